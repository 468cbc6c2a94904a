"""Fitting a plan's uplink powers to the devices' energy, on the true charging curves."""

from dataclasses import replace

import numpy as np

from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_ROUNDS = 60
_ROUNDING = 1e-10  # of the energy that a device handles


def within_budget(problem: FrameProblem, plan: Plan) -> tuple[Plan, Forecast]:
    """Lower the powers of devices that overspend. One that cannot cover its circuit sleeps."""
    overshoot = 1e-3
    while True:
        outlook = forecast(problem, plan)
        slack_j = _ROUNDING * (outlook.stored_j + outlook.radiated_j)
        over = (outlook.spare_j < -slack_j) & ~plan.asleep
        if not over.any():
            return plan, outlook
        # A lower power recycles less to the others, so cut a little more, and more each round.
        cut_j = -outlook.spare_j * (1 + overshoot)
        overshoot *= 3
        kept = np.where(over, 1 - cut_j / np.maximum(outlook.radiated_j, 1e-100), 1.0)
        asleep = plan.asleep | (over & (outlook.radiated_j == 0))
        power_w = plan.uplink_power_w * np.maximum(kept, 0.0) * ~asleep
        plan = replace(plan, uplink_power_w=power_w, asleep=asleep)


def spending_all(problem: FrameProblem, plan: Plan) -> tuple[Plan, Forecast]:
    """Give each sender the one power that spends its whole budget, recycled energy included."""
    sending = plan.sending
    sending_s = np.maximum(plan.duration_s @ sending, 1e-100)
    plan = replace(plan, uplink_power_w=np.zeros(sending.shape))
    for _ in range(_ROUNDS):
        outlook = forecast(problem, plan)
        power_w = sending * np.maximum(outlook.radiated_j + outlook.spare_j, 0.0) / sending_s
        settled = (abs(power_w - plan.uplink_power_w) <= _ROUNDING * power_w).all()
        plan = replace(plan, uplink_power_w=power_w)
        if settled:
            break
    return within_budget(problem, plan)
