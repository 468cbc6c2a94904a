"""The `general` optimiser."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.base.memory import require_memory
from wpcnsim.base.threads import one_thread
from wpcnsim.optimizers.general.descent import Descent
from wpcnsim.optimizers.general.method import GeneralMethod
from wpcnsim.optimizers.general.steps import stepped_parts
from wpcnsim.optimizers.search.attempt import Attempt
from wpcnsim.optimizers.search.effort import Searches
from wpcnsim.optimizers.search.frame import best_attempt, new_search, solve_frame
from wpcnsim.optimizers.search.merit import merit_for
from wpcnsim.optimizers.search.service import can_send
from wpcnsim.optimizers.search.tuning import ao_effort
from wpcnsim.physics.receivers import Mmse, built_in_receiver
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.objectives import AlphaFair
from wpcnsim.planning.optimizer import Optimizer, Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


@dataclass(kw_only=True)
class GeneralOptimizer(Optimizer):
    """Solves for everything at once, with SciPy and numerical derivatives. It takes any model."""

    effort: Searches = 1
    _has_probed = False

    def solve(self, problem: FrameProblem) -> Solution:
        _require_room(problem)
        if held := sorted(set(problem.held.given if problem.held else ()) - {"duration_s"}):
            raise InputError(
                f"the general method cannot hold {' or '.join(held)}; use ao or joint, with a "
                "built-in objective and receiver"
            )
        for name in () if self._has_probed else stepped_parts(problem):
            warnings.warn(
                f"{name} has steps or a threshold, which the general method cannot see, so its "
                "plans may be far from the best; round them off into slopes",
                SimulationWarning,
                stacklevel=1,
            )
        self._has_probed = True
        effort = ao_effort(problem)
        with one_thread():
            found = solve_frame(partial(best_attempt, GeneralMethod, effort), problem, self.effort)
            if not _silences_an_essential(problem, found.plan):
                return found
            fair = replace(_fair_solution(problem), trace=())

            def standing(solution: Solution) -> tuple[int, float]:
                return forecast(problem, solution.plan).standing

            def from_fair(posed: FrameProblem, searches: int) -> Attempt[Descent] | None:
                return new_search(GeneralMethod, effort, posed, 0).started_from(fair.plan)

            if standing(fair) <= standing(found):
                return found
            return max(solve_frame(from_fair, problem, 1), fair, key=standing)


def _silences_an_essential(problem: FrameProblem, plan: Plan) -> bool:
    """Whether a device that might send has no rate, which gives the objective its worst value."""
    silent = (forecast(problem, plan).rate <= 0) & can_send(problem)
    return bool(silent.any() and (silent & merit_for(problem).essential).any())


def _fair_solution(problem: FrameProblem) -> Solution:
    """Differences vanish with a rate, while the kernel's gradient of its logarithm does not."""
    from wpcnsim.optimizers.joint.optimizer import JointOptimizer  # it compiles on first use

    receiver = problem.receiver if built_in_receiver(problem.receiver) else Mmse()
    return JointOptimizer().solve(replace(problem, objective=AlphaFair(), receiver=receiver))


def _require_room(problem: FrameProblem) -> None:
    devices, tx_antennas, _, elements = problem.sizes
    intervals = max(len(layout.intervals) for layout in problem.layouts)
    columns = devices + elements + 2 * tx_antennas * min(tx_antennas, int(devices**0.5))
    rows = 4 + 2 * intervals * problem.causal
    # The nudged tables, and the derivatives that the search's points keep.
    entries = columns * (columns + devices * (150 + 4 * rows)) + 150 * rows * devices
    require_memory(
        8 * intervals * entries + 16 * devices**2 * elements,
        f"optimizer.kind: the general method with {devices} devices and {elements:,} elements",
        "lower devices.count or ris.elements, or use a built-in objective and receiver",
    )
