"""Whole runs under `joint`: the network and the recording included."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import loky
import numpy as np
import psutil

from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.network.simulation import Simulation
from wpcnsim.scenario.scenario import Scenario

_FADING_FRAMES, _INFEASIBLE_FRAMES = 1000, 100
_STATIC_FRAMES = (10_000, 100_000)


def fading_frames(scenario: Scenario) -> Iterator[str]:
    for protocol in PROTOCOLS:
        case = scenario.replace(frames=_FADING_FRAMES, protocol=protocol, optimizer="joint")
        Simulation(case.replace(frames=1)).run()  # imports
        simulation = Simulation(case)
        started_s = time.perf_counter()
        solve_s = simulation.run()["solve_s"].values
        total_s = time.perf_counter() - started_s
        outside_s = (total_s - solve_s.sum()) / _FADING_FRAMES
        yield (
            f"{protocol}: {_FADING_FRAMES:,} frames in {total_s:.1f} s, "
            f"{1e3 * outside_s:.2f} ms a frame outside the scheduler"
        )
        for power_dbm, min_rate in ((30, 0.25), (35, 1.0), (30, 1.0)):
            changes = {"hap.max_power_dbm": power_dbm, "devices.min_rate": min_rate}
            hard = Simulation(case.replace(changes, frames=_INFEASIBLE_FRAMES)).run()
            relaxed_s = hard["solve_s"].values[hard["status"].values == "relaxed"]
            if len(relaxed_s):
                yield (
                    f"  at {power_dbm} dBm and min_rate {min_rate:g}, {len(relaxed_s)} infeasible "
                    f"frames cost {np.median(relaxed_s) / np.median(solve_s):.1f} times the median"
                )


def static_frames(scenario: Scenario) -> Iterator[str]:
    for protocol in PROTOCOLS:
        case = scenario.replace({"channel.correlation": 1}, protocol=protocol, optimizer="joint")
        Simulation(case)  # compiles, if need be
        times_s = []
        for frames in _STATIC_FRAMES:
            with loky.ProcessPoolExecutor(max_workers=1) as fresh_process:
                run = fresh_process.submit(_time_and_memory, case.replace(frames=frames))
                time_s, peak_bytes = run.result()
            times_s.append(time_s)
            yield (
                f"{protocol}: {frames:,} frames in {time_s:.1f} s "
                f"({time_s / times_s[0]:.1f} times the first), at most {peak_bytes / 1e6:.0f} MB"
            )


def _time_and_memory(scenario: Scenario) -> tuple[float, int]:
    """Saving the result is included."""
    Simulation(scenario.replace(frames=1)).run()  # imports
    started_s = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        Simulation(scenario).run().save(Path(folder) / "result.nc")
    return time.perf_counter() - started_s, peak_bytes()


def peak_bytes() -> int:
    if psutil.WINDOWS:
        return int(psutil.Process().memory_info().peak_wset)
    import resource  # which Windows lacks

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024)
