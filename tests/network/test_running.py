import signal
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, assert_same_numbers, child, small, wait_until

import wpcnsim

STALLING = """
import pathlib, time, wpcnsim

class Stalling(wpcnsim.UserSwitching):
    def layouts(self, context):
        if context.frame == 3:
            pathlib.Path("stalled").touch()
            time.sleep(600)
        return super().layouts(context)
"""


class Crashing(wpcnsim.UserSwitching):
    def layouts(self, context):
        return 1 / 0 if context.frame == 2 else super().layouts(context)


def test_an_exception_in_a_users_class_saves_the_finished_frames():
    with pytest.raises(wpcnsim.ExtensionError, match=r"Crashing\.layouts raised ZeroDiv") as raised:
        wpcnsim.run(small(protocol=Crashing(), frames=5), "out.nc")
    saved = wpcnsim.load_result("out.nc")
    assert saved.partial
    assert "PARTIAL, 2 of 5" in saved.summary()
    assert raised.value.partial_result.frames == 2
    assert_same_numbers(saved.dataset, wpcnsim.run(small()).dataset)


def test_a_partial_result_does_not_replace_an_earlier_one():
    wpcnsim.run(small(frames=4), "out.nc")
    with pytest.raises(wpcnsim.ExtensionError):
        wpcnsim.run(small(protocol=Crashing(), frames=5), "out.nc")
    assert [wpcnsim.load_result(name).frames for name in ("out.nc", "out.partial.nc")] == [4, 2]


@pytest.mark.parametrize("out", ["out.txt", "taken/out.nc", "folder.nc"])
def test_the_output_path_is_checked_before_the_run(out):
    Path("taken").touch()
    Path("folder.nc").mkdir()
    simulation = wpcnsim.Simulation(small())
    with pytest.raises(wpcnsim.InputError, match="cannot write"):
        wpcnsim.run(simulation, out)
    assert simulation.frame == 0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 1)])
def test_a_signal_saves_the_finished_frames(number, status):
    Path("mine.py").write_text(STALLING)
    settings = ["--set", "protocol.kind=mine.py:Stalling", "--set", "optimizer.kind=equal"]
    with child(
        [*COMMAND, "run", *settings, "--out", "out.nc"],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(Path("stalled").exists, process)
        process.send_signal(number)
        errors = process.communicate()[1]
    assert process.returncode == status
    assert "Saved 3 finished frames" in errors
    assert "Traceback" not in errors
    Path("mine.py").unlink()
    saved = wpcnsim.load_result("out.nc")
    assert (saved.frames, saved.partial) == (3, True)
