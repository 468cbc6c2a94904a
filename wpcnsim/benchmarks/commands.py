"""Whole commands as a user types them, by themselves or in turns with another installation's."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from wpcnsim.base.errors import InputError
from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.results.result import load_result
from wpcnsim.scenario.scenario import Scenario

_FRAMES, _DROPS, _TURNS = 600, 1000, 3
_RESULT, _FOLDER = "result.nc", "sweep"


class Command(NamedTuple):
    """It uses only the words and keys that every release has."""

    title: str
    keys: dict[str, object]
    is_sweep: bool = False
    is_first: bool = False  # with an empty cache


class Timing(NamedTuple):
    wall_s: float
    sum_rate: float


def _commands() -> Iterator[Command]:
    drops = {"frames": 1, "devices.count": 6, "ris.elements": 100, "sweep.replications": _DROPS}
    for protocol in PROTOCOLS:
        yield Command(f"{protocol}: {_FRAMES:,} frames", {"protocol": protocol, "frames": _FRAMES})
    for protocol in PROTOCOLS:
        yield Command(f"{protocol}: {_DROPS:,} drops", drops | {"protocol": protocol}, True)
    yield Command("a first run", {}, is_first=True)


def whole_commands(scenario: Scenario, beside: Path | None = None) -> Iterator[str]:
    """Of the scenario only the seed counts. `beside` is the other installation's Python."""
    pythons = [sys.executable, *([str(beside.absolute())] if beside else [])]
    for python in pythons:
        _timed(python, Command("", {"frames": 1}), scenario.seed)  # compiles, if need be
    for command in _commands():
        turns = [[_timed(each, command, scenario.seed) for each in pythons] for _ in range(_TURNS)]
        own, *other = (
            f"{statistics.median(each.wall_s for each in timings):.1f} s "
            f"at a sum rate of {timings[0].sum_rate:.4f}"
            for timings in zip(*turns, strict=True)
        )
        line = f"{command.title}: {own}"
        if other:
            ratios = sorted(theirs.wall_s / ours.wall_s for ours, theirs in turns)
            line += (
                f"; the other takes {other[0]}, so this is {statistics.median(ratios):.2f} times "
                f"as fast ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            )
        yield line


def _timed(python: str, command: Command, seed: int) -> Timing:
    keys = {"optimizer": "joint", "seed": seed} | command.keys
    words = ["sweep", "study.toml", f"--out={_FOLDER}"] if command.is_sweep else ["run"]
    words += [] if command.is_sweep else [f"--out={_RESULT}"]
    words += [f"--set={key}={value}" for key, value in keys.items()]
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("study.toml").write_text("[sweep]")
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")} if command.is_first else {}
        started_s = time.perf_counter()
        try:
            subprocess.run(
                [python, "-m", "wpcnsim", *words, "--quiet"],
                cwd=folder,
                env=os.environ | cache,
                capture_output=True,
                text=True,
                check=True,
            )
        except subprocess.CalledProcessError as error:
            raise InputError(f"{python} cannot run wpcnsim: {error.stderr[-300:]}") from None
        except OSError as error:
            raise InputError(f"--beside: cannot start {python}: {error.strerror}") from None
        wall_s = time.perf_counter() - started_s
        if command.is_sweep:
            return Timing(wall_s, pd.read_csv(folder / _FOLDER / "runs.csv")["sum_rate"].mean())
        return Timing(wall_s, load_result(folder / _RESULT).sum_rate)
