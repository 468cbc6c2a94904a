"""The terms in which the shared search talks to a numerical method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import Forecast, falls_short
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Service:
    """What a plan must do for each device."""

    awake: Bools  # it covers its circuit, and may send
    served: Bools  # awake, and it reaches its minimum rate
    drawn_j: Floats  # the part of its reserve that it may spend

    def with_devices(self, devices: Bools | list[int], *, awake: bool, served: bool) -> "Service":
        now_awake, now_served = self.awake.copy(), self.served.copy()
        now_awake[devices], now_served[devices] = awake, served
        return Service(now_awake, now_served, self.drawn_j * now_served)

    def narrow(self, problem: FrameProblem) -> FrameProblem:
        """The problem with only these minimum rates, and with the reserves drawn."""
        return replace(
            problem,
            min_rate=problem.min_rate * self.served,
            allowance_j=problem.allowance_j + self.drawn_j,
        )


@dataclass(frozen=True, eq=False)
class Attempt(Generic[State]):
    """How far a method got on one layout for one service."""

    layout: Layout
    service: Service
    merit: float  # ln(weighted sum rate), less a penalty for what is violated
    feasible: bool  # an estimate, unless there is a solution
    strain: Floats  # (device,): its relative shortfall, plus a little for what it costs the rest
    fraction: Floats  # (interval,): the durations, as shares of the frame
    state: State
    solution: Solution | None = None  # checked on the true model

    @property
    def rank(self) -> tuple[bool, float]:
        return self.solution is not None, self.merit


@dataclass(frozen=True)
class Effort:
    """How widely to search."""

    starts: int  # how many fresh starts must agree with the best, on each promising layout
    trials: int  # the most groupings to sketch
    breadth: int  # how many of the best groupings have their neighbours tried
    finalists: int  # how many layouts get further starts and are finished
    flips: int  # how many of the longest intervals are tried both loud and quiet
    margin: float  # a sketch further than this behind the best merit is not finished


class Method(ABC, Generic[State]):
    """A local solver for one frame problem."""

    def __init__(self, problem: FrameProblem) -> None:
        self.problem = problem

    @abstractmethod
    def sketch(
        self, layout: Layout, service: Service, start: Attempt[State] | Plan | None
    ) -> Attempt[State]:
        """A quick answer, good enough to rank layouts. Each call with no start may differ."""

    @abstractmethod
    def flip(self, attempt: Attempt[State], interval: int) -> Attempt[State]:
        """A sketch from this one, with the HAP loud in an interval where it was quiet, or quiet."""

    @abstractmethod
    def finish(self, attempt: Attempt[State]) -> Attempt[State]:
        """Solve to the end. The answer is feasible exactly if it has a solution."""


def settle(problem: FrameProblem, service: Service, plan: Plan) -> tuple[Plan, Forecast, bool]:
    """Trim a plan to the devices' budgets on the true model; and whether it gives the service."""
    narrowed = service.narrow(problem)
    plan, outlook = within_budget(narrowed, plan)
    short = falls_short(outlook.rate, narrowed.min_rate) | (plan.asleep & service.awake)
    return plan, outlook, not short.any()


def log_objective(problem: FrameProblem, rate: Floats) -> float:
    """The merit of feasible rates."""
    return float(np.log(problem.weight @ rate + 1e-100))
