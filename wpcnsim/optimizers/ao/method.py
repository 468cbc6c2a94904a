"""The alternation, as a method for the shared search."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.ao.phases import PhaseBlock
from wpcnsim.optimizers.ao.resources import SHORTFALL_PRICE, Outlook, Prices, ResourceBlock
from wpcnsim.optimizers.ao.scales import scales_of
from wpcnsim.optimizers.ao.starts import Starts
from wpcnsim.optimizers.conic.lifting import paths_of
from wpcnsim.optimizers.search.attempt import Attempt, Method, Service, log_objective, settle
from wpcnsim.physics.interval import rounded_phase_rad
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_SKETCH_TOLERANCE, _FINISH_TOLERANCE = 1e-5, 1e-7  # the solver's
_SKETCH_ITERATIONS = 6
_SKETCH_GAIN = 4e-3  # of merit; a sketch ends when an iteration gains less
_FIRST_HOPE = 0.15  # the merit that a sketch may yet gain after its first solve
_CAUTION_STEP, _MOST_CAUTION = 4.0, 30.0  # caution grows after a step that overshot
_NEARLY_FEASIBLE = 0.01


@dataclass(frozen=True, eq=False)
class Iterate:
    plan: Plan
    prices: Prices | None  # None if no solve has succeeded
    kept: bool  # whether the plan gives the service, on the true model
    trace: tuple[float, ...]  # the objectives of the iterates that did


class Alternation(Method[Iterate]):
    """A step is kept only if the true model finds it better, so the objective never falls."""

    def __init__(self, problem: FrameProblem, tolerance: float, max_iterations: int) -> None:
        super().__init__(problem)
        self._ideal = replace(problem, phase_bits=0)  # `finish` does the rounding
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._paths = paths_of(problem.channels)
        self._scales = scales_of(problem, self._paths)
        self._starts = Starts(self._ideal, self._paths, self._scales)
        # The more of the gain that the RIS carries, the more a start's poor phases can hide.
        power = abs(self._paths.down) ** 2
        reflected = np.sqrt(power[..., :-1].sum(1)).sum(1) ** 2 / (power[..., -1].sum(1) + 1e-100)
        self._first_hope = _FIRST_HOPE * (1 + min(float(reflected.mean()) ** 0.5, 2.0))
        if np.isnan(self._scales.efficiency).any():  # the first solve may have trusted a hull
            self._first_hope *= 3
        self._best_merit: dict[Service, float] = {}
        self.solves = 0
        self.failures: list[SolverFailure] = []

    def sketch(
        self, layout: Layout, service: Service, start: Attempt[Iterate] | Plan | None
    ) -> Attempt[Iterate]:
        old = start.state.plan if isinstance(start, Attempt) else start
        return self._sketch_from(service, self._starts.plan(layout, service, old))

    def flip(self, attempt: Attempt[Iterate], interval: int) -> Attempt[Iterate]:
        plan = self._starts.flipped(attempt.state.plan, interval)
        return self._sketch_from(attempt.service, plan)

    def _sketch_from(self, service: Service, plan: Plan) -> Attempt[Iterate]:
        attempt = self._resources(service, plan, Outlook.HULL, _SKETCH_TOLERANCE)
        attempt = attempt or self._judged(service, plan, None)
        best, caution = self._best_merit.get(service, -math.inf), 0.0
        hope = self._first_hope + SHORTFALL_PRICE * attempt.strain.sum()
        for iteration in range(1, _SKETCH_ITERATIONS):
            if attempt.merit + hope < best:
                break
            outlook, before = Outlook.HOPEFUL if iteration == 1 else Outlook.SAFE, attempt
            block = self._phase_block(attempt)
            plan = block.ascended(caution) if block else attempt.state.plan
            attempt = _better(attempt, self._resources(service, plan, outlook, _SKETCH_TOLERANCE))
            gain = abs(attempt.merit - before.merit)
            if attempt is before and not caution:
                caution = _CAUTION_STEP
            elif gain < _SKETCH_GAIN:
                break
            else:
                hope = 3 * gain + 0.01
        self._best_merit[service] = max(best, attempt.merit)
        return attempt

    def finish(self, attempt: Attempt[Iterate]) -> Attempt[Iterate]:
        free_phases = attempt.state.plan.ris_phase_rad.size > 0
        attempt, stop = self._alternate(attempt, free_phases)
        if self.problem.phase_bits and free_phases:
            plan, service = attempt.state.plan, attempt.service
            phase_rad = rounded_phase_rad(plan.ris_phase_rad, self.problem.phase_bits)
            rounded = self._judged(service, replace(plan, ris_phase_rad=phase_rad), None)
            attempt, stop = self._alternate(rounded, free_phases=False)
        state = attempt.state
        solution = Solution(state.plan, state.trace, stop=stop) if state.kept else None
        return replace(attempt, feasible=state.kept, solution=solution)

    def _alternate(
        self, attempt: Attempt[Iterate], free_phases: bool
    ) -> tuple[Attempt[Iterate], Stop]:
        caution = 0.0
        for _ in range(self._max_iterations):
            before = attempt
            block = self._phase_block(attempt) if free_phases and caution < _MOST_CAUTION else None
            plan = self._relaxed(block, caution) or attempt.state.plan
            trial = self._resources(attempt.service, plan, Outlook.SAFE, _FINISH_TOLERANCE)
            attempt = _better(attempt, trial)
            if attempt is before and block is None:
                return attempt, Stop.FAILED if trial is None else Stop.CONVERGED
            if trial is not None and self._settled(attempt, abs(trial.merit - before.merit)):
                return attempt, Stop.CONVERGED
            caution = _CAUTION_STEP * max(caution, 0.2) if attempt is before else caution / 2
        return attempt, Stop.ITERATIONS

    def _settled(self, attempt: Attempt[Iterate], change: float) -> bool:
        """An infeasible attempt is given up once such changes could not close its gap in time."""
        if attempt.state.kept:
            return change < self._tolerance
        return bool(change * self._max_iterations < SHORTFALL_PRICE * attempt.strain.max())

    def _phase_block(self, attempt: Attempt[Iterate]) -> PhaseBlock | None:
        plan, prices = attempt.state.plan, attempt.state.prices
        if prices is None or not plan.ris_phase_rad.size:
            return None
        return PhaseBlock(attempt.service.narrow(self._ideal), self._paths, plan, prices)

    def _relaxed(self, block: PhaseBlock | None, caution: float) -> Plan | None:
        try:
            return block.relaxed(caution) if block else None
        except SolverFailure as failure:
            self.failures.append(failure)
            return None

    def _resources(
        self, service: Service, plan: Plan, outlook: Outlook, tolerance: float
    ) -> Attempt[Iterate] | None:
        try:
            block = ResourceBlock(service.narrow(self._ideal), self._scales, plan, outlook)
            plan, prices = block.solve(tolerance)
        except SolverFailure as failure:
            self.failures.append(failure)
            return None
        self.solves += 1
        return self._judged(service, plan, prices)

    def _judged(self, service: Service, plan: Plan, prices: Prices | None) -> Attempt[Iterate]:
        """The plan's worth on the true model."""
        problem = service.narrow(self._ideal)
        trimmed, outlook, kept = settle(self._ideal, service, plan)
        shortfall = np.zeros(len(service.awake))
        if not kept:
            outlook = forecast(problem, plan)
            missing = np.maximum(problem.min_rate - outlook.rate, 0) / (problem.min_rate + 1e-100)
            overspent = -outlook.spare_j.clip(max=0) / (problem.frame_s * self._scales.energy_w)
            shortfall = (missing + overspent) * service.awake
        least = -math.inf if kept else math.log(self._scales.least_objective)
        merit = max(log_objective(problem, outlook.rate), least) - SHORTFALL_PRICE * shortfall.sum()
        trace = (float(problem.weight @ outlook.rate),) if kept else ()
        state = Iterate(trimmed if kept else plan, prices, kept, trace)
        strain = shortfall + (0.0 if prices is None else 1e-4 * prices.cost)
        feasible, fraction = shortfall.max() < _NEARLY_FEASIBLE, plan.duration_s / problem.frame_s
        return Attempt(plan.layout, service, merit, feasible, strain, fraction, state)


def _better(old: Attempt[Iterate], new: Attempt[Iterate] | None) -> Attempt[Iterate]:
    if new is None or (new.state.kept, new.merit) <= (old.state.kept, old.merit):
        return old
    return replace(new, state=replace(new.state, trace=old.state.trace + new.state.trace))
