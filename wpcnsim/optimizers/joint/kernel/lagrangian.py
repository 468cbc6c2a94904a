"""The augmented Lagrangian of the frame problem.

The objective and the constraints are logarithms of ratios. So nothing depends on the units, and a
multiplier is the share of the objective that one share more of its constraint would cost.
Multipliers are capped, which turns an infeasible problem into one of least violation.
"""

import math
from typing import NamedTuple

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import real_dot
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    DEMAND,
    DRAIN,
    MIN_RATE,
    NEUTRALITY,
    RATE,
    STORAGE,
    SUPPLY,
    Network,
    Task,
)

TINY_W = 1e-30
_RATE_FLOOR = 1e-3  # of the minimum rate; keeps the logarithm finite
_SLACK = -50.0  # the value of a constraint that does not apply


class Duals(NamedTuple):
    """Arrays are shaped (3, device), but for the prices."""

    multiplier: Floats
    stiffness: Floats
    violation: Floats  # positive where the constraint is broken
    force: Floats  # multiplier + stiffness · violation, from zero to the cap
    price: Floats  # (4, device): the cost's derivative against each total
    cap: float


@inlined
def objective(network: Network, totals: Floats) -> float:
    return real_dot(network.weight, totals[RATE]) + 1e-100


@inlined
def padded_rate(task: Task, totals: Floats, device: int) -> float:
    return float(totals[RATE, device] + _RATE_FLOOR * task.min_rate[device] + 1e-100)


@inlined
def income_w(task: Task, totals: Floats, device: int) -> float:
    return float(totals[SUPPLY, device] + max(task.allowance_w[device], 0.0) + TINY_W)


@inlined
def outgo_w(task: Task, totals: Floats, device: int) -> float:
    return float(totals[DEMAND, device] + max(-task.allowance_w[device], 0.0) + TINY_W)


@compiled
def set_violations(task: Task, totals: Floats, violation: Floats) -> None:
    for k in range(len(task.awake)):
        violation[MIN_RATE, k] = violation[NEUTRALITY, k] = violation[STORAGE, k] = _SLACK
        if not task.awake[k]:
            continue
        if task.min_rate[k] > 0:
            needed = (1 + _RATE_FLOOR) * task.min_rate[k]
            violation[MIN_RATE, k] = math.log(needed / padded_rate(task, totals, k))
        violation[NEUTRALITY, k] = math.log(outgo_w(task, totals, k) / income_w(task, totals, k))
        if totals[DRAIN, k] > 1e-3 * task.drain_limit_w[k]:
            violation[STORAGE, k] = math.log(totals[DRAIN, k] / (task.drain_limit_w[k] + TINY_W))


@compiled
def set_prices(task: Task, totals: Floats, force: Floats, price: Floats) -> None:
    """The derivatives of Σ force · violation against the totals."""
    for k in range(len(task.awake)):
        price[RATE, k] = -force[MIN_RATE, k] / padded_rate(task, totals, k)
        price[SUPPLY, k] = -force[NEUTRALITY, k] / income_w(task, totals, k)
        price[DEMAND, k] = force[NEUTRALITY, k] / outgo_w(task, totals, k)
        price[DRAIN, k] = force[STORAGE, k] / (totals[DRAIN, k] + TINY_W)


@compiled
def cost_of(network: Network, task: Task, totals: Floats, duals: Duals) -> float:
    """The value to minimise. Leaves the violations, forces and prices in `duals`."""
    set_violations(task, totals, duals.violation)
    sum_rate = objective(network, totals)
    cost = -math.log(sum_rate)
    for row in range(len(duals.force)):
        for k in range(len(task.awake)):
            multiplier, stiffness = duals.multiplier[row, k], duals.stiffness[row, k]
            force = min(max(multiplier + stiffness * duals.violation[row, k], 0.0), duals.cap)
            cost += force * duals.violation[row, k] - (force - multiplier) ** 2 / (2 * stiffness)
            duals.force[row, k] = force
    set_prices(task, totals, duals.force, duals.price)
    for k in range(len(task.awake)):
        duals.price[RATE, k] -= network.weight[k] / sum_rate
    return cost
