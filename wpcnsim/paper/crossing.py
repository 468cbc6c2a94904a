"""Comparing schemes with and without recycling, whose difference is under a solver's scatter."""

from dataclasses import dataclass, replace
from typing import Annotated

from wpcnsim.physics.links import Sizes
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.optimizer import Optimizer, Solution, checked_solution
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.scenario.scenario import Scenario


@dataclass(kw_only=True)
class CrossStarted(Optimizer):
    """Also starts from the plan for the same frame with recycling switched the other way.

    Both schemes get the other's start, so that neither gains from more search.
    """

    inner: Annotated[str, "The kind of optimiser that does the solving."] = "joint"

    def prepare(self, sizes: Sizes) -> None:
        self._optimizer = Scenario(optimizer=self.inner).optimizer
        self._optimizer.prepare(sizes)

    def solve(self, problem: FrameProblem) -> Solution:
        def rank(solution: Solution) -> tuple[int, float]:
            return forecast(problem, solution.plan).standing

        other = checked_solution(self._optimizer, replace(problem, recycling=not problem.recycling))
        starts = (problem, replace(problem, previous_plan=other.plan))
        return max((checked_solution(self._optimizer, start) for start in starts), key=rank)
