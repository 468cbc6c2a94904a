"""Seeded kinds of network, far from the defaults, for which the optimum is known."""

import itertools
import math
from dataclasses import replace
from functools import partial

from wpcnsim.base.units import dbm_to_watts
from wpcnsim.benchmarks.quality import formulas, programs
from wpcnsim.benchmarks.quality.drawing import (
    Family,
    KeyedFamily,
    Keys,
    Random,
    textbook,
    weighted,
    whole,
)
from wpcnsim.benchmarks.quality.formulas import Answer
from wpcnsim.benchmarks.quality.models import MODEL_FAMILIES
from wpcnsim.benchmarks.quality.splitting import SPLITTING_FAMILIES
from wpcnsim.benchmarks.quality.streams import STREAM_FAMILIES
from wpcnsim.benchmarks.quality.strong import STRONG_FAMILIES
from wpcnsim.benchmarks.quality.surfaces import SURFACE_FAMILIES
from wpcnsim.benchmarks.quality.terms import TERM_FAMILIES
from wpcnsim.optimizers.joint.optimizer import JointOptimizer
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.problem import FrameProblem

_SENSITIVITY_DBM, _SATURATED_DBM = -17.0, -13.0  # both are inputs


def _spread(random: Random) -> Keys:
    """From 1.5 m to 300 m, the gain falls by 60 dB each way."""
    keys = (weighted if random.random() < 0.5 else textbook)(random)
    distance_m = 1.5 * 200 ** random.random(int(keys["devices.count"]))
    return keys | {"devices.positions_m": [[each, 0.0] for each in distance_m.tolist()]}


def _correlated(random: Random) -> Keys:
    correlation = float(random.choice([0.8, 0.9, 0.99]))
    return weighted(random, 2, 24) | {"frames": 4, "channel.correlation": correlation}


def _antennas(random: Random, least: int = 1, most: int = 32) -> Keys:
    antennas = {"hap.tx_antennas": whole(random, 2, 16), "hap.rx_antennas": whole(random, 1, 16)}
    return textbook(random, least, most) | antennas


def _curves(random: Random) -> Keys:
    keys = weighted(random, 1, 16)
    typical_dbm = keys["hap.max_power_dbm"] - 56 + random.uniform(-5, 3)
    typical_w = dbm_to_watts(typical_dbm)
    curves: list[Keys] = [
        {"saturation_dbm": typical_dbm},
        {"sensitivity_dbm": typical_dbm},
        {
            "kind": "logistic",
            "max_output_w": typical_w,
            "midpoint_w": typical_w,
            "steepness_per_w": 3 / typical_w,
        },
    ]
    return keys | {f"harvester.{key}": value for key, value in curves[whole(random, 0, 2)].items()}


def _thresholds(random: Random) -> Keys:
    return textbook(random, 2, 6) | {
        "hap.tx_antennas": whole(random, 2, 6),
        "hap.max_power_dbm": random.uniform(33, 43),
        "harvester.efficiency": 1.0,
        "harvester.sensitivity_dbm": _SENSITIVITY_DBM,
        "harvester.saturation_dbm": _SATURATED_DBM,
    }


def _circuits(random: Random) -> Keys:
    keys = weighted(random, 2, 5)
    typical_dbm = keys["hap.max_power_dbm"] - 56
    return keys | {
        "protocol": str(random.choice(["harvest_then_transmit", "user_switching"])),
        "hap.rx_antennas": whole(random, 1, 4),
        "devices.active_power_dbm": typical_dbm + random.uniform(-15, 5),
        "devices.passive_power_dbm": typical_dbm + random.uniform(-20, -3),
    }


def _minimum_rates(random: Random) -> Keys:
    """About half of these frames are infeasible."""
    keys = _circuits(random) | {"hap.noise_dbm": -100}
    typical = math.log2(1 + 10 ** ((keys["hap.max_power_dbm"] - 18) / 10)) / keys["devices.count"]
    return keys | {"devices.min_rate": (typical * random.random(keys["devices.count"])).tolist()}


def _recycling(random: Random) -> Keys:
    close = {"devices.radius_m": 0.5, "channel.device_device_exponent": 4}
    return _circuits(random) | close | {"harvester.recycling": True}


def _self_interference(random: Random) -> Keys:
    duplex = {"protocol": "user_switching", "hap.cancellation_db": random.uniform(-65, -30)}
    return weighted(random, 2, 4) | duplex


def _at_once(random: Random) -> Keys:
    keys = textbook(random, 2, 2) | {"protocol": "noma", "hap.noise_dbm": -100}
    if random.random() < 0.5:
        return keys
    line_of_sight = {"channel.kind": "rician", "channel.hap_device_factor_db": 200}
    return keys | line_of_sight | {"devices.positions_m": [[10, 1], [10, -1]]}  # exactly alike


def _surface(random: Random, bits: int, most_elements: int) -> Keys:
    """The direct path ranges from as strong as the reflections to blocked."""
    return textbook(random, 1, 1) | {
        "ris.elements": whole(random, 2, most_elements),
        "ris.phase_bits": bits,
        "hap.noise_dbm": random.uniform(-150, -110),
        "channel.hap_device_exponent": random.uniform(4, 8),
    }


def _surface_and_antennas(random: Random) -> Keys:
    antennas = {"hap.tx_antennas": whole(random, 2, 4), "hap.rx_antennas": whole(random, 2, 4)}
    bits = whole(random, 1, 2)
    return _surface(random, bits, 14 // bits) | antennas


def _groups(random: Random) -> Keys:
    return {
        "frames": 1,
        "protocol": "group_switching",
        "hap.tx_antennas": whole(random, 2, 6),
        "hap.rx_antennas": whole(random, 2, 6),
        "hap.max_power_dbm": random.uniform(35, 43),
        "devices.count": whole(random, 3, 6),
    }


def _every_split(problem: FrameProblem) -> Answer:
    """This leans on `joint` within each split, so it checks only the choice of the groups."""
    assert problem.groupings is not None
    devices, standings = range(problem.sizes.devices), []
    for size in devices[1:]:
        for group in itertools.combinations(devices[1:], size):
            layout = problem.groupings.layout(group, set(devices) - set(group))
            plan = JointOptimizer().solve(replace(problem, layouts=(layout,), groupings=None)).plan
            standings.append(forecast(problem, plan).standing)
    kept, objective = max(standings)
    return Answer(objective, -kept)


_OVER_THRESHOLDS = partial(
    programs.over_thresholds,
    sensitivity_w=dbm_to_watts(_SENSITIVITY_DBM),
    saturation_w=dbm_to_watts(_SATURATED_DBM),
)
FAMILIES: dict[str, Family | KeyedFamily] = {
    "textbook": Family(textbook, formulas.one_charging_antenna),
    "weights": Family(weighted, formulas.one_charging_antenna),
    "60 dB spread": Family(_spread, formulas.one_charging_antenna),
    "correlation": Family(_correlated, formulas.one_charging_antenna),
    "harvester curves": Family(_curves, formulas.one_charging_antenna),
    "antennas": Family(_antennas, formulas.many_charging_antennas),
    "thresholds": Family(_thresholds, _OVER_THRESHOLDS),
    "circuit power": Family(_circuits, programs.in_turns),
    "minimum rates": Family(_minimum_rates, programs.in_turns),
    "recycling": Family(_recycling, programs.in_turns),
    "self-interference": Family(_self_interference, programs.in_turns),
    "two at once": Family(_at_once, formulas.two_at_once),
    "continuous phases": Family(partial(_surface, bits=0, most_elements=32), formulas.one_link),
    "1-bit phases": Family(partial(_surface, bits=1, most_elements=16), formulas.one_link),
    "2-bit phases": Family(partial(_surface, bits=2, most_elements=8), formulas.one_link),
    "bits and antennas": Family(_surface_and_antennas, formulas.one_link),
    "groups": Family(_groups, _every_split),
    **MODEL_FAMILIES,
    **SURFACE_FAMILIES,
    **STRONG_FAMILIES,
    **TERM_FAMILIES,
    **STREAM_FAMILIES,
    **SPLITTING_FAMILIES,
}
