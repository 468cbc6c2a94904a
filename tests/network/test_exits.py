"""`sys.exit(0)` in a user's code must not look like a run that finished."""

import sys
from pathlib import Path

import pytest
from support import small

import wpcnsim
from wpcnsim.cli.main import main

PARTS = """
import sys
import wpcnsim

class Leaves(wpcnsim.Policy):
    def weight(self, context):
        if context.frame == 2:
            sys.exit(0)
        return 1.0

class LeavesWhenMade(wpcnsim.Policy):
    def __init__(self):
        raise SystemExit

class LeavesWhenPrepared(wpcnsim.Equal):
    def prepare(self, sizes):
        sys.exit(0)
"""
SCENARIO = 'frames = 4\noptimizer.kind = "equal"\ndevices.count = 2\n'


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder, monkeypatch):
    Path("parts.py").write_text(PARTS)
    Path("script.py").write_text("import sys\nsys.exit(0)")
    Path("run.toml").write_text(SCENARIO)
    Path("sweep.toml").write_text(SCENARIO + "[sweep]\nframes = [2, 4]")
    monkeypatch.syspath_prepend(Path.cwd())


def test_a_command_fails_and_keeps_the_finished_frames(capsys):
    assert main(["run", "run.toml", "--set=policy.kind=parts.py:Leaves", "--out=out.nc"]) == 1
    assert "parts.py, line 8, in weight called sys.exit(0)" in capsys.readouterr().err
    kept = wpcnsim.load_result("out.nc")
    assert (kept.frames, kept.partial) == (2, True)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sweep_fails_and_keeps_the_other_runs(workers):
    options = ["--set=policy.kind=parts.py:Leaves", f"--workers={workers}", "--out=out"]
    assert main(["sweep", "sweep.toml", *options]) == 1
    finished, failed = wpcnsim.load_sweep("out").runs().itertuples()
    assert finished.sum_rate > 0
    assert "in weight called sys.exit(0)" in failed.error


BEFORE_THE_RUN = [
    ("policy", "script.py:Any", "script.py, line 2"),
    ("policy", "script:Any", "script.py, line 2"),
    ("policy", "parts.py:LeavesWhenMade", "in __init__ called sys.exit()"),
    ("optimizer", "parts.py:LeavesWhenPrepared", "in prepare called sys.exit(0)"),
]


@pytest.mark.parametrize("command", ["run", "sweep"])
@pytest.mark.parametrize(("section", "kind", "cause"), BEFORE_THE_RUN)
def test_a_command_fails_before_the_first_frame(capsys, command, section, kind, cause):
    assert main([command, f"{command}.toml", f"--set={section}.kind={kind}", "--out=out.nc"]) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(("section", "kind", "cause"), BEFORE_THE_RUN)
def test_a_script_gets_an_error_before_the_first_frame(section, kind, cause):
    with pytest.raises(wpcnsim.ExtensionError) as raised:
        wpcnsim.run(small({section: kind}))
    assert cause in str(raised.value)


@pytest.mark.parametrize("way", ["add_process", "env.process", "motion"])
def test_a_process_or_a_function_ends_the_run_with_an_error(way):
    def leave(env):
        yield env.timeout(2.5)
        sys.exit(0)

    def motion(time_s):
        return [(5, 0), (6, 0), (7, 0)] if time_s < 2 else sys.exit(0)

    moving = {"devices.motion": motion} if way == "motion" else {}
    simulation = wpcnsim.Simulation(small(moving, frames=4))
    if not moving:
        start = simulation.add_process if way == "add_process" else simulation.env.process
        start(leave(simulation.env))
    with pytest.raises(wpcnsim.ExtensionError, match=r"in (leave|motion) called sys.exit\(0\)"):
        simulation.run()
    assert simulation.result().frames == 2


def test_exporting_channels_fails_too():
    def motion(time_s):
        sys.exit(0)

    with pytest.raises(wpcnsim.ExtensionError, match="in motion called"):
        wpcnsim.export_channels(small({"devices.motion": motion}), "out.npz")


def test_help_still_ends_well():
    with pytest.raises(SystemExit) as raised:
        main(["--help"])
    assert raised.value.code == 0
