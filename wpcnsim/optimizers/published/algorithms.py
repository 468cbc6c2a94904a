"""The outer and inner loops of Algorithms 1 and 2, from a feasible start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.ao.goal import Goal
from wpcnsim.optimizers.ao.resources import CurveBound, ResourceBlock
from wpcnsim.optimizers.conic.lifting import paths_of
from wpcnsim.optimizers.published.beams import BeamStep
from wpcnsim.optimizers.published.grouping import regrouped, retimed
from wpcnsim.optimizers.published.scope import Saturating
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.scales import scales_of
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.holding import Holding
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_FIRST_PENALTY = 1e-3  # 1/μ, in bit/s/Hz
_PENALTY_GROWTH = 3.0
_RANK_ONE = 0.999
_INNER_TOLERANCE = 1e-3  # relative; the paper gives none
_RATE_MARGIN = 1e-4  # room for the SDP's tolerance
_BEAMS, _BEAMS_AND_DURATIONS = ("hap_covariance_w",), ("hap_covariance_w", "duration_s")
_SOLVER_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Limits:
    tolerance: float  # ε, in bit/s/Hz
    outer: int
    inner: int


class Algorithm:
    """Returns the best plan on its way that the true model finds feasible."""

    def __init__(self, problem: FrameProblem, curve: Saturating, limits: Limits) -> None:
        self._true, self._curve, self._limits = problem, curve, limits
        self._problem = replace(
            problem, phase_bits=0, min_rate=problem.min_rate * (1 + _RATE_MARGIN)
        )
        self._paths = paths_of(problem.channels)
        self._scales = scales_of(problem, self._paths)
        self._inner_traces: list[tuple[float, ...]] = []
        self._failures: list[SolverFailure] = []
        self._successes = 0

    def run(self, plan: Plan, grouped: bool) -> Solution:
        self._best = plan
        steps = self._algorithm_1 if grouped else self._algorithm_2
        trace, stop = [self._objective(plan)], Stop.ITERATIONS
        while len(trace) <= self._limits.outer and stop is Stop.ITERATIONS:
            failures = len(self._failures)
            plan = steps(plan)
            trace.append(self._objective(plan))
            if abs(trace[-1] - trace[-2]) <= self._limits.tolerance:
                stop = Stop.CONVERGED if failures == len(self._failures) else Stop.FAILED
        self._close(plan)
        if self._failures and not self._successes:
            raise self._failures[-1]
        inner = tuple(self._inner_traces)
        return Solution(self._best, tuple(trace), inner, stop, len(self._failures))

    def _algorithm_1(self, plan: Plan) -> Plan:
        plan = self._powers(self._beams(plan))
        moved = self._tried(lambda old: regrouped(self._problem, old) or old, plan)
        if moved is not plan:
            plan = max(plan, self._powers(moved), key=self._rank)
        return self._tried(lambda old: retimed(self._problem, old, self._scales.energy_w), plan)

    def _algorithm_2(self, plan: Plan) -> Plan:
        return self._beams(self._resources(plan, _BEAMS))  # [46], then [57]

    def _powers(self, plan: Plan) -> Plan:
        return self._resources(plan, _BEAMS_AND_DURATIONS)  # [31]

    def _close(self, plan: Plan) -> None:
        """Fit times and powers to the phases as the RIS will set them."""
        phase_rad = self._true.surface._rounded_rad(plan.ris_phase_rad, self._true.phase_bits)
        plan = replace(plan, ris_phase_rad=phase_rad)
        if self._true.phase_bits or not self._rank(plan)[0]:
            self._resources(plan, _BEAMS)

    def _resources(self, plan: Plan, held: tuple[str, ...]) -> Plan:
        def step(old: Plan) -> Plan:
            given = {name: getattr(old, name) for name in held}
            holding = Holding(self._problem.sizes, self._problem.frame_s, given)
            block = ResourceBlock(
                replace(self._problem, held=holding), self._scales, old, CurveBound.SAFE
            )
            awake = ~old.asleep
            goal = Goal(FormMerit(self._problem), Service(awake, awake, np.zeros_like(awake)))
            return block.solve(_SOLVER_TOLERANCE, goal)[0]

        for _ in range(self._limits.inner):
            old, plan = plan, self._tried(step, plan)
            if abs(self._objective(plan) - self._objective(old)) <= self._limits.tolerance / 10:
                break
        return plan

    def _beams(self, plan: Plan) -> Plan:
        bounds: list[float] = []

        def inner_loop(old: Plan) -> Plan:
            problem = self._problem
            # A rate that is short already must not make the SDP infeasible.
            floors = np.minimum(problem.min_rate, forecast(problem, old).rate)
            problem = replace(problem, min_rate=floors)
            step = BeamStep(problem, self._paths, self._scales, self._curve, old)
            point, bound = step.start, self._objective(old)
            for count in range(self._limits.inner):
                try:
                    point, new_bound = step.solve(point, _FIRST_PENALTY * _PENALTY_GROWTH**count)
                except SolverFailure as failure:
                    if not bounds:
                        raise
                    self._failures.append(failure)
                    break
                bounds.append(new_bound)
                settled, bound = abs(new_bound - bound) <= _INNER_TOLERANCE * bound, new_bound
                if settled and point.rank_one_share >= _RANK_ONE:
                    break
            return step.plan_of(point)

        if self._problem.max_power_w > 0:
            plan = self._tried(inner_loop, within_budget(self._problem, plan)[0])
        self._inner_traces.append(tuple(bounds))
        return plan

    def _tried(self, step: Callable[[Plan], Plan], plan: Plan) -> Plan:
        """The step's plan, or the old one if its solver fails."""
        try:
            plan = step(plan)
        except SolverFailure as failure:
            self._failures.append(failure)
            return plan
        self._successes += 1
        self._best = max(self._best, within_budget(self._true, plan)[0], key=self._true_rank)
        return plan

    def _objective(self, plan: Plan) -> float:
        return self._rank(plan)[1]

    def _rank(self, plan: Plan) -> tuple[bool, float]:
        """With continuous phases."""
        return _rank_in(replace(self._true, phase_bits=0), plan)

    def _true_rank(self, plan: Plan) -> tuple[bool, float]:
        return _rank_in(self._true, plan)


def _rank_in(problem: FrameProblem, plan: Plan) -> tuple[bool, float]:
    """Whether the plan, trimmed to the budgets, meets the minimum rates; and its objective."""
    expected = within_budget(problem, plan)[1]
    return not expected.outages, expected.objective
