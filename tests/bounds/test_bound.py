"""Known answers, and what a run, its summary, its plots and a sweep say."""

import logging
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import NO_CIRCUITS, ROOT, Fixed, first_problem, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import Interval, Layout
from wpcnsim.benchmarks.quality.models import FullDuplex, PricedEnergy, SnrGap
from wpcnsim.results.plots import style

BOUND = {"record.bound": True}
EMPTY = {"protocol": FullDuplex(), "frame.causal": True, "battery.initial_j": 0}
HALVES = Fixed(Layout([Interval(fraction=0.5), Interval([0], hap_on=False)]))
EFFICIENCY = {"objective": {"kind": "energy_efficiency", "static_power_w": 0.5}}


def bound_of(scenario):
    return wpcnsim.bound(first_problem(scenario))


def bounded(scenario, changes=None, **keys):
    return wpcnsim.run(scenario.replace(BOUND, optimizer="joint").replace(changes, **keys))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("snr_db", "changes", "optimum"),
    [
        ([10], {}, 1.764902),
        ([22, 10], {}, 4.378224),
        ([22, 10], {"frame.duration_s": 0.01}, 4.378224),
        ([22, 10], {"objective": "max_min"}, 1.456047),
        ([22, 10], {"protocol": "noma", "receiver": "sic"}, 4.378224),
        ([22], EFFICIENCY, 6.388621),
        ([22, 10], EMPTY, 4.544052),
        ([10, 22], EMPTY, 4.807982),
        ([10], {"protocol": HALVES}, math.log2(11) / 2),
        ([10], {"protocol": HALVES, "harvester.saturation_dbm": -30}, 0.5),
        ([10], {"protocol": HALVES, "battery.capacity_j": 1.5e-6}, 1.0),
        ([10], {"protocol": HALVES, "battery.leakage_w": 3.5e-6}, 1.0),
    ],
)
def test_the_bound_is_just_over_the_closed_form(snr_db, changes, optimum):
    assert optimum <= bound_of(textbook(snr_db, changes)).value <= 1.001 * optimum


def test_the_prices_are_the_slopes_of_the_optimum():
    problem = first_problem(textbook([22, 10], {"devices.min_rate": [0, 1], "frame.duration_s": 2}))
    found = wpcnsim.bound(problem)

    def optimum(**changes):
        changed = replace(problem, **changes)
        return wpcnsim.forecast(changed, wpcnsim.JointOptimizer().solve(changed).plan).objective

    for device, step_j in enumerate(2e-7 * np.eye(2)):
        slope = (optimum(allowance_j=step_j) - optimum(allowance_j=-step_j)) / 4e-7
        assert found.energy_price[device] == pytest.approx(slope, rel=0.03)
    slope = (optimum(min_rate=np.array([0, 0.98])) - optimum(min_rate=np.array([0, 1.02]))) / 0.04
    assert found.rate_price == pytest.approx([1, 1 + slope], rel=0.03)
    assert found.layout == problem.layouts[0]


@pytest.mark.parametrize("objective", ["sum_rate", "least_energy", PricedEnergy(1.0)])
@pytest.mark.parametrize(
    ("min_rate", "conflicting"),
    [([1.453, 1.453, 0], ()), ([1.46, 1.46, 1e-3], (0, 1)), ([0.1, 1.77, 0.1], (1,))],
)
def test_infeasibility_is_proven_just_past_the_limit(min_rate, conflicting, objective):
    found = bound_of(textbook([22, 10, 40], {"devices.min_rate": min_rate}, objective=objective))
    assert found.conflicting == conflicting
    assert found.proven_infeasible == bool(conflicting) == (found.value == -math.inf)


def test_a_margin_that_is_out_of_reach_proves_nothing():
    result = bounded(textbook([10], {"devices.min_rate": 1.7, "devices.rate_margin": 1}))
    assert result["status"] == "relaxed"
    assert not result["proven_infeasible"]
    assert result["objective_bound"].item() == pytest.approx(1.764902, rel=1e-3)


def test_the_summary_tells_a_proof_from_a_failed_search():
    tight = textbook([22, 10], {"devices.min_rate": 1.45})
    assert "0 proven infeasible, 1 in which no plan" in str(bounded(tight, optimizer="equal"))
    result = bounded(tight, {"devices.min_rate": 1.5})
    assert "1 proven infeasible, 0 in which" in str(result)
    assert "rates of devices 0, 1 conflict in 1 frame" in str(result)
    assert result["objective_bound"] == -np.inf
    assert 0 <= result.totals()["optimality_gap"] < 1e-3  # among plans that keep the same one rate
    assert result.totals()["proven_infeasible_share"] == 1


def test_a_poor_plan_gets_the_same_bound_and_a_large_gap():
    good, poor = (bounded(small(), optimizer=optimizer) for optimizer in ("joint", "equal"))
    np.testing.assert_array_equal(good["objective_bound"], poor["objective_bound"])
    np.testing.assert_allclose(
        poor["optimality_gap"], 1 - poor["objective"] / poor["objective_bound"]
    )
    assert 0 < good.totals()["optimality_gap"] < 0.05 < poor.totals()["optimality_gap"]
    assert f"Optimality gap: mean {good.totals()['optimality_gap']:.2%}" in str(good)


@pytest.mark.parametrize("alpha", [0.4, 1, 3])
def test_the_gap_of_a_utility_is_a_share_of_the_rate(alpha):
    fair = {"kind": "alpha_fair", "alpha": alpha}
    gap = bounded(textbook([10], objective=fair), optimizer="equal")["optimality_gap"].item()
    assert gap == pytest.approx(1 - math.log2(11) / 2 / 1.764902, abs=5e-4)


@stores_may_pay
@pytest.mark.parametrize("objective", ["sum_rate", "alpha_fair"])
@pytest.mark.parametrize("policy", ["saving", "banking"])
def test_a_policys_terms_leave_the_gap_small(policy, objective):
    keys = {"ris.elements": 0, "battery.capacity_j": 3e-3, "battery.initial_j": 1.5e-3}
    result = bounded(small(keys, policy=policy, objective=objective, frames=4))
    assert (result["objective"] <= result["objective_bound"]).all()
    assert ((result["optimality_gap"] >= 0) & (result["optimality_gap"] < 0.01)).all()


def test_under_estimation_error_the_gap_is_the_plans():
    result = bounded(small({"channel.estimation_error": 0.3, "devices.min_rate": 0}))
    planned = result["planned_rate"].sum("device")
    np.testing.assert_allclose(result["optimality_gap"], 1 - planned / result["objective_bound"])


def test_a_dark_frame_has_no_gap():
    result = bounded(small({"hap.blackouts_s": [[0, 9]], "devices.min_rate": [0, 0.1, 0]}))
    assert result["conflicting"].values.tolist() == [[False, True, False]] * 2
    assert (result["optimality_gap"] == 0).all()


def test_a_plan_that_raids_its_batteries_is_reported():
    class Raider(wpcnsim.Equal):
        def solve(self, problem):
            plan = super().solve(problem)
            return replace(plan, uplink_power_w=100 * plan.uplink_power_w)

    with pytest.warns(wpcnsim.SimulationWarning, match="the stores paid"):
        assert "WARNING: 2 frames passed their bound" in str(bounded(small(), optimizer=Raider()))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"objective": PricedEnergy(1.0)}, "PricedEnergy"),
        ({"receiver": SnrGap(3.0)}, "SnrGap"),
        (EFFICIENCY | {"policy": "banking"}, "stored energy"),
        ({"devices.count": 129, "frames": 2}, "16,384"),
    ],
)
def test_what_cannot_be_bounded_is_nan_and_says_why_once(changes, named, caplog):
    with caplog.at_level(logging.WARNING):
        result = bounded(small(frames=3), changes, optimizer="equal")
    assert result["comparable_bound"].isnull().all()
    assert math.isnan(result.totals()["optimality_gap"])
    assert sum(named in message for message in caplog.messages) == 1


def test_it_takes_only_a_problem():
    with pytest.raises(wpcnsim.InputError, match="no FrameProblem"):
        wpcnsim.bound(small())


def test_a_bound_changes_no_other_number_and_is_stored():
    result, plain = bounded(small()), wpcnsim.run(small(optimizer="joint"))
    np.testing.assert_array_equal(result["battery_j"], plain["battery_j"])
    for name in ("bound.nc", "bound.npz"):
        assert wpcnsim.load_result(result.save(name)).totals() == result.totals()
    with pytest.raises(KeyError, match=r"record\.bound"):
        plain["objective_bound"]


def test_the_rate_plot_draws_the_bound_only_where_it_bounds_the_sum_rate():
    result = bounded(small())
    ax = wpcnsim.plot_rates(result, style.panels()[0])
    np.testing.assert_allclose(ax.patches[-1].get_data().values, result["objective_bound"])
    weighted = bounded(small({"devices.weight": [1, 0.1, 0.1]}))
    assert "proven bound" not in legend(wpcnsim.plot_rates(weighted, style.panels()[0]))
    assert "proven bound" in legend(wpcnsim.plot_objective(weighted, style.panels()[0]))


def test_a_sweep_gives_the_gap_and_draws_the_bound():
    grid = {"hap.max_power_dbm": [20, 40]}
    study = wpcnsim.Study(small(BOUND, optimizer="joint", frames=1), grid, replications=2)
    swept = wpcnsim.sweep(study, "swept", workers=1)
    table = pd.read_csv("swept/summary.csv")
    assert table["proven_infeasible_share_mean"].tolist() == [1, 0]
    assert 0 < table["optimality_gap_mean"][1] < 0.05
    assert "optimality_gap_mean" in str(swept)
    lines = [line.get_ydata() for line in swept.plot(style.panels()[0]).lines]
    assert any(np.size(y) == 2 and np.allclose(y, table["comparable_bound_mean"]) for y in lines)


@pytest.mark.parametrize("number", [1, 2])
def test_older_sweeps_open_with_no_bound(number):
    stored = wpcnsim.load_sweep(ROOT / f"tests/data/format_{number}/sweep")
    written = pd.read_csv(stored.folder / "summary.csv")
    np.testing.assert_allclose(stored.summary()["sum_rate_mean"], written["sum_rate_mean"])
    assert stored.summary()["optimality_gap_mean"].isna().all()
    assert "proven bound" not in legend(stored.plot(style.panels()[0]))


def test_the_papers_size_is_bounded_closely_and_its_own_rate_is_proven_infeasible():
    assert np.median(bounded(wpcnsim.Scenario(frames=5))["optimality_gap"]) < 0.015
    assert bounded(wpcnsim.Scenario(frames=2), {"devices.min_rate": 1})["proven_infeasible"].all()


def test_without_a_ris_the_bound_knows_what_mmse_loses():
    scenario = small(NO_CIRCUITS | {"hap.rx_antennas": 4, "ris.elements": 0}, protocol="noma")
    assert bounded(scenario).totals()["optimality_gap"] < 0.04
    assert bound_of(scenario).value < 0.98 * bound_of(scenario.replace(receiver="sic")).value


@pytest.mark.slow
def test_a_split_that_is_nearly_proven_infeasible_leaves_the_bound_of_a_sensible_size():
    keys = {"ris.elements": 0, "hap.max_power_dbm": 30, "record.bound": True}
    scenario = wpcnsim.Scenario(frames=1, protocol="group_switching", optimizer="joint")
    assert 0 <= wpcnsim.run(scenario.replace(keys))["optimality_gap"] < 0.3
