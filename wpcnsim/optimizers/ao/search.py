"""The alternation's search of a frame, the test of its end point, and the joint steps after it."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.ao.method import Alternation, Iterate, Tally
from wpcnsim.optimizers.conic.lifting import paths_of
from wpcnsim.optimizers.search.attempt import Attempt
from wpcnsim.optimizers.search.effort import Effort
from wpcnsim.optimizers.search.frame import Finder, best_attempt, solve_frame
from wpcnsim.optimizers.search.local import rank
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.pricing import has_strong_ris
from wpcnsim.optimizers.search.scales import scales_of
from wpcnsim.optimizers.search.tuning import FEASIBILITY, SEEDS_ONLY, ao_effort
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.prices import worth
from wpcnsim.planning.problem import FrameProblem

_NOTABLE_GAIN = 2e-3  # of merit


class AlternatingSearch:
    """For one frame. `alone`, `with_joint_steps` and `feasible` each find its best attempt."""

    def __init__(self, tolerance: float, max_iterations: int) -> None:
        self._limits, self._tally = (tolerance, max_iterations), Tally()

    def solve(self, find: Finder, problem: FrameProblem, searches: int) -> Solution:
        solution = solve_frame(find, problem, searches)
        return replace(solution, failed_solves=len(self._tally.failures))

    def feasible(self, problem: FrameProblem, searches: int) -> Attempt[Iterate] | None:
        return self._alternated(problem, FEASIBILITY, searches)

    def alone(self, problem: FrameProblem, searches: int) -> Attempt[Iterate] | None:
        best = self._alternated(problem, ao_effort(problem), searches)
        if best and best.solution and best.solution.stop is Stop.CONVERGED:
            stop = Stop.STALLED if _has_stalled(problem, best) else Stop.CONVERGED
            return replace(best, solution=replace(best.solution, stop=stop))
        return best

    def with_joint_steps(self, problem: FrameProblem, searches: int) -> Attempt[Any] | None:
        effort = replace(ao_effort(problem), hard=SEEDS_ONLY)
        if has_strong_ris(problem):  # a stationary point may then be one of many
            best = None
            with suppress(SolverFailure):  # it stays in the tally
                best = self._alternated(problem, replace(effort, first=SEEDS_ONLY), 1)
        else:
            best = self._alternated(problem, effort, 1)
            if not (searches > 1 or (best and (best.hard or _has_stalled(problem, best)))):
                return best
        # Its kernel is compiled on first use, which a frame with one optimum must not wait for.
        from wpcnsim.optimizers.joint.optimizer import best_joint_attempt

        ended = best.solution if best else None
        start = ended.plan if ended else problem.previous_plan
        joint = best_joint_attempt(replace(problem, previous_plan=start), searches)
        if not (joint and joint.solution) or rank(problem, joint) <= rank(problem, best):
            return best
        solution = joint.solution
        trace = ended.trace + solution.trace[-1:] if ended else solution.trace
        stop = Stop.CONTINUED if solution.stop is Stop.CONVERGED else solution.stop
        return replace(joint, solution=replace(solution, trace=trace, stop=stop))

    def _alternated(
        self, problem: FrameProblem, effort: Effort, searches: int
    ) -> Attempt[Iterate] | None:
        tally = self._tally
        best = best_attempt(partial(Alternation, *self._limits, tally), effort, problem, searches)
        if tally.failures and not tally.solves:
            raise tally.failures[-1]
        return best


def _blocks_are_smooth(problem: FrameProblem, end: Attempt[Iterate]) -> bool:
    """Then a point at which neither block gains is stationary.

    What makes a kink between them is senders that interfere, intervals that share their phases,
    a harvester that bends, and anything that is held.
    """
    layout, scales = end.layout, scales_of(problem, paths_of(problem.channels))
    is_shared = problem.sizes.elements and len(set(layout.setting_of)) < len(layout.intervals)
    is_straight = np.isfinite(scales.efficiency).all()
    return bool(
        is_straight
        and not (layout._crowded or is_shared or problem.held or has_strong_ris(problem))
    )


def _gain_from_phases(problem: FrameProblem, end: Attempt[Iterate]) -> float:
    """At the plan's prices. Under a weak RIS an interval's worth is a sinusoid of each phase."""
    plan, prices = end.state.plan, end.state.prices
    if prices is None:
        return math.inf

    def worth_after(turn_rad: Floats) -> Floats:
        turned = replace(plan, ris_phase_rad=plan.ris_phase_rad + turn_rad)
        return worth(prices, forecast(problem, turned)) * plan.duration_s / problem.frame_s

    gain, now = 0.0, worth_after(np.zeros(1))
    for quarter_rad in np.pi / 2 * np.eye(problem.sizes.elements):
        ahead, behind = worth_after(quarter_rad), worth_after(-quarter_rad)
        cosine, sine = now - (ahead + behind) / 2, (ahead - behind) / 2
        gain += float((np.hypot(cosine, sine) - cosine).sum())
    return gain


def _has_stalled(problem: FrameProblem, end: Attempt[Iterate]) -> bool:
    """Whether steps on all variables at once lead from it to a notably better plan."""
    merit = FormMerit(problem)
    if end.solution is None or merit.indifferent or merit.is_unbeatable(end.service, end.merit):
        return False
    if _blocks_are_smooth(problem, end) and _gain_from_phases(problem, end) < _NOTABLE_GAIN / 2:
        return False
    # Its kernel is compiled on first use, which a frame that cannot stall must not wait for.
    from wpcnsim.optimizers.joint.optimizer import continued

    rival = replace(end, merit=end.merit + _NOTABLE_GAIN)
    return rank(problem, continued(problem, end)) > rank(problem, rival)
