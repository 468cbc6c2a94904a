"""Column generation: the search for the prices at which a case's bound is lowest."""

import math

import numpy as np

from wpcnsim.bounds.case import Case
from wpcnsim.bounds.goal import BoundGoal
from wpcnsim.bounds.master import Master, Mix
from wpcnsim.bounds.worth import Multipliers, Pricer

TOLERANCE = 2e-4  # of the level
_PATIENCE = 20  # rounds with no progress, and one more for each device
_SMOOTHING = 0.5  # the best prices' share in the next ones, since the program's own swing
_MILD_COSTS = (0.03, 0.3, 1.0, 3.0) * 4  # of a shortfall, in units of the objective's size
_FEASIBLE = 1e-9  # the program's shortfall


class Generation:
    """`level` bounds the case after any number of rounds."""

    def __init__(
        self, case: Case, goal: BoundGoal, level: float, guess: Multipliers | None
    ) -> None:
        self.case, self._goal, self.level = case, goal, level
        limits = case.limits
        self.pricer, self.master = Pricer(case), Master(case, goal)
        likely_mean = goal.mean(limits.likely_rate)
        self._slopes = goal.slopes(likely_mean, limits.mean_power_w)
        self.scale = self._size(likely_mean, limits.mean_power_w, 0.0) or 1.0
        self.mix: Mix | None = None
        self.prices = self._first_prices(guess)
        self._own_level, self._reached = math.inf, -math.inf
        self._rounds = self._idle = 0
        self._record = (math.inf, math.inf)  # the shortfall and the gap, at the last progress

    @property
    def gap(self) -> float:
        """How much lower the bound could still get, as a share."""
        if math.isinf(self._own_level) or math.isinf(self._reached):
            return math.inf
        size = self.scale if self._goal.priced else max(abs(self._own_level), abs(self._reached))
        return (self._own_level - self._reached) / (size + 1e-300)

    @property
    def is_feasible(self) -> bool:
        """Whether the columns so far can meet every minimum rate."""
        return self.mix is not None and self.mix.shortfall <= _FEASIBLE

    @property
    def finished(self) -> bool:
        patience = _PATIENCE + len(self.case.awake)
        settled = self.level == -math.inf or self.gap <= TOLERANCE
        return settled or self._idle >= patience or self._rounds >= 10 * patience

    def advance(self) -> None:
        """The first round needs no program, and rules most cases of a large search out."""
        self._rounds += 1
        if self._rounds == 2:
            self.master.add_turns(self.pricer.ladder())
        self._try(self.prices if self._rounds == 1 else self._proposed())
        shortfall = self.mix.shortfall if self.mix else math.inf
        above = self._own_level - self._reached
        if shortfall < 0.95 * self._record[0] - _FEASIBLE or above < 0.95 * self._record[1]:
            self._record, self._idle = (shortfall, max(above, 0.0)), 0
        else:
            self._idle += 1
        if self.finished and not self.is_feasible and self.level > -math.inf:
            self._try_mild_prices()

    def _try_mild_prices(self) -> None:
        """Prices that nearly prove a case infeasible are huge, and so is their level."""
        for shortfall_cost in _MILD_COSTS:
            if (mix := self.master.solve(self._slopes, self.scale, shortfall_cost)) is not None:
                self._try(mix.prices)
        self.master.solve(self._slopes, self.scale)  # whose columns a branch goes by

    def _proposed(self) -> Multipliers:
        mix = self.master.solve(self._slopes, self.scale)
        if mix is None:
            return self.prices
        self._take(mix)
        kept = _SMOOTHING * (self._idle % 2 == 0 and self.is_feasible)
        pairs = zip(self.prices, mix.prices, strict=True)
        prices = Multipliers(*(kept * old + (1 - kept) * new for old, new in pairs))
        if not (mix.mean or mix.hap_w or mix.shortfall) and self._rounds % 3 == 0:
            return prices._replace(budget=2 * prices.budget)  # may prove that nothing pays
        return prices

    def _size(self, mean: float, hap_w: float, stored_value: float) -> float:
        return self._slopes.mean * mean + self._slopes.hap * hap_w + abs(stored_value)

    def _take(self, mix: Mix) -> None:
        self.mix, totals = mix, (mix.mean, mix.hap_w, mix.stored_value)
        if not self.is_feasible:
            self.scale = max(self.scale, self._size(*totals))
            return
        self._reached = max(self._reached, self._goal.level(*totals))
        if mix.mean or (self._goal.priced and self._goal.is_curved):
            self._slopes = self._goal.slopes(mix.mean, mix.hap_w, self._slopes)
        elif not self._reached and self._slopes.mean:  # the likely efficiency was too high
            self._slopes = self._slopes._replace(hap=self._slopes.hap / 10)
        self.scale = self._size(*totals) or self.scale

    def _try(self, prices: Multipliers) -> None:
        goal, slopes = self._goal, self._slopes
        prices = prices._replace(rate=goal.fitted(prices.rate, slopes))
        prices = self.pricer.finite(prices, self.scale)
        pricing = self.pricer(prices, slopes, min(max(self.gap, TOLERANCE) / 10, 3e-3))
        level = goal.highest_level(pricing.worth, slopes, prices.gain)
        if level <= self._own_level:
            self.prices, self._own_level, self.level = prices, level, min(self.level, level)
        self.master.add_turns(pricing.turns)
        self.master.add_beams(pricing.beams)
        if self._rounds == 1 or goal.is_curved:
            self.master.add_rates(goal.cheapest_rates(prices.rate))

    def _first_prices(self, guess: Multipliers | None) -> Multipliers:
        """Those of another case, or else as if each device had an equal part of the objective."""
        limits, (coverage, _) = self.case.limits, self.case.budgets
        part = self.scale / len(limits.likely_w)
        budget, rate = np.zeros(coverage.shape[::2]), part / limits.likely_rate
        budget[0] = part / limits.likely_w / np.maximum(limits.likely_rate * len(rate), 1.0)
        prices = Multipliers(
            rate=rate,
            min_rate=0 * rate,
            budget=budget,
            gain=0 * rate,
            received=0 * coverage[0],
            mean_power=np.zeros(()),
        )
        if guess is not None:
            budget[0] = guess.budget[0]
            prices = guess._replace(budget=budget)
        received = self.pricer.energy_price(prices) * limits.harvest_w / limits.peak_w
        return prices._replace(received=received)
