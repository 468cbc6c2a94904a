"""Gaps in awkward frames."""

import highspy
import numpy as np
import pytest
from support import FAULTS, OBJECTIVES, small, stores_may_pay

import wpcnsim

TINY = {"devices.count": 2, "ris.elements": 0, "record.bound": True, "optimizer.kind": "joint"}
pytestmark = stores_may_pay  # banking may draw on them


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_empty_queues_under_prices_have_no_gap(objective):
    scenario = wpcnsim.load_scenario(FAULTS / "empty_queues_bound.toml")
    result = wpcnsim.run(scenario.replace(objective=OBJECTIVES[objective]))
    assert np.isnan(result["optimality_gap"].item())
    assert np.isnan(result.totals()["optimality_gap"])
    assert "passed their bound" not in str(result)
    assert "Optimality gap" not in str(result)


def test_least_energy_has_no_gap_where_the_stores_pay_for_all():
    keys = TINY | {"devices.min_rate": 0, "hap.blackouts_s": [[1, 2]]}
    result = wpcnsim.run(small(keys, objective="least_energy", policy="banking"))
    assert not result["hap_radiated_j"].any()
    assert np.isnan(result["optimality_gap"]).all()


@pytest.mark.parametrize("objective", ["least_energy", "sum_rate", "energy_efficiency"])
def test_a_frame_that_a_blackout_cuts_short_is_left_out_of_the_gaps(objective):
    keys = TINY | {"hap.blackouts_s": [[1.05, 2]]}
    result = wpcnsim.run(small(keys, objective=OBJECTIVES[objective]))
    whole, cut = result["optimality_gap"].values
    assert np.isnan(cut)
    assert 0 <= result.totals()["optimality_gap"] == whole < 0.05
    assert f"worst {whole:.2%} in frame 0" in str(result)
    assert "passed their bound" not in str(result)


def test_a_sweep_leaves_out_the_runs_with_no_gap():
    scenario = small(TINY, objective="alpha_fair", policy="banking", frames=1)
    study = wpcnsim.Study(scenario, {"traffic.kind": ["poisson", "saturated"]}, replications=2)
    swept = wpcnsim.sweep(study, "swept", workers=1)
    empty, busy = swept.summary()["optimality_gap_mean"]
    assert np.isnan(empty)
    assert 0 <= busy < 0.05
    assert "optimality_gap_mean" in str(swept)


def test_the_bound_is_tight_even_if_the_dual_simplex_method_fails(monkeypatch):
    run = highspy.Highs.run

    def primal_only(highs):
        return run(highs) if highs.getOptionValue("simplex_strategy")[1] != 1 else None

    monkeypatch.setattr(highspy.Highs, "run", primal_only)
    result = wpcnsim.run(small(TINY, objective="max_min", frames=1))
    assert 0 <= result["optimality_gap"].item() < 0.01
