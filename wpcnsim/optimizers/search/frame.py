"""The search of one frame, from its problem to its solution."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wpcnsim.optimizers.equal import equal_plan
from wpcnsim.optimizers.search.attempt import Attempt, Method, Start, State
from wpcnsim.optimizers.search.ceilings import (
    under_ceilings,
    water_filled_levels,
    without_idle_relays,
)
from wpcnsim.optimizers.search.charging import (
    for_charging_alone,
    topped_up,
    with_prices_for_the_off,
)
from wpcnsim.optimizers.search.effort import Effort
from wpcnsim.optimizers.search.local import rank
from wpcnsim.optimizers.search.neighbours import Neighbours
from wpcnsim.optimizers.search.relaxing import keeping_most_limits
from wpcnsim.optimizers.search.resting import or_with_the_surface_off
from wpcnsim.optimizers.search.ruled_beams import with_ruled_beams
from wpcnsim.optimizers.search.stages import Search
from wpcnsim.optimizers.search.tidying import tidied
from wpcnsim.physics.listening import FROM_HAP
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.objectives import form_of, probed_value
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.rules import is_offered
from wpcnsim.planning.timing import Timing

NewMethod = Callable[[FrameProblem, np.random.Generator], Method[State]]
Finder = Callable[[FrameProblem, int], Attempt[Any] | None]  # given the number of searches
_SEARCHES_WITH_COLUMNS = 3  # the bound takes far longer than one search


def solve_frame(find: Finder, problem: FrameProblem, searches: int) -> Solution:
    """The best plan that is found. Of plans that are as good, it is one that stores more."""
    solve: Callable[[FrameProblem], Solution] = partial(_solved, find, searches)
    form = form_of(problem.objective)
    if problem.queued and form and form.order == -math.inf:
        solve = partial(water_filled_levels, solve)
    solve = partial(_with_fixed_fractions, solve)
    if problem.posed_terms.limiting:
        solve = partial(keeping_most_limits, solve)
    if problem.beam != "optimized":
        solve = partial(with_ruled_beams, solve)
    return or_with_the_surface_off(solve, problem)


def _with_fixed_fractions(
    solve: Callable[[FrameProblem], Solution], problem: FrameProblem
) -> Solution:
    timing = Timing(problem)
    solution = solve(timing.posed())
    return replace(solution, plan=timing.as_offered(solution.plan))


def _solved(find: Finder, searches: int, problem: FrameProblem) -> Solution:
    problem = with_prices_for_the_off(without_idle_relays(problem))
    best = find(problem, searches)
    solution = best.solution if best and best.solution else Solution(_baseline(problem)[0])
    budgets = best.service.narrow(problem) if best else problem
    served, plan = best.service.served if best else np.zeros_like(problem.powered), solution.plan
    if not served.any() and _is_better_dark(problem, plan):
        return Solution(_dark(plan), stop=solution.stop)
    is_of_use = _carries_data(plan) or problem.posed_terms.rating or problem._reads_harvest
    if is_of_use or problem.energy_price is not None:
        plan = topped_up(budgets, plan)
    elif _is_free_to_charge(problem, plan):
        charging = find(for_charging_alone(problem), 1)
        if charging and charging.solution:
            plan = _unless_worse(problem, charging.solution.plan, plan)
    if not problem.max_rate.all():  # one that is only kept up has next to no power
        plan = replace(
            plan, uplink_power_w=plan.uplink_power_w * plan._by_owner(problem.max_rate > 0)
        )
    if plan.asleep.any():  # whoever covers its circuit with energy that has no price stays awake
        sleepy = problem.values_energy | ~problem.powered | problem._must_send
        woken = replace(plan, asleep=plan.asleep & sleepy)
        plan = _unless_worse(budgets, within_budget(budgets, woken)[0], plan)
    if problem.posed_terms.rating:
        plan = tidied(budgets, plan)
    if (~served & problem.powered & (problem.min_rate > 0)).any():
        baseline, of_baseline = _baseline(problem)  # never do worse than that
        if of_baseline.keeps_limits and of_baseline.outages < forecast(problem, plan).outages:
            return Solution(baseline)
    return replace(solution, plan=plan)


def _carries_data(plan: Plan) -> bool:
    has_listener = plan.layout.has_downlink and (plan.listens_to == FROM_HAP).any()
    return bool(has_listener or plan.uplink_power_w.any() or plan.backscattering.any())


def _unless_worse(problem: FrameProblem, new: Plan, old: Plan) -> Plan:
    """For a change that the built-in objectives cannot mind, but a user's formula may."""
    if problem._has_form and not problem.terms:
        return new
    return max(new, old, key=lambda plan: forecast(problem, plan).standing)


def new_search(
    new_method: NewMethod[State], effort: Effort, problem: FrameProblem, number: int
) -> Search[State]:
    generator = np.random.default_rng(number)
    neighbours = Neighbours(new_method(problem, generator), problem, generator)
    return Search(neighbours, effort, thorough=number > 0)


def best_attempt(
    new_method: NewMethod[State], effort: Effort, problem: FrameProblem, searches: int
) -> Attempt[State] | None:
    """Of several searches, and of starts from the previous plan and from the bound's columns.

    Each has its own method and fixed seed, so it goes the same way whichever others are made.
    Hence neither more searches nor a previous plan can give a worse plan.
    """
    first = new_search(new_method, effort, problem, 0)
    found, previous = [first.run()], problem.previous_plan
    if previous and found[0] and _carries_data(previous) and is_offered(problem, previous.layout):
        found.append(
            first.resumed(found[0], Start(previous.layout, found[0].service, plan=previous))
        )
    found += [new_search(new_method, effort, problem, n).run() for n in range(1, searches)]
    if searches >= _SEARCHES_WITH_COLUMNS:
        from wpcnsim.bounds.proposal import proposed_plan  # its solvers are slow to import

        if proposal := proposed_plan(problem):
            found.append(new_search(new_method, effort, problem, 0).started_from(proposal))
    return max(found, key=partial(rank, problem))


def _baseline(problem: FrameProblem) -> tuple[Plan, Forecast]:
    """The `equal` plan, without the devices that are off or have nothing to send."""
    plan, expected = equal_plan(problem, problem.layouts[0])
    if problem.powered.all() and not problem.queued:
        return plan, expected
    power_w = plan.uplink_power_w * (problem.powered & plan._by_owner(problem.max_rate > 0))
    plan = replace(plan, uplink_power_w=power_w, asleep=plan.asleep | ~problem.powered)
    return within_budget(problem, under_ceilings(problem, plan))


def _is_free_to_charge(problem: FrameProblem, plan: Plan) -> bool:
    most_j, silence = problem.mains_w * problem.frame_s, 0 * problem.weight
    can_radiate = most_j > 0 and bool(plan.layout.hap_on.any())
    return can_radiate and problem.probe(silence, most_j) >= problem.probe(silence, 0.0)


def _is_better_dark(problem: FrameProblem, plan: Plan) -> bool:
    """Whether a plan that keeps no minimum rate is worth less than the HAP's energy."""
    if problem.energy_price is None and not problem.terms and _is_free_to_charge(problem, plan):
        return False
    expected = forecast(problem, plan)
    dark = forecast(problem, problem._keeping_holds(_dark(plan)))
    if dark.keeps_limits != expected.keeps_limits:
        return dark.keeps_limits
    worth = probed_value(problem.objective, dark.totals) + dark.stored_value
    return expected.outages >= dark.outages and worth > expected.standing[1]


def _dark(plan: Plan) -> Plan:
    silence_w, everyone = 0 * plan.uplink_power_w, np.ones_like(plan.asleep)
    plan = plan if plan.ris_gain is None else replace(plan, ris_gain=0 * plan.ris_gain)
    return replace(
        plan,
        hap_covariance_w=0 * plan.hap_covariance_w,
        uplink_power_w=silence_w,
        asleep=everyone,
        variables={},
        beacon_covariance_w=None,
    )
