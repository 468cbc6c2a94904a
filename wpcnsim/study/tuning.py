"""Finding the best values of a few scenario keys."""

import logging
import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy  # its parts load on their first use
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.base.atomic import user_path, write_text
from wpcnsim.base.errors import InputError, WpcnsimError
from wpcnsim.base.interrupts import terminate_as_interrupt
from wpcnsim.base.names import suggestion
from wpcnsim.base.notices import without_repeats
from wpcnsim.base.progress import progress_bar
from wpcnsim.base.text import printable
from wpcnsim.network.simulation import checked_scenario
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import TOTAL_UNITS
from wpcnsim.scenario.files import scenario_text
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.ranges import Ranges
from wpcnsim.study.statistics import PROPORTIONS
from wpcnsim.study.study import Study
from wpcnsim.study.sweeping import Runs, check_points, swept_by
from wpcnsim.study.tables import estimates, sweep_notes, write_table
from wpcnsim.study.workers import Workers

Goal = Literal["max", "min"]
_TRIALS_PER_KEY = 50
_GLOBAL_SHARE = 0.5  # of the trials; the rest polish the best of them
_FIRST_STEP, _LAST_STEP = 0.02, 1e-5  # of a range, in the polishing
_FAILED = 3.0  # a trial costs under 1 if it keeps the limits, and under 2 if it does not
_MORE_IS_BETTER = ("objective", "fairness", *LIFETIMES)
_LESS_IS_BETTER = (*PROPORTIONS, "brownouts", "consumed_j", "lost_j", "eavesdropper_rate")
_logger = logging.getLogger("wpcnsim")


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """The answer of `tune`. Print it for its figures and its warnings."""

    best: dict[str, float]  # by the names of the bounds
    scenario: Scenario  # with those values
    metric: str
    value: float  # the metric's mean on fresh drops
    interval: tuple[float, float]  # its 95% interval
    keeps_limits: bool  # whether the means on fresh drops do
    trials: pd.DataFrame  # each one's values, and its means on the drops of the tuning
    fresh: SweepResult  # the runs on fresh drops
    notes: tuple[str, ...]  # the figures on fresh drops, and any warnings

    def __repr__(self) -> str:
        return printable(f"<Tuning of {self.metric}: {self.best}>")

    def __str__(self) -> str:
        values = (f"  {name} = {value:.6g}" for name, value in self.best.items())
        return printable(
            "\n".join([f"The best of {len(self.trials)} trials:", *values, *self.notes])
        )


@dataclass(frozen=True)
class Aim:
    """What makes one trial better than another."""

    metric: str
    sign: float  # 1 if less is better
    limits: tuple[tuple[str, float, float], ...]  # a total, a sign likewise, and its limit

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.metric, *(name for name, *_ in self.limits)]))

    def excess(self, figures: Mapping[str, float]) -> float:
        """By how much the limits are broken, each as a share of itself."""
        shares = (sign * (figures[name] - end) / (abs(end) or 1) for name, sign, end in self.limits)
        return float(sum(np.maximum(share, 0.0) for share in shares))


def tune(
    scenario: Scenario,
    bounds: Mapping[str, tuple[float, float]],
    metric: str = "objective",
    replications: int = 20,
    *,
    goal: Goal | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    trials: int | None = None,
    out: str | os.PathLike[str] = "wpcnsim-tuning",
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Tuning:
    """Find the values of some keys with the best mean of a metric, and try them on fresh drops.

    Every trial plays the same drops. Its runs are kept in `out`, so the same call resumes.

    Args:
        bounds: (low, high) for each dotted key, or for a part such as "ris.position_m.x".
        metric: a total, or one of the names in `bounds`.
        goal: "max" or "min". By default rates, harvests and lifetimes are raised, and outages,
            delays, spent energies and tuned keys are lowered.
        at_most, at_least: limits on the means of other totals, such as `{"outage_share": 0.01}`.
        trials: about how many values to try; by default 50 for each key.
        workers, scheduler, progress: as for `sweep`.
    """
    scenario, folder = checked_scenario(scenario), user_path(out)
    with Workers(workers, scheduler) as team, without_repeats(), terminate_as_interrupt():
        ranges = Ranges(scenario, bounds)
        aim = _aim(metric, goal, at_most or {}, at_least or {}, list(bounds))
        trials = _TRIALS_PER_KEY * len(ranges.each) if trials is None else trials
        if not (isinstance(trials, int) and trials >= 3):
            raise InputError(f"trials: should be a whole number from 3, not {trials!r:.40}")
        middle = ranges.scenario_of(ranges.values_at([0.5] * len(ranges.each)))
        Study(middle, replications=replications)
        check_points(Study(middle, replications=2 * replications))  # with the fresh ones
        with progress_bar("trials", trials, progress) as advance:
            search = _Search(ranges, aim, replications, team, folder, advance)
            try:
                search.run(trials)
            except KeyboardInterrupt as error:
                error.add_note(f"The finished runs are in {folder}; the same call does the rest.")
                raise
        table = pd.DataFrame(search.rows)
        write_table(table, folder / "trials.csv")
        if min(search.costs.values()) == _FAILED:
            raise WpcnsimError(f"no trial has a result: {table['error'].iloc[0]}")
        best = dict(zip(bounds, min(search.costs, key=search.costs.__getitem__), strict=True))
        tuned = ranges.scenario_of(best)
        write_text(folder / "best.toml", scenario_text(tuned))
        unseen = tuned.replace(replication=tuned.replication + replications)
        fresh = swept_by(team, Study(unseen, replications=replications), folder, False)
    return _answer(best, tuned, aim, ranges, table, fresh)


def _aim(
    metric: str,
    goal: object,
    at_most: Mapping[str, float],
    at_least: Mapping[str, float],
    tuned: list[str],
) -> Aim:
    limits = [(name, 1.0, end) for name, end in at_most.items()]
    limits += [(name, -1.0, end) for name, end in at_least.items()]
    for name in (metric, *at_most, *at_least):
        if name not in (known := [*TOTAL_UNITS, *tuned]):
            raise InputError(f"metric: unknown name {name!r}; {suggestion(str(name), known)}")
    for name, _, end in limits:
        if not (isinstance(end, numbers.Real) and math.isfinite(end)):
            raise InputError(f"{name}: its limit should be a finite number, not {end!r:.40}")
    if metric in tuned and not limits:
        raise InputError(
            f"metric: {metric} is best at an end of its range; add at_most or at_least"
        )
    if goal is None:
        goal = "min" if metric in tuned else _usual_goal(metric)
    if goal not in ("max", "min"):
        raise InputError(f'goal: say whether {metric} should be at its "max" or its "min"')
    return Aim(metric, 1.0 if goal == "min" else -1.0, tuple(limits))


def _usual_goal(metric: str) -> Goal | None:
    if metric in _LESS_IS_BETTER or metric.startswith(("delay", "age")):
        return "min"
    if metric in _MORE_IS_BETTER or metric.endswith("_rate") or metric.startswith("harvested"):
        return "max"
    return "min" if metric.endswith(("radiated_j", "drawn_j")) else None


class _Search:
    """DIRECT over the whole box, since its middle may be a trap; then Nelder and Mead's simplex.

    Neither draws at random, so a second call asks for the same runs, and finds them stored.
    """

    def __init__(
        self,
        ranges: Ranges,
        aim: Aim,
        replications: int,
        workers: Workers,
        folder: Path,
        advance: Any,
    ) -> None:
        self._ranges, self._aim, self._replications = ranges, aim, replications
        self._workers, self._folder, self._advance = workers, folder, advance
        self.costs: dict[tuple[float, ...], float] = {}
        self.rows: list[dict[str, Any]] = []
        self._unit, self._most = 0.0, 0
        self._error: BaseException | None = None

    def run(self, trials: int) -> None:
        box = [(0.0, 1.0)] * len(self._ranges.each)
        self._most = math.ceil(_GLOBAL_SHARE * trials)
        start = scipy.optimize.direct(self._cost, box, maxfun=self._most, locally_biased=False).x
        self._most = trials
        steps = np.diag(np.where(start < 0.5, _FIRST_STEP, -_FIRST_STEP))
        simplex = np.vstack([start, start + steps])
        options = {"initial_simplex": simplex, "xatol": _LAST_STEP, "fatol": math.inf}
        scipy.optimize.minimize(
            self._cost, start, method="Nelder-Mead", bounds=box, options=options
        )
        if self._error is not None:
            raise self._error

    def _cost(self, shares: Floats) -> float:
        values = self._ranges.values_at(shares.tolist())
        key = tuple(values.values())
        if key not in self.costs and len(self.costs) < self._most and self._error is None:
            try:
                self.costs[key] = self._tried(values)
            except BaseException as error:  # it must not pass through SciPy's compiled code
                self._error = error
        return self.costs.get(key, _FAILED)

    def _tried(self, values: dict[str, float]) -> float:
        aim, figures = self._aim, dict.fromkeys(self._aim.names, math.nan) | values
        try:
            study = Study(self._ranges.scenario_of(values), replications=self._replications)
        except InputError as refusal:  # two keys may conflict within their ranges
            error = "; ".join(refusal.args)
        else:
            runs = Runs(study, self._folder)
            runs.extend(self._replications, self._workers, progress=None)
            dataset = _watched(runs.result().dataset)
            error = next(filter(None, dataset["error"].values.tolist()), "")
            figures |= {name: float(dataset[name].mean()) for name in aim.names if name in dataset}
        self._advance(1)
        value, excess = aim.sign * figures[aim.metric], aim.excess(figures)
        if not error and (lacking := [name for name in aim.names if math.isnan(figures[name])]):
            error = f"the runs have no {lacking[0]}"
        self.rows.append(values | figures | {"keeps_limits": excess == 0, "error": error})
        if error:
            return _FAILED
        if excess:
            return 1 + _squeezed(excess)
        self._unit = self._unit or (abs(value) if math.isfinite(value) else 0.0)
        return _squeezed(value / (self._unit or 1.0))


def _squeezed(value: float) -> float:
    """From -1 to 1, in the same order."""
    return math.atan(math.asinh(value)) * 2 / math.pi


def _watched(dataset: xr.Dataset) -> xr.Dataset:
    """A run that outlives its end counts with its length."""
    return dataset.assign(
        {name: np.minimum(dataset[name], dataset["simulated_s"]) for name in LIFETIMES}
    )


def _answer(
    best: dict[str, float],
    tuned: Scenario,
    aim: Aim,
    ranges: Ranges,
    table: pd.DataFrame,
    fresh: SweepResult,
) -> Tuning:
    shown = [name for name in dict.fromkeys([*aim.names, "outage_share"]) if name not in best]
    columns = estimates(_watched(fresh.dataset), shown)
    figures = {name: (value, math.nan, math.nan) for name, value in best.items()} | {
        name: tuple(float(columns[f"{name}_{end}"]) for end in ("mean", "low", "high"))
        for name in shown
    }
    notes = [f"On {fresh.dataset.sizes['replication']:,} fresh drops:"]
    for name in shown:
        mean, low, high = figures[name]
        interval = "" if math.isnan(low) else f" (95% interval {low:.4g} to {high:.4g})"
        notes.append(f"  {name} = {mean:.6g}{interval}")
    keeps_limits = aim.excess({name: each[0] for name, each in figures.items()}) == 0
    failed = table["error"][table["error"] != ""]
    own = [
        *["no trial keeps the limits, and this one comes nearest"]
        * (not table["keeps_limits"].any()),
        *["it breaks a limit on the fresh drops; raise replications, or tighten the limit"]
        * bool(table["keeps_limits"].any() and not keeps_limits),
        *(
            f"{each.name} is at an end of its range, so a wider one may hold a better value"
            for each in ranges.each
            if best[each.name] in (each.low, each.high)
        ),
        *(f"{len(failed)} trials failed, the first since {error}" for error in failed[:1]),
    ]
    for note in own:
        _logger.warning("warning: %s", note)
    notes += (f"WARNING: {note}" for note in (*own, *sweep_notes(fresh.dataset)))
    value, low, high = figures[aim.metric]
    return Tuning(
        best, tuned, aim.metric, value, (low, high), keeps_limits, table, fresh, tuple(notes)
    )
