"""Frames in which the RIS carries the link, each with its right value or the best that is known."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support import FAULTS, first_problem, stores_may_pay

import wpcnsim
from wpcnsim.benchmarks.quality.standings import Case, Standing
from wpcnsim.optimizers.ao.method import Alternation
from wpcnsim.optimizers.joint.elements import Polygon
from wpcnsim.optimizers.joint.optimizer import best_joint_attempt

KNOWN = json.loads((FAULTS / "strong_ris.json").read_text())
pytestmark = stores_may_pay


def played(name, changes=None):
    return wpcnsim.run(wpcnsim.load_scenario(FAULTS / f"{name}.toml").replace(changes or {}))


def shares_of_the_best_known(optimizer, entries):
    """Zero for a frame with a needless outage."""
    cases = (Case.of(entry["keys"]).changed({"optimizer": optimizer}) for entry in entries)
    known = (Standing(entry["served"], entry["figure"]) for entry in entries)
    return np.minimum([a.standing.share_of(b) for a, b in zip(cases, known, strict=True)], 1)


def test_joint_comes_close_to_the_best_known():
    share = shares_of_the_best_known("joint", KNOWN)
    assert share.mean() >= 0.997
    assert share.min() >= 0.95


@pytest.mark.slow
def test_ao_comes_close_to_the_best_known():
    """Its larger frames take minutes."""
    ideal = [entry for entry in KNOWN if "surface.kind" not in entry["keys"]]
    share = shares_of_the_best_known("ao", [e for e in ideal if e["keys"]["ris.elements"] <= 32])
    assert len(share) >= 20
    assert share.mean() >= 0.99
    assert share.min() >= 0.9


@pytest.mark.parametrize(
    ("name", "best"),
    [("static_tdma", 4.709), ("static_max_min", 0.0268), ("mrc_max_min", 13.89)],
)
def test_a_poor_local_optimum_is_left(name, best):
    assert played(name)["objective"].item() >= 0.997 * best


def test_an_active_surface_needs_little_energy():
    result = played("active_least_energy")
    assert not result["outage"].any()
    assert result["hap_radiated_j"].item() <= 1.01 * 0.0366e-3


def test_least_energy_has_no_outage_that_max_min_avoids():
    assert played("false_outage")["status"].item() == "ok"


@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({}, 0.696),
        pytest.param({"receiver.kind": "sic"}, 1.206, marks=pytest.mark.slow),
        pytest.param({"objective.kind": "sum_rate"}, 8.44, marks=pytest.mark.slow),
    ],
)
def test_ao_goes_on_with_joint_steps_and_says_so(changes, best):
    result = played("ao_strong_ris", changes)
    assert result["objective"].mean() >= 0.997 * best
    assert (result["stop_reason"] == "continued").sum() >= 4
    assert "Joint steps went on" in str(result)


PLAIN = {"optimizer.joint_steps": False, "frames": 1, "ris.elements": 16}


def test_the_plain_alternation_reports_its_stall():
    with pytest.warns(wpcnsim.SimulationWarning, match="stalled"):
        result = played("ao_strong_ris", PLAIN)
    assert result["stop_reason"].item() == "stalled"
    assert "stalled" in str(result)
    better = played("ao_strong_ris", PLAIN | {"optimizer.joint_steps": True})
    assert better["objective"].item() > 1.01 * result["objective"].item()


def test_a_sweep_shows_a_stall(tmp_path, caplog):
    scenario = wpcnsim.load_scenario(FAULTS / "ao_strong_ris.toml").replace(PLAIN)
    wpcnsim.sweep(wpcnsim.Study(scenario), tmp_path / "out", workers=1)
    assert "stalled" in caplog.text
    assert "stalled" in (tmp_path / "out" / "runs.csv").read_text()


def test_a_stall_under_a_weak_ris_is_found_by_the_test_of_the_end_point(monkeypatch):
    """The alternation loses its phase step, and no other evidence speaks."""
    monkeypatch.setattr(Alternation, "_phase_block", lambda *_: None)
    scenario = wpcnsim.Scenario(frames=1, protocol="harvest_then_transmit", ris={"elements": 32})
    with pytest.warns(wpcnsim.SimulationWarning, match="stalled"):
        plain = wpcnsim.run(scenario.replace({"optimizer.joint_steps": False}))
    continued = wpcnsim.run(scenario)
    assert continued["stop_reason"].item() == "continued"
    assert continued["objective"].item() > 1.002 * plain["objective"].item()


@pytest.mark.parametrize("joint_steps", [False, True])
def test_a_stationary_end_point_has_converged(joint_steps):
    result = wpcnsim.run(wpcnsim.Scenario(frames=1).replace({"optimizer.joint_steps": joint_steps}))
    assert result["stop_reason"].item() == "converged"


def test_the_default_run_compiles_nothing():
    code = "import sys, wpcnsim; wpcnsim.run(wpcnsim.Scenario()); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_only_a_frame_with_several_optima_is_searched_widely():
    """Both have a weak RIS. In the second, senders drown each other at one antenna."""

    def wide_searches(changes):
        scenarios = (wpcnsim.Scenario(seed=seed).replace(changes) for seed in range(10))
        return sum(best_joint_attempt(first_problem(each), 1).hard for each in scenarios)

    assert wide_searches({"protocol": "harvest_then_transmit"}) == 0
    assert wide_searches({"protocol": "noma", "hap.rx_antennas": 1, "devices.min_rate": 0}) >= 3


@pytest.mark.parametrize("bits", [1, 2])
@pytest.mark.parametrize("surface", [wpcnsim.Ideal(), wpcnsim.Practical()], ids=type)
def test_the_polygon_has_the_surface_s_levels_as_corners_and_straight_sides(surface, bits):
    polygon, levels_rad = Polygon(curve=surface, bits=bits), surface._levels_rad(bits)
    corners = surface.reflection(levels_rad)
    np.testing.assert_allclose(polygon.reflection(levels_rad), corners, atol=1e-12)
    midway = polygon.reflection(levels_rad + np.pi / 2**bits)
    np.testing.assert_allclose(midway, (corners + np.roll(corners, -1)) / 2, atol=1e-12)
