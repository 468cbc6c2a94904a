"""The `ao` optimiser."""

from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Annotated

from pydantic import Field

from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import POSITIVE
from wpcnsim.base.memory import require_memory
from wpcnsim.optimizers.search.effort import SHORT_CLIMB, Effort, Searches
from wpcnsim.optimizers.search.frame import solve_frame
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution, own_parts, real_surface
from wpcnsim.planning.problem import FrameProblem, Model

_HARD = replace(SHORT_CLIMB, trials=20, window=0.05, slack=0.3, restarts=4, wide=True)
_LISTED = Effort(SHORT_CLIMB, probes=2, hard=_HARD, trials=0, confirmations=0, aims=1)
_GROUPED = replace(_LISTED, first=replace(SHORT_CLIMB, trials=50), hard=replace(_HARD, trials=30))
_PLAIN = replace(SHORT_CLIMB, trials=45, changes=0, finalists=1)
_FEASIBILITY = replace(_LISTED, first=_PLAIN, probes=0, hard=replace(_PLAIN, trials=15))
_BYTES_PER_COEFFICIENT = 32  # as complex numbers, embedded as real ones, and in CVXOPT's copies


@dataclass(kw_only=True)
class AlternatingOptimizer(Optimizer):
    """Alternates between durations, beams and powers, and the phases, in PICOS and CVXOPT."""

    tolerance: Annotated[
        float, POSITIVE, "It stops when an iteration changes the objective by a smaller share."
    ] = 1e-4
    max_iterations: Annotated[int, Field(ge=1), "The limit for each layout that it finishes."] = 30
    effort: Searches = 1

    def _accept(self, model: Model) -> None:
        if names := own_parts(model) + real_surface(model):
            raise InputError(
                f"optimizer.kind: ao cannot pose {' or '.join(names)} as a conic program; "
                "set optimizer.kind = joint"
            )

    def prepare(self, sizes: Sizes) -> None:
        import_module("wpcnsim.optimizers.ao.method")  # now, so that no solve_s includes it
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
        return self._search(problem, _LISTED if problem.groupings is None else _GROUPED)

    def _search(self, problem: FrameProblem, effort: Effort) -> Solution:
        # PICOS is slow to import, and every scenario starts out with this default.
        from wpcnsim.optimizers.ao.method import Alternation, Tally

        tally = Tally()
        new_method = partial(Alternation, self.tolerance, self.max_iterations, tally)
        solution = solve_frame(new_method, problem, effort, self.effort)
        if tally.failures and not tally.solves:
            raise tally.failures[-1]
        return replace(solution, failed_solves=len(tally.failures))


def feasible_start(problem: FrameProblem) -> Solution:
    """A plan that meets as many minimum rates as it can, with no regard for the sum rate."""
    indifferent = replace(problem, weight=0 * problem.weight, previous_plan=None)
    return AlternatingOptimizer()._search(indifferent, _FEASIBILITY)
