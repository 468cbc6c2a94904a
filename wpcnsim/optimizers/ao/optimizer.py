"""The `ao` optimiser."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Annotated

from pydantic import Field

from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import POSITIVE
from wpcnsim.base.memory import require_memory
from wpcnsim.optimizers.search.effort import Searches
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution, beyond_cones
from wpcnsim.planning.problem import FrameProblem, Model

_BYTES_PER_COEFFICIENT = 32  # as complex numbers, embedded as real ones, and in CVXOPT's copies


@dataclass(kw_only=True)
class AlternatingOptimizer(Optimizer):
    """Alternates between durations, beams and powers, and the phases, in PICOS and CVXOPT."""

    tolerance: Annotated[
        float, POSITIVE, "It stops when an iteration changes the objective by a smaller share."
    ] = 1e-4
    max_iterations: Annotated[int, Field(ge=1), "The limit for each layout that it finishes."] = 30
    effort: Searches = 1
    joint_steps: Annotated[
        bool, "Whether joint steps follow where it stalls, or the frame may have better optima."
    ] = True

    def _accept(self, model: Model) -> None:
        if names := beyond_cones(model):
            raise InputError(
                f"optimizer.kind: ao cannot pose {' or '.join(names)} as a conic program; "
                "set optimizer.kind = joint"
            )

    def _check(self, problem: FrameProblem) -> None:
        self._accept(problem.model)

    def prepare(self, sizes: Sizes) -> None:
        import_module("wpcnsim.optimizers.ao.search")  # now, so that no solve_s includes it
        # A matrix of side n has 4n² real entries, each with a coefficient for every constraint.
        phases = 4 * (sizes.elements + 1) ** 3
        beams = 4 * min(sizes.tx_antennas, sizes.devices) ** 2 * 5 * sizes.devices**2
        require_memory(
            _BYTES_PER_COEFFICIENT * max(phases, beams),
            f"optimizer.kind: ao with {sizes.elements:,} elements and {sizes.devices} devices",
            "set optimizer.kind = joint",
        )

    def solve(self, problem: FrameProblem) -> Solution:
        self._accept(problem.model)
        # PICOS is slow to import, and every scenario starts out with this default.
        from wpcnsim.optimizers.ao.search import AlternatingSearch

        search = AlternatingSearch(self.tolerance, self.max_iterations)
        find = search.with_joint_steps if self.joint_steps else search.alone
        return search.solve(find, problem, self.effort)


def feasible_start(problem: FrameProblem) -> Solution:
    """A plan that meets as many minimum rates as it can, with no regard for the sum rate."""
    from wpcnsim.optimizers.ao.search import AlternatingSearch

    search = AlternatingSearch(AlternatingOptimizer.tolerance, AlternatingOptimizer.max_iterations)
    indifferent = replace(problem, weight=0 * problem.weight, previous_plan=None)
    return search.solve(search.feasible, indifferent, 1)
