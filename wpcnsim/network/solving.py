"""From a frame problem to a checked plan and its status, with a fallback and warnings."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wpcnsim.base.errors import SimulationWarning, SolverFailure
from wpcnsim.network.decision import Decision
from wpcnsim.network.replay import DecisionLog
from wpcnsim.network.steering import GivenPlan
from wpcnsim.optimizers.equal import Equal
from wpcnsim.physics.store import Store
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import Forecast, falls_short, forecast
from wpcnsim.planning.leaks import allowing_for_leaks
from wpcnsim.planning.optimizer import Optimizer, Solution, Stop, checked_solution
from wpcnsim.planning.problem import FrameProblem, require_room
from wpcnsim.scenario.scenario import Scenario

_FAILURES_REPORTED = 3


class Solver:
    """Works on its own copy of the optimiser, so that it may keep state."""

    def __init__(self, scenario: Scenario, stores: Sequence[Store]) -> None:
        self.log = DecisionLog() if scenario.processes else None
        self.optimizer, self._stores = copy.deepcopy(scenario.optimizer), stores
        self._protocol_name = type(scenario.protocol).__name__
        self._failures, self._warned_of_no_harvest, self._warned_of_a_stall = 0, False, False

    def decision(
        self, problem: FrameProblem, context: FrameContext, given: Optimizer | None
    ) -> Decision:
        """A margin that would cost a device its minimum rate is halved, or else given up."""
        least = np.minimum(problem.min_rate, context.min_rate)

        def outages(decision: Decision) -> int:
            return int(falls_short(decision.expected.rate, least).sum())

        decisions, margin = [self._solve(problem, context, given)], problem.min_rate - least
        for share in (0.5, 0.0) if margin.any() else ():
            if decisions[-1].status != "fallback" and outages(decisions[-1]):
                lower = replace(problem, min_rate=least + share * margin)
                decisions.append(self._solve(lower, context, given))
        best = min(decisions, key=outages)
        lost_margin = best.status == "ok" and best is not decisions[0]
        return replace(best, status="relaxed") if lost_margin else best

    def expected(self, problem: FrameProblem) -> Forecast:
        """Of the plan that would be made, with no word of a failure."""
        try:
            return forecast(problem, self._solution(self.optimizer, problem).plan)
        except SolverFailure:
            return forecast(problem, self._solution(Equal(), problem).plan)

    def _solve(
        self, problem: FrameProblem, context: FrameContext, given: Optimizer | None
    ) -> Decision:
        require_room(problem)
        optimizer, frame = given or self.optimizer, context.frame
        try:
            solution = self._solution(optimizer, problem)
        except SolverFailure as failure:
            self._report(failure, frame)
            fallback = replace(self._solution(Equal(), problem), stop=Stop.FAILED, failed_solves=1)
            return Decision(problem, fallback, forecast(problem, fallback.plan), "fallback")
        expected = solution._expected_of(problem)
        if solution.stop is Stop.STALLED:
            self._warn_of_a_stall(frame)
        if not (expected.rate.any() or problem.backscatters or solution.plan.uplink_power_w.any()):
            self._warn_of_no_harvest(problem, frame)
        short = falls_short(expected.rate, np.maximum(problem.min_rate, context.min_rate))
        status = "relaxed" if short.any() or expected.broken_limits else "ok"
        return Decision(problem, solution, expected, status)

    def _solution(self, optimizer: Optimizer, problem: FrameProblem) -> Solution:
        """A plan that the caller gave is played as it is."""
        stores = () if isinstance(optimizer, GivenPlan) else self._stores
        solve = partial(allowing_for_leaks, problem, stores, partial(checked_solution, optimizer))
        return self.log.answer(solve) if self.log else solve()

    def _warn_of_no_harvest(self, problem: FrameProblem, frame: int) -> None:
        layouts = (each.sending(problem.sizes.devices).all(0) for each in problem.layouts)
        starved = (
            np.all(list(layouts), axis=0)
            & (problem.max_rate > 0)
            & (problem.allowance_j + problem.reserve_j + problem.ambient_w <= 0)
        )
        if starved.any() and not self._warned_of_no_harvest:
            self._warned_of_no_harvest = True
            warnings.warn(
                f"frame {frame}: device {np.argmax(starved)} never harvests, since "
                f"{self._protocol_name} has it send in every interval, so it has nothing "
                "to send with; protocol.kind = harvest_then_transmit charges it first",
                SimulationWarning,
                stacklevel=1,
            )

    def _warn_of_a_stall(self, frame: int) -> None:
        if not self._warned_of_a_stall:
            self._warned_of_a_stall = True
            warnings.warn(
                f"frame {frame}: {type(self.optimizer).__name__} stalled short of an optimum, "
                "so its figures are too low; the summary counts such frames",
                SimulationWarning,
                stacklevel=1,
            )

    def _report(self, failure: SolverFailure, frame: int) -> None:
        self._failures += 1
        if self._failures <= _FAILURES_REPORTED:
            last = self._failures == _FAILURES_REPORTED
            warnings.warn(
                f"frame {frame}: {type(self.optimizer).__name__} failed ({failure}), so a fallback "
                f"plan was played{'; the summary counts further failures' if last else ''}",
                SimulationWarning,
                stacklevel=1,
            )
