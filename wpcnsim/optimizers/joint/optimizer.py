"""The `joint` optimiser."""

import math
from dataclasses import dataclass, replace
from typing import Any

from wpcnsim.base.memory import require_memory
from wpcnsim.base.notices import notify
from wpcnsim.optimizers.joint.kernel.entry import SHIELD
from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.optimizers.joint.method import Iterate, JointMethod
from wpcnsim.optimizers.search.attempt import Attempt, Start
from wpcnsim.optimizers.search.effort import SHORT_CLIMB, Effort, Searches
from wpcnsim.optimizers.search.frame import best_attempt, new_search, solve_frame
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution, own_parts
from wpcnsim.planning.problem import FrameProblem, Model

_FIRST = replace(SHORT_CLIMB, trials=24, breadth=3, changes=6, finalists=3, margin=0.01)
_HARD = replace(
    _FIRST, trials=60, breadth=2, window=0.05, slack=0.3, restarts=18, finalists=2, wide=True
)
_LISTED = Effort(_FIRST, probes=(0, 3), hard=_HARD, trials=120, confirmations=3, aims=3)
_GROUPED = replace(
    _LISTED,
    first=replace(_FIRST, trials=100, window=0.01),
    hard=replace(_HARD, trials=120, breadth=3),
    trials=280,
)
_LARGE_GROUPED = replace(
    _LISTED,
    first=replace(_FIRST, trials=80, breadth=1, changes=3, finalists=1),
    hard=replace(_HARD, trials=40, breadth=1, changes=3, finalists=1),
    trials=0,
    aims=1,
)
_LARGE_LISTED = replace(_LARGE_GROUPED, first=replace(_LARGE_GROUPED.first, trials=4))
# Devices² · elements. Past it each start is dear, and so many variables leave few poor optima.
_LARGE_FROM = 30_000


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
        return best_attempt(JointMethod, _effort_for(problem), problem, searches)


def continued(problem: FrameProblem, end: Attempt[Any]) -> Attempt[Iterate]:
    """Where one descent leads from another method's solution."""
    assert end.solution is not None
    load_kernel()
    search = new_search(JointMethod, _effort_for(problem), problem, 0)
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


def _effort_for(problem: FrameProblem) -> Effort:
    devices, _, _, elements = problem.sizes
    if (size := devices**2 * elements) > _LARGE_FROM:
        large = _LARGE_LISTED if problem.groupings is None else _LARGE_GROUPED
        restarts = math.ceil(large.hard.restarts * _LARGE_FROM / size)  # as dear in all at any size
        return replace(large, hard=replace(large.hard, restarts=restarts))
    return _LISTED if problem.groupings is None else _GROUPED
