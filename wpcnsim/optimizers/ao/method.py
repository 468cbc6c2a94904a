"""The alternation, as a method for the shared search."""

from dataclasses import dataclass, field, replace

import numpy as np

from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.ao.goal import Goal
from wpcnsim.optimizers.ao.phases import PhaseBlock
from wpcnsim.optimizers.ao.resources import (
    BlockPrices,
    CurveBound,
    ResourceBlock,
)
from wpcnsim.optimizers.conic.lifting import paths_of
from wpcnsim.optimizers.search.attempt import Attempt, Method, Start
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.scales import Scales, scales_of
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.starts import Starts
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.budget import within_power_limits
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

_SKETCH_TOLERANCE, _FINISH_TOLERANCE = 1e-5, 1e-7  # the solver's
_SKETCH_ITERATIONS = 6
_SKETCH_GAIN = 4e-3  # of merit; a sketch ends when an iteration gains less
_FIRST_GAIN = 0.15  # the merit that a sketch may yet gain after its first solve
_CROWDED_GAIN = 0.45  # more, where the first solve's fixed combiners meet strong interference
_DAMPING_STEP, _MOST_DAMPING = 4.0, 30.0  # damping grows after a step that overshot
_NEARLY_FEASIBLE = 0.01


@dataclass(frozen=True, eq=False)
class Iterate:
    plan: Plan
    prices: BlockPrices | None  # None if no solve has succeeded
    kept: bool  # whether the plan gives the service, on the true model
    trace: tuple[float, ...]  # the objectives of the iterates that did


@dataclass
class Tally:
    """The solver's calls in one frame."""

    solves: int = 0
    failures: list[SolverFailure] = field(default_factory=list)


class Alternation(Method[Iterate]):
    """A step is kept only if the true model finds it better, so the merit never falls."""

    merit: FormMerit

    def __init__(
        self,
        tolerance: float,
        max_iterations: int,
        tally: Tally,
        problem: FrameProblem,
        generator: np.random.Generator,
    ) -> None:
        super().__init__(problem, FormMerit(problem))
        self._tolerance, self._max_iterations = tolerance, max_iterations
        self._paths = paths_of(problem.channels)
        self._scales = scales_of(problem, self._paths)
        self._starts = Starts(self.problem, self._paths, self._scales, generator)
        # The more of the gain that the RIS carries, the more a start's poor phases can hide.
        power = abs(self._paths.down) ** 2
        reflected = np.sqrt(power[..., :-1].sum(1)).sum(1) ** 2 / (power[..., -1].sum(1) + 1e-100)
        self._first_gain = _FIRST_GAIN * (1 + min(float(reflected.mean()) ** 0.5, 2.0))
        if np.isnan(self._scales.efficiency).any():  # the first solve may have trusted a hull
            self._first_gain *= 3
        self._tally = tally

    def sketch(self, start: Start[Iterate], give_up_below: float) -> Attempt[Iterate]:
        service, parent = start.service, start.parent
        parents = parent.state.plan if parent else None
        plan = self._starts.plan_for(start, parents, self.order_of(start))
        # A hull would forget which devices a given plan lifts over their thresholds.
        first = CurveBound.HULL if start.plan is None else CurveBound.LIFTED
        attempt = self._resources(service, plan, first, _SKETCH_TOLERANCE)
        attempt, damping = attempt or self._judged(service, plan, None), 0.0
        possible_gain = (
            self._first_gain
            + Goal(self.merit, service).shortfall_price * attempt.device_violation.sum()
        )
        if plan.sending.sum(1).max() >= max(self.problem.sizes.rx_antennas, 2):
            possible_gain += _CROWDED_GAIN
        for iteration in range(1, _SKETCH_ITERATIONS):
            if attempt.merit + possible_gain < give_up_below:
                break
            bound, before = CurveBound.LIFTED if iteration == 1 else CurveBound.SAFE, attempt
            block = self._phase_block(attempt)
            plan = block.ascended(damping) if block else attempt.state.plan
            attempt = _better(attempt, self._resources(service, plan, bound, _SKETCH_TOLERANCE))
            gain = abs(attempt.merit - before.merit)
            if attempt is before and not damping:
                damping = _DAMPING_STEP
            elif gain < _SKETCH_GAIN:
                break
            else:
                possible_gain = 3 * gain + 0.01
        return attempt

    def finish(self, attempt: Attempt[Iterate], held: Plan | None = None) -> Attempt[Iterate]:
        if held is not None:
            attempt = self._judged(attempt.service, held, attempt.state.prices)
        attempt, stop = self._alternate(attempt, free_phases=held is None)
        state = attempt.state
        solution = Solution(state.plan, state.trace, stop=stop) if state.kept else None
        return replace(attempt, feasible=state.kept, converged=True, solution=solution)

    def plan_of(self, attempt: Attempt[Iterate]) -> Plan:
        return attempt.state.plan

    def prices_of(self, attempt: Attempt[Iterate]) -> Prices:
        free = np.zeros(attempt.decoding_order.shape)
        return attempt.state.prices or Prices(free[0], free, free[0], 0.0)

    def _alternate(
        self, attempt: Attempt[Iterate], free_phases: bool
    ) -> tuple[Attempt[Iterate], Stop]:
        damping = 0.0
        for _ in range(self._max_iterations):
            before = attempt
            block = self._phase_block(attempt) if free_phases and damping < _MOST_DAMPING else None
            plan = self._relaxed(block, damping) or attempt.state.plan
            trial = self._resources(attempt.service, plan, CurveBound.SAFE, _FINISH_TOLERANCE)
            attempt = _better(attempt, trial)
            if attempt is before and block is None:
                return attempt, Stop.FAILED if trial is None else Stop.CONVERGED
            if trial is not None and self._settled(attempt, abs(trial.merit - before.merit)):
                return attempt, Stop.CONVERGED
            damping = _DAMPING_STEP * max(damping, 0.2) if attempt is before else damping / 2
        return attempt, Stop.ITERATIONS

    def _settled(self, attempt: Attempt[Iterate], change: float) -> bool:
        """An infeasible attempt is given up once such changes could not close its gap in time."""
        if attempt.state.kept:
            return change < self._tolerance
        price = Goal(self.merit, attempt.service).shortfall_price
        return bool(change * self._max_iterations < price * attempt.device_violation.max())

    def _phase_block(self, attempt: Attempt[Iterate]) -> PhaseBlock | None:
        plan, prices = attempt.state.plan, attempt.state.prices
        if prices is None or not np.isnan(self.problem._held_in(plan.layout).ris_phase_rad).any():
            return None
        return PhaseBlock(self.narrowed(attempt.service), self._paths, plan, prices)

    def _relaxed(self, block: PhaseBlock | None, damping: float) -> Plan | None:
        try:
            return block.relaxed(damping) if block else None
        except SolverFailure as failure:
            self._tally.failures.append(failure)
            return None

    def _resources(
        self, service: Service, plan: Plan, bound: CurveBound, tolerance: float
    ) -> Attempt[Iterate] | None:
        try:
            block = ResourceBlock(self.narrowed(service), self._scales_at(plan), plan, bound)
            plan, prices = block.solve(tolerance, Goal(self.merit, service))
        except SolverFailure as failure:
            self._tally.failures.append(failure)
            return None
        self._tally.solves += 1
        return self._judged(service, plan, prices)

    def _scales_at(self, plan: Plan) -> Scales:
        problem = self.problem
        if not (self.merit.form.power_exponent and problem.max_power_w):
            return self._scales
        hap_w = plan.duration_s @ hap_power_w(plan.hap_covariance_w) / problem.frame_s
        return self._scales.dimmed(float(hap_w) / problem.max_power_w)

    def _judged(self, service: Service, plan: Plan, prices: BlockPrices | None) -> Attempt[Iterate]:
        """The plan's worth on the true model."""
        problem = self.narrowed(service)
        trimmed, expected, kept = self.settle(service, plan)
        merit, shortfall = self.merit.of(service, expected), np.zeros(len(service.awake))
        if not kept:
            plan = within_power_limits(problem, plan)
            expected = forecast(problem, plan)
            missing = np.maximum(problem.min_rate - expected.rate, 0) / (problem.min_rate + 1e-100)
            debt_j = -np.minimum(expected.balance_j.min(0), expected.headroom_j).clip(max=0)
            overspent = debt_j / (problem.frame_s * self._scales_at(plan).energy_w)
            too_loud = 0.0
            if not expected.keeps_limits:  # held beams, which cannot be dimmed
                allowed_j = problem.mean_power_w * problem.frame_s
                too_loud = max(1 - allowed_j / (expected.hap_radiated_j + 1e-100), 0.0)
            shortfall = (missing + overspent + too_loud) * service.awake
            goal = Goal(self.merit, service)
            merit = self.merit.of(
                service, expected, goal.floored(expected.rate, self._scales.least_rate)
            )
            merit -= goal.shortfall_price * shortfall.sum()
        trace = (expected.objective,) if kept else ()
        state = Iterate(plan=trimmed if kept else plan, prices=prices, kept=kept, trace=trace)
        return Attempt(
            plan.layout,
            service,
            merit=merit,
            violation=float(shortfall.max()),
            feasible=bool(shortfall.max() < _NEARLY_FEASIBLE),
            device_violation=shortfall + (0.0 if prices is None else 1e-4 * prices.cost),
            hap_w=hap_power_w(plan.hap_covariance_w),
            decoding_order=plan.decoding_order,
            state=state,
        )


def _better(old: Attempt[Iterate], new: Attempt[Iterate] | None) -> Attempt[Iterate]:
    if new is None or (new.state.kept, new.merit) <= (old.state.kept, old.merit):
        return old
    return replace(new, state=replace(new.state, trace=old.state.trace + new.state.trace))
