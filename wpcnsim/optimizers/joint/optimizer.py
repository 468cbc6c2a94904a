"""The `joint` optimiser."""

import math
from dataclasses import dataclass
from typing import Any

from wpcnsim.base.memory import require_memory
from wpcnsim.base.notices import notify
from wpcnsim.optimizers.joint.kernel.entry import SHIELD
from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.optimizers.joint.method import Iterate, JointMethod
from wpcnsim.optimizers.search.attempt import Attempt, Start
from wpcnsim.optimizers.search.effort import Searches
from wpcnsim.optimizers.search.frame import best_attempt, new_search, solve_frame
from wpcnsim.optimizers.search.tuning import joint_effort
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution, own_parts
from wpcnsim.planning.problem import FrameProblem, Model


@dataclass(kw_only=True)
class JointOptimizer(Optimizer):
    """Solves for durations, beams, phases and powers at once, in compiled code.

    For an objective or a receiver of your own, it hands over to the general method.
    """

    effort: Searches = 1
    _needs_kernel = True
    _general = None  # made on its first use

    def _accept(self, model: Model) -> None:
        self._needs_kernel = not own_parts(model)

    def prepare(self, sizes: Sizes) -> None:
        if self._needs_kernel:
            load_kernel()  # now, so that no frame's solve_s includes it

    def solve(self, problem: FrameProblem) -> Solution:
        if names := own_parts(problem.model):
            if self._general is None:
                from wpcnsim.optimizers.general.optimizer import GeneralOptimizer  # slow to import

                self._general = GeneralOptimizer(effort=self.effort)
                notify(
                    f"joint has no compiled form of {' or '.join(names)}, so it uses the general "
                    "method, which takes seconds for a frame"
                )
            return self._general.solve(problem)
        return solve_frame(best_joint_attempt, problem, self.effort)


def best_joint_attempt(problem: FrameProblem, searches: int) -> Attempt[Iterate] | None:
    _require_room(problem)
    load_kernel()
    with SHIELD.ready():
        return best_attempt(JointMethod, joint_effort(problem), problem, searches)


def continued(problem: FrameProblem, end: Attempt[Any]) -> Attempt[Iterate]:
    """Where one descent leads from another method's solution."""
    assert end.solution is not None
    load_kernel()
    search = new_search(JointMethod, joint_effort(problem), problem, 0)
    with SHIELD.ready():
        return search.solved_from(Start(end.layout, end.service, plan=end.solution.plan))


def _require_room(problem: FrameProblem) -> None:
    devices, tx_antennas, _, elements = problem.sizes
    intervals = max(len(layout.intervals) for layout in problem.layouts)
    rank = min(tx_antennas, math.isqrt(devices))
    variables = intervals * (devices + elements + 2 * rank * tx_antennas)
    rows = 10 + 2 * intervals * problem.causal
    require_memory(
        8 * (rows * devices + 200) * variables,  # copies of the Jacobian, and the search's points
        f"optimizer.kind: joint with {devices} devices in {intervals:,} intervals",
        "lower devices.count or ris.elements, or use group_switching or optimizer.kind = equal",
    )
