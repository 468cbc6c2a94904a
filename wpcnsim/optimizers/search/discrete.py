"""Discrete phases: common rotations before rounding, and then element by element."""

from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.turning import TurnedInterval
from wpcnsim.physics.surfaces import place_among, response
from wpcnsim.planning.forecast import forecast, reflection_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

_ROUNDING_ERROR = 1e-6  # of a score


class PhaseSearch:
    """Turns one plan's phases, with its durations, beams and powers held.

    A setting's score is Σ value·ln(total) over each device's rate and harvest, where the value is
    the total at its price. So it has the prices' gradient, and starves no device for another.
    Where a constraint may bind, ln bends more sharply, by `concavity`.
    """

    def __init__(
        self,
        problem: FrameProblem,
        plan: Plan,
        prices: Prices,
        bits: int,
        concavity: float,
        essential: Bools,
    ) -> None:
        self._plan, self._surface = plan, problem.surface
        self._levels_rad = problem.surface._levels_rad(bits)
        self._coefficients = response(problem.surface, self._levels_rad)
        self._turns = np.array([1] if len(self._levels_rad) == 2 else [1, -1])
        played = reflection_of(problem, plan)
        expected = forecast(problem, plan)
        # In a causal frame a late harvest counts for less.
        energy_price = prices.energy.max(0)
        counts = (prices.energy + 1e-100) / (energy_price + 1e-100)
        stored_w = plan.duration_s @ (counts * expected.stored_w) / problem.frame_s
        self._totals = np.concatenate([expected.counted_rate, stored_w])
        self._floor = 1e-3 * self._totals + 1e-100
        self._value = np.concatenate([prices.rate, energy_price]) * self._totals
        self._start = self._totals + self._floor
        binding = np.concatenate(
            [expected.rate < tuning.NEARLY_BINDING * problem.min_rate, ~plan.asleep]
        )
        binding[: len(essential)] |= essential
        self._concavity = np.where(binding, concavity, 1e-3)
        self._value += tuning.LEAST_VALUE * self._value.mean() * binding
        self._setting_of = plan.layout.setting_of
        self._settings = [
            [
                TurnedInterval(problem, plan, i, counts[i], played[i])
                for i in np.flatnonzero(self._setting_of == setting).tolist()
            ]
            for setting in range(self._setting_of.max() + 1)
        ]
        firsts = np.unique(self._setting_of, return_index=True)[1]
        self._phase_rad = plan.ris_phase_rad[firsts]
        self._free = np.isnan(problem._held_in(plan.layout).ris_phase_rad[firsts])

    def rounded(self, starts: int) -> Plan:
        """From continuous phases. The best few rotations of each setting are then improved."""
        for setting in np.flatnonzero(self._free.any(1)).tolist():
            others = self._others(setting)
            found = [
                self._ascended(setting, level, others)
                for level in self._rotations(setting, others, starts)
            ]
            self._keep(setting, max(found, key=lambda each: each[1])[0], others)
        return replace(self._plan, ris_phase_rad=self._phase_rad[self._setting_of])

    def _others(self, setting: int) -> Floats:
        """The totals without this setting's part."""
        return np.maximum(self._totals - self._present(setting), 0.0)

    def _present(self, setting: int) -> Floats:
        reflection = response(self._surface, self._phase_rad[setting])
        no_change = np.zeros(1, np.int64), np.zeros(1, complex)
        return self._own(setting, reflection, *no_change, False).ravel()

    def _keep(self, setting: int, level: Floats, others: Floats) -> None:
        self._phase_rad[setting] = self._levels_rad[level.astype(int) % len(self._levels_rad)]
        self._totals = others + self._present(setting)

    def _own(
        self, setting: int, reflection: Complexes, elements: Ints, change: Complexes, summed: bool
    ) -> Floats:
        parts = (
            each.totals(reflection, elements, change, summed) for each in self._settings[setting]
        )
        total: Floats = np.sum(list(parts), axis=0)
        return total

    def _scores(
        self,
        setting: int,
        level: Floats,
        others: Floats,
        elements: Ints,
        before: Floats,
        after: Floats,
        summed: bool,
    ) -> Floats:
        """After each change of an element's level: alone, or together with those before it."""
        now, old, new = (
            self._coefficients.take(each.astype(int), mode="wrap")
            for each in (level, before, after)
        )
        own = self._own(setting, now, elements, new - old, summed)
        log_ratio = np.log((others + own + self._floor) / self._start)
        bent = -np.expm1(np.minimum(-self._concavity * log_ratio, 100)) / self._concavity
        scores: Floats = bent @ self._value
        return scores

    def _rotations(self, setting: int, others: Floats, count: int) -> list[Floats]:
        """As all phases turn together through two steps, one rounded level changes at a time."""
        exact = place_among(self._levels_rad, self._phase_rad[setting])
        nearest = np.round(exact)
        order, free = np.argsort(nearest - exact), self._free[setting]
        order, level = order[free[order]], nearest - free
        elements = np.concatenate([order, order])
        before = np.concatenate([level[order], nearest[order]])
        scores = self._scores(setting, level, others, elements, before, before + 1, True)
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)))
        best = peaks[np.argsort(-scores[peaks])][:count]
        return [level + np.bincount(elements[: end + 1], minlength=len(level)) for end in best]

    def _ascended(self, setting: int, level: Floats, others: Floats) -> tuple[Floats, float]:
        """Make the changes that gain most alone, for as long as they gain together."""
        free = np.flatnonzero(self._free[setting])
        elements = np.append(np.tile(free, len(self._turns)), 0)
        turns = np.append(np.repeat(self._turns, len(free)), 0)  # the last changes nothing
        for _ in range(tuning.PHASE_PASSES):
            before = level[elements]
            scores = self._scores(setting, level, others, elements, before, before + turns, False)
            score, order = float(scores[-1]), np.argsort(-scores)
            order = order[scores[order] > score + _ROUNDING_ERROR * self._value.sum()]
            if not len(order):
                break
            order = order[np.sort(np.unique(elements[order], return_index=True)[1])]
            after = before[order] + turns[order]
            together = self._scores(
                setting, level, others, elements[order], before[order], after, True
            )
            end = int(np.argmax(together)) + 1
            level, score = level.copy(), float(together[end - 1])
            level[elements[order[:end]]] = after[:end]
        return level, score
