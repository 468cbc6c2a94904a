"""Charging that no objective asks for: of devices that are off, and with time that is left over."""

from dataclasses import replace

import numpy as np

from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices, best_beams
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.typical import typical

_OFF_SHARES, _MOST_OFF_SHARES = 2.0, 20.0  # of the beam, in units of an even share
_STEPS = 0.5 ** np.arange(6)  # towards the best beam
_NOTABLE_SPARE = 0.01  # of a device's harvest


def with_prices_for_the_off(problem: FrameProblem) -> FrameProblem:
    """A device that is off gets a price, the higher the more its store leaks."""
    if problem.powered.all():
        return problem
    sizes = typical(problem)
    leak = problem.leakage_w * problem.frame_s / sizes.harvest_j
    price = sizes.price * np.minimum(_OFF_SHARES * np.maximum(2 * leak, 1), _MOST_OFF_SHARES)
    given = 0.0 if problem.energy_price is None else problem.energy_price
    return replace(problem, energy_price=np.maximum(given, price * ~problem.powered))


def for_charging_alone(problem: FrameProblem) -> FrameProblem:
    """For a frame in which nobody sends: all sleep, and every joule is worth the same."""
    price, off = typical(problem).price.mean(), np.zeros_like(problem.powered)
    return replace(problem, energy_price=np.full(len(off), price), powered=off)


def topped_up(problem: FrameProblem, plan: Plan) -> Plan:
    """Turn the beams of intervals without senders to store more, as far as that costs nothing."""
    idle = plan.layout.hap_on & ~plan.uplink_power_w.any(1) & (plan.duration_s > 0)
    idle &= plan.harvesting.all(1) if plan.layout.routes else True
    if problem.held:
        idle &= ~problem._held_in(plan.layout).beams & (problem.held.directions is None)
    if not idle.any():
        return plan
    expected = forecast(problem, plan)
    if not (plan.asleep | (expected.surplus_j > _NOTABLE_SPARE * expected.stored_j)).any():
        return plan
    level = np.ones(plan.uplink_power_w.shape) * (problem.room_j > 0)
    beams = best_beams(problem, plan, Prices(level[0], level, level[0], 0.0), idle)
    turn_w = np.zeros(plan.hap_covariance_w.shape, complex)
    turn_w[idle] = problem.max_power_w * beams - plan.hap_covariance_w[idle]
    least_j = np.minimum(expected.balance_j, 0.0)[:, ~plan.asleep]
    for step in _STEPS.tolist():
        trial = replace(plan, hap_covariance_w=plan.hap_covariance_w + step * turn_w)
        then = forecast(problem, trial)
        keeps = (then.balance_j[:, ~plan.asleep] >= least_j).all() and (
            then.headroom_j >= np.minimum(expected.headroom_j, 0.0)
        ).all()
        if (
            keeps
            and then.standing >= expected.standing
            and then.stored_j.sum() > expected.stored_j.sum()
        ):
            return trial
    return plan
