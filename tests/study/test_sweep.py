import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import (
    COMMAND,
    PROTOCOLS,
    assert_same_numbers,
    child,
    command,
    small,
    wait_until,
)

import wpcnsim
from wpcnsim import Study
from wpcnsim.results.plots import style
from wpcnsim.scenario.fingerprint import Fingerprinter

GRID = {"protocol.kind": PROTOCOLS, "hap.max_power_dbm": [30, 40]}
PLUGIN = """
import os, pathlib, time, wpcnsim

class Mine(wpcnsim.UserSwitching):
    def layouts(self, context):
        pathlib.Path(f"started-{os.getpid()}-{time.time_ns()}").touch()
        elements = context.channels.sizes.elements
        if elements == 2 and pathlib.Path("raise").exists():
            raise RuntimeError("=bad luck")
        if elements == 2 and pathlib.Path("crash").exists():
            os._exit(9)
        while len(list(pathlib.Path().glob("started-*"))) > 5 and pathlib.Path("stall").exists():
            time.sleep(0.05)
        time.sleep(0.13)  # so that each run is a batch of its own
        return super().layouts(context)
"""
STUDY = """
frames = 1
optimizer = "equal"
protocol = "mine.py:Mine"
[sweep]
replications = 4
ris.elements = [0, 2, 4]
"""


def sweep(study, out="out", workers=1):
    return wpcnsim.sweep(study, out, workers=workers)


def started():
    return len(list(Path().glob("started-*")))


@pytest.fixture
def study():
    Path("mine.py").write_text(PLUGIN)
    Path("study.toml").write_text(STUDY)
    return wpcnsim.load_study("study.toml")


def test_the_tables_hold_the_runs_and_their_statistics():
    result = sweep(Study(small(), GRID, replications=5, keep_results=True))
    runs, summary = pd.read_csv("out/runs.csv"), pd.read_csv("out/summary.csv")
    point = {"protocol.kind": "group_switching", "hap.max_power_dbm": 30}
    alone = [wpcnsim.run(small(point, replication=number)) for number in range(5)]
    rates = [each.sum_rate for each in alone]
    assert runs.sum_rate[10:15].tolist() == pytest.approx(rates)
    assert list(runs)[:3] == [*GRID, "replication"]
    row = summary.iloc[2]
    interval = scipy.stats.ttest_1samp(rates, 0).confidence_interval()
    assert (row.sum_rate_low, row.sum_rate_high) == pytest.approx(tuple(interval))
    assert row.finished == 5
    assert row.infeasible_share == np.mean([each["status"] == "relaxed" for each in alone]) > 0
    assert_same_numbers(result.result(point, 3).dataset, alone[3].dataset)
    assert_same_numbers(wpcnsim.load_sweep("out").dataset, result.dataset)
    assert Path("out/sweep.png").stat().st_size > 0


def test_a_difference_is_paired():
    result = sweep(Study(small(), GRID, replications=5))
    first, second = result.dataset["sum_rate"].sel({"hap.max_power_dbm": 40}).values
    row = result.difference(*PROTOCOLS).iloc[1]
    interval = scipy.stats.ttest_rel(first, second).confidence_interval()
    assert (row.low, row.high, row.pairs) == pytest.approx((*interval, 5))
    with pytest.raises(wpcnsim.InputError, match="labels of one axis"):
        result.difference("user_switching", "other")


def test_a_study_with_nothing_swept_has_one_row():
    result = sweep(Study(small(), replications=2))
    assert (len(result.summary()), len(wpcnsim.load_sweep("out").runs())) == (1, 2)


def test_one_worker_and_two_give_the_same_numbers():
    study = Study(small(optimizer="joint"), GRID, replications=3)
    assert_same_numbers(sweep(study, "one").dataset, sweep(study, "two", workers=2).dataset)


def test_added_values_and_replications_reuse_what_is_there(study):
    sweep(wpcnsim.load_study("study.toml", {"sweep.replications": 2, "sweep.ris.elements": [4]}))
    assert started() == 2
    sweep(study)
    assert started() == 12
    next(Path("out/runs").glob("*/0.json")).write_text('{"format_v')
    assert sweep(study).dataset["status"].values.tolist() == [["finished"] * 4] * 3
    assert started() == 13


def test_a_changed_key_file_or_class_is_never_mixed_with_old_runs(study):
    def fingerprint(scenario):
        return Fingerprinter().of(scenario)

    def scaled(share):
        class Scaled(wpcnsim.Harvester):
            def output_w(self, received_w):
                return share * received_w

        return fingerprint(small(harvester=Scaled()))

    def on_channels(seed, path):
        wpcnsim.export_channels(small(seed=seed), path)
        return fingerprint(small(channel={"kind": "file", "path": path}))

    assert fingerprint(small()) == fingerprint(small(replication=3)) != fingerprint(small(seed=1))
    assert scaled(0.5) == scaled(0.5) != scaled(0.6)
    assert on_channels(0, "a.npz") == on_channels(0, "b.npz") != on_channels(1, "a.npz")
    before = fingerprint(study.scenarios[0])
    Path("mine.py").write_text(PLUGIN.replace("0.13", "0.14"))
    assert fingerprint(wpcnsim.load_study("study.toml").scenarios[0]) != before


@pytest.mark.slow
def test_a_scripts_classes_and_helper_module_reach_the_workers_and_are_watched():
    Path("helper.py").write_text("SHARE = 0.5")
    Path("script.py").write_text(
        "from __future__ import annotations\n"
        "import dataclasses, sys, helper, wpcnsim\n"
        "@dataclasses.dataclass\n"
        "class Mine(wpcnsim.Harvester):\n"
        "    gain: wpcnsim.PerDevice = 1.0\n"
        "    def output_w(self, received_w):\n"
        "        return helper.SHARE * self.gain * received_w\n"
        "scenario = wpcnsim.Scenario(frames=1, optimizer='equal', devices={'count': 2},\n"
        "    harvester=Mine([1, 0.5]))\n"
        "result = wpcnsim.sweep(wpcnsim.Study(scenario, replications=2), 'out', workers=2)\n"
        "assert result.dataset.sum_rate[0] == wpcnsim.run(scenario).sum_rate\n"
    )
    for share, folders in ((0.5, 1), (0.5, 1), (0.25, 2)):
        Path("helper.py").write_text(f"SHARE = {share}")
        subprocess.run([sys.executable, "-B", "script.py"], check=True)
        assert len(list(Path("out/runs").iterdir())) == folders


@pytest.mark.slow
def test_a_failed_run_is_recorded_and_tried_again(study):
    Path("raise").touch()
    assert command("sweep", "study.toml", "--out", "out", "--workers", 1).returncode == 1
    runs = pd.read_csv("out/runs.csv")
    assert runs.status.tolist() == ["finished"] * 4 + ["failed"] * 4 + ["finished"] * 4
    assert "Mine.layouts raised RuntimeError: =bad luck" in runs.error[4]
    Path("raise").unlink()
    assert (sweep(study).failed, started()) == (0, 16)


def test_a_run_that_takes_its_process_down_fails_alone(study):
    Path("crash").touch()
    once = wpcnsim.load_study("study.toml", {"sweep.replications": 1})
    runs = sweep(once, workers=2).runs()
    assert runs.status.tolist() == ["finished", "failed", "finished"]
    assert "the worker was lost" in runs.error[1]


@pytest.mark.slow
def test_a_run_that_needs_much_more_memory_than_the_first_keeps_its_worker():
    class Growing(wpcnsim.UserSwitching):
        def layouts(self, context):
            Path(f"started-{os.getpid()}").touch()
            if context.channels.sizes.elements:
                wpcnsim.held = np.ones(50_000_000)
            time.sleep(1.1)  # loky looks at the memory once a second
            return super().layouts(context)

    scenario = small(frames=1, optimizer="equal", protocol=Growing())
    sweep(Study(scenario, {"ris.elements": [0, 2]}, replications=6), workers=2)
    assert started() <= 2


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_numbers(study):
    Path("stall").touch()
    with child([*COMMAND, "sweep", "study.toml", "--out=out", "--workers=2"]) as process:
        wait_until(
            lambda: started() == 7 and len(list(Path().glob("out/runs/*/[0-9].json"))) >= 4, process
        )
        process.kill()
    Path("stall").unlink()
    stored = len(list(Path().glob("out/runs/*/[0-9].json")))
    resumed = sweep(study)
    assert started() == 7 + 12 - stored
    assert_same_numbers(resumed.dataset, sweep(study, "undisturbed").dataset)


@pytest.mark.slow
def test_two_sweeps_in_one_folder_do_not_corrupt_it(study):
    arguments = [*COMMAND, "sweep", "study.toml", "--out=out", "--workers=1", "--quiet"]
    processes = [subprocess.Popen([*arguments, f"--set=seed={seed}"]) for seed in (0, 1)]
    assert [process.wait() for process in processes] == [0, 0]
    np.testing.assert_allclose(
        pd.read_csv("out/runs.csv").sum_rate, wpcnsim.load_sweep("out").runs().sum_rate
    )
    before = started()
    shared = sweep(study)
    assert started() == before
    assert_same_numbers(shared.dataset, sweep(study, "undisturbed").dataset)


def test_a_variants_name_stays_text_and_steers_no_file():
    names = ["=1+1", "../../escape", r"$\nonsense{$"]
    sweep(Study(small(), variants={name: {} for name in names}, keep_results=True), "deep/out")
    assert pd.read_csv("deep/out/runs.csv").variant.tolist() == ["'=1+1", *names[1:]]
    assert wpcnsim.load_sweep("deep/out").runs().variant.tolist() == names
    assert not list(Path().rglob("*escape*"))


def test_a_variable_named_like_an_attribute_does_not_change_the_fingerprint():
    def fingerprint(**variables):
        source = "class Mine(wpcnsim.Periodic):\n def weight(self, c): return factor + 0 * c.frame"
        space = {"wpcnsim": wpcnsim, "__name__": "__main__", **variables}
        exec(source, space)
        return Fingerprinter().of(small(policy=space["Mine"]()))

    assert fingerprint(factor=1, frame=7) == fingerprint(factor=1) != fingerprint(factor=2)


def test_an_infinite_mean_is_marked_at_the_edge_of_the_plot():
    study = wpcnsim.Study(small(objective="alpha_fair"), {"hap.max_power_dbm": [10, 50]})
    swept = wpcnsim.sweep(study, "out", workers=1)
    assert np.isinf(swept.summary()["objective_mean"]).tolist() == [True, False]
    ax = swept.plot(style.panels()[0])
    marks = [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == "v"]
    assert marks == [[[10, 0]], []] and ax.get_xlim()[0] <= 10
    assert "minus infinite" in ax.get_legend_handles_labels()[1]
