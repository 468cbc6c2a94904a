"""The families with terms, and their optima. All are harvest-then-transmit with no circuits."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw
from scipy.stats import norm

from wpcnsim.base.arrays import Floats
from wpcnsim.benchmarks.quality.drawing import Family, Keys, Random, textbook, weighted
from wpcnsim.benchmarks.quality.formulas import Answer, round_trip_snr, uplink_snr_per_w
from wpcnsim.benchmarks.quality.optima import peak
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.term import Term, Variable
from wpcnsim.planning.totals import Totals


@dataclass
class PartialOffloading(Term):
    """A user's term."""

    capacitance: float = 1e-26
    cycles_per_bit: float = 100.0
    max_cpu_hz: float = 1e9

    def variables(self, sizes: Sizes) -> dict[str, Variable]:
        return {"speed_hz": Variable(0, self.max_cpu_hz, shape=sizes.devices)}

    def load_w(self, variables: Mapping[str, Floats]) -> Floats:
        return self.capacitance * variables["speed_hz"] ** 3

    def rate(self, totals: Totals) -> Floats:
        bits_per_s = totals.variables["speed_hz"] / self.cycles_per_bit
        return totals.rate + bits_per_s / totals.bandwidth_hz


def _noisy(random: Random, keys: Keys, least_db: float = -10) -> Keys:
    """The SNR of a typical device ranges up to 30 dB."""
    return keys | {"hap.noise_dbm": keys["hap.max_power_dbm"] - 113 - random.uniform(least_db, 30)}


def _mean_power(random: Random) -> Keys:
    keys = _noisy(random, textbook(random, 1, 12))
    return keys | {"hap.mean_power_dbm": keys["hap.max_power_dbm"] - random.uniform(0, 30)}


def _peak_power(random: Random) -> Keys:
    keys = _noisy(random, textbook(random, 1, 12))
    below_db = random.uniform(40, 75, keys["devices.count"])
    return keys | {"devices.max_power_dbm": (keys["hap.max_power_dbm"] - below_db).tolist()}


def _two_harvests(random: Random) -> Keys:
    antennas = int(random.integers(2, 9))
    return textbook(random, 2, 2) | {"objective": "max_min_harvest", "hap.tx_antennas": antennas}


def _short_packets(random: Random) -> Keys:
    term = {"kind": "short_packets", "error_probability": 10 ** random.uniform(-9, -2)}
    keys = _noisy(random, textbook(random, 1, 1), least_db=5)
    return keys | {"terms": [term], "frame.bandwidth_hz": 10 ** random.uniform(2, 4)}


def _computing(random: Random, kind: Any, most: int, **own: str) -> Keys:
    term = {
        "kind": kind,
        "capacitance": 10 ** random.uniform(-28, -25),
        "cycles_per_bit": 10 ** random.uniform(1.5, 2.7),
        "max_cpu_hz": float(random.choice([1e7, 1e9, 3e9])),
    }
    keys = _noisy(random, weighted(random, 1, most))
    return keys | {"terms": [term | own], "frame.bandwidth_hz": 10 ** random.uniform(4.5, 6)}


def with_mean_power(problem: FrameProblem) -> Answer:
    snr, most = round_trip_snr(problem).sum(), problem.mean_power_w / problem.max_power_w

    def rate(charging: float) -> float:
        return (1 - charging) * math.log2(1 + snr * charging / (1 - charging))

    return Answer(rate(min(peak(rate)[0], most)))


def _shifted_snr(time_price: Any) -> Any:
    """The 1 + SNR at which a sender's time is worth its price, in nats."""
    return -1 / lambertw(-np.exp(-1 - time_price)).real


def with_peak_power(problem: FrameProblem) -> Answer:
    """The frame is worth the price of time, which is what the energy of charging earns."""
    snr, most = round_trip_snr(problem), problem.peak_power_w * uplink_snr_per_w(problem)

    def excess(price: float) -> float:
        own = np.minimum(_shifted_snr(price) - 1, most)
        return float(snr @ (np.maximum(np.log1p(own) - price, 0.0) / own) - price)

    return Answer(brentq(excess, 1e-12, math.log1p(most.max()), xtol=1e-14) / math.log(2))


def least_of_two_harvests(problem: FrameProblem) -> Answer:
    rows = problem.channels.hap_to_device
    gains = (abs(rows) ** 2).sum(1)
    weak, strong = sorted(problem.charging_w(problem.max_power_w * gains).tolist())
    squared = float(abs(np.vdot(*rows)) ** 2 / gains.prod())  # their correlation
    if squared >= weak / strong:
        return Answer(weak)
    return Answer(
        weak * strong * (1 - squared) / (weak + strong - 2 * math.sqrt(squared * weak * strong))
    )


def one_short_packet(problem: FrameProblem) -> Answer:
    term: Any = problem.terms[0]
    snr, symbols = float(round_trip_snr(problem)[0]), problem.bandwidth_hz * problem.frame_s
    deviations = float(norm.isf(term.error_probability))

    def rate(charging: float) -> float:
        used, own = (1 - charging) * symbols, snr * charging / (1 - charging)
        nats = used * math.log1p(own) - deviations * math.sqrt(used * (1 - (1 + own) ** -2))
        return nats / (symbols * math.log(2))

    return Answer(max(peak(rate)[1], 0.0))


def _least(value: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Of many functions with one valley each, by golden sections."""
    for _ in range(45):
        step = (high - low) * (3 - math.sqrt(5)) / 2
        is_left = value(low + step) < value(high - step)
        low, high = np.where(is_left, low, low + step), np.where(is_left, high - step, high)
    return value((low + high) / 2)


def with_local_computing(problem: FrameProblem) -> Answer:
    """Each set of modes is a concave program, whose value is its dual's least over time's price."""
    term: Any = problem.terms[0]
    weight, devices = problem.weight, problem.sizes.devices
    harvest_w = round_trip_snr(problem) / uplink_snr_per_w(problem)
    computes = sends = np.ones((1, devices), bool)
    if getattr(term, "offloading", "partial") == "binary":
        computes = np.array(list(itertools.product([False, True], repeat=devices)))
        sends = ~computes
    per_root_w = weight / (term.capacitance ** (1 / 3) * term.cycles_per_bit * problem.bandwidth_hz)
    most_w = computes * term.capacitance * term.max_cpu_hz**3

    def dual(log_price: Floats) -> Floats:
        price = np.exp(log_price)
        shifted = _shifted_snr(np.minimum(price[:, None] * math.log(2) / weight, 600))
        per_w = sends * weight * uplink_snr_per_w(problem) / (shifted * math.log(2))
        wanted_w = np.minimum((per_root_w / (3 * per_w + 1e-100)) ** 1.5, most_w)

        def loss(charging: Floats) -> Floats:
            has_w = charging[:, None] * harvest_w
            local_w = np.minimum(wanted_w, has_w)
            worth = per_root_w * np.cbrt(local_w) + per_w * (has_w - local_w)
            return np.asarray(price * charging - worth.sum(1))

        return np.asarray(price - _least(loss, 0 * price, 0 * price + 1))

    ends = np.ones(len(sends))
    return Answer(float(_least(dual, -25 * ends, 8 * ends).max()))


TERM_FAMILIES = {
    "mean power": Family(_mean_power, with_mean_power),
    "peak power": Family(_peak_power, with_peak_power),
    "least harvest": Family(_two_harvests, least_of_two_harvests, None),
    "short packets": Family(_short_packets, one_short_packet),
    "partial offloading": Family(
        partial(_computing, kind="local_computing", most=12), with_local_computing
    ),
    "binary offloading": Family(
        partial(_computing, kind="local_computing", most=7, offloading="binary"),
        with_local_computing,
    ),
    "own term": Family(partial(_computing, kind=PartialOffloading, most=8), with_local_computing),
}
