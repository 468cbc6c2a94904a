"""Optima of harvest-then-transmit in closed form, or by trying every choice.

All assume no circuit power, no recycling and no minimum rate.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.planning.problem import FrameProblem


class Answer(NamedTuple):
    """The best objective among the plans with the fewest outages."""

    objective: float
    outages: int = 0


def best_rate(snr: Floats | float, weight: Floats | float = 1.0) -> float:
    """Ju and Zhang's optimum. `snr` is each device's, if it sends for as long as it harvests.

    At the price ν of time, a device's 1 + SNR is the z with weight·(ln z − 1 + 1/z) = ν. Charging
    is worth Σ weight·snr/z, which must be ν too, and a frame is worth its time.
    """

    def excess(price: float) -> float:
        inverse_z = -lambertw(-np.exp(-1 - price / weight)).real
        return float(np.sum(weight * snr * np.nan_to_num(inverse_z, nan=1.0)) - price)

    most = float(np.sum(weight * snr))
    return float(brentq(excess, 0, most, xtol=1e-12 * min(most, 1))) / math.log(2) if most else 0.0


def uplink_snr_per_w(problem: FrameProblem) -> Floats:
    """With no RIS, and one sender at a time."""
    snr: Floats = (abs(problem.channels.device_to_hap) ** 2).sum(0) / problem.noise_w
    return snr


def round_trip_snr(problem: FrameProblem) -> Floats:
    received_w = problem.max_power_w * (abs(problem.channels.hap_to_device) ** 2).sum(1)
    return problem.charging_w(received_w) * uplink_snr_per_w(problem)


def one_charging_antenna(problem: FrameProblem) -> Answer:
    """No RIS, and any rising harvester curve."""
    return Answer(best_rate(round_trip_snr(problem), problem.weight))


def many_charging_antennas(problem: FrameProblem) -> Answer:
    """No RIS, a linear harvester and equal weights: the best beam is an eigenvector."""
    down = problem.channels.hap_to_device
    rows = down * np.sqrt(round_trip_snr(problem) / (abs(down) ** 2).sum(1))[:, None]
    return Answer(best_rate(float(np.linalg.norm(rows, 2)) ** 2))


def one_link(problem: FrameProblem) -> Answer:
    """One device and a RIS. Continuous phases need single antennas."""
    links, bits = problem.channels, problem.phase_bits
    down = _best_gain(links.hap_to_device[0], links.ris_to_device.T * links.hap_to_ris, bits)
    up = _best_gain(links.device_to_hap[:, 0], links.device_to_ris * links.ris_to_hap.T, bits)
    stored_w = problem.charging_w(np.array([problem.max_power_w * down]))
    return Answer(best_rate(stored_w * up / problem.noise_w))


def _best_gain(direct: Complexes, reflected: Complexes, bits: int) -> float:
    """`reflected` is shaped (element, antenna)."""
    if not bits:
        return float(abs(direct).sum() + abs(reflected).sum()) ** 2
    levels, sums = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits), direct[None]
    for path in reflected:
        sums = (sums[:, None] + levels[:, None] * path).reshape(-1, len(direct))
    return float((abs(sums) ** 2).sum(1).max())


def two_at_once(problem: FrameProblem) -> Answer:
    """Two devices charge, and then send together to one antenna, with equal weights.

    Each then spends all or nothing (Gjendemsjø, Gesbert, Øien and Kiani, 2008).
    """

    def loss(charging: float, snr: Floats) -> float:
        sent = snr * charging / (1 - charging)
        return float(-(1 - charging) * np.log2(1 + sent / (1 + sent[::-1])).sum())

    snr, options = round_trip_snr(problem), {"xatol": 1e-9}
    searches = (
        minimize_scalar(loss, bounds=(0, 1), args=(snr * sends,), options=options)
        for sends in itertools.product((0, 1), repeat=2)
    )
    return Answer(max(-float(search.fun) for search in searches))
