"""The `joint` optimiser."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.interrupts import SHIELD
from wpcnsim.base.memory import require_memory
from wpcnsim.base.notices import notify
from wpcnsim.optimizers.joint.formulas import Formulas
from wpcnsim.optimizers.joint.loading import load_kernel
from wpcnsim.optimizers.joint.method import Iterate, JointMethod
from wpcnsim.optimizers.joint.steps import stepped_parts
from wpcnsim.optimizers.joint.variables import binaries
from wpcnsim.optimizers.search.attempt import Attempt, Start
from wpcnsim.optimizers.search.effort import Searches
from wpcnsim.optimizers.search.frame import best_attempt, new_search, solve_frame
from wpcnsim.optimizers.search.local import rank
from wpcnsim.optimizers.search.tuning import joint_effort
from wpcnsim.physics.links import Sizes
from wpcnsim.physics.sides import WAYS
from wpcnsim.planning.optimizer import Optimizer, Solution
from wpcnsim.planning.problem import FrameProblem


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
    # A fraction soon runs to the choice that suits the start, and the other choice then withers.
    corners = (False, True) if binaries(problem.posed_terms).any() else ()
    methods = [partial(JointMethod, formulas=formulas, binaries_high=at) for at in (None, *corners)]
    with SHIELD.ready():
        found = [best_attempt(each, joint_effort(problem), problem, searches) for each in methods]
    for name, stop in formulas.stops.items():
        if _is_news(problem, name):
            notify(
                f"{name} cannot be traced, so it is differenced, which takes seconds for a frame. "
                f"The tracing stopped in {stop}"
            )
    return max(found, key=partial(rank, problem))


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
    search = new_search(JointMethod, joint_effort(problem), problem, 0)
    with SHIELD.ready():
        return search.solved_from(Start(end.layout, end.service, plan=end.solution.plan))


def _require_room(problem: FrameProblem) -> None:
    devices, tx_antennas, _, elements = problem.sizes
    tx_antennas += sum(problem.beacons.antennas)
    intervals = max(len(layout.intervals) for layout in problem.layouts)
    rank = min(tx_antennas, math.isqrt(devices))
    elements *= 1 if problem.sides is None else WAYS
    variables = intervals * (devices + elements + 2 * rank * tx_antennas)
    rows = 10 + 2 * intervals * problem.causal + intervals * len(problem.posed_terms.limiting)
    require_memory(
        # Copies of the Jacobian, the search's points, and the tape.
        8 * (rows * devices + 200) * variables + 100 * rows * intervals * devices,
        f"optimizer.kind: joint with {devices} devices in {intervals:,} intervals",
        "lower devices.count or ris.elements, or use group_switching or optimizer.kind = equal",
    )
