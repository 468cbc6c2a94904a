"""A self-powered surface stays off through a frame in which it cannot pay for its work."""

from collections.abc import Callable
from dataclasses import replace

from wpcnsim.planning.built_in_terms import SurfaceBudget
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.layout import Layout, with_the_ris_off
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


def overdraws_the_surface(problem: FrameProblem, plan: Plan) -> bool:
    names = [type(term).__name__ for term in problem.terms if isinstance(term, SurfaceBudget)]
    return bool(names) and not set(names).isdisjoint(forecast(problem, plan).broken_limits)


def or_with_the_surface_off(
    solve: Callable[[FrameProblem], Solution], problem: FrameProblem
) -> Solution:
    """A limit that is given up would let its store pay, as if it were the mains.

    In a layout with no rest, its upkeep may also cost more than its work is worth.
    """
    working = solve(problem)
    others = tuple(term for term in problem.terms if not isinstance(term, SurfaceBudget))
    if len(others) == len(problem.terms):
        return working
    overdraws = overdraws_the_surface(problem, working.plan)
    if working.plan.layout.ris_rests and not overdraws:
        return working
    resting = solve(replace(_never_on(problem), terms=others))
    if overdraws:
        return resting
    return max(working, resting, key=lambda each: forecast(problem, each.plan).standing)


def _never_on(problem: FrameProblem) -> FrameProblem:
    groupings = problem.groupings

    def build(*groups: tuple[int, ...]) -> Layout:
        assert groupings is not None
        return with_the_ris_off(groupings.build(*groups))

    return replace(
        problem,
        layouts=tuple(dict.fromkeys(map(with_the_ris_off, problem.layouts))),
        groupings=groupings and replace(groupings, build=build),
    )
