"""The `ao` optimiser."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from wpcnsim.base.memory import require_memory
from wpcnsim.base.parameters import POSITIVE
from wpcnsim.optimizers.ao.method import Alternation
from wpcnsim.optimizers.search.admission import solve_frame
from wpcnsim.optimizers.search.attempt import Effort
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution
from wpcnsim.planning.problem import FrameProblem

_FULL = Effort(starts=1, trials=45, breadth=2, finalists=2, flips=8, margin=0.015)
_LIGHT = Effort(starts=0, trials=10, breadth=1, finalists=1, flips=0, margin=0.01)
_BYTES_PER_COEFFICIENT = 32  # as complex numbers, embedded as real ones, and in CVXOPT's copies


@dataclass(kw_only=True)
class AlternatingOptimizer(Optimizer):
    """Alternates between durations, beams and powers, and the phases, in PICOS and CVXOPT."""

    tolerance: Annotated[
        float, POSITIVE, "It stops when an iteration changes the objective by a smaller share."
    ] = 1e-4
    max_iterations: Annotated[int, Field(ge=1), "The limit for each layout that it finishes."] = 30

    def prepare(self, sizes: Sizes) -> None:
        # A matrix of side n has 4n² real entries, each with a coefficient for every constraint.
        phases = 4 * (sizes.elements + 1) ** 3
        beams = 4 * min(sizes.tx_antennas, sizes.devices) ** 2 * 5 * sizes.devices**2
        require_memory(
            _BYTES_PER_COEFFICIENT * max(phases, beams),
            f"optimizer.kind: ao with {sizes.elements:,} elements and {sizes.devices} devices",
            "set optimizer.kind = joint",
        )

    def solve(self, problem: FrameProblem) -> Solution:
        return _search(Alternation(problem, self.tolerance, self.max_iterations), _FULL)


def feasible_start(problem: FrameProblem) -> Solution:
    """A plan that meets as many minimum rates as it can, with no regard for the sum rate."""
    indifferent = replace(problem, weight=0 * problem.weight, previous_plan=None)
    defaults = AlternatingOptimizer()
    method = Alternation(indifferent, defaults.tolerance, defaults.max_iterations)
    return _search(method, replace(_FULL, starts=0, finalists=1, flips=0))


def _search(method: Alternation, effort: Effort) -> Solution:
    solution = solve_frame(method, effort, _LIGHT)
    if method.failures and not method.solves:
        raise method.failures[-1]
    return replace(solution, failed_solves=len(method.failures))
