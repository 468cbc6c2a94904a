"""The augmented Lagrangian of the frame problem.

The objective and the constraints are logarithms of ratios. So nothing depends on the units, and a
multiplier is the share of the objective that one share more of its constraint would cost.
Multipliers are capped, which turns an infeasible problem into one of least violation.

The gradient against the logarithm of a duration or an energy vanishes with the quantity itself, so
one that a long step had shrunk would never grow again. A logarithmic barrier keeps each alive.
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
    Signals,
    Task,
)

TINY_W = 1e-30
_RATE_FLOOR = 1e-3  # of the minimum rate; keeps the logarithm finite
_DRAW_ROUNDING = 0.01  # of the draw's unit
_SLACK = -50.0  # the value of a constraint that does not apply
# Past this violation a constraint is stiffer, whatever its multiplier. Or else a device whose
# energy is still cheap overspends a hundredfold, and squeezes the others out of the frame.
_WALL, _WALL_STIFFNESS = 0.3, 0.35


class Duals(NamedTuple):
    """Arrays are shaped (3, device), but for the prices."""

    multiplier: Floats
    stiffness: Floats
    violation: Floats  # positive where the constraint is broken
    force: Floats  # multiplier + stiffness · violation, from zero to the cap
    price: Floats  # (4, device): the cost's derivative against each total
    cap: float


@inlined
def objective(task: Task, totals: Floats) -> float:
    return real_dot(task.weight, totals[RATE]) + task.assured_objective + 1e-100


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
def add_goal(task: Task, totals: Floats, price: Floats) -> float:
    """Returns the cost without its constraints, and adds its derivatives to the prices."""
    sum_rate = objective(task, totals)
    cost = -task.objective_weight * math.log(sum_rate)
    for k in range(len(task.awake)):
        price[RATE, k] -= task.objective_weight * task.weight[k] / sum_rate
        if task.reserve_w[k] > 0:
            free_w = totals[SUPPLY, k] + task.allowance_w[k] - task.reserve_w[k]
            excess = (totals[DEMAND, k] - free_w) / task.draw_unit_w[k]
            rounded = math.sqrt(excess**2 + _DRAW_ROUNDING**2)
            draw = (excess + rounded) / 2  # a smooth max(excess, 0)
            cost += math.log(1 + draw)
            slope = draw / (rounded * (1 + draw) * task.draw_unit_w[k])
            price[DEMAND, k] += slope
            price[SUPPLY, k] -= slope
    return cost


@compiled
def barrier_cost(task: Task, point: Floats, signals: Signals) -> float:
    """−Σ ln, over the durations and the senders' energies."""
    cost, devices = 0.0, len(task.awake)
    for i in range(len(signals.fraction)):
        cost -= math.log(signals.fraction[i])
        for s in range(signals.sender_count[i]):
            cost -= point[signals.at.energy + i * devices + signals.senders[i, s]]
    return cost


@compiled
def add_barrier_gradient(task: Task, signals: Signals, barrier: float, gradient: Floats) -> None:
    devices, free_count, free_time = len(task.awake), 0, 0.0
    for i in range(len(signals.fraction)):
        if task.fixed_fraction[i] == 0:
            free_count, free_time = free_count + 1, free_time + signals.fraction[i]
    for i in range(len(signals.fraction)):
        if task.fixed_fraction[i] == 0:
            gradient[i] -= barrier * (1 - free_count * signals.fraction[i] / free_time)
        for s in range(signals.sender_count[i]):
            gradient[signals.at.energy + i * devices + signals.senders[i, s]] -= barrier


@inlined
def _penalty(
    violation: float, multiplier: float, stiffness: float, cap: float
) -> tuple[float, float]:
    """The augmented Lagrangian's term for one constraint, and its slope."""
    force = min(max(multiplier + stiffness * violation, 0.0), cap)
    return force * violation - (force - multiplier) ** 2 / (2 * stiffness), force


@compiled
def cost_of(task: Task, totals: Floats, duals: Duals) -> float:
    """The value to minimise. Leaves the violations, forces and prices in `duals`."""
    set_violations(task, totals, duals.violation)
    cost = 0.0
    for row in range(len(duals.force)):
        for k in range(len(task.awake)):
            multiplier, stiffness = duals.multiplier[row, k], duals.stiffness[row, k]
            violation = duals.violation[row, k]
            penalty, force = _penalty(min(violation, _WALL), multiplier, stiffness, duals.cap)
            if violation > _WALL:
                stiffness += _WALL_STIFFNESS
                more, force = _penalty(violation - _WALL, force, stiffness, duals.cap)
                penalty += more
            cost += penalty
            duals.force[row, k] = force
    set_prices(task, totals, duals.force, duals.price)
    return cost + add_goal(task, totals, duals.price)
