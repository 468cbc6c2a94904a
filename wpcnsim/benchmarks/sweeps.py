"""What a sweep gains from a second worker, and what it spends outside its runs."""

import tempfile
import time
from collections.abc import Iterator

from wpcnsim.network.simulation import Simulation
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.study.study import Study
from wpcnsim.study.sweeping import sweep

_GRID = {"hap.max_power_dbm": (34, 36, 38, 40)}


def workers_and_overhead(scenario: Scenario) -> Iterator[str]:
    scenario = scenario.replace(optimizer="joint")
    Simulation(scenario)  # compiles, if need be
    long_runs = Study(scenario.replace(frames=40), _GRID, replications=50)
    (one_s, alone_s), (two_s, beside_s) = _timed(long_runs, 1), _timed(long_runs, 2)
    yield (
        f"200 runs of 40 frames: {one_s:.1f} s on one worker, {two_s:.1f} s on two, "
        f"ratio {one_s / two_s:.2f}; side by side, the runs themselves take "
        f"{beside_s / alone_s:.2f} times as long"
    )
    wall_s, running_s = _timed(Study(scenario.replace(frames=1), _GRID, replications=2500), 2)
    outside = 1 - running_s / (2 * wall_s)
    yield f"10,000 runs of one frame on two workers: {wall_s:.1f} s, {outside:.1%} outside the runs"


def _timed(study: Study, workers: int) -> tuple[float, float]:
    """The wall time, and the sum of the runs' own times."""
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        result = sweep(study, folder, workers=workers)
        return time.perf_counter() - started_s, float(result.dataset["run_s"].sum())
