"""What another objective, receiver, surface, term or node costs `joint`, against the default."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.notices import without_repeats
from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.benchmarks.quality.models import PricedEnergy, SnrGap
from wpcnsim.benchmarks.quality.terms import PartialOffloading
from wpcnsim.network.simulation import Simulation
from wpcnsim.optimizers.joint.optimizer import JointOptimizer
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.term import Term
from wpcnsim.planning.totals import Totals
from wpcnsim.scenario.scenario import Scenario

_FRAMES = 20  # for each of the scenario's
_BEACONS = {"positions_m": [[10, -8], [18, 0]], "antennas": 4}
_DOWNLINK = {"min_rate": 0, "min_downlink_rate": 0.25, "min_harvest_dbm": -25}
_HALF_BEHIND = {"ris.position_m": [10, 0.001], "surface.axis_deg": 90}
_SELF_POWERED = {"self_powered": True, "element_power_dbm": -20}


class RateLimit(Term):
    """A user's limit, which binds for the strongest devices."""

    def limits(self, totals: Totals) -> Iterator[tuple[Floats, float]]:
        yield totals.rate, 2 * totals.rate.mean()


_MODELS: dict[str, dict[str, Any]] = {
    "max_min": {"objective": "max_min"},
    "alpha_fair": {"objective": "alpha_fair"},
    "energy_efficiency": {"objective": {"kind": "energy_efficiency", "static_power_w": 0.5}},
    "least_energy": {"objective": "least_energy"},
    **{kind: {"receiver": kind} for kind in ("sic", "zero_forcing", "mrc")},
    **{f"{kind} surface": {"surface": kind} for kind in ("practical", "active")},
    "causal, from 3 uJ": {"frame.causal": True, "battery.initial_j": 3e-6},
    "peak power": {"devices.max_power_dbm": -10},
    "mean power": {"hap.mean_power_dbm": 34},
    "local_computing": {"terms": "local_computing"},
    "binary offloading": {"terms": {"kind": "local_computing", "offloading": "binary"}},
    "short_packets": {"terms": "short_packets"},
    "two beacons": {"beacons": _BEACONS},
    "coherent beacons": {"beacons": _BEACONS | {"coherent": True}},
    "cooperation": {"protocol": "cooperation"},
    "swipt": {"protocol": "swipt", "devices": _DOWNLINK},
    "eavesdropper": {"eavesdropper.antennas": 2},
    "power splitting": {"protocol": "swipt", "devices": _DOWNLINK | {"decoder_noise_dbm": -70}},
    "splitting relays": {"protocol": "cooperation", "devices.decoder_noise_dbm": -70},
    "backscatter": {"protocol": "backscatter"},
    "star": {"surface": "star", **_HALF_BEHIND},
    "star in modes": {
        "surface": {"kind": "star", "mode": "mode_switching"},
        **_HALF_BEHIND,
    },
    "element power": {"ris.element_power_dbm": 10},
    "self-powered": {"ris": _SELF_POWERED},
    "self-powered, time": {"ris": _SELF_POWERED | {"absorbs_by": "time"}},
    "two surfaces": {"ris.positions_m": [[10, 2.5], [10, -2.5]]},
    "own objective": {"objective": PricedEnergy(1.0)},
    "own receiver": {"receiver": SnrGap(6.0)},
    "own term": {"terms": PartialOffloading()},
    "own limit": {"terms": RateLimit()},
}


def problems_of(scenario: Scenario) -> Iterator[FrameProblem]:
    simulation = Simulation(
        scenario.replace({"devices.new_drop_each_frame": True}, optimizer="equal")
    )
    while not simulation.finished:
        simulation.step()
        yield simulation.problem


def _solve_s(optimizer: JointOptimizer, problem: FrameProblem) -> float:
    started_s = time.perf_counter()
    optimizer.solve(problem)
    return time.perf_counter() - started_s


def against_the_default(scenario: Scenario, names: Sequence[str] = tuple(_MODELS)) -> Iterator[str]:
    """Each frame is solved both ways in turn, since a machine's speed drifts."""
    optimizer = JointOptimizer()
    optimizer.prepare(scenario.sizes)
    for protocol in PROTOCOLS:
        yield f"{protocol}: median time, and its ratio to the default's by median and by mean"
        for name in names:
            plain = scenario.replace(protocol=protocol, frames=scenario.frames * _FRAMES)
            pairs = zip(problems_of(plain.replace(_MODELS[name])), problems_of(plain), strict=True)
            with without_repeats():
                times_s = np.array([[_solve_s(optimizer, each) for each in pair] for pair in pairs])
            median_s, mean_s = np.median(times_s, 0), times_s.mean(0)
            ratios = f"{median_s[0] / median_s[1]:>8.1f}{mean_s[0] / mean_s[1]:>8.1f}"
            yield f"  {name:<18}{1e3 * median_s[0]:>10,.1f} ms{ratios}"
