"""Ways to split a case whose relaxed solution does what no plan can."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.bounds.case import Case
from wpcnsim.bounds.generation import Generation
from wpcnsim.physics.receivers import Sic, built_in_receiver

_RETUNING_GAIN = 0.03  # of the objective
_TURN_TAKING_GAIN = 0.05  # of the worth of the rate that a sender shifts


class Branch(NamedTuple):
    gain: float  # a guess, which only orders the branches
    parts: tuple[Case, ...]  # together they hold all plans of the case


def best_branch(solved: Generation) -> Branch:
    if solved.mix is None or solved.case.layout is None:
        return Branch(0.0, ())
    ways = _Ways(solved)
    branches = ways.by_sleep(), ways.by_hap_power(), ways.by_uplink_power(), ways.retuned()
    return max(branches, key=lambda branch: branch.gain)


class _Ways:
    def __init__(self, solved: Generation) -> None:
        self._solved, self._case, self._limits = solved, solved.case, solved.case.limits
        self._turns, self._fraction, self._mean = solved.master.turns_in_use()
        self._rate_price = solved.prices.rate + solved.prices.min_rate
        self._crowded = self._case.sends.sum(1, keepdims=True) > 1

    def by_sleep(self) -> Branch:
        """An undecided device sends without paying for its circuits."""
        case, limits, prices = self._case, self._limits, self._solved.prices
        free_w = replace(case, awake=~case.asleep).drawn_w - case.drawn_w
        free_w += (case.harvests & case.sends) * limits.likely_w
        gains = self._fraction @ (self._solved.pricer.energy_price(prices) * free_w)
        gains -= limits.credit_w.clip(max=0.0) * prices.budget[0]
        gains *= limits.problem.powered & ~case.awake & ~case.asleep
        return Branch(gains.max(), case.deciding(int(gains.argmax())))

    def by_hap_power(self) -> Branch:
        """Loud and quiet by turns beats the mean power throughout."""
        case, noise_w, turns = self._case, self._limits.noise_w, self._turns
        mean_w = self._mean @ turns.hap_w
        bits = np.log2(noise_w(mean_w)) - self._mean @ np.log2(noise_w(turns.hap_w))
        above_noise = self._mean @ -np.expm1(-math.log(2) * turns.efficiency)
        gains = self._fraction * bits * (above_noise @ self._rate_price)
        interval = int(gains.argmax())
        ends_w = case.hap_w[interval]
        middle_w = np.average(ends_w, weights=noise_w(ends_w) ** -0.5)  # in decibels of noise
        at_w = (mean_w[interval] + middle_w) / 2
        return Branch(gains[interval], case.splitting_hap_power(interval, at_w))

    def by_uplink_power(self) -> Branch:
        """Senders that interfere would rather take turns within their interval."""
        turns = self._turns
        efficiency: Floats = self._mean @ turns.efficiency
        shifted = self._mean @ abs(turns.efficiency - efficiency[turns.interval]) - 0.3 * efficiency
        gains = _TURN_TAKING_GAIN * self._fraction[:, None] * shifted * self._rate_price
        gains *= self._crowded & (built_in_receiver(self._limits.problem.receiver) is not Sic)
        interval, device = divmod(int(gains.argmax()), gains.shape[1])
        at_w = (self._mean @ turns.power_w)[interval, device] / 2
        return Branch(gains.max(), self._case.splitting_uplink_power(interval, device, at_w))

    def retuned(self) -> Branch:
        """The uplink's bound is tightest near the strengths that it was made for."""
        case, turns = self._case, self._turns
        strength = self._mean @ (turns.power_w / self._limits.noise_w(turns.hap_w)[:, None])
        part = replace(case, likely_strength=strength + 1e-6 * case.likely_strength, retuned=True)
        helps = self._crowded.any() and not case.retuned
        return Branch(_RETUNING_GAIN * self._solved.scale * helps, (part,))
