"""Local search from given starts to one finished attempt: the step that all stages share."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.attempt import Attempt, Start, State
from wpcnsim.optimizers.search.climb import Climb, Memory
from wpcnsim.optimizers.search.effort import ClimbLimits, Effort
from wpcnsim.optimizers.search.finishing import Finisher
from wpcnsim.optimizers.search.neighbours import Candidates, Neighbours
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.problem import FrameProblem

Best = TypeVar("Best", bound=Attempt[Any] | None)


def rank(problem: FrameProblem, attempt: Attempt[Any] | None) -> tuple[float, ...]:
    """A key that sorts attempts from worst to best.

    Minimum rates come first, then sparing the reserves, the stores' upkeep, and the objective.
    """
    if attempt is None or attempt.solution is None:
        return ()
    service = attempt.service
    kept, draws = (service.served & (problem.min_rate > 0)).sum(), service.drawing.any()
    return int(kept), -int(draws), int(service.served.sum()), attempt.merit


class LocalSearch(Generic[State]):
    """Climbs on one frame. They share a memory, so that none repeats another's work."""

    def __init__(self, neighbours: Neighbours[State], effort: Effort, memory: Memory) -> None:
        self.neighbours, self.effort, self.memory = neighbours, effort, memory
        self.method, self.finisher = neighbours.method, Finisher(neighbours)

    def carefully(self) -> "LocalSearch[State]":
        """The same search, with the more accurate sketches that a hard frame needs."""
        neighbours = self.neighbours.using(self.method.carefully())
        return LocalSearch(neighbours, self.effort, self.memory)

    @property
    def trials(self) -> int:
        return self.memory.trials + self.finisher.trials

    def seeds(self, service: Service) -> Iterator[Start[State]]:
        layouts = self.neighbours.layouts
        for layout in layouts.seeds(service):
            yield Start(layout, service)
        for layout in layouts.speculative_seeds(service, self.effort.first.trials // 4):
            yield Start(layout, service, speculative=True)

    def random_seeds(self, service: Service) -> Iterator[Start[State]]:
        for layout in self.neighbours.layouts.at_random(service, tuning.RANDOM_LAYOUTS):
            yield Start(layout, service)

    def sketch_from(self, parent: Attempt[State], service: Service) -> Attempt[State]:
        return self.method.sketch(Start(parent.layout, service, parent=parent), -math.inf)

    def climb(
        self,
        limits: ClimbLimits,
        seeds: Iterable[Start[State] | Attempt[State]],
        candidates: Candidates | None = None,
        rival: Attempt[State] | None = None,
        give_up: bool = False,
        known: Attempt[State] | None = None,
    ) -> Attempt[State]:
        """It has a solution only if one is feasible, and might beat the rival's."""
        climb = Climb(self.neighbours, limits, self.memory, candidates, known)
        to_beat = rival.merit if rival else -math.inf
        return self.finisher.best_of(climb.run(seeds, give_up), limits.margin, to_beat)

    def rank(self, attempt: Attempt[State] | None) -> tuple[float, ...]:
        return rank(self.method.problem, attempt)

    def better(self, old: Best, new: Attempt[State] | None) -> Best | Attempt[State]:
        return new if new is not None and self.rank(new) > self.rank(old) else old
