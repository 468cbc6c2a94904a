"""Choosing among the layouts that a protocol offers, without trying every grouping."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import Generic

from wpcnsim.optimizers.search.attempt import Attempt, Effort, Method, Service, State
from wpcnsim.optimizers.search.optima import distinct, other_optima
from wpcnsim.optimizers.search.splits import Split, Splitter, groups_of, split_of, unordered
from wpcnsim.planning.layout import Groupings
from wpcnsim.planning.plan import Plan

_FEW = 5
_WHOLE_NEIGHBOURHOOD = 10  # past this many trials from one split, the first gain is followed


def best_layout(
    method: Method[State], service: Service, effort: Effort, start: Attempt[State] | Plan | None
) -> Attempt[State]:
    """Sketch the layouts, give the best few further starts, and finish those that are close."""
    problem = method.problem
    if problem.groupings is None:
        sketches = [
            method.sketch(layout, service, start if start and start.layout == layout else None)
            for layout in problem.layouts
        ]
    else:
        sketches = _GroupingSearch(method, problem.groupings, service, effort).run(start)
    if (
        effort.starts and 1 < len(sketches) <= effort.trials // _FEW
    ):  # there is time for a second look
        sketches += [method.sketch(first.layout, service, first) for first in sketches]
        sketches = list({each.layout: each for each in sorted(sketches, key=_merit)}.values())
    leaders = _leaders(sketches, effort.finalists, 2 * effort.margin)
    for leader in leaders[:]:
        leaders += other_optima(method, leader, effort)
    finalists = _leaders(distinct(leaders), effort.finalists, effort.margin)
    return max(map(method.finish, finalists), key=lambda attempt: attempt.rank)


def _merit(attempt: Attempt[State]) -> float:
    return attempt.merit


def _leaders(attempts: list[Attempt[State]], count: int, margin: float) -> list[Attempt[State]]:
    ranked = sorted(attempts, key=_merit, reverse=True)[:count]
    if not ranked[0].feasible:  # one of these is enough to tell whether the estimate was right
        return [ranked[0], *[attempt for attempt in attempts if attempt.feasible][:1]]
    return [attempt for attempt in ranked if attempt.merit >= ranked[0].merit - margin]


class _GroupingSearch(Generic[State]):
    """Best-first search by moves, and by swaps where no move gains."""

    def __init__(
        self, method: Method[State], groupings: Groupings, service: Service, effort: Effort
    ) -> None:
        self._method, self._groupings = method, groupings
        self._service, self._effort = service, effort
        self._splitter = Splitter(method.problem.channels, groupings.groups)
        self._tried: dict[Split, Attempt[State]] = {}

    def run(self, start: Attempt[State] | Plan | None) -> list[Attempt[State]]:
        if start is not None and start.layout.groups:
            self._try(split_of(start.layout.groups), start)
        else:
            loners = islice(self._splitter.loners(), self._effort.trials // 4)
            for split in chain(self._splitter.seeds(), loners):
                self._try(split, None)
        explored: set[Split] = set()
        while len(self._tried) < self._effort.trials and not self._satisfied():
            ranked = sorted(self._tried, key=lambda key: -self._tried[key].merit)
            key = next((key for key in ranked[: self._effort.breadth] if key not in explored), None)
            if key is None:
                break
            parent = self._tried[key]
            split, best = split_of(parent.layout.groups), self._tried[ranked[0]].merit
            if not (
                self._gains(self._splitter.moves(split), parent, best)
                or self._gains(self._splitter.swaps(split), parent, best)
            ):
                explored.add(key)
        return list(self._tried.values())

    def _satisfied(self) -> bool:
        """With no weight on any rate, any feasible split is as good as the next."""
        indifferent = not self._method.problem.weight.any()
        return indifferent and any(attempt.feasible for attempt in self._tried.values())

    def _gains(self, splits: Iterable[Split], parent: Attempt[State], best: float) -> bool:
        gained, before = False, len(self._tried)
        for split in splits:
            trials = len(self._tried)
            if trials >= self._effort.trials or (
                gained and trials - before >= _WHOLE_NEIGHBOURHOOD
            ):
                break
            gained |= self._try(split, parent).merit > best
        return gained

    def _try(self, split: Split, start: Attempt[State] | Plan | None) -> Attempt[State]:
        key = unordered(split) if self._groupings.interchangeable else split
        if key not in self._tried:
            layout = self._groupings.layout(*groups_of(split, self._groupings.groups))
            self._tried[key] = self._method.sketch(layout, self._service, start)
        return self._tried[key]
