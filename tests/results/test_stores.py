"""The share that the stores paid, and its warning in runs, sweeps and reports."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FAULTS, ROOT, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.reporting.overview import overview
from wpcnsim.reporting.sweeps import sweep_data
from wpcnsim.results.stores import store_paid_shares

ADVICE = r"more frames.*record\.warmup_frames.*smaller store"
LOSSY = {"battery.charge_efficiency": 0.5, "battery.leakage_w": 1e-6}


def overspending(factor):
    class Overspending(wpcnsim.Optimizer):
        def prepare(self, sizes):
            wpcnsim.JointOptimizer().prepare(sizes)

        def solve(self, problem):
            plan = wpcnsim.JointOptimizer().solve(problem).plan
            return replace(plan, uplink_power_w=factor * plan.uplink_power_w)

    return Overspending()


class HalfAndHalf(wpcnsim.Optimizer):
    """Under `textbook`, the one device harvests 5 µJ and then radiates 20 µJ."""

    def solve(self, problem):
        return wpcnsim.Plan(problem.layouts[0], [0.5, 0.5], [[[1]], [[0]]], [[], []], [[0], [4e-5]])


def warned(scenario, match=ADVICE):
    with pytest.warns(wpcnsim.SimulationWarning, match=f"the stores paid for.*{match}") as raised:
        result = wpcnsim.run(scenario)
    assert len(raised) == 1
    assert f"WARNING: {raised[0].message}" in result.summary()
    return result


@pytest.fixture
def honest():
    return wpcnsim.load_scenario(ROOT / "scenarios/textbook.toml")


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({}, 15 / 20),
        ({"battery.charge_efficiency": 0.4}, 18 / 20),
        ({"battery.leakage_w": 5e-6}, 20 / 25),
        ({"battery.capacity_j": 0.1 + 1e-6}, 19 / 20),  # 4 µJ overflow
        ({"devices.active_power_dbm": -20}, 20 / 25),
        ({"battery.capacity_j": 1e15, "battery.initial_j": 1e15 / 2}, 15 / 20),  # no level moves
        ({"battery.initial_j": 5e-6}, 5 / 10),  # it can spend no more
        ({"battery.initial_j": 5e-6, "frames": 4}, 5 / 25),
    ],
)
def test_the_share_has_its_closed_form(changes, share):
    result = warned(textbook([10], changes, optimizer=HalfAndHalf()))
    assert result.store_paid_share == result.totals()["store_paid_share"] == pytest.approx(share)


@stores_may_pay
@pytest.mark.parametrize(
    ("load_w", "ambient_w", "share"), [(1e-5, 0, 25 / 30), (0, 1e-5, 5 / 20), (0, 1e-4, 0)]
)
def test_a_load_is_used_up_and_an_ambient_source_replaces(load_w, ambient_w, share):
    simulation = wpcnsim.Simulation(textbook([10], optimizer=HalfAndHalf()))
    simulation.devices[0].load_w, simulation.devices[0].ambient_w = load_w, ambient_w
    assert simulation.run().store_paid_share == pytest.approx(share)


def test_devices_that_use_nothing_owe_nothing():
    assert wpcnsim.run(textbook([10, 20], {"hap.max_power_dbm": -np.inf})).store_paid_share == 0


def test_the_warning_starts_at_one_percent(honest):
    quiet = wpcnsim.run(honest.replace(optimizer=overspending(1 / 0.991)))
    assert quiet.store_paid_share == pytest.approx(0.009, abs=1e-4)
    assert "WARNING" not in quiet.summary()
    assert not overview(quiet.dataset)["warnings"]
    loud = warned(honest.replace(optimizer=overspending(1 / 0.989)))
    assert loud.store_paid_share == pytest.approx(0.011, abs=1e-4)


@pytest.mark.parametrize("changes", [{}, LOSSY, {"battery.initial_j": 0}])
@pytest.mark.parametrize("optimizer", ["equal", "joint"])
def test_energy_neutral_runs_owe_nothing(optimizer, changes):
    assert wpcnsim.run(small(changes, optimizer=optimizer)).store_paid_share < 1e-4


def test_an_optimiser_that_overspends_a_hundredfold_is_found_out(honest):
    assert wpcnsim.run(honest).sum_rate == pytest.approx(4.378, abs=1e-3)
    result = warned(honest.replace(optimizer=overspending(100)), f"99.0%.*{ADVICE}")
    assert result.sum_rate == pytest.approx(9.378, abs=0.01)
    assert result.store_paid_share == pytest.approx(0.99, abs=1e-5)
    shown = overview(result.dataset)
    assert "the stores paid for 99.0%" in shown["warnings"][0]
    assert ("Paid by a store", "99%") in [
        (t["title"], t["text"]) for t in shown["totals"] if t["main"]
    ]


def test_a_sweep_finds_it_out_too(honest, caplog):
    variants = {"honest": {}, "greedy": {"optimizer": overspending(100)}}
    study = wpcnsim.Study(
        honest.replace({"channel.fading": True}), variants=variants, replications=2
    )
    fresh, resumed = (wpcnsim.sweep(study, "out", workers=1) for _ in range(2))
    assert caplog.text.count("the stores paid") == 2  # once for each call, not for each run
    for swept in (fresh, resumed, wpcnsim.load_sweep("out")):
        np.testing.assert_allclose(swept.dataset["store_paid_share"].T, [[0, 0.99]] * 2, atol=1e-4)
        (warning,) = sweep_data(swept)["warnings"]
        assert "in 2 of 4 runs, and for 99.0% at most" in warning
        assert all(warning in text for text in (str(swept), swept._repr_html_()))
        assert "store_paid_share_mean" in str(swept)
    assert pd.read_csv("out/summary.csv")["store_paid_runs"].tolist() == [0, 2]
    runs = pd.read_csv("out/runs.csv", keep_default_na=False)
    assert runs["warning"].str.contains("stores paid").tolist() == [False, False, True, True]
    lead = fresh.difference("greedy", "honest", metric="store_paid_share")
    assert lead["mean"].item() == pytest.approx(0.99, abs=1e-4)


def test_an_earlier_warning_of_a_run_does_not_hide_the_stores():
    flood = {"kind": "poisson", "packets_per_s": 1e3, "packet_bits": 1e5}
    scenario = textbook([10], frames=8, optimizer=HalfAndHalf(), traffic=flood)
    swept = wpcnsim.sweep(wpcnsim.Study(scenario), "out", workers=1)
    assert swept.runs()["warning"].str.contains("unstable.*; the stores paid").all()
    assert ["stores paid" in text for text in sweep_data(swept)["warnings"]] == [True, False]


def test_a_short_run_of_banking_lives_on_its_store_and_a_warmup_gives_the_lasting_gain():
    def lead(banking):
        return banking.sum_rate / wpcnsim.run(banking.scenario(policy="periodic")).sum_rate - 1

    scenario = wpcnsim.load_scenario(FAULTS / "short_banking.toml")
    short = warned(scenario)
    assert short.store_paid_share > 0.99
    assert lead(short) == pytest.approx(0.83, abs=0.03)
    settled = wpcnsim.run(
        scenario.replace({"battery.initial_j": 0, "record.warmup_frames": 100}, frames=400)
    )
    assert lead(settled) == pytest.approx(0.10, abs=0.03)


def test_estimates_near_a_threshold_hide_their_outage_in_the_stores():
    scenario = wpcnsim.load_scenario(FAULTS / "estimation_threshold.toml")
    full = warned(scenario, "2 other devices")
    replaced = np.sort(1 - store_paid_shares(full.dataset))
    np.testing.assert_allclose(replaced, [0.62, 0.82, 0.84, 1], atol=0.03)
    empty = wpcnsim.run(scenario.replace({"battery.initial_j": 0}))
    outage = [each.totals()["outage_share"] for each in (full, empty)]
    np.testing.assert_allclose(outage, [0.058, 0.21], atol=0.03)


def test_a_sweep_says_that_planning_for_the_wrong_surface_wins_on_the_stores(capsys):
    Path("study.toml").write_text(
        'frames = 1\noptimizer.kind = "joint"\nsurface.kind = "practical"\nris.elements = 64\n'
        "[sweep]\nreplications = 4\nsurface.plan_as_ideal = [false, true]"
    )
    assert main(["sweep", "study.toml", "--out=out", "--workers=1"]) == 0
    assert "WARNING: the stores paid for 1% or more" in capsys.readouterr().out
    aware, unaware = pd.read_csv("out/summary.csv").itertuples()
    assert unaware.sum_rate_mean > aware.sum_rate_mean
    assert (aware.store_paid_runs, unaware.store_paid_runs) == (0, 4)
    assert pd.read_csv("out/runs.csv")["warning"][4:].str.contains("plan_as_ideal").all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hap.blackouts_s": [[1, 9]], **LOSSY}, "expected with a blackout"),
        ({"hap.blackouts_s": [[50, 60]], "battery.leakage_w": 1e-3}, ADVICE),
        ({"hap.max_power_dbm": -np.inf, **LOSSY}, "expected with the HAP off"),
        ({"battery.leakage_w": 1e-3, "stop_at_brownout": True}, "expected in a test of lifetime"),
        ({"battery": {"kind": "supercapacitor", "leakage_resistance_ohm": 1e4}}, "initial_v"),
    ],
)
def test_the_words_fit_the_run(changes, words):
    assert warned(small(changes), words).store_paid_share > 0.01


def test_a_stepped_run_warns_once_it_is_whole_and_its_summary_before():
    simulation = wpcnsim.Simulation(textbook([10], frames=2, optimizer=HalfAndHalf()))
    with pytest.raises(wpcnsim.InputError, match="no frames"):
        simulation.result().totals()
    simulation.step()
    assert "the stores paid for 75.0%" in simulation.result().summary()
    simulation.step()
    with pytest.warns(wpcnsim.SimulationWarning, match="the stores paid for 75.0%"):
        simulation.result()


@pytest.mark.filterwarnings("error:the stores paid")
def test_a_warning_that_is_made_an_error_loses_no_result():
    with pytest.raises(wpcnsim.SimulationWarning):
        wpcnsim.run(textbook([10], optimizer=HalfAndHalf()), out="run.nc")
    assert wpcnsim.load_result("run.nc").store_paid_share == pytest.approx(0.75)


def share_from_levels(result):
    drawn_j = result["battery_start_j"][0] - result["battery_j"][-1, -1]
    return max(float((drawn_j / (result["consumed_j"] + result["leaked_j"]).sum("frame")).max()), 0)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_results_of_earlier_formats_have_the_share(number):
    stored = wpcnsim.load_result(ROOT / f"tests/data/format_{number}/result.nc")
    assert stored.dataset.attrs["format_version"] == number
    assert stored.store_paid_share == pytest.approx(share_from_levels(stored), abs=1e-9)
    assert stored.scenario().record.warmup_frames == 0
    assert "Sum rate" in stored.summary()


def test_a_sweep_of_format_3_gets_the_share_from_its_devices_or_its_kept_results():
    folder = Path(shutil.copytree(ROOT / "tests/data/format_3/sweep", "sweep"))
    stored, written = wpcnsim.load_sweep(folder), pd.read_csv(folder / "summary.csv")
    written["lifetime_s_mean"] = np.nan  # it was infinite, since the runs outlived their ends
    written["outage_share_high"] = 1 - 0.025**0.5  # it was 0, after two runs with no outage
    pd.testing.assert_frame_equal(stored.summary()[written.columns], written, check_dtype=False)
    # From the levels of all six results, of which those of "leaky" are kept here.
    shares = [[0, 0], [0.18493008, 0.14029125], [0.14309973, 0.16244167]]
    np.testing.assert_allclose(stored.dataset["store_paid_share"], shares, atol=1e-8)
    assert "in 4 of 6 runs" in str(stored)
    next(folder.glob("runs/*/1.nc")).write_text("damaged")
    summary = wpcnsim.load_sweep(folder).summary()
    np.testing.assert_allclose(summary["store_paid_share_mean"], [0, 0.162611, np.nan], 1e-5)
    np.testing.assert_array_equal(summary["store_paid_runs"], [0, 2, np.nan])


def test_older_sweeps_have_the_share_only_if_they_kept_their_results():
    kept, bare = (wpcnsim.load_sweep(ROOT / f"tests/data/format_{n}/sweep") for n in (1, 2))
    assert (kept.dataset["store_paid_share"] < 1e-9).all()
    assert bare.summary()[["store_paid_share_mean", "store_paid_runs"]].isna().all(axis=None)
    assert "store" not in str(kept) + str(bare)
