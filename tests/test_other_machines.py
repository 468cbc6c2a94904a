"""What Windows, network shares, small machines and full disks do, as far as it can be simulated."""

import errno
import io
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import psutil
import pytest
from support import child, preloading, small, wait_until

import wpcnsim
from wpcnsim.base import memory, progress
from wpcnsim.cli.main import main


def hold_open(monkeypatch, name):
    def replace(source, target, real=os.replace):
        if Path(target).name == name:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


def test_a_result_goes_beside_a_file_that_excel_holds(monkeypatch, capsys):
    Path("out.csv").write_text("earlier")
    hold_open(monkeypatch, "out.csv")
    assert main(["run", "--set=optimizer=equal", "--out=out.csv"]) == 0
    said = capsys.readouterr()
    assert f"Result: {Path('out-2.csv').resolve()}" in said.out
    assert "out.csv is open in another program" in said.err
    assert Path("out.csv").read_text() == "earlier"
    assert len(Path("out-2.csv").read_text().splitlines()) == 41


def test_a_sweep_writes_all_its_tables_though_one_is_held(monkeypatch, caplog):
    wpcnsim.sweep(wpcnsim.Study(small()), "out")
    hold_open(monkeypatch, "runs.csv")
    wpcnsim.sweep(wpcnsim.Study(small(), replications=3), "out", workers=1)
    assert len(Path("out/runs-2.csv").read_text().splitlines()) == 4
    assert Path("out/summary.csv").read_text().splitlines()[1].startswith("3,")
    assert "runs.csv is open in another program, or read-only, so it is out of date" in caplog.text


@pytest.mark.parametrize(("encoding", "unit"), [("gbk", "uJ"), ("cp932", "uJ"), ("cp1252", "µJ")])
def test_a_result_prints_on_any_console(monkeypatch, encoding, unit):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(wpcnsim.run(small()))
    assert unit in console.buffer.getvalue().decode(encoding)


def test_a_folder_that_denies_writing_is_tried_once(monkeypatch):
    tries = []

    def deny(*arguments, **options):
        tries.append(arguments)
        raise PermissionError(errno.EACCES, "Access is denied")

    simulation = wpcnsim.Simulation(small())
    monkeypatch.setattr(os, "open", deny)
    monkeypatch.delattr(tempfile, "TemporaryFile")
    with pytest.raises(wpcnsim.InputError, match="denied"):
        wpcnsim.run(simulation, "out.nc")
    assert len(tries) == 1


def test_a_worker_ends_with_its_parent_whatever_getppid_says():
    with child([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        code = (
            f"import os, time; os.getppid = lambda: {parent.pid}\n"
            "from wpcnsim.study.pools import _start_worker\n"
            f"_start_worker({parent.pid}); open('ready', 'w'); time.sleep(600)"
        )
        with child([sys.executable, "-c", code]) as worker:
            wait_until(Path("ready").exists, worker)
            assert psutil.pid_exists(worker.pid)
            parent.kill()
            assert worker.wait(300) == 1


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    wpcnsim.export_channels(small(), "~/in.npz")
    Path("home/my.toml").write_text('frames = 1\noptimizer = "equal"')
    wpcnsim.run(small(channel=wpcnsim.ChannelFile(path="~/in.npz")), "~/run.nc")
    wpcnsim.save_figure(wpcnsim.plot_rates(wpcnsim.load_result("~/run.nc")), "~/rates.png")
    wpcnsim.sweep(wpcnsim.Study(wpcnsim.load_scenario("~/my.toml")), "~/sweep")
    assert wpcnsim.load_sweep("~/sweep").failed == main(["plot", "~/run.nc", "--out=~/a.png"]) == 0
    assert [path.name for path in Path().iterdir()] == ["home"]


def test_a_run_that_cannot_be_saved_goes_to_the_temporary_folder(monkeypatch, tmp_path):
    def write_at(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("wpcnsim.base.binary.write_at", write_at)  # a small .nc does without it
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(OSError, match=r"No space.*out\.npz") as raised:
        wpcnsim.run(small(), "full/out.npz")
    [rescued] = tmp_path.glob("wpcnsim-*.nc")
    assert str(rescued) in raised.value.__notes__[0]
    assert wpcnsim.load_result(rescued).frames == 2


BOUNDS = """
import threading
import highspy, psutil, wpcnsim

simulation = wpcnsim.Simulation(wpcnsim.Scenario(optimizer="equal", devices={"count": 2}))
simulation.step()
threads = psutil.Process().num_threads()
print(wpcnsim.bound(simulation.problem).value, psutil.Process().num_threads() - threads)

def after_the_users_own_solver():
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", 3)
    own.run()
    print(wpcnsim.bound(simulation.problem).value)

threading.Thread(target=after_the_users_own_solver).start()
"""


def test_a_bound_starts_no_threads_on_many_cores_and_bears_those_that_are_there():
    environment = preloading("int get_nprocs(void) { return 16; }")
    said = subprocess.check_output([sys.executable, "-c", BOUNDS], env=environment, text=True)
    alone, new_threads, beside_others = map(float, said.split())
    assert new_threads == 0
    assert beside_others == pytest.approx(alone)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"optimizer": "joint"}, "joint with 512 devices.*group_switching"),
        ({"ris.elements": 16_384}, "512 intervals needs.*lower devices.count"),
    ],
)
def test_a_size_beyond_the_machine_is_refused_with_what_to_change(monkeypatch, changes, message):
    monkeypatch.setattr(memory, "_limit_bytes", lambda: 4e9)
    with pytest.raises(wpcnsim.InputError, match=message):
        wpcnsim.run(small({"devices.count": 512} | changes))


def test_the_most_devices_run_under_the_baseline():
    assert wpcnsim.run(small({"devices.count": 512, "devices.radius_m": 300}, frames=1))[
        "rate"
    ].shape == (1, 512)


@pytest.mark.parametrize("shown", [True, False])
def test_a_long_frame_shows_signs_of_life(monkeypatch, caplog, shown):
    class Slow(wpcnsim.Equal):
        def solve(self, problem):
            wait_until(lambda: "still working: 0 of 1 frames" in caplog.text)
            return super().solve(problem)

    threads = threading.active_count()
    monkeypatch.setattr(progress, "_LINE_EVERY_S", 0.01)
    assert wpcnsim.run(small(optimizer=Slow(), frames=1), progress=shown).frames == 1
    wait_until(lambda: threading.active_count() <= threads)
