"""How close the bounds are, what they cost, and how much infeasibility they prove."""

import time
from collections.abc import Iterator

import loky
import numpy as np

from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.benchmarks.runs import peak_bytes
from wpcnsim.bounds.bound import bound
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.result import Result
from wpcnsim.scenario.scenario import Scenario

_ELEMENTS = (0, 8, 32, 128)
_DROPS = 2  # for each of the scenario's frames
_PAPERS_MIN_RATE = 1.0
_DEVICES = (10, 20, 40, 80, 127)
_SUMS_OF_MIN_RATES = (0, 2, 20)


def _bounded(scenario: Scenario) -> tuple[Result, float]:
    """With a frame's time outside the scheduler, nearly all of which is the bound's."""
    simulation, started_s = Simulation(scenario), time.perf_counter()
    result = simulation.run()
    return result, (time.perf_counter() - started_s) / result.frames - result.totals()["solve_s"]


def gaps_and_proofs(scenario: Scenario) -> Iterator[str]:
    keys = {"record.bound": True, "devices.new_drop_each_frame": True}
    drops = scenario.replace(keys, optimizer="joint", frames=_DROPS * scenario.frames)
    for protocol in (*PROTOCOLS, "harvest_then_transmit"):
        yield f"{protocol}: elements, median and greatest gap, mean time"
        for elements in _ELEMENTS:
            result, time_s = _bounded(drops.replace({"ris.elements": elements}, protocol=protocol))
            gap = result["optimality_gap"].values
            yield f"  {elements:>4}{np.median(gap):>9.2%}{gap.max():>9.2%}{time_s:>8.2f} s"
    yield f"user_switching at a minimum rate of {_PAPERS_MIN_RATE:g}: proven of the relaxed"
    for power_dbm in (35, 40):
        hard = {"hap.max_power_dbm": power_dbm, "devices.min_rate": _PAPERS_MIN_RATE}
        result, time_s = _bounded(
            drops.replace(hard, protocol="user_switching", frames=5 * drops.frames)
        )
        proven, relaxed = result["proven_infeasible"].sum(), (result["status"] == "relaxed").sum()
        yield f"  {power_dbm} dBm: {int(proven)} of {int(relaxed)}, at {time_s:.2f} s a frame"


def against_the_devices(scenario: Scenario) -> Iterator[str]:
    """One frame each, in a fresh process for its memory."""
    for devices in _DEVICES:
        for total in _SUMS_OF_MIN_RATES:
            keys = {"count": devices, "min_rate": total / devices}
            case = scenario.replace(devices=keys, optimizer="equal", frames=1)
            with loky.ProcessPoolExecutor(max_workers=1) as fresh_process:
                figures = fresh_process.submit(_time_and_memory, case).result()
            yield f"{devices} devices, minimum rates that sum to {total}: {figures}"


def _time_and_memory(scenario: Scenario) -> str:
    simulation = Simulation(scenario)
    simulation.step()
    started_s = time.perf_counter()
    found = bound(simulation.problem)
    time_s = time.perf_counter() - started_s
    answer = "infeasible" if found.proven_infeasible else found.reason or f"{found.value:.4f}"
    return f"{answer} in {time_s:.1f} s, at most {peak_bytes() / 1e6:.0f} MB"
