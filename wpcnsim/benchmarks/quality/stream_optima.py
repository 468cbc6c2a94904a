"""Optima with beacons, a relay, an eavesdropper and downlink data, from plain numbers.

The frame lasts one second. A link's `snr` is what its sender has if it sends for as long as it
harvests. There are no circuits, and nobody recycles.
"""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from wpcnsim.base.arrays import Floats
from wpcnsim.benchmarks.quality.optima import peak

_FINELY = {"xatol": 1e-10}


def from_beacons(each_w: Floats, coherent: bool) -> float:
    """What reaches one device, from what each beacon alone can bring it."""
    return float(np.sqrt(each_w).sum() ** 2 if coherent else each_w.sum())


def _carried(time_s: float, energy: float) -> float:
    return time_s * math.log1p(energy / time_s) / math.log(2)


def _time_for(bits: float, energy: float) -> float:
    """The time that carries so much. It is infinite where the energy is too little."""
    if _carried(1e12, energy) <= bits:
        return math.inf
    return math.exp(brentq(lambda log_s: _carried(math.exp(log_s), energy) - bits, -40, 28))


def relayed_rate(direct: float, hop: float, onward: float, own_share: float) -> float:
    """A source's best rate through a relay, which needs `own_share` of that rate for itself.

    Times and bits scale together, so this is one over the least time that delivers one bit. The
    relay sends all its bits at one power, since they take the same link.
    """
    hop = max(hop, direct)  # or else the source does best without help

    def total_s(charging_s: float, source_s: float) -> float:
        left = max(1 - _carried(source_s, direct * charging_s), 0.0) + own_share
        return charging_s + source_s + (_time_for(left, onward * charging_s) if left else 0.0)

    def rate(squeezed: float) -> float:
        """The source sends at least until the relay has the bit, and may go on for the HAP."""
        charging_s = squeezed / (1 - squeezed)  # `peak` searches from 0 to 1
        least_s = _time_for(1, hop * charging_s)
        if least_s == math.inf:
            return 0.0
        return peak(lambda share: 1 / total_s(charging_s, least_s / share))[1]

    return peak(rate)[1]


def secret_rate(snr: Floats, overheard: Floats) -> float:
    """The frame is worth the price of time, which is what the energy of charging earns."""

    def earned(price: float, own: float, leaked: float) -> float:
        def loss(log_power: float) -> float:
            power = math.exp(log_power)
            return (price - math.log2((1 + own * power) / (1 + leaked * power))) / power

        # Below this power, a turn is not worth its time.
        room = own - leaked * 2**price
        if room <= 0:
            return 0.0
        least = math.log(math.expm1(price * math.log(2)) / room)
        return -float(minimize_scalar(loss, bounds=(least, least + 25), options=_FINELY).fun)

    def excess(price: float) -> float:
        return sum(earned(price, *pair) for pair in zip(snr, overheard, strict=True)) - price

    return float(brentq(excess, 1e-9, 60, xtol=1e-13)) if excess(1e-9) > 0 else 0.0


def downlink_rate(snr: float, correlation: float, needed_share: float) -> float:
    """The beam turns from the listener until the harvester has that share of its best."""
    turn_rad = max(math.acos(correlation) - math.acos(math.sqrt(needed_share)), 0.0)
    return math.log2(1 + snr * math.cos(turn_rad) ** 2)
