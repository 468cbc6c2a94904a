"""The optimisers' time for a frame."""

import statistics
from collections.abc import Iterator

import numpy as np

from wpcnsim.network.simulation import Simulation
from wpcnsim.scenario.scenario import Scenario

PROTOCOLS = ("user_switching", "group_switching")
_REPEATS = 5  # of joint, whose frames are short enough for the machine's jitter to show
_SIZE_FRAMES = 7


def _timed(scenario: Scenario, optimizer: str, repeats: int = 1) -> tuple[float, float, int]:
    """The median time for a frame, the sum rate, and the frames that were not feasible."""
    results = [Simulation(scenario.replace(optimizer=optimizer)).run() for _ in range(repeats)]
    median_s = statistics.median(float(np.median(each["solve_s"])) for each in results)
    return median_s, results[0].sum_rate, int((results[0]["status"] != "ok").sum())


def _against_joint(scenario: Scenario, optimizer: str) -> Iterator[str]:
    for protocol in PROTOCOLS:
        case = scenario.replace(protocol=protocol)
        slow_s, slow_rate, _ = _timed(case, optimizer)
        fast_s, fast_rate, _ = _timed(case, "joint", _REPEATS)
        yield (
            f"{protocol}: {optimizer} {slow_s:.2f} s, joint {1e3 * fast_s:.1f} ms, "
            f"ratio {slow_s / fast_s:,.0f}; sum rates {slow_rate:.4f} and {fast_rate:.4f}"
        )


def ao_against_joint(scenario: Scenario) -> Iterator[str]:
    return _against_joint(scenario, "ao")


def published_against_joint(scenario: Scenario) -> Iterator[str]:
    return _against_joint(scenario.replace(frames=1), "published")


def joint_against_sizes(scenario: Scenario) -> Iterator[str]:
    """The minimum rate shrinks with the devices, so that the frames stay about equally hard."""
    devices = [(count, 8, 8) for count in (2, 4, 8, 16, 32)]
    elements = [(8, 8, count) for count in (10, 100, 256, 1000, 1024)]
    for count, antennas, element_count in [*devices, *elements, (32, 16, 256)]:
        changes = {
            "frames": _SIZE_FRAMES,
            "devices": {"count": count, "min_rate": min(0.25, 2 / count)},
            "hap": {"tx_antennas": antennas, "rx_antennas": antennas},
            "ris.elements": element_count,
        }
        times = []
        for protocol in PROTOCOLS:
            median_s, _, relaxed = _timed(scenario.replace(changes, protocol=protocol), "joint")
            times.append(f"{protocol} {1e3 * median_s:,.1f} ms ({relaxed} relaxed)")
        yield f"{count} devices, {antennas} antennas, {element_count} elements: {', '.join(times)}"
