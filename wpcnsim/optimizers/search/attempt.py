"""The terms in which the shared search talks to a numerical method."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.search.ceilings import under_ceilings, under_rates
from wpcnsim.optimizers.search.merit import Merit
from wpcnsim.optimizers.search.service import Service, needs_j
from wpcnsim.optimizers.search.tidying import with_zero_limits_met
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import Forecast, falls_short
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.ordering import first_order
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

State = TypeVar("State")
NEARLY_FEASIBLE = 0.15  # of violation
_DRAWING_MARGIN = 1.5e-3  # of a minimum rate; more than the error of trimming to it
_CROWD = 24  # devices; among so many, a whole device's shortfall hides in small violations


def missing_devices(violations: Floats) -> float:
    """The shortfalls together, in whole devices."""
    return float(-np.expm1(-violations).sum())


@dataclass(eq=False, slots=True)
class Attempt(Generic[State]):
    """How far a method got on one layout for one service."""

    layout: Layout
    service: Service
    merit: float  # as `Merit.of`, less a penalty for what is violated
    violation: float  # the worst, as a share of its constraint
    feasible: bool  # an estimate, unless there is a solution
    device_violation: Floats  # (device,), plus a little for what its constraints cost the rest
    hap_w: Floats  # (interval,)
    decoding_order: Ints  # (interval, device)
    state: State
    converged: bool = False  # so that its merit is accurate
    solution: Solution | None = None  # checked on the true model
    expected: Forecast | None = None  # of the solution's plan, if that is at hand
    hard: bool = False  # set on a search's answer if its frame may have other local optima

    @property
    def rank(self) -> tuple[bool, float]:
        return self.solution is not None, self.merit

    @property
    def plausible(self) -> bool:
        """Whether it may yet turn out feasible."""
        if self.violation >= NEARLY_FEASIBLE:
            return False
        if (
            self.service.feasibility_only
            and not self.converged
            and self.service.served.sum() >= _CROWD
        ):
            return missing_devices(self.device_violation) < 1
        return True


class Start(NamedTuple, Generic[State]):
    """Where a sketch begins. With neither a parent nor a plan, each sketch may differ."""

    layout: Layout
    service: Service
    parent: Attempt[State] | None = None
    plan: Plan | None = None  # in place of the parent's
    speculative: bool = False  # one of a kind that is given up if its first few are far behind


class Method(ABC, Generic[State]):
    """A local solver for one frame problem. It takes all phases as continuous."""

    careful = False  # for a hard frame, in which quick answers cannot be trusted

    def __init__(self, problem: FrameProblem, merit: Merit) -> None:
        self.problem = replace(problem, phase_bits=0) if problem.phase_bits else problem
        self.merit = merit
        self.needy = (needs_j(problem) > 0) | problem._must_send | bool(problem.posed_terms.loading)
        self._narrowed: dict[bytes, FrameProblem] = {}

    def carefully(self) -> Self:
        """A careful twin, which takes this method's attempts."""
        twin = copy(self)
        twin.careful = True
        return twin

    @abstractmethod
    def sketch(self, start: Start[State], give_up_below: float) -> Attempt[State]:
        """A quick answer, good enough to rank the starts whose merit may pass the given one."""

    def refine(self, attempt: Attempt[State]) -> Attempt[State]:
        """An accurate merit and accurate prices, if those cost much less than finishing."""
        return attempt

    @abstractmethod
    def finish(self, attempt: Attempt[State], held: Plan | None = None) -> Attempt[State]:
        """Solve to the end. The answer is feasible exactly if it has a solution.

        Given a plan, it starts from that, and keeps its phases.
        """

    def at_levels(
        self, attempt: Attempt[State], rounded: Callable[[Attempt[State]], Plan]
    ) -> Attempt[State]:
        """Finished with discrete phases, given a way to round them all at once."""
        return self.finish(attempt, rounded(attempt))

    @abstractmethod
    def plan_of(self, attempt: Attempt[State]) -> Plan:
        """Where the attempt stands. It may break the budgets."""

    @abstractmethod
    def prices_of(self, attempt: Attempt[State]) -> Prices:
        """Its multipliers, in units of merit."""

    def beam_worth(self, attempt: Attempt[State]) -> Floats:
        """By interval, at least what the HAP's signal is worth for each unit of its time."""
        return np.zeros(len(attempt.hap_w))

    def spends_all(self, attempt: Attempt[State]) -> bool:
        """True only if it knows that a budget binds for each device that is awake."""
        return False

    def narrowed(self, service: Service) -> FrameProblem:
        if service.key not in self._narrowed:
            self._narrowed[service.key] = service.narrow(self.problem)
        return self._narrowed[service.key]

    def order_of(self, start: Start[State]) -> Ints:
        """The decoding order of the start's plan, or else of its parent if that fits."""
        if start.plan is not None and self.problem.receiver.successive:
            return start.plan.decoding_order
        if start.parent and len(start.parent.decoding_order) == len(start.layout.intervals):
            return start.parent.decoding_order
        return first_order(self.problem, start.layout)

    def settle(self, service: Service, plan: Plan) -> tuple[Plan, Forecast, bool]:
        """Trim a plan to the budgets on the true model; and whether it gives the service."""
        problem = self.narrowed(service)
        plan = under_ceilings(problem, with_zero_limits_met(problem, plan))
        plan, expected = within_budget(problem, plan)
        needed = problem.min_rate * (1 + _DRAWING_MARGIN)
        lavish = (expected.rate > needed) & (expected.surplus_j < problem.reserve_j)
        if (lavish & service.drawing).any():  # a descent that ended early draws more than it needs
            ceiling = np.where(lavish & service.drawing, needed, 1e100)
            thrifty = within_budget(problem, under_rates(problem, plan, ceiling))
            if not falls_short(thrifty[1].rate, problem.min_rate).any():
                plan, expected = thrifty
        short = falls_short(expected.rate, problem.min_rate) | (plan.asleep & service.awake)
        return plan, expected, not short.any() and expected.keeps_limits
