"""The sizes of things in a frame, roughly and without solving it."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.planning.problem import FrameProblem

_STEP = 0.1  # in the logarithm of an energy


class Typical(NamedTuple):
    """Of a frame in which the devices share the beam evenly, and send in turns."""

    harvest_j: Floats  # at least what its circuit takes
    rate: Floats
    value: float  # the objective's slope against ln of the devices' energies and of the HAP's

    @property
    def price(self) -> Floats:
        """At this price, each harvest is worth an equal part of that."""
        return self.value / (len(self.harvest_j) * self.harvest_j)


def _harvest_w(problem: FrameProblem) -> Floats:
    return np.maximum(problem.even_harvest_w + problem.ambient_w, problem.passive_w) + 1e-15


def typical_rate(problem: FrameProblem, energy_factor: float = 1.0) -> Floats:
    devices, up = problem.sizes.devices, problem.peak_amplitudes[1]
    snr = devices * _harvest_w(problem) * up**2 / problem.noise_w
    if problem.has_downlink:
        snr = np.maximum(snr, problem.peak_received_w / problem.listener_noise_w)
    rate: Floats = np.log1p(snr * energy_factor) / (devices * math.log(2)) + 1e-30
    if problem.energy_price is None:
        return rate
    return np.maximum(rate, problem.min_rate * (_forced_draw_j(problem) > 0))


def typical(problem: FrameProblem) -> Typical:
    rate, more = typical_rate(problem), typical_rate(problem, math.exp(_STEP))
    hap_j = problem.mains_w * problem.frame_s
    points = (rate, hap_j), (more, hap_j), (rate, hap_j * math.exp(-_STEP))
    values = np.array([problem.probe(*point) for point in points])
    with np.errstate(invalid="ignore"):
        value = float(np.nan_to_num(abs(values - values[0]), posinf=0.0).sum()) / _STEP
    return Typical(_harvest_w(problem) * problem.frame_s, rate, value or 1.0)


def likely_allowance_j(problem: FrameProblem) -> Floats:
    """A priced store may be spent whole, but is unlikely to give much more than is worth a turn."""
    if problem.energy_price is None:
        return problem.allowance_j
    worth_j = typical(problem).value / (problem.sizes.devices * problem.energy_price + 1e-100)
    return np.minimum(problem.allowance_j, np.maximum(worth_j, _forced_draw_j(problem)))


def worth_at_stake(problem: FrameProblem, price: Floats) -> float:
    """About what the energy that the stores gain or give in the frame is worth."""
    harvest_j = _harvest_w(problem) * problem.frame_s
    return float(price @ np.maximum(harvest_j, _forced_draw_j(problem)))


def _forced_draw_j(problem: FrameProblem) -> Floats:
    """About what a minimum rate takes from the store at any price, with the frame to itself."""
    snr = np.expm1(np.minimum(problem.min_rate, 100) * math.log(2))
    sent_w = snr * problem.noise_w / (problem.peak_amplitudes[1] ** 2 + 1e-100)
    needs_w = sent_w + problem.active_w + problem.load_w + problem.leakage_w
    lacks_w = (needs_w - problem.even_harvest_w - problem.ambient_w) * (problem.min_rate > 0)
    return np.minimum(lacks_w * problem.frame_s, problem.allowance_j + problem.reserve_j).clip(
        min=0
    )
