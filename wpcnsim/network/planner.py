"""Planning frame after frame: the last plan is kept, guides the next, or is dropped."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wpcnsim.network.decision import Decision
from wpcnsim.network.posing import Poser
from wpcnsim.network.solving import Solver
from wpcnsim.network.steering import Steering
from wpcnsim.physics.links import similarity
from wpcnsim.physics.store import Store
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.problem import ChargingCurves, FrameProblem, same_problem
from wpcnsim.planning.rules import is_offered
from wpcnsim.scenario.scenario import Scenario

_SIMILAR_CHANNELS = 0.8
_LONG_QUEUE = 2.0  # frames of its planned rate


def _is_a_guide(last: Decision, problem: FrameProblem) -> bool:
    solved = last.status != "fallback" and not last.given
    return solved and is_offered(problem, last.solution.plan.layout)


def _answers(last: Decision, problem: FrameProblem) -> bool:
    """Queues that the plan comes nowhere near to emptying may have any length."""
    assert last.asked is not None
    long = np.minimum(last.asked.max_rate, problem.max_rate) > _LONG_QUEUE * last.expected.rate
    if problem.queued and long.all() and last.expected.rate.any():
        problem = replace(problem, max_rate=last.asked.max_rate)
    return same_problem(last.asked, problem)


class Planner:
    def __init__(
        self, scenario: Scenario, charging_w: ChargingCurves, stores: Sequence[Store]
    ) -> None:
        self.poser, self.solver = Poser(scenario, charging_w), Solver(scenario, stores)
        self.min_rate = self.poser.min_rate
        self.last: Decision | None = None

    def decide(
        self, context: FrameContext, limits_w: tuple[float, ...], steering: Steering
    ) -> Decision:
        """Plan a frame. The last plan is kept until the next is due, or its problem has changed."""
        if self.last and context.frame % context.plan_frames and not steering:
            if not self.last.held:
                self.last = replace(
                    self.last, reused=True, held=True, solve_s=0.0, steering=steering
                )
            return self.last
        started_s = time.perf_counter()
        (problem, weight), last = self.poser.problem(context, limits_w, steering), self.last
        if last is None or steering.optimizer or not _is_a_guide(last, problem):
            decision = self.solver.decision(problem, context, steering.optimizer)
        elif _answers(last, problem):
            decision = replace(last, reused=True, held=False)
        else:
            if similarity(last.problem.channels, problem.channels) >= _SIMILAR_CHANNELS:
                problem = replace(problem, previous_plan=last.solution.plan)
            decision = self.solver.decision(problem, context, steering.optimizer)
        solve_s, random_rad = time.perf_counter() - started_s, self.poser.random_rad(context)
        self.last = replace(
            decision,
            asked=problem,
            solve_s=solve_s,
            random_rad=random_rad,
            steering=steering,
            given=steering.optimizer is not None,
            weight=weight,
        )
        return self.last

    def neutral(self, context: FrameContext, weight: ArrayLike) -> Forecast:
        return self.solver.expected(self.poser.neutral_problem(context, weight))
