"""The search of one frame, from its problem to its solution."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wpcnsim.optimizers.equal import equal_plan
from wpcnsim.optimizers.search.admission import Search
from wpcnsim.optimizers.search.attempt import Method, Start, State
from wpcnsim.optimizers.search.effort import Effort
from wpcnsim.optimizers.search.neighbours import Neighbours
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.rules import is_offered


def solve_frame(
    new_method: Callable[[np.random.Generator], Method[State]],
    problem: FrameProblem,
    effort: Effort,
    searches: int,
) -> Solution:
    """The best plan of several searches, and of one more start from the previous plan.

    Each has its own method and fixed seed, so it goes the same way whichever others are made.
    Hence neither more searches nor a previous plan can give a worse plan.
    """

    def search(number: int) -> Search[State]:
        generator = np.random.default_rng(number)
        neighbours = Neighbours(new_method(generator), problem, effort.aims, generator)
        return Search(neighbours, effort, thorough=number > 0)

    first = search(0)
    found = [first.run()]
    previous = problem.previous_plan
    if (
        previous
        and found[0]
        and previous.uplink_power_w.any()
        and is_offered(problem, previous.layout)
    ):
        found.append(
            first.resumed(found[0], Start(previous.layout, found[0].service, plan=previous))
        )
    found += [search(number).run() for number in range(1, searches)]
    best = max(found, key=first.rank)
    if best is None or best.solution is None:
        plan, baseline = equal_plan(problem, problem.layouts[0])
        return Solution(_dark(plan) if _is_better_dark(problem, baseline) else plan)
    solution = best.solution
    if not best.service.served.any() and _is_better_dark(problem, forecast(problem, solution.plan)):
        return Solution(_dark(solution.plan), stop=solution.stop)
    if solution.plan.asleep.any():  # whoever covers its circuit from what reaches it stays awake
        woken = replace(solution.plan, asleep=np.zeros_like(solution.plan.asleep))
        solution = replace(solution, plan=within_budget(best.service.narrow(problem), woken)[0])
    if (best.service.served | (problem.min_rate == 0)).all():
        return solution
    plan, baseline = equal_plan(problem, problem.layouts[0])  # never do worse than that
    return (
        Solution(plan) if baseline.outages < forecast(problem, solution.plan).outages else solution
    )


def _is_better_dark(problem: FrameProblem, expected: Forecast) -> bool:
    """Whether a plan that keeps no minimum rate is worth less than the HAP's energy."""
    if expected.outages < np.count_nonzero(problem.min_rate):
        return False
    return problem.probe(0 * expected.rate, 0.0) > expected.objective


def _dark(plan: Plan) -> Plan:
    silence_w, everyone = 0 * plan.uplink_power_w, np.ones_like(plan.asleep)
    return replace(
        plan, hap_covariance_w=0 * plan.hap_covariance_w, uplink_power_w=silence_w, asleep=everyone
    )
