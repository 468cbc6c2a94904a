"""Giving up the terms' limits that no plan can keep."""

from collections.abc import Callable
from dataclasses import replace

from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.problem import FrameProblem


def keeping_most_limits(
    solve: Callable[[FrameProblem], Solution], problem: FrameProblem
) -> Solution:
    """If not all can be kept, each is taken up in turn, and stays if it fits beside the others."""
    best = solve(problem)
    if (expected := forecast(problem, best.plan)).keeps_limits:
        return best
    names = [limit.name for limit in problem.posed_terms.limits(expected.totals)]
    posed = replace(problem, _given_up=frozenset(names))
    best = solve(posed)
    for name in names:
        stricter = replace(problem, _given_up=posed._given_up - {name})
        if forecast(stricter, best.plan).keeps_limits:
            posed = stricter
        elif (
            stricter._given_up and forecast(stricter, (trial := solve(stricter)).plan).keeps_limits
        ):
            posed, best = stricter, trial
    return best
