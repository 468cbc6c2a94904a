"""The linear program that shares a frame among the turns and beams found so far.

Its duals are only proposals for the prices. Nothing that it gets wrong can make a bound false.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.bounds.case import Case
from wpcnsim.bounds.goal import BoundGoal, Slopes
from wpcnsim.bounds.worth import Beams, Multipliers, Turns

_SHORTFALL_COST = 1e4  # in units of the objective's size
_LARGEST = 1e12  # HiGHS takes 1e20 for infinity, and can crash on such a cost
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "simplex_iteration_limit": 20_000,
}
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies
_TOTALS = ("mean", "hap_w", "stored_value", "shortfall")


class Mix(NamedTuple):
    """A solution of the program."""

    prices: Multipliers
    mean: float
    hap_w: float
    stored_value: float
    shortfall: float  # the share of the frame's demands that its columns cannot meet


def _new_solver() -> Any:
    """On one thread. HiGHS would start one for every two cores, in each of a sweep's workers."""
    highs = highspy.Highs()
    for option, value in (_OPTIONS | {"threads": 1}).items():
        highs.setOptionValue(option, value)
    # If the user's own solver has started threads, HiGHS refuses any other number of them.
    if highs.run() == highspy.HighsStatus.kError:
        highs.setOptionValue("threads", 0)
    return highs


class Master:
    """Each row is a sum over the columns that must reach a value, and is scaled to about 1."""

    def __init__(self, case: Case, goal: BoundGoal) -> None:
        self._case, limits = case, case.limits
        coverage, credit_w = case.budgets
        self._budgeted = np.nonzero(np.isfinite(credit_w))
        self._coverage = coverage[self._budgeted[0], :, self._budgeted[1]].T
        self._curved = np.nonzero(case.curved)
        fixed, devices = case.fixed_fraction, np.arange(len(case.awake))
        self._priced = devices[limits.problem.values_energy]
        self._time_row = np.cumsum(fixed > 0) * (fixed > 0)
        rate, energy_w = limits.likely_rate, limits.likely_w + abs(case.drawn_w).max(0)
        curved = self._curved[1]
        mean_limit_w = np.full(
            int(limits.limits_mean_power), limits.mean_power_w
        )  # one row or none
        needs_and_units = {
            "time": (np.append((1 - fixed.sum()) * (fixed == 0).any(), fixed[fixed > 0]), 1.0),
            "choice": (np.ones(len(self._priced)), 1.0),  # of one point of a store's worth
            "beam": (0 * fixed, limits.max_power_w + 1e-30),
            "mean_power": (-mean_limit_w, limits.mean_power_w),
            "rate": (0 * rate, rate),
            "min_rate": (limits.min_rate, np.where(limits.min_rate > 0, limits.min_rate, rate)),
            "budget": (-credit_w[self._budgeted], energy_w[self._budgeted[1]]),
            "gain": (case.unbudgeted_w[self._priced], energy_w[self._priced]),
            "received": (0.0 * curved, limits.peak_w[curved]),
            "harvest_time": (0.0 * curved, 1.0),
        }
        ends = np.cumsum([0, *(len(need) for need, _ in needs_and_units.values())])
        self._rows = dict(zip(needs_and_units, map(slice, ends, ends[1:]), strict=True))
        self._unit = np.concatenate([0 * need + unit for need, unit in needs_and_units.values()])
        need = np.concatenate([need for need, _ in needs_and_units.values()])
        is_equality = np.arange(len(need)) < self._rows["choice"].stop

        self._shelved: tuple[Any, Any] | None = None
        self._unit = np.maximum(self._unit, abs(need) / _LARGEST)
        lower, nothing = need / self._unit, np.zeros(0, np.int32)
        upper = np.where(is_equality, lower, np.inf)
        self._highs.addRows(len(need), lower, upper, 0, nothing, nothing, np.zeros(0))
        self._totals, self._amounts = np.zeros((0, len(_TOTALS))), np.zeros(0)
        self._turns: list[tuple[slice, Turns]] = []
        self._beams: list[tuple[slice, Beams]] = []
        self._sizes = np.zeros(0)
        self._add_shortfalls(np.maximum(need, 0.0))
        self._add_corners()
        if len(self._priced):
            self._add_gains(*goal.gain_grid())

    @cached_property
    def _highs(self) -> Any:
        highs = _new_solver()
        if self._shelved is not None:
            (program, basis), self._shelved = self._shelved, None
            highs.passModel(program)
            if basis.valid:
                highs.setBasis(basis)
        return highs

    def shelve(self) -> None:
        """Keep only the program and its basis, which are far smaller than a solver at work."""
        if self._shelved is None:
            self._shelved = self._highs.getLp(), self._highs.getBasis()
            del self._highs

    def add_turns(self, turns: Turns) -> None:
        case, (interval, hap_w, efficiency, power_w) = self._case, turns
        recycled_w = power_w @ case.limits.recycled.T * case.harvests[interval]
        entries = self._of_energy(interval, recycled_w - power_w - case.drawn_w[interval])
        each = np.arange(len(interval))
        entries[:, self._rows["time"]][each, self._time_row[interval]] = 1.0
        entries[:, self._rows["beam"]][each, interval] = hap_w
        entries[:, self._rows["mean_power"]] = -hap_w[:, None]
        entries[:, self._rows["rate"]] = entries[:, self._rows["min_rate"]] = efficiency
        entries[:, self._rows["harvest_time"]] = interval[:, None] == self._curved[0]
        self._turns.append((self._add(entries, hap_w=hap_w), turns))

    def add_beams(self, beams: Beams) -> None:
        limits, interval = self._case.limits, beams.interval
        received = beams.received * self._case.harvests[interval]
        efficiency = limits.straight * limits.harvest_w / limits.peak_w
        entries = self._of_energy(interval, received * efficiency)
        entries[:, self._rows["beam"]][np.arange(len(interval)), interval] = -1.0
        own = interval[:, None] == self._curved[0]
        entries[:, self._rows["received"]] = own * received[:, self._curved[1]]
        self._beams.append((self._add(entries), beams))

    def add_rates(self, rates: Floats) -> None:
        """Each row has a mean of 1."""
        entries = np.zeros((len(rates), len(self._unit)))
        entries[:, self._rows["rate"]] = -rates
        self._add(entries, mean=1.0)

    def solve(
        self, slopes: Slopes, scale: float, shortfall_cost: float = _SHORTFALL_COST
    ) -> Mix | None:
        """None if the solver fails."""
        values = np.array([slopes.mean, -slopes.hap, 1.0, -shortfall_cost * scale]) / scale
        highs, count = self._highs, len(self._totals)
        costs = np.nan_to_num(-self._totals @ values).clip(-_LARGEST, _LARGEST)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)
        # New columns leave the last solution feasible. From none, the primal method can stall,
        # and the dual one can fail on the shortfall's huge cost.
        for strategy in [_PRIMAL] * highs.getBasis().valid + [_DUAL, _PRIMAL]:
            highs.setOptionValue("simplex_strategy", strategy)
            highs.run()
            solution = highs.getSolution()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            highs.clearSolver()
        duals, amounts = np.array(solution.row_dual), np.array(solution.col_value)
        if not (solution.dual_valid and np.isfinite(duals).all() and np.isfinite(amounts).all()):
            return None
        self._amounts = np.maximum(amounts, 0.0) / self._sizes
        prices = self._prices(np.maximum(duals, 0.0) * scale / self._unit)
        return Mix(prices, *(np.maximum(amounts, 0.0) @ self._totals).tolist())

    def turns_in_use(self) -> tuple[Turns, Floats, Floats]:
        """With each interval's share of the frame, and a matrix that averages its turns."""
        amounts, parts = self._in_use(self._turns)
        turns = Turns(*parts)
        shares = amounts * (turns.interval == np.arange(len(self._time_row))[:, None])
        return turns, shares.sum(1), shares / (shares.sum(1, keepdims=True) + 1e-300)

    def beams_in_use(self) -> tuple[Floats, Beams]:
        """With each one's mean power."""
        amounts, parts = self._in_use(self._beams)
        return amounts, Beams(*parts)

    def _in_use(
        self, batches: Sequence[tuple[slice, Turns | Beams]]
    ) -> tuple[Floats, list[NDArray[Any]]]:
        padded = np.append(self._amounts, np.zeros(len(self._totals)))
        amounts = np.concatenate([padded[columns] for columns, _ in batches])
        parts = map(np.concatenate, zip(*(batch for _, batch in batches), strict=True))
        return amounts[amounts > 0], [part[amounts > 0] for part in parts]

    def _prices(self, duals: Floats) -> Multipliers:
        case, rows = self._case, self._rows
        budget, received = np.zeros(case.budgets[1].shape), np.zeros(case.sends.shape)
        gain = np.zeros(len(case.awake))
        budget[self._budgeted] = duals[rows["budget"]]
        received[self._curved] = duals[rows["received"]]
        gain[self._priced] = duals[rows["gain"]]
        return Multipliers(
            rate=duals[rows["rate"]],
            min_rate=duals[rows["min_rate"]],
            budget=budget,
            gain=gain,
            received=received,
            mean_power=duals[rows["mean_power"]].sum(),
        )

    def _of_energy(self, interval: Ints, net_w: Floats) -> Floats:
        """Columns that put so much into the stores."""
        entries = np.zeros((len(interval), len(self._unit)))
        entries[:, self._rows["budget"]] = self._coverage[interval] * net_w[:, self._budgeted[1]]
        entries[:, self._rows["gain"]] = net_w[:, self._priced]
        return entries

    def _add_shortfalls(self, need: Floats) -> None:
        """One column stands in for a whole frame, so the program always has a solution.

        Alone it would be all or nothing: a vertex so degenerate that the simplex method stalls, and
        with duals that say little. So another gives just the rates and the circuits' energy.
        """
        aid, rows = np.zeros(len(need)), self._rows
        drawn_w = self._case.drawn_w.max(0).clip(0.0)
        aid[rows["min_rate"]] = need[rows["min_rate"]]
        aid[rows["budget"]] = need[rows["budget"]] + drawn_w[self._budgeted[1]]
        self._add(np.array([need, aid] if aid.any() else [need]), shortfall=1.0)

    def _add_corners(self) -> None:
        """A curved harvester spends its time at the corners of its envelope."""
        limits = self._case.limits
        for row, (interval, device) in enumerate(zip(*self._curved, strict=True)):
            input_w, output_w = np.array(limits.envelopes[device][:2])[:, limits.corners[device]]
            net_w = np.outer(output_w, np.arange(len(limits.peak_w)) == device)
            entries = self._of_energy(np.full(len(input_w), interval), net_w)
            entries[:, self._rows["received"].start + row] = -input_w
            entries[:, self._rows["harvest_time"].start + row] = -1.0
            self._add(entries)

    def _add_gains(self, gain_w: Floats, value: Floats) -> None:
        for row, device in enumerate(self._priced):
            own_w, points = np.unique(gain_w[:, device], return_index=True)
            entries = np.zeros((len(points), len(self._unit)))
            entries[:, self._rows["gain"].start + row] = -own_w
            entries[:, self._rows["choice"].start + row] = 1.0
            self._add(entries, stored_value=value[points, device])

    def _add(self, entries: Floats, **totals: Floats | float) -> slice:
        entries, count = np.nan_to_num(entries / self._unit), len(entries)
        sizes = abs(entries).max(1, initial=1e-100)
        own = np.zeros((count, len(_TOTALS)))
        for name, total in totals.items():
            own[:, _TOTALS.index(name)] = total / sizes
        entries /= sizes[:, None]
        column, row = np.nonzero(abs(entries) > _OPTIONS["small_matrix_value"])
        starts = np.searchsorted(column, np.arange(count)).astype(np.int32)
        zeros, values = np.zeros(count), entries[column, row]
        self._highs.addCols(
            count, zeros, zeros, zeros + np.inf, len(row), starts, row.astype(np.int32), values
        )
        self._totals, self._sizes = np.vstack([self._totals, own]), np.append(self._sizes, sizes)
        return slice(len(self._sizes) - count, len(self._sizes))
