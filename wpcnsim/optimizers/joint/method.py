"""The kernel as a method for the shared search."""

import math
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.joint.inputs import SMOOTHINGS, network_of, task_of
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import SUPPLY
from wpcnsim.optimizers.joint.kernel.descent import Outcome, Rules
from wpcnsim.optimizers.joint.points import Point, Starts, plan_of
from wpcnsim.optimizers.joint.repair import repair
from wpcnsim.optimizers.search.attempt import Attempt, Method, Service, log_objective, settle
from wpcnsim.physics.interval import rounded_phase_rad
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

SKETCH = Rules(
    rounds=6,
    steps=15,
    cost_tolerance=2e-4,
    violation_tolerance=0.03,
    cap=3.0,
    leash=math.inf,
    first_smoothing=0,
    last_smoothing=1,
    free_phases=True,
    give_up_below=-math.inf,
)
_FINISH = SKETCH._replace(
    rounds=20,
    steps=50,
    cost_tolerance=3e-6,
    violation_tolerance=1e-3,
    cap=100.0,
    leash=0.1,
    first_smoothing=1,
    last_smoothing=len(SMOOTHINGS) - 1,
)
_REPAIRABLE = 0.03  # of violation, as is the next
_SKETCH_FEASIBLE = 0.05
_CORRECTIONS = 3


class JointMethod(Method[Point]):
    """Its random starts come from a fixed seed, so one problem always gets one plan."""

    def __init__(self, problem: FrameProblem) -> None:
        super().__init__(problem)
        self._network = network_of(problem)
        self._starts = Starts(problem, np.random.default_rng(0))
        self._best_merit: dict[Service, float] = {}

    def sketch(
        self, layout: Layout, service: Service, start: Attempt[Point] | Plan | None
    ) -> Attempt[Point]:
        point = Point(self.problem, task_of(self.problem, layout, service))
        if isinstance(start, Attempt) and point.fits(start.state):
            fresh = self._starts.from_point(point, start.state)
        elif isinstance(start, Plan) and start.layout == layout:
            fresh = self._starts.from_plan(point, start)
        else:
            fresh = self._starts.at_random(point)
        return self._sketch_from(layout, service, point, fresh)

    def flip(self, attempt: Attempt[Point], interval: int) -> Attempt[Point]:
        point = Point(self.problem, attempt.state.task)
        fresh = self._starts.flipped(point, attempt.state, interval)
        return self._sketch_from(attempt.layout, attempt.service, point, fresh)

    def _sketch_from(
        self, layout: Layout, service: Service, point: Point, fresh: Bools
    ) -> Attempt[Point]:
        best = self._best_merit.get(service, -math.inf)
        rules = SKETCH._replace(give_up_below=best)
        outcome = entry.descend(
            self._network, point.task, point.values, point.multiplier, fresh, rules
        )
        attempt = _attempt(layout, service, point, outcome)
        self._best_merit[service] = max(best, attempt.merit)
        return attempt

    def finish(self, attempt: Attempt[Point]) -> Attempt[Point]:
        problem, layout, service = self.problem, attempt.layout, attempt.service
        point, rules = Point(problem, attempt.state.task).copy_from(attempt.state), _FINISH
        outcome = self._continue(point, rules)
        if problem.phase_bits and point.phase_rad.size:
            point.phase_rad[:] = rounded_phase_rad(point.phase_rad, problem.phase_bits)
            rules = rules._replace(free_phases=False)
            outcome = self._continue(point, rules)
        failed = replace(_attempt(layout, service, point, outcome), feasible=False)
        for _ in range(_CORRECTIONS):
            if outcome.violation.max() > _REPAIRABLE:
                break
            local = repair(self._network, point, rules.free_phases)
            plan = plan_of(problem, layout, point, local.fraction, local.hap_w)
            plan, outlook, kept = settle(problem, service, plan)
            if kept:
                trace = (*outcome.trace.tolist(), float(problem.weight @ outlook.rate))
                stop = Stop.CONVERGED if outcome.converged else Stop.ITERATIONS
                solution, merit = (
                    Solution(plan, trace, stop=stop),
                    log_objective(problem, outlook.rate),
                )
                return replace(failed, merit=merit, feasible=True, solution=solution)
            # The smoothed table promised more than the true curve gives, so plan without that.
            excess_w = np.maximum(local.totals[SUPPLY] - outlook.stored_j / problem.frame_s, 0.0)
            point.task = point.task._replace(allowance_w=point.task.allowance_w - 1.5 * excess_w)
            outcome = self._continue(point, rules._replace(first_smoothing=rules.last_smoothing))
        return failed

    def _continue(self, point: Point, rules: Rules) -> Outcome:
        nobody = np.zeros_like(point.task.awake)
        return entry.descend(
            self._network, point.task, point.values, point.multiplier, nobody, rules
        )


def _attempt(layout: Layout, service: Service, point: Point, outcome: Outcome) -> Attempt[Point]:
    if not math.isfinite(outcome.merit):
        raise SolverFailure("the descent left the range of floating-point numbers")
    shortfall = np.maximum(outcome.violation, 0.0).sum(0)
    strain = shortfall + 1e-3 * point.multiplier.sum(0)
    feasible = bool(shortfall.max() < _SKETCH_FEASIBLE and point.multiplier.max() < SKETCH.cap)
    return Attempt(layout, service, outcome.merit, feasible, strain, outcome.fraction, point)
