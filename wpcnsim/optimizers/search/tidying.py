"""Taking out what a descent's barrier leaves of variables and powers that are of no use."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_FAINT = 1e-2  # of what a device stores


def tidied(problem: FrameProblem, plan: Plan) -> Plan:
    """So that a device that only sends has no speed of its processor, and the reverse."""
    expected = forecast(problem, plan)
    for name, entry in _candidates(problem, plan, expected):
        if name:
            values = plan.variables[name].copy()
            values.flat[entry] = np.ravel(problem.posed_terms.variables[name].low)[entry]
            trial = replace(plan, variables={**plan.variables, name: values})
        else:
            others = np.arange(problem.sizes.devices) != entry
            trial = replace(plan, uplink_power_w=plan.uplink_power_w * others)
        then, awake = forecast(problem, trial), ~plan.asleep
        pays = (then.spare_j >= np.minimum(expected.spare_j, 0.0))[awake].all()
        if pays and then.standing >= expected.standing and (then.rate >= expected.rate).all():
            plan, expected = trial, then
    return plan


def _candidates(problem: FrameProblem, plan: Plan, expected: Forecast) -> Iterator[tuple[str, int]]:
    """Entries of variables by name, and with no name a device's powers."""
    terms, is_faint = problem.posed_terms, expected.radiated_j < _FAINT * expected.stored_j
    faint = np.flatnonzero(is_faint & (expected.radiated_j > 0) & ~problem._must_send)
    yield from (("", device) for device in faint.tolist())
    spent_w = terms.load_w(terms.completed(plan.variables)) * ~plan.asleep
    unused = spent_w * problem.frame_s < _FAINT * expected.stored_j
    for name, values in plan.variables.items():
        if not terms.variables[name].binary and values.shape == unused.shape and terms.loading:
            yield from ((name, device) for device in np.flatnonzero(unused).tolist())
