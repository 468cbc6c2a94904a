"""Fitting a plan's uplink powers to the devices' energy, on the true charging curves."""

from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.forecast import Forecast, coverage_of, forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import free_shares, harvesting_more

_ROUNDS = 60
_ROUNDING = 1e-10  # of the energy that a device handles


def within_budget(problem: FrameProblem, plan: Plan) -> tuple[Plan, Forecast]:
    """Lower the powers of devices that overspend. One that cannot cover its circuit sleeps.

    One with no power to lower first harvests more of what it decodes or reflects.
    What the problem holds is put in, and stays. So one that cannot pay for its held power sleeps.
    """
    coverage, overshoot = coverage_of(problem, plan.layout), 1e-3
    free = np.isnan(problem._held_in(plan.layout).uplink_power_w) if problem.held else True
    plan = within_power_limits(problem, problem._keeping_holds(plan))
    while True:
        expected = forecast(problem, plan)
        if (idle := _with_nothing_to_forward(plan, expected) & free).any():
            plan = replace(plan, uplink_power_w=plan.uplink_power_w * ~idle)
            continue
        debt_j = -expected.balance_j
        debt_j[0] = np.maximum(debt_j[0], -expected.headroom_j)
        over = (debt_j > _ROUNDING * (expected.stored_j + expected.radiated_j)) & ~plan.asleep
        if not over.any():
            return plan, expected
        # A lower power recycles less to the others, so cut a little more, and more each round.
        radiated_j = coverage * plan.duration_s @ (plan.uplink_power_w * free)
        cut = over * np.minimum(debt_j * (1 + overshoot), radiated_j) / (radiated_j + 1e-100)
        kept = 1 - ((coverage > 0)[..., None] * cut[:, None]).max(0) * free
        stuck = np.asarray((over & (radiated_j < 1e-80)).any(0))
        if (raised := _may_harvest_more(problem, plan, stuck)) is not None:
            plan = harvesting_more(plan, raised, max(1 - overshoot, 0.0))
            stuck &= ~raised.any(0)
        asleep, overshoot = plan.asleep | stuck, 3 * overshoot
        plan = replace(plan, uplink_power_w=plan.uplink_power_w * kept * ~asleep, asleep=asleep)


def _may_harvest_more(problem: FrameProblem, plan: Plan, devices: Bools) -> Bools | None:
    if plan.harvest_share is None or not devices.any():
        return None
    is_free = np.isnan(problem._held_in(plan.layout).harvest_share) & (plan.harvest_share < 1)
    return is_free & free_shares(problem, plan.layout)[:, :-1] & devices


def _with_nothing_to_forward(plan: Plan, expected: Forecast) -> Bools:
    """Such a relay stays silent, so no plan may count on recycling its signal."""
    idle = np.zeros(plan.uplink_power_w.shape, bool)
    for turn, rate in expected._forwarded.items():
        idle[turn] = rate == 0 and plan.uplink_power_w[turn] > 0
    return idle


def within_power_limits(problem: FrameProblem, plan: Plan) -> Plan:
    """With each uplink cut to its peak, and the beams that are not held dimmed to their mean."""
    if not problem.terms:
        return plan
    radiated_j = plan.duration_s * hap_power_w(plan.hap_covariance_w)
    free = ~problem._held_in(plan.layout).beams
    free_j, held_j = float(radiated_j @ free), float(radiated_j @ ~free)
    left_j = max(problem.mean_power_w * problem.frame_s - held_j, 0.0)
    share = np.where(free, left_j / free_j if free_j > left_j else 1.0, 1.0)
    return replace(
        plan,
        hap_covariance_w=plan.hap_covariance_w * share[:, None, None],
        uplink_power_w=np.minimum(plan.uplink_power_w, problem.peak_power_w),
    )


def spending_all(problem: FrameProblem, plan: Plan) -> tuple[Plan, Forecast]:
    """Give each sender the one power that spends its whole budget, recycled energy included."""
    sending = plan.sending
    sending_s = np.maximum(plan.duration_s @ sending, 1e-100)
    plan = within_power_limits(problem, replace(plan, uplink_power_w=np.zeros(sending.shape)))
    for _ in range(_ROUNDS):
        expected = forecast(problem, plan)
        power_w = sending * np.maximum(expected.radiated_j + expected.spare_j, 0.0) / sending_s
        settled = (abs(power_w - plan.uplink_power_w) <= _ROUNDING * power_w).all()
        plan = replace(plan, uplink_power_w=power_w)
        if settled:
            break
    return within_budget(problem, plan)
