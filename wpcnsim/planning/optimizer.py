"""The base class of optimisers, and the record that they return."""

import enum
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

from wpcnsim.base.errors import calling
from wpcnsim.base.parameters import Parameterized
from wpcnsim.physics.links import Sizes
from wpcnsim.physics.receivers import built_in_receiver
from wpcnsim.physics.surfaces import has_unit_amplitude
from wpcnsim.planning.built_in_terms import POWER_LIMITS
from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.objectives import form_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem, Model
from wpcnsim.planning.rules import check_plan


class Stop(enum.StrEnum):
    """Why an optimiser stopped."""

    DIRECT = "direct"  # it does not iterate
    CONVERGED = "converged"
    CONTINUED = "continued"  # joint steps went on from the alternation's end, and converged
    STALLED = "stalled"  # its own steps gain no more, but steps on all variables at once would
    ITERATIONS = "iterations"  # it reached its limit
    FAILED = "failed"  # its solver did


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, and how it was reached."""

    plan: Plan
    trace: tuple[float, ...] = ()  # the objective after each iteration
    inner_traces: tuple[tuple[float, ...], ...] = ()  # for each iteration, that of its inner loop
    stop: Stop = Stop.DIRECT
    failed_solves: int = 0  # solver calls that failed without ending the search
    _forecast: tuple[Plan, Forecast] | None = field(default=None, repr=False)  # if one is at hand

    def _expected_of(self, problem: FrameProblem) -> Forecast:
        """The plan or the problem may have been changed since that was made."""
        plan, expected = self._forecast or (None, None)
        if expected and plan is self.plan and expected._problem is problem:
            return expected
        return forecast(problem, self.plan)


@dataclass(kw_only=True, eq=False)
class Optimizer(Parameterized, ABC):
    """Turns a frame problem into a plan. A subclass fills in `solve`."""

    _section: ClassVar[str] = "optimizer"

    def _accept(self, model: Model) -> None:
        """Called before `prepare`. Raise `InputError` if the method cannot pose this model."""

    def prepare(self, sizes: Sizes) -> None:
        """Called once before the run. Raise `InputError` if the network is beyond the method."""

    def _check(self, problem: FrameProblem) -> None:
        """Refuse a kind of problem without solving it, so that a sweep can ask before any work."""

    @abstractmethod
    def solve(self, problem: FrameProblem) -> Plan | Solution:
        """Plan one frame, or raise `SolverFailure`. An unchanged problem is not asked again."""


def beyond_cones(model: Model) -> list[str]:
    """The names of the parts that no conic program here can state."""
    parts = [
        *([] if form_of(model.objective) else [model.objective]),
        *([] if built_in_receiver(model.receiver) else [model.receiver]),
        *(term for term in model.terms if type(term) not in POWER_LIMITS),
    ]
    return [type(part).__name__ for part in parts] + real_surface(model) + [*model.beyond_one_hap]


def real_surface(model: Model) -> list[str]:
    """Its name, unless it is the ideal one."""
    surface = model.surface
    is_ideal = has_unit_amplitude(surface) and surface._amplifier() is None
    return [] if is_ideal else [f"the surface {type(surface).__name__}"]


def checked_solution(optimizer: Optimizer, problem: FrameProblem) -> Solution:
    """The optimiser's answer, or an error that names its class and the rule that it broke."""
    with calling(optimizer, "solve"):
        answer = optimizer.solve(problem)
        solution = answer if isinstance(answer, Solution) else Solution(answer)
        check_plan(problem, solution.plan)
    return solution
