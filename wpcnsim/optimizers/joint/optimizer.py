"""The `joint` optimiser."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.memory import require_memory
from wpcnsim.base.notices import notify
from wpcnsim.optimizers.joint.formulas import Formulas
from wpcnsim.optimizers.joint.kernel.entry import SHIELD
from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.optimizers.joint.method import Iterate, JointMethod
from wpcnsim.optimizers.joint.steps import stepped_parts
from wpcnsim.optimizers.search.attempt import Attempt, Start
from wpcnsim.optimizers.search.effort import SHORT_CLIMB, Effort, Searches
from wpcnsim.optimizers.search.frame import best_attempt, new_search, solve_frame
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.optimizer import Optimizer, Solution
from wpcnsim.planning.problem import FrameProblem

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
    """Solves for durations, beams, phases, powers and the terms' variables at once.

    It runs as compiled code, and so do your own parts if they can be traced.
    """

    effort: Searches = 1
    _differences_all: ClassVar[bool] = False

    def prepare(self, sizes: Sizes) -> None:
        load_kernel()  # now, so that no frame's solve_s includes it

    def solve(self, problem: FrameProblem) -> Solution:
        _warn_of_steps(problem)
        find = partial(best_joint_attempt, differences_all=self._differences_all)
        return solve_frame(find, problem, self.effort)


@dataclass(kw_only=True)
class GeneralOptimizer(JointOptimizer):
    """As `joint`, with finite differences for the objective, the receiver and every term."""

    _differences_all = True


def best_joint_attempt(
    problem: FrameProblem, searches: int, differences_all: bool = False
) -> Attempt[Iterate] | None:
    _require_room(problem)
    load_kernel()
    formulas = Formulas(problem, differences_all)
    with SHIELD.ready():
        method = partial(JointMethod, formulas=formulas)
        best = best_attempt(method, _effort_for(problem), problem, searches)
    for name, stop in formulas.stops.items():
        if _is_news(problem, name):
            notify(
                f"{name} cannot be traced, so it is differenced, which takes seconds for a frame. "
                f"The tracing stopped in {stop}"
            )
    return best


def _is_news(problem: FrameProblem, subject: str) -> bool:
    is_news = subject not in problem._told
    problem._told.add(subject)
    return is_news


def _warn_of_steps(problem: FrameProblem) -> None:
    for name in stepped_parts(problem) if _is_news(problem, "steps") else ():
        warnings.warn(
            f"{name} has steps or a threshold, which a descent cannot see, so its plans may be "
            "far from the best; round them off into slopes",
            SimulationWarning,
            stacklevel=1,
        )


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
    rows = 10 + 2 * intervals * problem.causal + intervals * len(problem.posed_terms.limiting)
    require_memory(
        # Copies of the Jacobian, the search's points, and the tape.
        8 * (rows * devices + 200) * variables + 100 * rows * intervals * devices,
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
