"""At any prices, a number that no plan of a case is worth more than. The proof is all here."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.bounds.case import Case
from wpcnsim.bounds.goal import Slopes
from wpcnsim.bounds.reflection import Cascade, peak
from wpcnsim.planning.terms import TOLERANCE

_OUTWARD = 2 * TOLERANCE  # of each term; far more than the rounding
_LEAST_COST = 2e-6  # of the objective, for all that a sender has: below it the duals are noise
_RAISES = 30


class Multipliers(NamedTuple):
    """None is negative. Those of energy are for a watt held through the frame."""

    rate: Floats  # (device,): the objective's slope
    min_rate: Floats  # (device,)
    budget: Floats  # (budget, device)
    gain: Floats  # (device,): the slope of a store's worth
    received: Floats  # (interval, device): what the HAP delivers, where the envelope is curved
    mean_power: Floats  # (): of the limit on the HAP's


class Turns(NamedTuple):
    """What the senders and the HAP's power might be. The first axis lists the proposals."""

    interval: Ints
    hap_w: Floats
    efficiency: Floats  # (any, device)
    power_w: Floats  # (any, device)


class Beams(NamedTuple):
    """What the beam and the phases might be, for one watt."""

    interval: Ints
    received: Floats  # (any, device)
    sent: Complexes  # (any, tx_antenna, mode)
    phase_rad: Floats  # (any, element), for the strongest mode


class Pricing(NamedTuple):
    worth: float  # ≥ rate price · rate − HAP's cost + gain price · gain, in every plan
    turns: Turns  # the best that were found
    beams: Beams


class Pricer:
    def __init__(self, case: Case) -> None:
        self._case, self._limits = case, case.limits
        self._uplinks = [
            (interval, senders, case.limits.uplink(senders, case.strengths[interval]))
            for interval, senders in enumerate(map(np.flatnonzero, case.sends))
            if len(senders)
        ]
        self._lit = np.flatnonzero(case.hap_w[:, 1])
        self._log_multiplier: Floats | None = None

    def energy_price(self, prices: Multipliers) -> Floats:
        """Of a watt into each store, shaped (interval, device)."""
        price: Floats = (prices.budget[:, None] * self._case.budgets[0]).sum(0) + prices.gain
        return price

    def finite(self, prices: Multipliers, scale: float) -> Multipliers:
        """With energy so dear that no sender gains by radiating without end."""
        least = _LEAST_COST * scale / (self._limits.likely_w + abs(self._limits.credit_w))
        for _ in range(_RAISES):
            short = np.where(self._case.sends, least - self._sending_cost(prices), 0.0).max(0)
            if (short <= 0).all():
                break
            budget = prices.budget.copy()
            budget[0] += (short > 0) * (1.01 * short + least)
            prices = prices._replace(budget=budget)
        return prices

    def __call__(self, prices: Multipliers, slopes: Slopes, tolerance: float) -> Pricing:
        case, limits = self._case, self._limits
        energy, curved = self.energy_price(prices), case.curved
        received = np.where(curved, prices.received, energy * limits.harvest_w / limits.peak_w)
        gain, beams = self._best_beams(received * case.harvests, tolerance)
        profit = np.zeros(len(gain))
        for device in np.flatnonzero(curved.any(0)):
            own = limits.envelopes[device].profit(energy[:, device], received[:, device])
            profit += own * curved[:, device]
        cost = self._sending_cost(prices)
        sending, turns = self._best_turns(prices.rate + prices.min_rate, cost)
        if (cost[case.sends] <= 0).any():  # the channels create power
            return Pricing(math.inf, turns, beams)

        # Each efficiency is convex in the HAP's power, so only the ends of its range need trying.
        terms = (
            sending,
            (gain[:, None] - slopes.hap - prices.mean_power) * case.hap_w,
            (profit - (energy * case.drawn_w).sum(1))[:, None],
        )
        worths = sum(map(_outward, terms), np.zeros(sending.shape)).max(1)
        fixed, credit_w = case.fixed_fraction, case.budgets[1]
        free = (1 - fixed.sum()) * worths[fixed == 0].max() if (fixed == 0).any() else 0.0
        constants = (
            prices.budget * np.where(prices.budget > 0, credit_w, 0.0),
            -prices.min_rate * limits.min_rate,
            -prices.gain * case.unbudgeted_w,
            prices.mean_power * limits.mean_power_w,
        )
        free += _OUTWARD * np.count_nonzero(fixed) * abs(worths).max()  # a fraction's tolerance
        worth = fixed @ worths + free + sum(_outward(each).sum() for each in constants)
        return Pricing(float(worth), turns, beams)

    def ladder(self) -> Turns:
        """Turns that surround any solution, so that the first duals are sensible."""
        case = self._case
        idle = np.flatnonzero(~case.sends.any(1))
        parts = [self._turns(idle, *np.zeros((2, len(idle), 1, len(case.awake))))]
        for interval, senders, uplink in self._uplinks:
            quiet, loud = case.peak_strength[interval][:, senders]
            ends = [quiet] if (quiet == loud).all() else [quiet, loud]
            ladders = [uplink.ladder(peak) for peak in ends]
            nats = np.stack([each.nats for each in ladders], 1)
            strength = np.stack([each.strength for each in ladders], 1)
            placing = np.eye(len(case.awake))[senders]
            rows = np.full(len(nats), interval)
            parts.append(self._turns(rows, nats @ placing, strength @ placing))
        return Turns(*map(np.concatenate, zip(*parts, strict=True)))

    def _best_turns(self, rate_price: Floats, cost: Floats) -> tuple[Floats, Turns]:
        """The senders' worth at both ends of each interval's range of the HAP's power."""
        hap_w = self._case.hap_w
        cost = np.maximum(cost, 1e-100)[:, None] * self._limits.noise_w(hap_w)[..., None]
        worth, (nats, strength) = np.zeros(hap_w.shape), np.zeros((2, *cost.shape))
        for interval, senders, uplink in self._uplinks:
            value, peak = rate_price[senders] / math.log(2), self._case.peak_strength[interval]
            found = uplink.best(value, cost[interval][:, senders], peak[:, senders])
            worth[interval], nats[interval][:, senders], strength[interval][:, senders] = found
        return worth, self._turns(np.arange(len(hap_w)), nats, strength)

    def _turns(self, interval: Ints, nats: Floats, strength: Floats) -> Turns:
        """Those two are shaped (any, end of the HAP's range, device)."""
        hap_w = self._case.hap_w[interval]
        power_w = strength * self._limits.noise_w(hap_w)[..., None]
        efficiency = np.broadcast_to(nats / math.log(2), power_w.shape)
        kept = np.nonzero(np.diff(hap_w, prepend=-1.0))
        return Turns(interval[kept[0]], hap_w[kept], efficiency[kept], power_w[kept])

    def _best_beams(self, price: Floats, tolerance: float) -> tuple[Floats, Beams]:
        """The most that a watt from the HAP is worth in each interval."""
        channels, lit = self._limits.problem.channels, self._lit
        root = np.sqrt(price[lit] / (price[lit].max(1, keepdims=True) + 1e-300))[..., None]
        incoming = np.broadcast_to(channels.hap_to_ris, (len(lit), *channels.hap_to_ris.shape))
        cascade = Cascade(root * channels.hap_to_device, root * channels.ris_to_device, incoming)
        found = peak(cascade, self._log_multiplier, tolerance, steps=6)
        if found.gain.all():
            self._log_multiplier = found.log_multiplier
        gain = np.zeros(len(price))
        gain[lit] = found.gain * price[lit].max(1)
        fields = channels.hap_to_device @ found.sent + channels.ris_to_device @ found.reflected
        return gain, Beams(lit, (abs(fields) ** 2).sum(2), found.sent, found.phase_rad)

    def _sending_cost(self, prices: Multipliers) -> Floats:
        """Of a radiated watt, less what the others can recycle of it."""
        energy = self.energy_price(prices)
        recycled: Floats = (energy * self._case.harvests) @ self._limits.recycled
        return energy - _outward(recycled)


def _outward(term: Floats) -> Floats:
    return term + _OUTWARD * abs(term)
