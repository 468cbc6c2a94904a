from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support import FAULTS, NO_CIRCUITS, ROOT, SOLVERS, Fixed, Given, small, stores_may_pay

import wpcnsim
from wpcnsim import Interval, Layout


@stores_may_pay
@pytest.mark.parametrize("optimizer", SOLVERS)
def test_saving_closes_the_gap_to_its_target_geometrically(optimizer):
    policy = wpcnsim.Saving(target_j=1e-3, horizon_frames=4)
    changes = {"battery.initial_j": 1.2e-3, "devices.min_rate": 0}
    result = wpcnsim.run(
        small(
            changes, policy=policy, optimizer=optimizer, protocol="harvest_then_transmit", frames=3
        )
    )
    gap_j = result["battery_j"].values[:, -1] - 1e-3
    np.testing.assert_allclose(
        gap_j, 2e-4 * 0.75 ** np.arange(1, 4)[:, None] * np.ones(3), rtol=0.01
    )


@stores_may_pay
@pytest.mark.parametrize("optimizer", SOLVERS)
def test_saving_keeps_minimum_rates_in_the_dark_where_periodic_cannot(optimizer):
    dark = small({"hap.blackouts_s": [[0, 9]]}, optimizer=optimizer, frames=1)
    assert wpcnsim.run(dark)["outage"].all()
    saved = wpcnsim.run(dark.replace(policy=wpcnsim.Saving(draw_j=1e-5)))
    assert not saved["outage"].any()
    assert (saved["consumed_j"] <= 1e-5 * (1 + 1e-6)).all()


@pytest.mark.parametrize("optimizer", SOLVERS)
def test_saving_fills_a_store_whose_target_is_far_beyond_a_frames_harvest(optimizer):
    policy = wpcnsim.Saving(target_j=0.5)
    scenario = small({"channel.correlation": 1}, policy=policy, optimizer=optimizer, frames=3)
    result = wpcnsim.run(scenario)
    gained_j = result["battery_j"].values[:, -1] - result["battery_start_j"].values
    harvested_j = (result["harvested_hap_j"] + result["harvested_recycled_j"]).values
    assert not result["outage"].any()
    assert (gained_j[1:] >= harvested_j[:-1] / 4).all()


@pytest.mark.parametrize("optimizer", SOLVERS)
def test_nobody_draws_for_a_device_that_is_hopeless(optimizer):
    result = wpcnsim.run(
        wpcnsim.load_scenario(FAULTS / "reserves.toml").replace(optimizer=optimizer)
    )
    assert result["outage"].values.tolist() == [[0, 0, 0, 1]]
    assert (result["battery_j"][0, -1] >= result["battery_start_j"][0] - 1e-12).all()
    assert result.sum_rate == pytest.approx(4.43, abs=0.005)


@stores_may_pay
@pytest.mark.parametrize("optimizer", SOLVERS)
def test_a_device_draws_only_what_its_minimum_rate_needs(optimizer):
    """Device 1 harvests nothing. In the half of the frame that it has, a rate of 1 takes SNR 3."""
    layout = Layout(
        [Interval(), Interval([0], hap_on=False), Interval([1], hap_on=False, fraction=0.5)]
    )
    changes = {"devices.count": 2, "devices.min_rate": [0.25, 1], "ris.elements": 0, **NO_CIRCUITS}
    channel = Given({"hap_to_device": [[2e-3], [0]], "device_to_hap": [[2e-3, 2e-3], [0, 0]]})
    parts = {"channel": channel, "protocol": Fixed(layout), "policy": wpcnsim.Saving(draw_j=1e-3)}
    result = wpcnsim.run(small(changes | parts, optimizer=optimizer, frames=1))
    drawn_j = (result["battery_start_j"] - result["battery_j"][:, -1]).values[0]
    assert not result["outage"].any()
    np.testing.assert_allclose(drawn_j, [0, 0.5 * 3 * 1e-11 / 2e-3**2], rtol=2e-3, atol=1e-9)


@pytest.mark.slow
def test_reserves_are_drawn_only_in_frames_that_need_them():
    scenario = wpcnsim.load_scenario(ROOT / "scenarios/supercapacitor.toml").replace(frames=130)
    simulation, drawing_frames = wpcnsim.Simulation(scenario), 0
    while not simulation.finished:
        simulation.step()
        problem = simulation.problem
        expected = wpcnsim.forecast(problem, simulation.plan)
        draws = (expected.surplus_j < -1e-6 * expected.stored_j) & ~simulation.plan.asleep
        if draws.any():
            without = scenario.optimizer.solve(replace(problem, reserve_j=0 * problem.reserve_j))
            assert expected.outages < wpcnsim.forecast(problem, without.plan).outages
            np.testing.assert_allclose(expected.rate[draws], 0.1, rtol=5e-3)
            drawing_frames += 1
    assert drawing_frames > 10


@stores_may_pay
def test_saving_leaves_a_tenth_of_the_target_in_the_store():
    changes = {"hap.max_power_dbm": -np.inf, "battery.initial_j": 1e-4, "frames": 60}
    result = wpcnsim.run(small(changes, policy=wpcnsim.Saving(draw_j=1), optimizer="joint"))
    assert 1e-5 < result["battery_j"].min() < 2.5e-5
    context = SimpleNamespace(
        **dict.fromkeys(("off_j", "last_harvest_j"), 0.0),
        initial_j=1.0,
        capacity_j=1.0,
        battery_j=0.3,
        plan_frames=1,
    )
    assert wpcnsim.Saving(draw_j=1).reserve_j(context) == pytest.approx(0.1)


def test_proportional_fairness_weighs_by_the_inverse_average_and_is_fairer():
    scenario = small({"devices.min_rate": 0}, optimizer="joint", frames=30)
    simulation = wpcnsim.Simulation(
        scenario.replace(policy=wpcnsim.ProportionalFair(window_frames=5))
    )
    fair = simulation.run()
    average = 0.8 ** np.arange(28, -1, -1) @ fair["rate"].values[:-1]
    product = simulation.problem.weight * average
    np.testing.assert_allclose(product, product[0])
    assert fair.totals()["fairness"] > wpcnsim.run(scenario).totals()["fairness"] + 0.05


def test_a_policy_that_returns_nan_is_named():
    class Careless(wpcnsim.Policy):
        def weight(self, context):
            return np.nan

    with pytest.raises(wpcnsim.RuleError, match=r"Careless\.weight: .*NaN"):
        wpcnsim.run(small(policy=Careless()))
