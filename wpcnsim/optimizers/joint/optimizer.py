"""The `joint` optimiser."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.optimizers.joint.method import JointMethod
from wpcnsim.optimizers.search.admission import solve_frame
from wpcnsim.optimizers.search.attempt import Effort
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution
from wpcnsim.planning.problem import FrameProblem

_FULL = Effort(starts=1, trials=80, breadth=3, finalists=3, flips=8, margin=0.01)
_LARGE = Effort(starts=0, trials=80, breadth=1, finalists=1, flips=3, margin=0.01)
_LIGHT = Effort(starts=0, trials=20, breadth=1, finalists=1, flips=0, margin=0.01)
# Devices² · elements. Past it each start is dear, and so many variables leave few poor optima.
_LARGE_FROM = 30_000


@dataclass(kw_only=True)
class JointOptimizer(Optimizer):
    """Solves for durations, beams, phases and powers at once, in compiled code."""

    effort: Annotated[
        int, Field(ge=1, le=1000), "Multiplies the starts made and the groupings tried."
    ] = 1

    def prepare(self, sizes: Sizes) -> None:
        load_kernel()  # now, so that no frame's solve_s includes it

    def solve(self, problem: FrameProblem) -> Solution:
        load_kernel()
        devices, _, _, elements = problem.sizes
        first = _LARGE if devices**2 * elements > _LARGE_FROM else _FULL
        full, light = (_times(effort, self.effort) for effort in (first, _LIGHT))
        return solve_frame(JointMethod(problem), full, light)


def _times(effort: Effort, factor: int) -> Effort:
    return replace(
        effort,
        starts=(effort.starts + 1) * factor - 1,
        trials=effort.trials * factor,
        breadth=effort.breadth * factor,
        finalists=effort.finalists + factor - 1,
    )
