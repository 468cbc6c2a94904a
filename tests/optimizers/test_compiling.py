"""The kernel's cache, mostly on a toy that compiles in a moment."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from support import ROOT, command, wait_until, without_flock

import wpcnsim

# A compiler leaves a file with its process's number, and stalls halfway while `hold` exists.
TOY = """
import logging, os, time
from pathlib import Path

import numba
from wpcnsim.optimizers.joint import caching

@numba.njit
def add(x, y):
    return x + y

def double(x):
    return add(x, x)

double = numba.njit(cache=CACHE)(double)

def compile_all(only=None, quickly=False):
    assert not (quickly and Path("changed").exists())
    if only is not None:
        Path(f"compiler-{os.getpid()}").touch()
        add.compile("(float64, float64)")
        while Path("hold").exists():
            time.sleep(0.02)
    double.compile("(float64,)")

def main(verbose=False):
    if verbose:
        logging.basicConfig(level="INFO")
        caching._LINE_EVERY_S = 0.1
    caching.load_compiled([double], compile_all)
    print(double(2.0), len(double.stats.cache_hits))
"""


def toy_options(cache="True", environment=os.environ, verbose=False):
    if not Path("toy.py").exists():
        Path("toy.py").write_text(TOY.replace("CACHE", cache))
    return {
        "args": [sys.executable, "-c", f"import toy; toy.main({verbose})"],
        "env": {name: value for name, value in environment.items() if name != "NUMBA_CACHE_DIR"},
        "text": True,
    }


def toy(**options):
    """Returns its answer with the count of cache hits, and what it said."""
    done = subprocess.run(**toy_options(**options), capture_output=True)
    return done.stdout.strip(), done.stderr.splitlines()


@contextmanager
def held_toy(log_name, until):
    """It has said `until`, and no compiler can finish before `hold` is removed."""
    Path("hold").touch()
    log, options = Path(log_name), toy_options(verbose=True)
    with log.open("w") as said, subprocess.Popen(**options, stdout=said, stderr=said) as process:
        try:
            wait_until(lambda: until in log.read_text() or len(compilers()) > 1, process)
            yield process
        finally:
            Path("hold").unlink(missing_ok=True)


def compilers():
    return [int(path.name.removeprefix("compiler-")) for path in Path().glob("compiler-*")]


def last_line(log_name):
    return Path(log_name).read_text().splitlines()[-1]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_damaged_cache_is_made_again(suffix):
    toy()
    [path] = Path("__pycache__").glob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    answer, [line] = toy()
    assert (answer, "damaged" in line) == ("4.0 1", True)
    assert toy() == ("4.0 1", [])


def test_if_the_quick_way_to_compile_fails_the_plain_way_fills_the_cache():
    Path("changed").touch()
    assert toy()[0] == "4.0 1"


@pytest.mark.slow
def test_the_real_kernel_compiles_and_plans_alike_where_references_cannot_be_made():
    shutil.copytree(ROOT / "wpcnsim", "wpcnsim", ignore=shutil.ignore_patterns("__pycache__"))
    broken = "open('tried', 'w').close()\nraise ImportError('Numba has changed')"
    Path("wpcnsim/optimizers/joint/kernel/references.py").write_text(broken)
    keys = {"frames": 1, "optimizer": "joint", "terms": ["short_packets"]}
    code = f"import wpcnsim; print(wpcnsim.run(wpcnsim.Scenario(**{keys})).sum_rate)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").resolve())}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert Path("tried").exists()
    assert len(list(Path("cache").rglob("*.nbc"))) == 3
    usual = wpcnsim.run(wpcnsim.Scenario(**keys)).sum_rate
    assert float(done.stdout) == pytest.approx(usual, rel=1e-3)


def test_with_no_cache_it_compiles_once_and_says_what_to_set():
    answer, [line] = toy(cache="'NUMBA_CACHE_DIR' in __import__('os').environ")
    assert (answer, "set NUMBA_CACHE_DIR" in line) == ("4.0 1", True)


def test_two_processes_compile_once_and_the_progress_moves_within_a_part():
    with held_toy("first", "1 functions and 0 of 1 parts"), held_toy("second", "waiting for"):
        assert len(compilers()) == 1
    assert (last_line("first"), last_line("second"), len(compilers())) == ("4.0 1", "4.0 1", 1)


@pytest.mark.slow
def test_the_next_process_compiles_if_the_first_is_killed():
    with held_toy("first", "1 functions") as first, held_toy("second", "waiting for"):
        [compiler] = compilers()
        first.kill()
        with suppress(psutil.NoSuchProcess):
            psutil.Process(compiler).kill()
    assert (last_line("second"), len(compilers())) == ("4.0 1", 2)


@pytest.mark.parametrize("error_name", ["ENOLCK", "ENOSYS"])
@pytest.mark.slow
def test_it_compiles_on_a_share_without_locks(error_name):
    answer, [line] = toy(environment=without_flock(error_name))
    assert (answer, "later runs reuse it" in line) == ("4.0 1", True)


def test_it_compiles_where_the_lock_cannot_be_written():
    Path("__pycache__/compiling.lock").mkdir(parents=True)  # not even root can open that
    assert toy()[0] == "4.0 1"


def test_with_numba_turned_off_it_says_what_to_do():
    done = command("run", "--set=optimizer=joint", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    [line] = done.stderr.splitlines()
    assert (done.returncode, "unset NUMBA_DISABLE_JIT" in line) == (2, True)
