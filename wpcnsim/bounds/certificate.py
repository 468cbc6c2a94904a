"""What a run records of a frame's bound, and how far from it the frame was."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.bounds.bound import Bound, bound, bound_with
from wpcnsim.bounds.case import Decided
from wpcnsim.planning.forecast import Forecast, falls_short
from wpcnsim.planning.objectives import form_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem, same_problem
from wpcnsim.planning.typical import typical

_ROUNDING = 1e-9  # of the energy that a device handles
_NEGLIGIBLE = 1e-3  # of the rates that the channels suggest
_BOUNDLESS_RATE = 1e6


class Certificate(NamedTuple):
    overall: Bound  # of the objective alone, and from the problem alone
    comparable: float  # of the objective, among the plans that keep what one plan keeps
    reason: str  # why either is NaN


def certificate(
    problem: FrameProblem, plan: Plan, expected: Forecast, min_rate: Floats
) -> Certificate:
    """`min_rate` is without the margin that the problem may have.

    A plan may put other aims before the objective. It is fairly compared only with plans that keep
    the same minimum rates and limits, cover the same leaks, spare the reserves if it does, and
    leave the stores as valuable.
    """
    plain = replace(problem, min_rate=np.minimum(problem.min_rate, min_rate), energy_price=None)
    overall = bound(plain)
    kept = plain.min_rate * ~falls_short(expected.rate, plain.min_rate)
    kept = np.where(falls_short(expected.rate, problem.min_rate), kept, problem.min_rate)
    draws = expected.surplus_j < -_ROUNDING * (expected.stored_j + expected.radiated_j)
    terms = tuple(
        term for term in problem.terms if type(term).__name__ not in expected.broken_limits
    )
    alike = replace(problem, min_rate=kept, reserve_j=problem.reserve_j * draws, terms=terms)
    drain_w = problem.leakage_w + problem.load_w + problem.sleep_w - problem.ambient_w
    drained = drain_w * problem.frame_s > problem.allowance_j
    kept_up = drained & ~plan.asleep & ~draws & (kept == 0)
    decided = Decided(awake=kept_up, asleep=plan.asleep & ~problem.powered)
    alike, of_emptied = _without_the_emptied(alike, expected)
    same = same_problem(alike, plain) and not np.any(decided.awake | decided.asleep)
    own = overall if same else bound_with(alike, decided)
    most = own.value + of_emptied - expected.stored_value
    form = form_of(problem.objective)
    if problem.queued and form and not form.power_exponent and problem.energy_price is None:
        most = min(most, problem.value(np.minimum(problem.max_rate, _BOUNDLESS_RATE), 0.0))
    return Certificate(overall, most, overall.reason or own.reason)


def usable_objective(problem: FrameProblem, expected: Forecast) -> float:
    """With each rate counted as far as its queue can use it."""
    rate = np.minimum(expected.rate, problem.max_rate)
    return problem.value(rate, expected.hap_radiated_j, expected.ris_drawn_j)


def _without_the_emptied(problem: FrameProblem, expected: Forecast) -> tuple[FrameProblem, float]:
    """The queues that the plan empties become minimum rates, and their part of a sum a constant."""
    form, emptied = form_of(problem.objective), expected.rate >= problem.max_rate
    if not (emptied.any() and form and form.order > -math.inf and not form.power_exponent):
        return problem, 0.0
    rate = np.where(emptied, problem.max_rate, problem.min_rate)
    rest = replace(problem, weight=problem.weight * ~emptied, min_rate=rate)
    return rest, replace(problem, weight=problem.weight * emptied).value(rate, 0.0)


def optimality_gap(problem: FrameProblem, value: float, most: float, stored_value: float) -> float:
    """The share of the bound that is missed, as a rate or an energy and not as a utility."""
    form = form_of(problem.objective)
    if form is None or math.isnan(most):
        return math.nan
    if value == most or most == -math.inf:
        return 0.0 if value == most else -math.inf
    rates, most_j = typical(problem).rate, problem.max_power_w * problem.frame_s
    nothing, next_to_nothing = (problem.probe(share * rates, most_j) for share in (0, _NEGLIGIBLE))
    if value == nothing and value < most <= next_to_nothing:
        return math.nan  # such a bound is only its own tolerance
    if value == problem.probe(np.full(len(rates), _BOUNDLESS_RATE), 0.0):
        return math.nan  # the objective had nothing to gain, so what is left concerns the stores
    if not form.growth:
        return -math.expm1(min((value - most) / problem.weight.sum(), 100))
    if stored_value and abs(form.growth) == 1:  # a frame may rightly do little but store
        return (most - value) / (max(abs(most), abs(value), most - value) + abs(stored_value))
    if most * form.growth < 0:  # no rates or energy give a value of this sign
        return math.nan if value < most else -math.inf
    with np.errstate(divide="ignore"):
        return float(1 - abs(np.divide(value, most)) ** (1 / form.growth))
