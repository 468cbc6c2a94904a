"""The numerical descent as a method for the shared search."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.conic.lifting import paths_of
from wpcnsim.optimizers.general.descent import Descent, Round
from wpcnsim.optimizers.general.flows import Flows
from wpcnsim.optimizers.general.model import BUDGET, MIN_RATE, Model, prices_from
from wpcnsim.optimizers.search.attempt import Attempt, Method, Start
from wpcnsim.optimizers.search.merit import merit_for
from wpcnsim.optimizers.search.pricing import interference
from wpcnsim.optimizers.search.scales import scales_of
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.starts import Starts
from wpcnsim.optimizers.smoothing import LEAST_BACKOFF, smoothed_charging_w
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

# For each round: the table of the charging curves, the barrier, and the lift of a kink's pieces.
_SKETCH = ((0, 1e-2, 0.5), (1, 2e-3, 0.5), (2, 2e-3, 0.3), (2, 2e-3, 0.3), (2, 2e-3, 0.3))
_REFINE = ((2, 4e-4, 0.2), (3, 8e-5, 0.1), *[(4, 2e-5, 0.05)] * 2, *[(4, 2e-5, 0.0)] * 12)
_ONWARD, _ONWARD_ROUNDS = (4, 2e-5, 0.05), 8
_SKETCH_FEASIBLE, _REPAIRABLE, _SETTLED = 0.05, 0.03, 1e-3  # of violation
_LEVELS, _BEAM_NOISE, _LOG_TIME_RANGE = (0.2, 1.4), 0.1, 5.0


class GeneralMethod(Method[Descent]):
    def __init__(self, problem: FrameProblem, generator: np.random.Generator) -> None:
        super().__init__(problem, merit_for(problem))
        paths = paths_of(problem.channels)
        self._starts = Starts(self.problem, paths, scales_of(problem, paths), generator)
        self._generator, self._kinked = generator, False

    def sketch(self, start: Start[Descent], give_up_below: float) -> Attempt[Descent]:
        layout, service, parent, *_ = start
        problem, order = self.narrowed(service), self.order_of(start)
        old, held_levels = self.plan_of(parent) if parent else None, start.plan is not None
        if old and start.plan is None and len(old.duration_s) == len(order):
            moved = (old.sending != layout.sending(len(service.awake))).any(0)
            if not (layout.fixed_fraction.any() or (layout.hap_on != old.layout.hap_on).any()):
                plan = replace(old, layout=layout, uplink_power_w=old.uplink_power_w * ~moved)
                start = start._replace(plan=plan)
        plan = self._starts.plan_for(start, old, order)
        flows = Flows(problem, layout, service, order)
        model = Model(problem, self.merit, layout, service, flows)
        descent = Descent(model, self._perturbed(flows, plan), self._kinked)
        fresh, limit = service.awake.copy(), 30.0
        if parent and old and parent.state.multiplier.shape == model.shape:
            scale = service.objective_weight / parent.service.objective_weight
            descent.multiplier = parent.state.multiplier * scale * service.awake
            fresh &= (old.sending != plan.sending).any(0)
        rounds = [self._round(stage, 12, 2e-4, limit) for stage in _SKETCH]
        descent.guess_multipliers(fresh, rounds[0])
        rounds[0] = rounds[0]._replace(free_levels=not held_levels)
        merit = -np.inf
        for done, now in enumerate(rounds):
            settled, before = descent.play(now), merit
            merit = descent.merit + self.merit.offset(service)
            if done and merit + 2 * abs(merit - before) + 0.02 < give_up_below:
                break
            if done > 1 and settled and descent.residual < _REPAIRABLE:
                break
        return self._attempt(layout, service, descent, converged=False)

    def refine(self, attempt: Attempt[Descent]) -> Attempt[Descent]:
        return attempt if attempt.converged else self._refined(attempt, self._copy(attempt))

    def finish(self, attempt: Attempt[Descent], held: Plan | None = None) -> Attempt[Descent]:
        attempt = self.refine(attempt)
        if held is not None:
            descent = self._copy(attempt)
            flows = descent.model.flows
            descent.point[:-1].reshape(flows.used.shape)[:, flows.phases] = held.ris_phase_rad
            descent.free_phases = False
            attempt = self._refined(attempt, descent)
        if attempt.violation > 2 * _REPAIRABLE:
            return replace(attempt, feasible=False)
        descent = self._copy(attempt)
        plan, expected, kept = self._settled(descent)
        if not kept:
            return replace(attempt, feasible=False)
        stop = Stop.CONVERGED if descent.converged else Stop.ITERATIONS
        solution = Solution(plan, (*descent.trace, expected.objective), stop=stop)
        merit = self.merit.of(attempt.service, expected)
        return replace(attempt, merit=merit, violation=0, feasible=True, solution=solution)

    def can_pass(self, end: Attempt[Any], merit: float, free_phases: bool) -> bool:
        """Whether a descent from another method's end finds a true plan with more than `merit`."""
        assert end.solution is not None
        plan, service, problem = end.solution.plan, end.service, self.narrowed(end.service)
        flows = Flows(problem, plan.layout, service, plan.decoding_order)
        model = Model(problem, self.merit, plan.layout, service, flows)
        descent = Descent(model, flows.point_of(plan), kinked=False)
        descent.free_phases, now = free_phases, self._round(_ONWARD, 25, 3e-6, 100.0)
        descent.fit_multipliers(now)
        for _ in range(_ONWARD_ROUNDS):
            settled = descent.play(now)
            if descent.merit + self.merit.offset(service) > merit:
                _, expected, kept = self._settled(copy.copy(descent))
                if kept and self.merit.of(service, expected) > merit:
                    return True
            if settled and descent.residual < _REPAIRABLE:
                break
        return False

    def plan_of(self, attempt: Attempt[Descent]) -> Plan:
        if attempt.solution is not None:
            return attempt.solution.plan
        return attempt.state.model.flows.plan_of(attempt.state.point)

    def prices_of(self, attempt: Attempt[Descent]) -> Prices:
        return prices_from(attempt.state.merit_slopes)

    def _settled(self, descent: Descent) -> tuple[Plan, Forecast, bool]:
        descent.repair(self._round(_REFINE[-1], 0, 0.0, np.inf), self.problem.charging_w)
        return self.settle(descent.model.service, descent.model.flows.plan_of(descent.point))

    def _refined(self, attempt: Attempt[Descent], descent: Descent) -> Attempt[Descent]:
        descent.trace, descent.converged, worst = [], False, np.inf
        for done, stage in enumerate(_REFINE):
            settled = descent.play(self._round(stage, 50, 3e-7, 100.0))
            totals = descent.local.terms.totals
            descent.trace.append(self.problem.value(totals[:-2], totals[-2] * self.problem.frame_s))
            final = stage == _REFINE[-1] or (done > 1 and not descent.kinked)
            descent.converged = settled and final and descent.residual < _SETTLED
            before, worst = worst, descent.local.violation[MIN_RATE:].max()
            infeasible = done > 2 and descent.multiplier.max() >= 100 and worst > 0.5 * before > 0
            if descent.converged or infeasible:
                break
        return self._attempt(attempt.layout, attempt.service, descent, converged=True)

    def _round(
        self, stage: tuple[int, float, float], steps: int, tolerance: float, limit: float
    ) -> Round:
        smoothing, barrier, lift = stage
        curves = partial(smoothed_charging_w, self.problem.charging_w, smoothing)
        return Round(curves, barrier, lift, steps, tolerance, limit)

    def _perturbed(self, flows: Flows, plan: Plan) -> Floats:
        """Off the places where a gradient vanishes: no time, no or full power, an empty beam."""
        table = flows.point_of(plan).reshape(flows.used.shape)
        table[:, 0] = table[:, 0].clip(table[:, 0].max() - _LOG_TIME_RANGE)
        quiet = 0.05 / (interference(self.problem) + 1e-100)
        lowest = min(_LEVELS[0] * np.sin(table[:, 1].max()) + 1e-6, quiet**0.5)
        table[:, 1] = table[:, 1].clip(lowest, _LEVELS[1])
        table[:, flows.gains] = abs(table[:, flows.gains]).clip(LEAST_BACKOFF)
        noise = self._generator.standard_normal(table[:, flows.beams].shape)
        table[:, flows.beams] += _BEAM_NOISE * noise / noise.shape[1] ** 0.5
        return table.ravel()

    @staticmethod
    def _copy(attempt: Attempt[Descent]) -> Descent:
        descent = copy.copy(attempt.state)
        descent.point, descent.multiplier = descent.point.copy(), descent.multiplier.copy()
        return descent

    def _attempt(
        self, layout: Layout, service: Service, descent: Descent, converged: bool
    ) -> Attempt[Descent]:
        self._kinked |= descent.kinked
        broken = descent.local.violation.clip(0)
        by_device = broken[MIN_RATE:BUDGET].sum(0) + broken[BUDGET:].max(0)
        by_device += 1e-3 * descent.multiplier[MIN_RATE:].sum(0)
        # A device that needs nothing can always keep its budget, by lowering its power.
        bound = service.served | self.needy
        violation = float((broken[MIN_RATE:] * bound).max())
        plan = descent.model.flows.plan_of(descent.point)
        return Attempt(
            layout,
            service,
            merit=descent.merit + self.merit.offset(service),
            violation=violation,
            feasible=violation < (_REPAIRABLE if converged else _SKETCH_FEASIBLE),
            device_violation=by_device * bound,
            hap_w=hap_power_w(plan.hap_covariance_w),
            decoding_order=plan.decoding_order,
            state=descent,
            converged=converged,
        )
