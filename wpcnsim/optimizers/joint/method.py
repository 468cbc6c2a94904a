"""The kernel as a method for the shared search."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats, Ints
from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.joint.choices import best_choice
from wpcnsim.optimizers.joint.elements import Polygon, has_few_levels
from wpcnsim.optimizers.joint.formulas import Formulas
from wpcnsim.optimizers.joint.inputs import Tasks, frame_data_of, shaded
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import BUDGET, DRAIN, HARVEST, RADIATED, RATE, FrameData
from wpcnsim.optimizers.joint.kernel.descent import Outcome, Settings
from wpcnsim.optimizers.joint.points import (
    Point,
    free_variables,
    holding_task,
    plan_of,
    set_at_random,
    set_to_plan,
)
from wpcnsim.optimizers.joint.repair import repair
from wpcnsim.optimizers.joint.rounding import branched, in_modes, rounded_in_stages
from wpcnsim.optimizers.joint.variables import binaries
from wpcnsim.optimizers.search.attempt import Attempt, Method, Start
from wpcnsim.optimizers.search.merit import merit_for
from wpcnsim.optimizers.search.pricing import has_strong_ris, ris_carries
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.tuning import FEW_ELEMENTS
from wpcnsim.optimizers.smoothing import SMOOTHINGS
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Solution, Stop
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

SKETCH = Settings(
    rounds=6,
    steps=15,
    cost_tolerance=2e-4,
    violation_tolerance=0.03,
    max_multiplier=3.0,
    max_violation_growth=math.inf,
    first_smoothing=0,
    last_smoothing=2,
    first_barrier=1e-2,
    last_barrier=2.1e-3,
    held_rounds=0,
    give_up_below=-math.inf,
    caution=1.0,
    patience=40.0,
)
_NEIGHBOUR = SKETCH._replace(
    caution=0.4, first_barrier=SKETCH.last_barrier, steps=10
)  # it starts near its end
_CAREFUL = SKETCH._replace(rounds=12, steps=40, cost_tolerance=3e-5)
_SECOND_LOOK = SKETCH._replace(
    first_smoothing=SKETCH.last_smoothing, first_barrier=SKETCH.last_barrier
)
_REFINE = SKETCH._replace(
    rounds=20,
    steps=50,
    cost_tolerance=3e-6,
    violation_tolerance=1e-3,
    max_multiplier=100.0,
    max_violation_growth=0.1,
    first_smoothing=SKETCH.last_smoothing,
    last_smoothing=len(SMOOTHINGS) - 1,
    first_barrier=4e-4,
    last_barrier=2e-5,
)
_LONG_REFINE = _REFINE._replace(steps=300, cost_tolerance=5e-7)
# A limit that binds leaves a narrow valley, along which each step gains little. So does the
# trade between what a device reflects and what it keeps, and a beam that shuns an eavesdropper.
_ALONG_VALLEYS = _LONG_REFINE._replace(cost_tolerance=2e-8)
_CORRECT = _REFINE._replace(
    first_smoothing=_REFINE.last_smoothing, first_barrier=_REFINE.last_barrier
)
_ADAPT = _CORRECT._replace(rounds=2, steps=15, cost_tolerance=1e-4, max_violation_growth=math.inf)
_REPAIRABLE, _SKETCH_FEASIBLE, _BORDERLINE = 0.03, 0.05, (0.1, 0.7)  # of violation
_CORRECTIONS, _MENDABLE = 4, 0.06
_SMOOTHING_ERROR, _THRESHOLD_MARGIN = 0.03, 0.01  # of the harvest, and of the received power
_OVERSHOOT = 1.5  # times what the true model missed, since the next plan will differ
_NOTABLE_GAIN, _SAME_MERIT, _SKETCH_ERROR = 3e-4, 2e-5, 0.01  # of merit
_NO_NOISE = np.zeros(0)
_changed = lru_cache(maxsize=8, typed=True)(Settings._replace)  # a climb asks for the same again


class Iterate(NamedTuple):
    point: Point
    outcome: Outcome


def _newcomers(layout: Layout, service: Service, parent: Attempt[Iterate]) -> Bools:
    """Who is awake, and was asleep or had other turns. In bits, as each sketch asks."""
    bits = ~parent.service.awake_bits
    for now, before in zip(layout.sender_bits, parent.layout.sender_bits, strict=True):
        bits |= now ^ before
    return _flags(bits & service.awake_bits, len(service.awake)).copy()


@lru_cache(maxsize=1024)
def _flags(bits: int, count: int) -> Bools:
    return np.array([bits >> place & 1 for place in range(count)], bool)


class JointMethod(Method[Iterate]):
    def __init__(
        self,
        problem: FrameProblem,
        generator: np.random.Generator,
        formulas: Formulas | None = None,
        binaries_high: bool | None = None,
    ) -> None:
        """Until a plan is finished its binary variables are fractions, or all high, or all low."""
        super().__init__(problem, merit_for(problem))
        self._formulas = formulas or Formulas(problem)
        self._tasks, self._binary = Tasks(self.merit, self._formulas), binaries(problem.posed_terms)
        self._bits, self._binaries_high = problem.phase_bits, binaries_high
        self._has_valleys = (
            problem.backscatters
            or (problem.has_downlink and problem.channels.hap_to_eavesdropper.size > 0)
            or not all(term._by_ratio for term in problem.posed_terms.limiting)
        )
        if has_few_levels(problem.surface, self._bits):
            surface = Polygon(curve=problem.surface, bits=self._bits)
            self.problem = replace(self.problem, surface=surface)
        self._frame = frame_data_of(self.problem, self._formulas)
        self._generator, self._random_starts = generator, 0
        self._counted: dict[bytes, Bools | None] = {}

    @cached_property
    def _is_strong(self) -> bool:
        return has_strong_ris(self.problem)

    @cached_property
    def _is_carried(self) -> bool:
        return ris_carries(self.problem)

    def sketch(self, start: Start[Iterate], give_up_below: float) -> Attempt[Iterate]:
        layout, service, parent, plan, _ = start
        point = self._blank(layout, service, self.order_of(start))
        task, fresh = point.task, service.awake.copy()
        # Against energy, a percent of a minimum rate can cost many percent.
        against_energy = task.costs_power or service.draws
        limit = SKETCH.max_multiplier * (10 if against_energy else 1)
        if len(point.variables):
            free_variables(self.problem, point, fresh=True)
        if parent is not None and point.fits(old := parent.state.point):
            point.copy_from(old)
            fresh = _newcomers(layout, service, parent)
            if task.objective_weight != old.task.objective_weight:
                point.multiplier *= task.objective_weight / old.task.objective_weight
            if parent.solution is not None or (parent.converged and parent.feasible):
                limit = max(limit, 3 * point.multiplier.max())
        elif plan is None:
            self._random_starts += 1
            set_at_random(self.problem, point, self._generator, dim=self._random_starts % 2 == 0)
        if plan is not None:
            set_to_plan(self.problem, point, plan)
        if len(point.variables):  # a sleeper's variables count for nothing, so they have drifted
            wakes = parent is not None and bool(service.awake_bits & ~parent.service.awake_bits)
            free_variables(self.problem, point, fresh=wakes)
        # Under a strong RIS a neighbour needs other phases, so it starts far from its end.
        is_near = parent is not None and plan is None and not (against_energy or self._is_strong)
        usual = _CAREFUL if self.careful else _NEIGHBOUR if is_near else SKETCH
        settings = _changed(
            usual,
            # Where the RIS carries the link there are many optima, so no start is cut short.
            patience=math.inf if self._is_carried else usual.patience,
            max_multiplier=limit,
            give_up_below=give_up_below - self.merit.offset(service),
            held_rounds=int(plan is not None),
        )
        noise = self._generator.standard_normal(len(point.values))
        outcome = self._descend(self._frame, point, settings, fresh, noise)
        attempt = self._attempt(layout, service, point, outcome, converged=False)
        borderline = (
            _BORDERLINE[0] < attempt.violation < _BORDERLINE[1] and not service.feasibility_only
        )
        if borderline and attempt.merit > give_up_below:
            # A device that can barely pay for its circuit has a multiplier beyond the limit.
            point = self._copy(attempt)
            outcome = self._continue(point, _SECOND_LOOK._replace(max_multiplier=10 * limit))
            second = self._attempt(layout, service, point, outcome, converged=False)
            return second if second.violation < _BORDERLINE[0] else attempt
        return attempt

    def refine(self, attempt: Attempt[Iterate]) -> Attempt[Iterate]:
        if attempt.converged:
            return attempt
        point = self._copy(attempt)
        settings = _LONG_REFINE if self.careful else _REFINE
        outcome = self._continue(point, _ALONG_VALLEYS if self._has_valleys else settings)
        if outcome.worst_violation > _REPAIRABLE and point.multiplier.max() < SKETCH.max_multiplier:
            # Nothing is dear, so the multipliers only swing about. Guess them anew from here.
            awake, calm = attempt.service.awake.copy(), np.zeros(len(point.values))
            outcome = self._descend(self._frame, point, _REFINE, awake, calm)
        return self._attempt(attempt.layout, attempt.service, point, outcome, converged=True)

    def finish(self, attempt: Attempt[Iterate], held: Plan | None = None) -> Attempt[Iterate]:
        layout, service = attempt.layout, attempt.service
        attempt = self.refine(attempt)
        point, outcome = self._copy(attempt), attempt.state.outcome
        if held is not None:
            point.set_phases(held)
            point.hold_phases(np.ones(point.phase_rad.shape, bool), point.phase_rad)
            outcome = self._continue(point, _REFINE)
        if self.problem._has_modes:
            point, outcome = in_modes(point, partial(self._continue, settings=_REFINE))
        attempt = self._attempt(layout, service, point, outcome, converged=True)
        if self._binary.any() and attempt.violation <= _MENDABLE:
            attempt = self._with_binaries(attempt)
        return (
            self._corrected(attempt)
            if attempt.violation <= _MENDABLE
            else replace(attempt, feasible=False)
        )

    def _with_binaries(self, relaxed: Attempt[Iterate]) -> Attempt[Iterate]:
        layout, service, binary = relaxed.layout, relaxed.service, self._binary

        def solve(
            high: Bools, start: Attempt[Iterate], rival: Attempt[Iterate] | None
        ) -> Attempt[Iterate]:
            point = start.state.point.copy()
            # What the last choice had no use for has withered, so it starts again.
            free_variables(self.problem, point, fresh=True)
            point.hold_binaries(binary, high)
            point.multiplier[point.task.sides_at.shape[1] :] = 0.0  # the limits' prices start anew
            to_beat = (
                rival.merit - self.merit.offset(service) if rival and rival.feasible else -math.inf
            )
            settings = SKETCH._replace(max_multiplier=_REFINE.max_multiplier, give_up_below=to_beat)
            noise = self._generator.standard_normal(len(point.values))
            outcome = self._descend(self._frame, point, settings, service.awake.copy(), noise)
            if outcome.merit > to_beat - _SKETCH_ERROR:
                outcome = self._continue(point, _REFINE._replace(give_up_below=to_beat))
            return self._attempt(layout, service, point, outcome, converged=True)

        def is_better(new: Attempt[Iterate], old: Attempt[Iterate]) -> bool:
            if not old.feasible:
                return new.feasible or new.violation < old.violation
            return new.feasible and new.merit > old.merit + _SAME_MERIT

        rounded = relaxed.state.point.variables[binary] > 0
        return best_choice(
            rounded, relaxed, solve, is_better, bool(self.problem.posed_terms.limiting)
        )

    def _corrected(self, attempt: Attempt[Iterate]) -> Attempt[Iterate]:
        """Check on the true curves, and solve again for what the smoothed tables got wrong."""
        problem, layout, service = self.problem, attempt.layout, attempt.service
        point, outcome = attempt.state.point.copy(), attempt.state.outcome
        posed = self._tasks.posed(self.narrowed(service), layout, service)
        frame, best = self._frame, replace(attempt, feasible=False)
        credit_w, margin = posed.given.credit_w, np.zeros(len(point.task.given))
        for correction in range(_CORRECTIONS):
            local = repair(frame, point, service.drawing)
            self._formulas.raise_any_error()
            untrimmed = plan_of(problem, layout, point, local.fraction, local.station_w)
            plan, expected, kept = self.settle(service, untrimmed)
            merit = self.merit.of(service, expected)
            if best.solution is not None and not (kept and merit > best.merit):
                break
            stored_w = (expected if kept else forecast(problem, untrimmed)).stored_w
            harvest_w, counted = local.totals[HARVEST::2], point.task.coverage * local.fraction
            excess_w = harvest_w - counted @ (stored_w - problem.ambient_w)
            excess_w *= service.awake | problem._reads_harvest
            if kept:
                stop = Stop.CONVERGED if outcome.converged else Stop.ITERATIONS
                trace = *self._objectives(service, outcome), expected.objective
                solution = Solution(plan, trace, stop=stop, _forecast=(plan, expected))
                best = replace(attempt, merit=merit, violation=0, feasible=True, solution=solution)
                best.expected, last_w = expected, credit_w
                credit_w = posed.given.credit_w - np.minimum(excess_w, 0.0)
                gain = -np.vdot(outcome.price[HARVEST::2], np.maximum(credit_w - last_w, 0.0))
                if service.feasibility_only or gain < _NOTABLE_GAIN:
                    break
            else:  # a large excess means an input just under a threshold, which a margin lifts
                under = (excess_w > _SMOOTHING_ERROR * harvest_w).any(0)
                frame = shaded(frame, 1 - under * _THRESHOLD_MARGIN * 2**correction)
                credit_w = credit_w - _OVERSHOOT * np.maximum(excess_w, 0.0) * ~under
                for name, excess in self._formulas.excesses(expected.totals).items():
                    margin[posed.program.margin_of[name]] += _OVERSHOOT * excess * ~under.any()
            given = posed.program.packed(posed.given._replace(credit_w=credit_w), posed.aims)
            point.task = point.task._replace(given=given + margin)
            outcome = self._descend(frame, point, _CORRECT, service.awake, _NO_NOISE)
            if self._violations(service, outcome)[0] > _MENDABLE:
                break
        return best

    def _objectives(self, service: Service, outcome: Outcome) -> list[float]:
        """After each round, unless the descent has judged other rates than the plan's."""
        problem = self.problem
        if problem._has_form:
            return [problem.value(row[:-1], row[-1] * problem.frame_s) for row in outcome.trace]
        return [] if self.merit.aims(service).stand_in_rate.any() else outcome.trace[:, 0].tolist()

    def at_levels(
        self, attempt: Attempt[Iterate], rounded: Callable[[Attempt[Iterate]], Plan]
    ) -> Attempt[Iterate]:
        point, surface, bits = self._copy(attempt), self.problem.surface, self._bits
        adapt = partial(self._continue, settings=_ADAPT)
        if isinstance(surface, Polygon):
            point, outcome = branched(point, surface, bits, adapt)
        else:
            outcome = rounded_in_stages(point, rounded(attempt), surface, bits, adapt)
        near = self._attempt(attempt.layout, attempt.service, point, outcome, converged=True)
        plan = self.plan_of(near) if isinstance(surface, Polygon) else rounded(near)
        best = self.finish(near, plan)
        if self.problem.sizes.elements > FEW_ELEMENTS:
            return best
        return max(best, super().at_levels(attempt, rounded), key=lambda each: each.rank)

    def plan_of(self, attempt: Attempt[Iterate]) -> Plan:
        if attempt.solution is not None:
            return attempt.solution.plan
        point, outcome = attempt.state
        return plan_of(self.problem, attempt.layout, point, outcome.fraction, outcome.station_w)

    def prices_of(self, attempt: Attempt[Iterate]) -> Prices:
        price, coverage = attempt.state.outcome.price, attempt.state.point.task.coverage
        energy = -coverage.T @ price[HARVEST::2]
        return Prices(-price[RATE], energy, price[DRAIN], float(price[RADIATED, 0]))

    def beam_worth(self, attempt: Attempt[Iterate]) -> Floats:
        """A slope, which understates it on any concave charging curve."""
        outcome = attempt.state.outcome
        return -outcome.beam_cost / outcome.fraction

    def spends_all(self, attempt: Attempt[Iterate]) -> bool:
        point = attempt.state.point
        binds = point.multiplier[BUDGET : BUDGET + len(point.task.coverage)].max(0) > 0
        return attempt.converged and attempt.feasible and bool(binds[attempt.service.awake].all())

    def _blank(self, layout: Layout, service: Service, order: Ints) -> Point:
        problem = self.narrowed(service)
        task = self._tasks.task(problem, layout, service, order)
        point = Point(problem, holding_task(problem, layout, task) if problem.held else task)
        if self._binaries_high is not None:
            point.hold_binaries(self._binary, np.full(self._binary.sum(), self._binaries_high))
        return point

    def _copy(self, attempt: Attempt[Iterate]) -> Point:
        blank = self._blank(attempt.layout, attempt.service, attempt.decoding_order)
        return blank.copy_from(attempt.state.point)

    def _continue(self, point: Point, settings: Settings) -> Outcome:
        return self._descend(self._frame, point, settings, point.task.awake, _NO_NOISE)

    def _descend(
        self, frame: FrameData, point: Point, settings: Settings, fresh: Bools, noise: Floats
    ) -> Outcome:
        task = point.task
        if task.objective_weight != 1:
            tolerance = settings.cost_tolerance * task.objective_weight**0.5
            settings = settings._replace(cost_tolerance=tolerance)
        state = point.values, point.multiplier, point.kinks
        outcome = entry.descend(frame, task, *state, fresh, noise, settings)
        self._formulas.raise_any_error()
        point.fold_gains(turning=frame.gains_turn)
        return outcome

    def _attempt(
        self, layout: Layout, service: Service, point: Point, outcome: Outcome, converged: bool
    ) -> Attempt[Iterate]:
        if not math.isfinite(outcome.merit) and self._formulas.states_program:
            self._blame_a_formula(layout, point, outcome)
        violation, by_device = self._violations(service, outcome)
        return Attempt(
            layout,
            service,
            merit=outcome.merit + self.merit.offset(service),
            violation=violation,
            feasible=violation < (_REPAIRABLE if converged else _SKETCH_FEASIBLE),
            device_violation=by_device,
            hap_w=outcome.station_w[0],
            decoding_order=point.task.decoding_order,
            state=Iterate(point, outcome),
            converged=converged,
        )

    def _blame_a_formula(self, layout: Layout, point: Point, outcome: Outcome) -> None:
        """A tape checks nothing. If a part has given NaN, asking it plainly names it."""
        if np.isfinite(point.values).all():
            plan = plan_of(self.problem, layout, point, outcome.fraction, outcome.station_w)
            _ = forecast(self.problem, plan).standing

    def _violations(self, service: Service, outcome: Outcome) -> tuple[float, Floats]:
        """The worst, and each device's."""
        if not math.isfinite(outcome.merit):
            raise SolverFailure("the descent left the range of floating-point numbers")
        # A device that needs nothing can always keep its budget, by lowering its power.
        if service.key not in self._counted:
            counted = service.served | self.needy
            self._counted[service.key] = None if counted.all() else counted
        by_device = outcome.device_violation
        if (counts := self._counted[service.key]) is not None:
            by_device = by_device * counts
        worst = min(outcome.worst_violation, max(by_device.tolist()))
        return max(worst, outcome.limit_violation), by_device
