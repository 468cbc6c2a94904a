"""What packets add to a frame's time."""

import time
import warnings
from collections.abc import Iterator

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.network.simulation import Simulation
from wpcnsim.scenario.scenario import Scenario

_FRAMES = 30  # for each of the scenario's
_PACKET_BITS = (1_000, 5_000, 10_000, 15_000, 30_000, 100_000)


def _step_s(simulation: Simulation) -> float:
    started_s = time.perf_counter()
    simulation.step()
    return time.perf_counter() - started_s


def against_saturated(scenario: Scenario) -> Iterator[str]:
    """A hundred packets a second for each device. The two runs take turns, frame by frame."""
    for protocol in PROTOCOLS:
        yield f"{protocol}: bits a packet, share delivered, time a frame, and that over saturated"
        plain = scenario.replace(
            protocol=protocol, optimizer="joint", frames=_FRAMES * scenario.frames
        )
        for bits in _PACKET_BITS:
            traffic = {"kind": "poisson", "packets_per_s": 100, "packet_bits": bits}
            pair = Simulation(plain.replace(traffic=traffic)), Simulation(plain)
            with warnings.catch_warnings(action="ignore", category=SimulationWarning):
                times_s = [list(map(_step_s, pair)) for _ in range(plain.frames)]
            (queued_s, plain_s), result = map(sum, zip(*times_s, strict=True)), pair[0].result()
            share = float(result["delivered_packets"].sum() / result["arrived_packets"].sum())
            frame_ms = 1e3 * queued_s / plain.frames
            yield f"  {bits:>8,}{share:>8.0%}{frame_ms:>8.1f} ms{queued_s / plain_s:>8.2f}"
