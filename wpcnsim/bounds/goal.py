"""The objective as the bound sees it: a slope on the rates' mean, on the HAP's power, and on gains.

Cases are compared by a *level* that rises with the objective: the rates' mean, that over the power,
or minus the power. Under energy prices it is the objective plus the stores' worth.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.bounds.limits import LinkLimits
from wpcnsim.planning.accounts import STEEPEST_PRICE
from wpcnsim.planning.objectives import Form

_GAINS = np.sinh(np.arange(-60, 61) / 4)  # in units of a harvest
_LOWEST = -1e300  # a level under all others, but that of a case with no plan


class Slopes(NamedTuple):
    """Of the linear objective that stands in for the true one."""

    mean: float
    hap: float  # a cost


class BoundGoal:
    def __init__(self, limits: LinkLimits, form: Form) -> None:
        problem = self._problem = limits.problem
        self._limits, self._form = limits, form
        self._counts = (problem.weight > 0) & bool(form.rate_exponent)
        self._weight = problem.weight[self._counts]
        self._is_ratio = bool(form.power_exponent and self._counts.any())
        self._is_frugal = not form.rate_exponent
        self.is_curved = -math.inf < form.order < 1
        self.priced = problem.energy_price is not None
        # Rates whose mean is 1.
        self.even_rate: Floats = np.where(form.order == -math.inf, problem.weight, self._counts)
        draw_w = np.maximum(limits.steady_w, 0.0) + problem.sleep_w
        self._least_gain_w = -np.maximum(limits.credit_w, 0.0) - draw_w

    def mean(self, rate: Floats) -> float:
        """The rates' weighted power mean."""
        rate, order = rate[self._counts], self._form.order
        if not len(rate) or order == -math.inf:
            return float((rate / self._weight).min()) if len(rate) else 0.0
        share = self._weight / self._weight.sum()
        if order == 1:
            return float(share @ rate)
        with np.errstate(divide="ignore"):
            logs = np.log(rate)
        if not order:
            return math.exp(share @ logs)
        return math.exp(np.logaddexp.reduce(order * logs + np.log(share)) / order)

    def cheapest_rates(self, price: Floats) -> Floats:
        """Rates with a mean of 1 that cost the least at these prices, shaped (any, device)."""
        order, counts = self._form.order, self._counts
        if order == 1:
            return np.diag(counts * self._weight.sum() / (self._problem.weight + 1e-300))[counts]
        rate = self.even_rate.copy()
        if order > -math.inf and counts.any():
            logs = np.log((price[counts] + 1e-300) / self._weight) / (order - 1)
            rate[counts] = np.exp(logs - logs.max())
        return rate[None] / self.mean(rate) if counts.any() else np.zeros((0, len(rate)))

    def fitted(self, price: Floats, slopes: Slopes) -> Floats:
        """Prices near these at which price · rate ≥ slope · mean, for all rates."""
        if not self._counts.any():
            return 0 * price
        if self._form.order == 1:
            return self._problem.weight * float(slopes.mean / self._weight.sum())
        price = (price + 1e-9 * slopes.mean / float(self.even_rate.sum())) * self._counts
        return price * (slopes.mean / float(self.cheapest_rates(price)[0] @ price))

    def slopes(self, mean: float, hap_w: float, last: Slopes | None = None) -> Slopes:
        """At these totals. Those of a ratio are Dinkelbach's, a little beyond it."""
        if self._is_ratio:
            return Slopes(1.0, self.level(mean, hap_w, 0.0) * (1 + 2e-4))
        if self._is_frugal:
            return Slopes(0.0, self._problem.frame_s)
        if not (self.priced and self._counts.any()) or self._form.order == -math.inf:
            return Slopes(float(self._counts.any()), 0.0)
        alpha = 1 - self._form.order
        log_slope = math.log(self._weight.sum()) - alpha * math.log(max(mean, 1e-6))
        if last is not None:  # damped, since the mean answers to the slope
            change = (log_slope - math.log(last.mean)) / (1 + alpha)
            log_slope = math.log(last.mean) + min(change, 1.0)
        return Slopes(math.exp(min(log_slope, 300)), 0.0)

    def level(self, mean: float, hap_w: float, stored_value: float) -> float:
        """Of a plan with these totals."""
        if self._is_ratio:
            return mean / (hap_w + self._form.static_power_w + 1e-100)
        if self.priced or self._is_frugal:
            hap_j = hap_w * self._problem.frame_s
            return self._problem.probe(mean * self.even_rate, hap_j) + stored_value
        return mean

    def highest_level(self, worth: float, slopes: Slopes, gain_price: Floats) -> float:
        """Given that slope · mean − slope · hap_w + gain_price · gain_w ≤ worth in every plan."""
        most_w = self._limits.mean_power_w
        least = gain_price @ self._least_gain_w - slopes.hap * most_w
        if worth < least + slopes.mean * self.mean(self._limits.min_rate):
            return -math.inf
        if self.priced:
            return worth + self._curved_excess(slopes) + self._stored_excess(gain_price)
        if self._is_ratio:
            if worth > 0 and not self._form.static_power_w:
                return math.inf
            return max(self.level(worth + slopes.hap * at_w, at_w, 0.0) for at_w in (0.0, most_w))
        return worth if slopes.mean or slopes.hap else 0.0

    def ceiling(self, asleep: Bools) -> float:
        """No slope can show that a sleeper leaves a logarithm, or worse, with no value."""
        ruined = self.priced and self.is_curved and self._form.order <= 0
        return _LOWEST if ruined and (asleep & self._counts).any() else math.inf

    def value(self, level: float) -> float:
        """The objective at a level."""
        if level <= _LOWEST:
            return -math.inf
        if self.priced:
            return level
        if self._is_frugal:
            return min(level, 0.0)
        if self._is_ratio:
            return level * float(self._weight.sum())
        return self._problem.value(level * self.even_rate, self._problem.frame_s)

    def value_per_worth(self, level: float, hap_w: float) -> float:
        """What turns prices into the objective's unit."""
        if self.priced or self._is_frugal or self._form.order == -math.inf:
            return 1.0
        per_level = self._weight.sum() * np.float64(max(level, 1e-6)) ** (self._form.order - 1)
        return float(per_level * (self.level(1.0, hap_w, 0.0) if self._is_ratio else 1.0))

    def gain_grid(self) -> tuple[Floats, Floats]:
        """Mean powers that the stores may gain, and what each is worth. Both (point, device)."""
        frame_s = self._problem.frame_s
        gain_w = (_GAINS[:, None] * self._limits.likely_w).clip(
            self._least_gain_w, self._problem.room_j / frame_s
        )
        return gain_w, self._problem.stored_value(gain_w * frame_s)

    def _curved_excess(self, slopes: Slopes) -> float:
        """The most by which the objective can exceed slope · mean."""
        alpha = 1 - self._form.order
        if not (self.is_curved and self._counts.any()):
            return 0.0
        mean = math.exp(min(math.log(self._weight.sum() / slopes.mean) / alpha, 600))
        return self._problem.probe(mean * self.even_rate, 0.0) - slopes.mean * mean

    def _stored_excess(self, gain_price: Floats) -> float:
        """The most by which the stores' worth can exceed gain_price · gain_w."""
        problem = self._problem
        assert problem.energy_price is not None
        ratio = (problem.energy_price * problem.frame_s + 1e-300) / (gain_price + 1e-200)
        level_j = np.minimum(problem.price_span_j, 1e100) * np.log(ratio).clip(-STEEPEST_PRICE)
        least_j = self._least_gain_w * problem.frame_s
        gain_j = np.array([least_j, level_j.clip(least_j, problem.room_j)])
        excess = problem.stored_value(gain_j) - gain_price * gain_j / problem.frame_s
        return float(excess.max(0).sum())
