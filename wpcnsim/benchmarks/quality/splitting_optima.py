"""Optima where arriving power is split, from plain numbers.

The frame lasts one second. A device's `snr` is what it has if it sends for as long as it harvests,
with any surface wholly at its service. Devices have no circuits, and nobody recycles.
"""

import itertools
import math
from collections.abc import Iterable

from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.benchmarks.quality.optima import peak


def _rate(charging_s: float, energy: float) -> float:
    """The rest of the frame sends. `energy` is the SNR that it would give for one second."""
    sending_s = 1 - charging_s
    return sending_s * math.log1p(energy / sending_s) / math.log(2) if sending_s > 0 else 0.0


def split_rate(received_w: float, harvest_share: float, noise_w: float, decoder_w: float) -> float:
    """The antenna's noise is split with the signal, and the decoder's is not."""
    decoded = 1 - harvest_share
    return math.log2(1 + decoded * received_w / (decoded * noise_w + decoder_w))


def backscatter_rate(snr: float, reflected: float) -> float:
    """`reflected` is the SNR of a device that reflects all that arrives.

    The problem is concave, so a stationary point that mixes both ways to send is the best.
    """
    if reflected < snr:
        span = 1 + 1 / reflected - 1 / snr
        level = span / math.log(snr / reflected)
        charging_s, share = (level - 1 / snr) / span, level - 1 / reflected
        if 0 < charging_s < 1 and 0 < share < 1:
            return math.log2(level * reflected**charging_s * snr ** (1 - charging_s))
    return max(best_rate(snr), math.log2(1 + reflected))


def star_rate(snrs: Iterable[float]) -> float:
    """The common rate of a device on each side, which send at once under `sic`.

    The one decoded last needs some SNR s, and the first s·(1 + s). A side's share of the power
    counts on the way down and up, so their roots tell how long the charging must be.
    """

    def best(first: float, last: float) -> float:
        def rate(squeezed: float) -> float:
            s = squeezed / (1 - squeezed)  # `peak` searches from 0 to 1
            charging = (math.sqrt(s * (1 + s) / first) + math.sqrt(s / last)) ** 2
            return math.log2(1 + s) / (1 + charging)

        return peak(rate)[1]

    return max(itertools.starmap(best, itertools.permutations(snrs)))


def switched_star_rate(front: float, rear: float, elements: int) -> float:
    """The same with each element in one mode. Charging and sending each have their own count."""

    def best(first: float, last: float) -> float:
        def rate(charging_s: float) -> float:
            ratio = charging_s / (1 - charging_s)
            s = min(ratio * last, math.sqrt(0.25 + ratio * first) - 0.5)
            return (1 - charging_s) * math.log2(1 + s)

        return peak(rate)[1]

    shares = [count / elements for count in range(1, elements)]
    snrs = (
        (front * (down * up) ** 2, rear * ((1 - down) * (1 - up)) ** 2)
        for down, up in itertools.combinations_with_replacement(shares, 2)
    )
    return max(best(*order) for pair in snrs for order in (pair, pair[::-1]))


def self_powered_rate(snr: float, unaided: float, draw: float, by_share: bool) -> float:
    """The uplink needs the surface. The SNR is `unaided` if the device charges without it.

    While on, the surface draws `draw` times what it harvests while off. It is off at first, for
    as short a time as pays for the rest. It then aids the charging, at some amplitude.
    """

    def energy(charging_s: float, amplitude: float) -> float:
        off_s = max(draw - charging_s * (1 - amplitude**2), 0.0) / (draw + amplitude**2)
        aided = (amplitude * math.sqrt(snr) + (1 - amplitude) * math.sqrt(unaided)) ** 2
        return off_s * unaided + (charging_s - off_s) * aided

    def rate(charging_s: float) -> float:
        if not by_share:
            return _rate(charging_s, energy(charging_s, 1.0))
        return _rate(charging_s, peak(lambda amplitude: energy(charging_s, amplitude))[1])

    return peak(rate, least=draw / (1 + draw))[1]
