"""Best-first local search, among the plans that keep one number of minimum rates."""

import bisect
import math
import sys
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic

from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.attempt import NEARLY_FEASIBLE, Attempt, Start, State
from wpcnsim.optimizers.search.effort import ClimbLimits
from wpcnsim.optimizers.search.neighbours import Candidates, Neighbours


@dataclass
class Memory:
    """What earlier climbs did, so that the next need not. Choices are by their keys."""

    tried: set[Hashable] = field(default_factory=set)
    explored: dict[Hashable, float] = field(default_factory=dict)  # the merit at which it was
    trials: int = 0


@dataclass(eq=False, slots=True)
class _Node(Generic[State]):
    key: Hashable
    attempt: Attempt[State]
    plausible: bool  # it may yet turn out feasible
    refined: bool
    starts: Iterator[Start[State] | None] | None = None
    exhausted: bool = False

    def rank(self) -> tuple[bool, float]:
        return self.plausible, self.attempt.merit


def _best_first(node: _Node[State]) -> tuple[bool, float]:
    return not node.plausible, -node.attempt.merit


class Climb(Generic[State]):
    """Keeps the best attempt for each discrete choice, and tries the neighbours of the leaders."""

    def __init__(
        self,
        neighbours: Neighbours[State],
        limits: ClimbLimits,
        memory: Memory,
        candidates: Candidates | None,
        known: Attempt[State] | None = None,
    ) -> None:
        """All that lies next to a `known` optimum has been tried, so it is not explored again."""
        self._candidates, self._known = candidates, known
        self._neighbours, self._limits, self._memory = neighbours, limits, memory
        self._nodes: dict[Hashable, _Node[State]] = {}
        self._ranked: list[_Node[State]] = []
        self._trials = 0

    def run(
        self, seeds: Iterable[Start[State] | Attempt[State]], give_up: bool = False
    ) -> list[Attempt[State]]:
        """The best few plausible attempts, or else the best of all.

        With `give_up`, it ends early if a quarter of its trials leave it far from feasible.
        """
        misses = 0
        for seed in seeds:
            if isinstance(seed, Attempt):
                self._add(seed)
            elif not seed.speculative:
                self._try(seed)
            elif misses < tuning.MISSES or self._limits.wide:
                attempt, best = self._try(seed), self._ranked[0]
                far = (
                    attempt
                    and best.plausible
                    and attempt.merit < best.attempt.merit - tuning.FAR_BEHIND
                )
                misses = misses + 1 if far else -sys.maxsize
        while self._ranked and self._trials < self._limits.trials and not self._done(give_up):
            for node in self._ranked[: self._limits.breadth]:
                if not node.exhausted:
                    break
            else:
                break
            node.starts = node.starts or self._starts(node)
            if start := next(node.starts):
                self._try(start)
        return self._finalists()

    def _done(self, give_up: bool) -> bool:
        best = self._ranked[0]
        if best.refined and best.plausible and self._suffices(best.attempt):
            return True
        hopeless = give_up and best.attempt.violation > NEARLY_FEASIBLE
        return hopeless and self._trials > self._limits.trials // 4

    def _is_at(self, node: _Node[State], known: Attempt[State]) -> bool:
        return (
            node.plausible
            and abs(node.attempt.merit - known.merit) < tuning.NOTABLE_GAIN
            and node.key == self._neighbours.key(known.layout, known.service, known)
        )

    def _suffices(self, attempt: Attempt[State], error: float = 0.0) -> bool:
        merit, service = self._neighbours.method.merit, attempt.service
        return service.feasibility_only or merit.is_unbeatable(service, attempt.merit, error)

    def _starts(self, node: _Node[State]) -> Iterator[Start[State] | None]:
        """The nearest first. None hands control back, since the node's rank may have changed."""
        near, limits, explored = self._neighbours, self._limits, self._memory.explored
        window = tuning.WIDE_WINDOW if limits.wide else tuning.WINDOW
        if self._suffices(node.attempt, limits.margin):
            self._refine(node)
            yield None
        yield from near.regrouped(node.attempt)
        new = node.attempt.merit > explored.get(node.key, -math.inf) + tuning.NOTABLE_GAIN
        if new and self._behind(node) < window:
            self._refine(node)
            yield None
            yield from near.changed(node.attempt, limits, self._candidates)
        if limits.wide or self._behind(node) < window / 2 or not node.plausible:
            yield from near.swapped(node.attempt)
        if new and node is self._ranked[0]:
            yield from islice(near.afresh(node.attempt, node.attempt.service), limits.restarts)
        if limits.wide:
            explored[node.key] = max(node.attempt.merit, explored.get(node.key, -math.inf))
        node.exhausted = True
        yield None

    def _behind(self, node: _Node[State]) -> float:
        best = self._ranked[0]
        if node.plausible != best.plausible:
            return math.inf
        return best.attempt.merit - node.attempt.merit

    def _try(self, start: Start[State]) -> Attempt[State] | None:
        start = self._neighbours.playable(start)
        if start.parent is not None and start.plan is None and self._ranked:
            key = self._neighbours.key(start.layout, start.service, start.parent)
            if key in self._memory.tried:
                return None
            self._memory.tried.add(key)
        self._trials += 1
        self._memory.trials += 1
        # How a fresh start begins says little about where it ends.
        is_fresh = start.parent is None and self._limits.wide
        best = self._ranked[0].attempt.merit if self._ranked and not is_fresh else -math.inf
        self._add(attempt := self._neighbours.method.sketch(start, give_up_below=best))
        return attempt

    def _add(self, attempt: Attempt[State]) -> None:
        key = self._neighbours.key(attempt.layout, attempt.service, attempt)
        self._memory.tried.add(key)
        node = _Node(
            key, attempt, plausible=attempt.plausible, refined=attempt.solution is not None
        )
        if self._known and self._is_at(node, self._known):
            node.attempt, node.refined, node.exhausted = self._known, True, True
        if (old := self._nodes.get(key)) is not None:
            if old.refined and node.rank() > old.rank():
                self._refine(node)  # or a sketch's error could displace a better optimum
            if node.rank() <= old.rank():
                return
            if node.rank() < (old.plausible, old.attempt.merit + tuning.NOTABLE_GAIN):
                old.attempt, old.refined = node.attempt, node.refined
                self._ranked.sort(key=_best_first)
                return
            self._ranked.remove(old)
        self._nodes[key] = node
        bisect.insort(self._ranked, node, key=_best_first)

    def _refine(self, node: _Node[State]) -> None:
        if node.refined or not node.plausible:
            return
        node.refined, refined = True, self._neighbours.method.refine(node.attempt)
        if refined.feasible or not refined.converged:
            node.attempt = refined
        else:  # the sketch stays, since its merit compares with those of the other sketches
            node.plausible = False
        self._ranked.sort(key=_best_first)

    def _finalists(self) -> list[Attempt[State]]:
        count, margin = self._limits.finalists, self._limits.margin
        for _ in range(3 * count):
            close = (node for node in self._ranked[:count] if self._behind(node) < margin)
            if node := next((node for node in close if node.plausible and not node.refined), None):
                self._refine(node)
        plausible = [node.attempt for node in self._ranked[: count + 1] if node.plausible]
        return plausible or [node.attempt for node in self._ranked[:1]]
