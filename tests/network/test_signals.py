"""Real signals at random instants, in a subprocess."""

import os
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import filelock
import numpy as np
import psutil
import pytest
from support import COMMAND, child, wait_until

import wpcnsim

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
MARKING = """
import pathlib, wpcnsim

class Marking(wpcnsim.Periodic):
    def weight(self, context):
        if context.frame == 1:
            pathlib.Path("started").touch()
        return 1.0
"""
STUDY = 'frames = 2\noptimizer = "joint"\npolicy = "mine.py:Marking"\n[sweep]\nreplications = {}'


@contextmanager
def started(*arguments, **options):
    def default_signals():  # a background job inherits some that are ignored
        for number in SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    Path("mine.py").write_text(MARKING)
    with Path("errors").open("w") as errors:
        options = {"stderr": errors, "preexec_fn": default_signals, **options}
        with child([*COMMAND, *arguments], **options) as process:
            yield process


def said():
    return Path("errors").read_text()


def stop(process, number):
    process.send_signal(number)
    assert process.wait(300) == (130 if number == signal.SIGINT else 1), said()
    assert "Traceback" not in said()


@pytest.mark.parametrize(
    ("optimizer", "trial"),
    [
        *(("joint", trial) for trial in range(3)),
        *(pytest.param("joint", trial, marks=pytest.mark.slow) for trial in range(3, 60)),
        *(pytest.param("ao", trial, marks=pytest.mark.slow) for trial in range(3)),
    ],
)
def test_a_signal_at_any_instant_leaves_a_partial_result(optimizer, trial):
    # Under `joint`, a large surface keeps the run in the kernel nearly all the time.
    size = "ris.elements=100" if optimizer == "joint" else "devices.count=3"
    keys = [f"optimizer={optimizer}", size, "frames=9999", "policy=mine.py:Marking"]
    with started("run", *(f"--set={key}" for key in keys), "--out=out.nc") as process:
        wait_until(Path("started").exists, process)
        time.sleep(np.random.default_rng(trial).uniform(0, 0.2))
        stop(process, SIGNALS[trial % 3])
    saved = wpcnsim.load_result("out.nc")
    assert saved.partial
    assert saved.sum_rate > 0


def test_a_closed_terminal_leaves_a_partial_result():
    ours, theirs = os.openpty()
    keys = ["--set=optimizer=equal", "--set=frames=99999", "--set=policy=mine.py:Marking"]
    with started("run", *keys, "--out=out.nc", stdout=theirs, stderr=theirs) as process:
        wait_until(Path("started").exists, process)
        os.close(ours)
        os.close(theirs)
        for _ in range(2):  # from the kernel, and from the shell
            process.send_signal(signal.SIGHUP)
            time.sleep(0.01)
        assert process.wait(300) > 0
    assert wpcnsim.load_result("out.nc").frames > 0


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.slow
def test_a_signal_while_compiling_stops_the_compiler_too(number):
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    with started("run", "--set=optimizer=joint", "--out=out.nc", env=empty_cache) as process:
        wait_until(
            lambda: "compiling" in said() and psutil.Process(process.pid).children(), process
        )
        compiler = psutil.Process(process.pid).children()[0]
        time.sleep(0.2)
        stop(process, number)
    assert not compiler.is_running() or compiler.status() == psutil.STATUS_ZOMBIE
    assert "PARTIAL, 0 of 5" in wpcnsim.load_result("out.nc").summary()


@pytest.mark.parametrize(("number", "workers"), list(zip(SIGNALS, (1, 1, 2), strict=True)))
@pytest.mark.slow
def test_a_signal_in_a_sweep_leaves_its_tables(number, workers):
    Path("study.toml").write_text(STUDY.format(5000))
    with started("sweep", "study.toml", "--out=out", f"--workers={workers}") as process:
        wait_until(lambda: any(Path("out").glob("runs/*/*.json")), process)
        time.sleep(0.1)
        stop(process, number)
    assert 0 < wpcnsim.load_sweep("out").summary()["finished"].item() < 5000


def test_waiting_for_the_folder_is_said_and_can_be_interrupted():
    Path("study.toml").write_text(STUDY.format(1))
    Path("out").mkdir()
    with filelock.FileLock("out/.lock"), started("sweep", "study.toml", "--out=out") as process:
        wait_until(lambda: "waiting for another sweep" in said(), process)
        stop(process, signal.SIGINT)
    assert any(Path("out").glob("runs/*/0.json"))
