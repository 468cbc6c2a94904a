import numpy as np
import pytest
from support import SOLVERS, small

import wpcnsim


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
