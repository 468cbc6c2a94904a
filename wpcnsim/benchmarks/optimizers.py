"""The optimisers' time for a frame."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.result import Result
from wpcnsim.scenario.scenario import Scenario

PROTOCOLS = ("user_switching", "group_switching")
_JOINT_FRAMES = 100  # before the slow optimiser and again after it, since a machine's speed drifts
_SIZE_FRAMES, _DROPS = 7, 4  # the latter for each of the scenario's frames


def _results(scenario: Scenario, optimizer: str, repeats: int = 1) -> list[Result]:
    return [Simulation(scenario.replace(optimizer=optimizer)).run() for _ in range(repeats)]


def _median_s(results: list[Result]) -> float:
    return statistics.median(float(np.median(each["solve_s"])) for each in results)


def _against_joint(scenario: Scenario, optimizer: str) -> Iterator[str]:
    for protocol in PROTOCOLS:
        case, repeats = scenario.replace(protocol=protocol), 1 + _JOINT_FRAMES // scenario.frames
        fast = _results(case, "joint", repeats)
        slow = _results(case, optimizer)
        fast += _results(case, "joint", repeats)
        slow_s, fast_s = _median_s(slow), _median_s(fast)
        slow_rate, fast_rate = slow[0].sum_rate, fast[0].sum_rate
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
    for count, antennas, element_count in [*devices, (32, 16, 256), (80, 80, 80)]:
        changes = {
            "frames": _SIZE_FRAMES if count < 80 else 1,
            "devices": {"count": count, "min_rate": min(0.25, 2 / count)},
            "hap": {"tx_antennas": antennas, "rx_antennas": antennas},
            "ris.elements": element_count,
        }
        times = []
        for protocol in PROTOCOLS:
            results = _results(scenario.replace(changes, protocol=protocol), "joint")
            median_s, relaxed = _median_s(results), int((results[0]["status"] != "ok").sum())
            times.append(f"{protocol} {1e3 * median_s:,.1f} ms ({relaxed} relaxed)")
        yield f"{count} devices, {antennas} antennas, {element_count} elements: {', '.join(times)}"


def _mean_times_s(scenario: Scenario, key: str, values: Sequence[float]) -> Floats:
    """On the same drops, with the values in turn, since a machine's speed drifts."""
    one_frame = scenario.replace(frames=1, optimizer="joint")
    Simulation(one_frame).run()  # imports
    times_s = [
        [
            Simulation(one_frame.replace({key: value}, replication=drop)).run()["solve_s"].item()
            for value in values
        ]
        for drop in range(_DROPS * scenario.frames)
    ]
    return np.asarray(np.mean(times_s, 0))


def joint_against_elements(scenario: Scenario) -> Iterator[str]:
    counts = (10, 32, 64, 100, 320, 640, 1000)
    for protocol in PROTOCOLS:
        times_s = _mean_times_s(scenario.replace(protocol=protocol), "ris.elements", counts)
        time_s = dict(zip(counts, times_s, strict=True))
        for count in counts:
            line = f"{protocol}: {count:,} elements take {1e3 * time_s[count]:,.0f} ms"
            if (fewer := count / 10) in time_s:
                line += f", {time_s[count] / time_s[int(fewer)]:.1f} times as long as {fewer:.0f}"
            yield line


def joint_against_powers(scenario: Scenario) -> Iterator[str]:
    powers_dbm = (34, 36, 38, 40)
    for protocol in PROTOCOLS:
        times_s = _mean_times_s(
            scenario.replace(protocol=protocol), "hap.max_power_dbm", powers_dbm
        )
        for power_dbm, time_s in zip(powers_dbm, times_s, strict=True):
            yield (
                f"{protocol}: {power_dbm} dBm takes {1e3 * time_s:.0f} ms, "
                f"{time_s / times_s[0]:.1f} times as long as {powers_dbm[0]} dBm"
            )
