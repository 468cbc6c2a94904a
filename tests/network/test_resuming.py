import errno
import logging
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w
from own_processes import Flicker, busy_keys, sensor
from support import ROOT, assert_same_numbers, child, small, stores_may_pay, wait_until

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.network import checkpoints
from wpcnsim.results import pieces

pytestmark = stores_may_pay

# The command itself, but it writes after every few frames, so that kills land within a writing.
EAGER = """
import sys
from wpcnsim.cli.main import main
from wpcnsim.network import checkpoints
checkpoints.SHORTEST_WAIT_S = checkpoints.LONGEST_WAIT_S = 0.03
sys.exit(main(sys.argv[1:]))
"""
FAILING = """
import pathlib, wpcnsim

class Failing(wpcnsim.UserSwitching):
    def layouts(self, context):
        with open("planned", "a") as log:
            print(context.frame, file=log)
        if context.frame == 3 and pathlib.Path("fail").exists():
            raise ValueError("on purpose")
        return super().layouts(context)
"""


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(checkpoints, "SHORTEST_WAIT_S", 0.0)
    monkeypatch.setattr(checkpoints, "LONGEST_WAIT_S", 0.0)


@pytest.fixture
def failing(eager):
    """A scenario whose run fails in its fourth frame, while the file "fail" is there."""
    Path("mine.py").write_text(FAILING)
    Path("fail").touch()
    return small({"channel.correlation": 0.9}, frames=6, protocol="mine.py:Failing")


def broken_off(scenario, out="out.nc"):
    """As a kill leaves it, with no partial result of its own."""
    with pytest.raises(wpcnsim.ExtensionError, match="on purpose"):
        wpcnsim.run(scenario, out)
    for name in (out, "fail", "planned"):
        Path(name).unlink()


def planned():
    return list(map(int, Path("planned").read_text().split()))


def leftovers():
    return sorted(
        path.name for path in Path().rglob("*") if path.suffix in (".unfinished", ".frames", ".tmp")
    )


def started(*arguments):
    command = [sys.executable, "-c", EAGER, *arguments, "--quiet"]
    return child(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def busy_file(process, frames, **more):
    shutil.copy(ROOT / "tests/own_processes.py", "mine.py")
    keys = busy_keys(f"mine.py:{process}", "mine.py:Gate", frames=frames) | more
    keys |= {"ris": {"elements": 2}, "channel": {"correlation": 0.9}}  # for quick frames
    Path("busy.toml").write_text(tomli_w.dumps(keys))


def stamp(path):
    return path.stat().st_mtime_ns if path.exists() else None


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("process", ["sensor", "Flicker"])
def test_runs_that_are_killed_at_random_instants_resume_to_the_unbroken_result(process):
    busy_file(process, frames=60)
    whole = wpcnsim.run(wpcnsim.load_scenario("busy.toml"))
    random, journal, frames = np.random.default_rng(len(process)), Path("out.nc.unfinished"), 0
    Path("hold").touch()
    for number in (signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGXCPU):
        before = stamp(journal)
        Path("held").unlink(missing_ok=True)
        with started("run", "busy.toml", "--out", "out.nc", "--resume") as run:
            wait_until(lambda before=before: stamp(journal) != before or Path("held").exists(), run)
            time.sleep(random.uniform(0, 0.15))
            run.send_signal(number)
            errors = run.communicate()[1]
        kept = wpcnsim.load_result("out.nc")
        assert kept.partial and kept.frames >= max(frames, 1)
        frames = kept.frames
        for name in ("rate", "battery_start_j", "delivered_packets"):
            np.testing.assert_array_equal(kept[name], whole[name][:frames])
    assert f"Saved {frames} finished frames" in errors and "--resume" in errors
    Path("hold").unlink()
    with started("run", "--out", "out.nc", "--resume") as run:
        assert run.wait() == 0
    result = wpcnsim.load_result("out.nc")
    assert_same_numbers(result.dataset, whole.dataset)
    assert result.dataset.attrs == whole.dataset.attrs
    assert not leftovers()


@pytest.mark.parametrize("out", ["out.nc", "out.npz", "deep/out.mat", "out.csv"])
def test_a_resumed_run_plays_only_what_is_left(failing, out):
    broken_off(failing, out)
    assert "PARTIAL, 3 of 6" in wpcnsim.load_result(out).summary()
    result = wpcnsim.run(failing, out, resume=True)
    assert planned() == [3, 4, 5]
    assert_same_numbers(result.dataset, wpcnsim.run(failing).dataset)
    assert not leftovers()


def test_the_command_needs_only_the_results_name(failing, capsys):
    broken_off(failing)
    assert main(["plot", "out.nc", "--out", "so_far.png"]) == 0
    assert main(["run", "out.nc", "--resume"]) == 0
    assert main(["run", "--out", "out.nc", "--resume"]) == 0
    assert "nothing to resume" in capsys.readouterr().err
    assert planned() == [3, 4, 5]
    assert main(["run", "--resume"]) == 2
    assert main(["run", "--out", "out.nc", "--resume", "--set", "seed=1"]) == 2
    assert "seed was 0, and is now 1" in capsys.readouterr().err


def test_the_newer_of_two_parts_opens_but_never_in_place_of_a_whole_run(failing, caplog):
    broken_off(failing)
    whole = wpcnsim.run(small())
    journal_s = Path("out.nc.unfinished").stat().st_mtime
    for partial, later_s, frames in ((1, 5, 2), (1, -5, 3), (0, -5, 2)):
        assert "earlier run" not in caplog.text
        wpcnsim.Result(whole.dataset.assign_attrs(partial=partial)).save("out.nc")
        os.utime("out.nc", (journal_s + later_s,) * 2)
        assert wpcnsim.load_result("out.nc").frames == frames
    assert "earlier run" in caplog.text


def test_a_second_break_replaces_the_partial_result(failing):
    for _ in range(2):
        with pytest.raises(wpcnsim.ExtensionError):
            wpcnsim.run(failing, "out.nc", resume=True)
    assert planned() == [0, 1, 2, 3, 3]
    assert not Path("out.partial.nc").exists()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"hap.max_power_dbm": 39}, "hap.max_power_dbm was 40.0, and is now 39.0"),
        ({"frames": 7}, "frames was 6, and is now 7"),
        ({"policy": "saving"}, "policy.kind was 'periodic', and is now 'saving'"),
        ({"processes": [Flicker]}, "processes.0.kind was not set, and is now 'own_processes:Fl"),
    ],
)
def test_a_changed_scenario_is_refused_by_its_key(failing, changes, said):
    broken_off(failing)
    with pytest.raises(wpcnsim.InputError) as raised:
        wpcnsim.run(failing.replace(changes), "out.nc", resume=True)
    (problem,) = raised.value.args
    assert said in problem
    assert wpcnsim.run(failing, "out.nc", resume=True).frames == 6


def test_changed_code_and_changed_files_are_refused_by_their_keys(failing):
    Path("log.csv").write_text("time_s\n0.5\n4.5\n")
    keys = {"protocol": "mine.py:Failing", "traffic": {"kind": "trace", "path": "log.csv"}}
    broken_off(failing.replace(keys))
    Path("log.csv").write_text("time_s\n0.5\n4.6\n")
    Path("mine.py").write_text(FAILING.replace("== 3", "== 4"))
    with pytest.raises(wpcnsim.InputError, match=r"behind protocol.kind.*\n.*behind traffic.path"):
        wpcnsim.run(failing.replace(keys), "out.nc", resume=True)


SCRIPT = """
import argparse, enum, os, wpcnsim
from wpcnsim.network import checkpoints

checkpoints.SHORTEST_WAIT_S = checkpoints.LONGEST_WAIT_S = 0
arguments = argparse.Namespace(load_w=1e-6, resume=os.path.exists("out.nc.unfinished"))

class Mode(enum.Enum):
    ASLEEP, AWAKE = 0, 1

class Settings:
    def __getattr__(self, name):
        return {"weight": 2.0}[name]

settings = Settings()

class Weighing(wpcnsim.Policy):
    def weight(self, context):
        return settings.weight

class Cycle(wpcnsim.Process):
    mode = Mode.ASLEEP

    def run(self, simulation):
        if simulation.frame == 3 and not arguments.resume:
            os._exit(9)
        self.mode = Mode.AWAKE if self.mode is Mode.ASLEEP else Mode.ASLEEP
        simulation.devices[0].load_w = arguments.load_w * self.mode.value
        return simulation.frame_end()

scenario = wpcnsim.Scenario(frames=6, optimizer="equal", policy=Weighing(), processes=[Cycle()])
print((1e6 * wpcnsim.run(scenario, "out.nc", resume=True)["load_j"].values[:, 0]).round())
"""


def test_a_script_resumes_with_its_own_classes_and_globals():
    Path("script.py").write_text(SCRIPT)
    assert subprocess.run([sys.executable, "script.py"], capture_output=True).returncode == 9
    second = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert second.stdout == "[1. 0. 1. 0. 1. 0.]\n", second.stderr
    assert "behind processes.0.kind reads a global object that has changed" in second.stderr


def test_a_finished_result_is_not_passed_off_for_that_of_a_newer_file():
    Path("log.csv").write_text("time_s\n0.5\n")
    scenario = small(traffic={"kind": "trace", "path": "log.csv"})
    os.utime("log.csv", (0, 0))
    wpcnsim.run(scenario, "out.nc")
    assert wpcnsim.run(scenario, "out.nc", resume=True).frames == 2
    os.utime("log.csv", (Path("out.nc").stat().st_mtime + 5,) * 2)
    with pytest.raises(wpcnsim.InputError, match=r"finished, and traffic uses .*log.csv"):
        wpcnsim.run(scenario, "out.nc", resume=True)


def test_a_new_run_sets_an_unfinished_one_aside(failing, caplog):
    broken_off(failing)
    wpcnsim.run(small(), "out.nc")
    assert "--out out-2.nc --resume" in caplog.text
    wpcnsim.run(failing, "out-2.nc", resume=True)
    assert planned() == [3, 4, 5]
    assert not leftovers()


def test_a_torn_writing_is_passed_over_and_a_lost_one_is_named(failing):
    broken_off(failing)
    (frames,) = Path().glob("*.frames")
    whole = frames.read_bytes()
    frames.write_bytes(whole[:-1])
    for attempt in (wpcnsim.load_result, lambda out: wpcnsim.run(failing, out, resume=True)):
        with pytest.raises(wpcnsim.InputError, match=r"out.nc.unfinished.*truncated"):
            attempt("out.nc")
    frames.write_bytes(whole + whole[:100])
    frames.with_name(f"{frames.name[:-15]}00000000.frames").touch()
    result = wpcnsim.run(failing, "out.nc", resume=True)
    assert_same_numbers(result.dataset, wpcnsim.run(failing).dataset)
    assert not leftovers()


def test_frames_are_on_the_disk_before_the_list_names_them(eager, monkeypatch):
    """So a power cut leaves no list that points past them."""
    steps, sync, write = [], pieces.PieceFile.sync, pieces.write_at
    monkeypatch.setattr(pieces.PieceFile, "sync", lambda file: steps.append("sync") or sync(file))
    monkeypatch.setattr(pieces, "write_at", lambda *all: steps.append("write") or write(*all))
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *all: steps.append(all[1].name) or replace(*all))
    wpcnsim.run(small(frames=4, processes=[sensor]), "out.nc")
    before = [steps[at - 1] for at, step in enumerate(steps) if step == "out.nc.unfinished"]
    assert before == ["sync"] * 3


def test_it_writes_within_thirty_seconds_however_long_a_frame_is(monkeypatch):
    now_s, ends_s, waits_s = [0.0], [], []
    lengths_s = iter([0.5] * 60 + [9.0] * 5 + [19.0, 19.0, 100.0, 100.0, 0.1])

    class Slow(wpcnsim.Policy):
        def weight(self, context):
            now_s[0] += next(lengths_s)
            ends_s.append(now_s[0])
            return 1.0

    def write(self, simulation):
        waits_s.extend(now_s[0] - end_s for end_s in ends_s)
        ends_s.clear()

    monkeypatch.setattr(checkpoints, "monotonic", lambda: now_s[0])
    monkeypatch.setattr(checkpoints.Checkpoints, "write", write)
    wpcnsim.run(small(frames=70, policy=Slow()), "out.nc")
    assert len(waits_s) == 69
    assert 5 < max(waits_s) < 30


def test_a_disk_that_is_full_for_a_while_costs_no_frame(failing, monkeypatch, caplog):
    calls, write = iter(range(10**6)), pieces.write_at

    def sometimes(*arguments):
        if next(calls) in (10, 11):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(*arguments)

    monkeypatch.setattr(pieces, "write_at", sometimes)
    broken_off(failing)
    assert caplog.text.count("No space left") == 1
    result = wpcnsim.run(failing, "out.nc", resume=True)
    assert planned() == [3, 4, 5]
    assert_same_numbers(result.dataset, wpcnsim.run(failing).dataset)


def test_running_out_of_memory_keeps_the_frames(eager, monkeypatch):
    simulation = wpcnsim.Simulation(small(frames=5))
    step = simulation.step

    def greedy():
        return np.zeros(2**58, np.uint8) if simulation.frame == 2 else step()

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(wpcnsim.Simulation, "step", lambda _: greedy())
        wpcnsim.run(simulation, "out.nc")
    assert wpcnsim.load_result("out.nc").frames == 2
    result = wpcnsim.run(small(frames=5), "out.nc", resume=True)
    assert_same_numbers(result.dataset, wpcnsim.run(small(frames=5)).dataset)


def test_with_an_added_generator_frames_are_kept_but_resuming_is_refused(failing, caplog):
    simulation = wpcnsim.Simulation(failing)
    simulation.add_process(sensor(simulation))
    broken_off(simulation)
    assert caplog.text.count("cannot resume: the process sensor") == 1
    assert wpcnsim.load_result("out.nc").frames == 3
    with pytest.raises(wpcnsim.InputError, match="process sensor cannot be carried over"):
        wpcnsim.run(failing, "out.nc", resume=True)


def test_a_large_channel_file_is_written_once(failing):
    keys = {"hap.tx_antennas": 64, "ris.elements": 64, "frames": 20}
    wpcnsim.export_channels(small(keys), "links.npz")
    scenario = failing.replace(keys, channel=wpcnsim.ChannelFile(path=Path("links.npz")))
    broken_off(scenario)
    link_bytes = 20 * 64 * 64 * 16
    (frames,) = Path().glob("*.frames")
    assert link_bytes < frames.stat().st_size < 2 * link_bytes
    result = wpcnsim.run(scenario, "out.nc", resume=True)
    assert_same_numbers(result.dataset, wpcnsim.run(scenario).dataset)


def test_a_sweep_resumes_its_runs_with_their_warnings(failing, caplog):
    caplog.set_level(logging.ERROR)
    loud = failing.replace({"channel.reference_gain_db": 30})
    study = wpcnsim.Study(loud, {"seed": [0, 1]}, keep_results=True)
    assert (wpcnsim.sweep(study, "out", workers=1).dataset["status"] == "failed").all()
    for name in ("fail", "planned"):
        Path(name).unlink()
    resumed = wpcnsim.sweep(study, "out", workers=1)
    assert planned() == [3, 4, 5] * 2
    assert not leftovers()
    whole = wpcnsim.sweep(study, "whole", workers=1)
    assert "frame 0: the channels" in whole.dataset["warning"].values.ravel()[0]
    assert_same_numbers(
        resumed.dataset.drop_vars("fingerprint"), whole.dataset.drop_vars("fingerprint")
    )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
def test_a_killed_sweep_resumes_on_new_workers():
    busy_file(
        "sensor",
        frames=200,
        optimizer="equal",
        policy="saving",
        sweep={"processes.sensor.power_w": [1e-5, 2e-5]},
    )
    Path("hold").touch()
    with started("sweep", "busy.toml", "--out", "out", "--workers", "2") as run:
        wait_until(lambda: len(list(Path().glob("out/runs/*/*.unfinished"))) == 2, run)
        workers = psutil.Process(run.pid).children(recursive=True)
        for process in [run, *workers]:
            process.kill()
    kept = [wpcnsim.load_result(path) for path in sorted(Path().glob("out/runs/*/*.unfinished"))]
    Path("hold").unlink()
    study = wpcnsim.load_study("busy.toml", {"sweep.keep_results": True})
    resumed = wpcnsim.sweep(study, "out", workers=2)
    for before, path in zip(kept, sorted(Path().glob("out/runs/*/0.nc")), strict=True):
        timings_s = wpcnsim.load_result(path)["solve_s"][: before.frames]
        np.testing.assert_array_equal(timings_s, before["solve_s"])  # so it did not start again
    assert_same_numbers(resumed.dataset, wpcnsim.sweep(study, "whole", workers=2).dataset)
