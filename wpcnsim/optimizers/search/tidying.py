"""Exact zeros. A descent moves powers and variables by factors, so it only ever comes near them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_FAINT = 1e-2  # of what a device stores

Change = Callable[[Plan], Plan]


def tidied(problem: FrameProblem, plan: Plan) -> Plan:
    """So that a device that only sends has no speed of its processor, and the reverse."""
    expected = forecast(problem, plan)
    for change in _of_no_use(problem, plan, expected):
        then = forecast(problem, trial := change(plan))
        pays = (then.spare_j >= np.minimum(expected.spare_j, 0.0))[~plan.asleep].all()
        if pays and then.standing >= expected.standing and (then.rate >= expected.rate).all():
            plan, expected = trial, then
    return plan


def with_zero_limits_met(problem: FrameProblem, plan: Plan) -> Plan:
    """Such as power ≤ on · peak where `on` is 0. What brings a use to exactly zero is made zero."""
    if not problem.posed_terms.limiting:
        return plan
    used, allowed = _sides(problem, plan)
    for change in _zeroings(problem, plan):
        if not (over := (used > 0) & (allowed == 0)).any():
            break
        trial = problem._keeping_holds(change(plan))
        if ((sides := _sides(problem, trial))[0][over] == 0).any():
            plan, (used, allowed) = trial, sides
    return plan


def _sides(problem: FrameProblem, plan: Plan) -> Floats:
    limits = problem.posed_terms.limits(forecast(problem, plan).totals)
    kept = ([each.used, each.allowed] for each in limits if each.name not in problem._given_up)
    return np.hstack([np.zeros((2, 0)), *kept])


def _zeroings(problem: FrameProblem, plan: Plan) -> Iterator[Change]:
    """The narrowest first."""
    for name, values in plan.variables.items():
        if not problem.posed_terms.variables[name].binary:
            yield from (partial(_lowest, problem, name, entry) for entry in range(values.size))
    intervals, devices = np.indices(plan.uplink_power_w.shape)
    for interval, device in np.argwhere(plan.uplink_power_w > 0):
        yield partial(_silent, (intervals == interval) & (devices == device))
    for interval in range(len(plan.duration_s)):
        yield partial(_dark, interval)
    for device in range(problem.sizes.devices):
        yield partial(_silent, devices == device)


def _of_no_use(problem: FrameProblem, plan: Plan, expected: Forecast) -> Iterator[Change]:
    terms, is_faint = problem.posed_terms, expected.radiated_j < _FAINT * expected.stored_j
    for device in np.flatnonzero(is_faint & (expected.radiated_j > 0) & ~problem._must_send):
        yield partial(_silent, np.arange(problem.sizes.devices) == device)
    spent_w = terms.load_w(terms.completed(plan.variables)) * ~plan.asleep
    unused = spent_w * problem.frame_s < _FAINT * expected.stored_j
    for name, values in plan.variables.items():
        if not terms.variables[name].binary and values.shape == unused.shape and terms.loading:
            yield from (partial(_lowest, problem, name, k) for k in np.flatnonzero(unused))


def _lowest(problem: FrameProblem, name: str, entry: int | np.intp, plan: Plan) -> Plan:
    values = np.array(plan.variables[name])
    values.flat[entry] = np.ravel(problem.posed_terms.variables[name].low)[entry]
    return replace(plan, variables={**plan.variables, name: values})


def _silent(entries: Bools, plan: Plan) -> Plan:
    return replace(plan, uplink_power_w=plan.uplink_power_w * ~entries)


def _dark(interval: int, plan: Plan) -> Plan:
    others = np.arange(len(plan.duration_s)) != interval
    return replace(plan, hap_covariance_w=plan.hap_covariance_w * others[:, None, None])
