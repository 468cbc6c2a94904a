"""Prices on rate and energy, and what an interval is worth at them.

Durations only mix intervals. So at an optimum's prices all intervals in use are worth the same, and
a better plan must have an interval that is worth more.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.physics.interval import limited, noise_floor_w, uplink
from wpcnsim.planning.forecast import Forecast, emissions_of, reflection_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_PROBE_SNR = 1e-6  # at which a silent sender's gain is measured


@dataclass(frozen=True, eq=False)
class Prices:
    """What one more unit, held through the frame, adds to the objective."""

    rate: Floats  # (device,), for each bit/s/Hz, with the minimum rate's multiplier
    energy: Floats  # (interval, device), for each watt into the store; early is dearer if causal
    drain: Floats  # (device,): a further cost for each watt out of a store that limits the burst
    hap: float  # the cost of each watt that the HAP radiates


def worth(prices: Prices, expected: Forecast) -> Floats:
    """Σ price · efficiency + Σ price · net power, less the HAP's cost, for each interval."""
    net_w = expected.net_w
    energy = (net_w * prices.energy).sum(-1) - np.maximum(-net_w, 0.0) @ prices.drain
    worths: Floats = expected.spectral_efficiency @ prices.rate + energy
    return worths - prices.hap * expected.counted_w


def time_price(plan: Plan, worths: Floats) -> float:
    """The mean worth of the time that the optimiser shares out."""
    free_s = plan.duration_s * (plan.layout.fixed_fraction == 0)
    return float(free_s @ worths / (free_s.sum() + 1e-300))


def best_beams(problem: FrameProblem, plan: Plan, prices: Prices, chosen: Bools) -> Complexes:
    """For each chosen interval, the unit-trace covariance whose harvest is worth the most.

    That is the top eigenvector of Σ price·downᴴ·down. It is exact for a straight charging curve,
    and takes any other at the efficiency that it has under a beam on that device alone.
    """
    down = problem.links.down(reflection_of(problem, plan)[chosen])
    most_w = problem.max_power_w * (abs(down) ** 2).sum(-1) + 1e-100
    price = (plan.harvesting * prices.energy)[chosen] * problem.charging_w(most_w) / most_w
    form = (down.conj() * price[..., None]).swapaxes(1, 2) @ down
    top = np.linalg.eigh(form)[1][..., -1]
    beams: Complexes = top[:, :, None] * top[:, None, :].conj()
    return beams


def water_filled(problem: FrameProblem, plan: Plan, prices: Prices, most_w: Floats) -> Plan:
    """Each sender at the power that is worth the most to it, up to `most_w`, against the others."""
    emissions = emissions_of(problem, plan)
    turns, probe_w = np.nonzero(plan.sending), np.zeros(plan.sending.shape)
    up = problem.links.up_from(limited(problem, emissions)[0][turns[0]], turns[1][:, None])
    gain = (abs(up) ** 2).sum((1, 2)) + 1e-100
    faint_w = _PROBE_SNR * noise_floor_w(problem, plan.hap_covariance_w)[turns[0]] / gain
    probe_w[turns] = np.maximum(plan.uplink_power_w[turns], faint_w)
    probing = emissions._replace(uplink_power_w=probe_w)
    efficiency = uplink(problem, probing, limited(problem, probing)[0])[2]
    noise_over_gain_w = probe_w / (np.expm1(math.log(2) * efficiency) + 1e-100)
    level_w = prices.rate / (math.log(2) * (prices.energy + prices.drain) + 1e-100)
    most_w = np.minimum(most_w, problem.peak_power_w)
    power_w = np.clip(level_w - noise_over_gain_w, 0.0, most_w) * plan.sending
    return replace(plan, uplink_power_w=power_w)
