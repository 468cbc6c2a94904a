"""Long runs: their time and memory, and what writing as they go and copying them cost."""

import copy
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import loky
import numpy as np
import pandas as pd

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.benchmarks.runs import peak_bytes
from wpcnsim.network.checkpoints import Checkpoints
from wpcnsim.network.resuming import checkpoints_for
from wpcnsim.network.running import run
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.plots.batteries import plot_batteries
from wpcnsim.results.plots.style import save_figure
from wpcnsim.results.result import load_result
from wpcnsim.scenario.scenario import RunSettings, Scenario

_DAY_S = 86_400
_DAY = {
    "optimizer": "joint",
    "channel.correlation": 1,
    "frame.replan_every": 300,
    "devices.ambient_scale": 1e-7,  # a cell of 1 mm² at 10%
    "devices.ambient_repeat": True,
}
_FADING_FRAMES, _COPIES = 2000, 20


def solar_day(scenario: Scenario) -> Iterator[str]:
    """A day, or the scenario's frames if it sets them, beside a tenth as many."""
    frames, times_s = _DAY_S if scenario.frames == RunSettings.frames else scenario.frames, []
    with tempfile.TemporaryDirectory() as folder:
        case = scenario.replace(_DAY | {"devices.ambient_w": _sunlight(Path(folder) / "sun.csv")})
        Simulation(case)  # compiles, if need be
        for count in (max(frames // 10, 1), frames):
            out = Path(folder) / f"{count}.nc"
            with loky.ProcessPoolExecutor(max_workers=1) as fresh_process:
                time_s, peak = fresh_process.submit(
                    _whole, case.replace(frames=count), out
                ).result()
            times_s.append(time_s)
            yield (
                f"{count:,} frames in {time_s:.1f} s ({time_s / times_s[0]:.1f} times the first), "
                f"at most {peak / 1e6:.0f} MB, for a result of {out.stat().st_size / 1e6:,.0f} MB"
            )


def _sunlight(path: Path) -> Path:
    """A reading each minute from noon on: the sun's arc, times seeded clouds."""
    times = pd.date_range("2031-06-21 12:00", periods=24 * 60, freq="min")
    clear = 900 * np.maximum(np.cos(2 * np.pi * np.arange(len(times)) / len(times)), 0)
    clouds = np.random.default_rng(0).uniform(0.3, 1, len(times))
    pd.DataFrame({"Time": times, "Irradiance (W/m^2)": clear * clouds}).to_csv(path, index=False)
    return path


def _whole(scenario: Scenario, out: Path) -> tuple[float, int]:
    """The run and its saving; then the file's summary, and its plot."""
    warnings.simplefilter("ignore", SimulationWarning)
    Simulation(scenario.replace(frames=1)).run()  # imports
    started_s = time.perf_counter()
    run(scenario, out)
    result = load_result(out)
    result.summary()
    save_figure(plot_batteries(result), out.with_suffix(".png"))
    return time.perf_counter() - started_s, peak_bytes()


def writing_and_copying(scenario: Scenario) -> Iterator[str]:
    fading = scenario.replace(optimizer="joint", frames=_FADING_FRAMES)
    for label, case in (
        ("the scenario", scenario),
        (f"{_FADING_FRAMES:,} frames of joint", fading),
    ):
        with tempfile.TemporaryDirectory() as folder:
            simulation = Simulation(case)
            started_s = time.perf_counter()
            checkpoints = checkpoints_for(Path(folder) / "result.nc", case)
            writing_s = time.perf_counter() - started_s + _played(simulation, checkpoints)
            total_s = time.perf_counter() - started_s
            checkpoints.journal.remove()
        yield f"{label}: writing as it goes is {writing_s / total_s:.2%} of {total_s:.1f} s"
    started_s = time.perf_counter()
    for _ in range(_COPIES):
        copy.deepcopy(simulation)
    copy_s = (time.perf_counter() - started_s) / _COPIES
    yield (
        f"a copy after them takes {1e3 * copy_s:.1f} ms, or "
        f"{copy_s * _FADING_FRAMES / total_s:.2f} times a frame"
    )


def _played(simulation: Simulation, checkpoints: Checkpoints) -> float:
    """The seconds that went into writing."""
    writing_s = 0.0
    while not simulation.finished:
        simulation.step()
        started_s = time.perf_counter()
        checkpoints.write_if_due(simulation)
        writing_s += time.perf_counter() - started_s
    return writing_s
