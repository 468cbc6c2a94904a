"""What a family is, and the textbook network from which most are drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.benchmarks.quality.formulas import Answer
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import Channels
from wpcnsim.planning.problem import FrameProblem

Keys = dict[str, Any]
Random = np.random.Generator

_TEXTBOOK = {
    "frames": 1,
    "protocol": "harvest_then_transmit",
    "hap.tx_antennas": 1,
    "hap.rx_antennas": 1,
    "hap.cancellation_db": -math.inf,
    "ris.elements": 0,
    "devices.min_rate": 0,
    "devices.active_power_dbm": -math.inf,
    "devices.passive_power_dbm": -math.inf,
    "harvester.recycling": False,
}


def sum_rate(problem: FrameProblem, rate: Floats, hap_w: float) -> float:
    return float(problem.weight @ rate)


class Family(NamedTuple):
    draw: Callable[[Random], Keys]
    answer: Callable[[FrameProblem], Answer]
    # What is scored, from the rates and the HAP's mean power. It is positive, and the answer's too.
    # None scores the objective as the network delivers it.
    measure: Callable[[FrameProblem, Floats, float], float] | None = sum_rate


class KeyedFamily(NamedTuple):
    """Its answer comes from the drawn keys, and scores the objective as it is delivered."""

    draw: Callable[[Random], Keys]
    answer: Callable[[Keys], Answer]


@dataclass(kw_only=True, eq=False)
class Given(ChannelModel):
    uses_positions: ClassVar[bool] = False

    channels: Channels

    def draw(self, site: Site) -> Channels:
        return self.channels


def whole(random: Random, least: int, most: int) -> int:
    return int(random.integers(least, most + 1))


def textbook(random: Random, least: int = 1, most: int = 32) -> Keys:
    count, power_dbm = whole(random, least, most), random.uniform(20, 43)
    return _TEXTBOOK | {"devices.count": count, "hap.max_power_dbm": power_dbm}


def weighted(random: Random, least: int = 1, most: int = 32) -> Keys:
    keys = textbook(random, least, most)
    return keys | {"devices.weight": 10 ** random.uniform(-1, 1, keys["devices.count"])}
