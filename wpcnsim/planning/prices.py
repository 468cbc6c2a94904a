"""Prices on rate and energy, and what an interval is worth at them.

Durations only mix intervals. So at an optimum's prices all intervals in use are worth the same, and
a better plan must have an interval that is worth more.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.physics import interval
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_PROBE_SNR = 1e-6  # at which a silent sender's gain is measured


@dataclass(frozen=True, eq=False)
class Prices:
    """What one more unit, held through the frame, adds to the objective. Shaped (device,)."""

    rate: Floats  # for each bit/s/Hz: the weight, plus the minimum rate's multiplier
    energy: Floats  # for each watt into the store
    drain: Floats  # a further cost for each watt out of a store that limits the burst


def worth(prices: Prices, efficiency: Floats, net_w: Floats) -> Floats:
    """Σ rate price · efficiency + Σ energy price · net power, over the last axis: the device's."""
    drained_w = np.maximum(-net_w, 0.0)
    return efficiency @ prices.rate + net_w @ prices.energy - drained_w @ prices.drain


def time_price(plan: Plan, worths: Floats) -> float:
    """The mean worth of the time that the optimiser shares out."""
    free_s = plan.duration_s * (plan.layout.fixed_fraction == 0)
    return float(free_s @ worths / (free_s.sum() + 1e-300))


def best_beams(problem: FrameProblem, plan: Plan, prices: Prices) -> Complexes:
    """For each interval, the unit-trace covariance whose harvest is worth the most.

    That is the top eigenvector of Σ price·downᴴ·down. It is exact for a straight charging curve,
    and takes any other at the efficiency that it has under a beam on that device alone.
    """
    down = problem.channels.down(np.exp(1j * plan.ris_phase_rad))
    most_w = problem.max_power_w * (abs(down) ** 2).sum(-1) + 1e-100
    price = ~plan.sending * prices.energy * problem.charging_w(most_w) / most_w
    form = (down.conj() * price[..., None]).swapaxes(1, 2) @ down
    top = np.linalg.eigh(form)[1][..., -1]
    beams: Complexes = top[:, :, None] * top[:, None, :].conj()
    return beams


def water_filled(problem: FrameProblem, plan: Plan, prices: Prices, most_w: Floats) -> Plan:
    """Each sender at the power that is worth the most to it, up to `most_w`, against the others."""
    up = problem.channels.up(np.exp(1j * plan.ris_phase_rad))
    floor_w = interval.noise_floor_w(
        problem.noise_w, problem.self_interference_gain, plan.hap_covariance_w
    )
    faint_w = _PROBE_SNR * floor_w[:, None] / ((abs(up) ** 2).sum(1) + 1e-100)
    probe_w = np.maximum(plan.uplink_power_w, faint_w) * plan.sending
    noise_over_gain_w = probe_w / (interval.mmse_sinr(up, probe_w, floor_w) + 1e-100)
    level_w = prices.rate / (math.log(2) * (prices.energy + prices.drain) + 1e-100)
    power_w = np.clip(level_w - noise_over_gain_w, 0.0, most_w) * plan.sending
    return replace(plan, uplink_power_w=power_w)
