"""The constraints, each as ln of a ratio that must not exceed 1.

So nothing depends on the units, and a multiplier is the share of the objective that one share more
of its constraint would cost.
"""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.compiling import inlined
from wpcnsim.optimizers.joint.kernel.data import (
    BUDGET,
    CEILING,
    COMMON,
    DEMAND,
    DRAIN,
    FAIRNESS,
    MIN_RATE,
    RADIATED,
    RATE,
    STORAGE,
    SUPPLY,
    Task,
)
from wpcnsim.optimizers.joint.kernel.objective import TINY_RATE, is_max_min

TINY_W = 1e-30
_RATE_FLOOR = 1e-3  # of the minimum rate; keeps the logarithm finite
_SLACK = -50.0  # the value of a constraint that does not apply


@inlined
def padded_rate(task: Task, totals: Floats, device: int) -> float:
    return float(totals[RATE, device] + _RATE_FLOOR * task.min_rate[device] + TINY_RATE)


@inlined
def log_rate_per_weight(task: Task, totals: Floats, device: int) -> float:
    return math.log((totals[RATE, device] + TINY_RATE) / task.weight[device])


@inlined
def income_w(task: Task, totals: Floats, budget: int, device: int) -> float:
    credit_w = task.credit_w[budget, device]
    return float(totals[SUPPLY + 2 * budget, device] + max(credit_w, 0.0) + TINY_W)


@inlined
def outgo_w(task: Task, totals: Floats, budget: int, device: int) -> float:
    credit_w = task.credit_w[budget, device]
    return float(totals[DEMAND + 2 * budget, device] + max(-credit_w, 0.0) + TINY_W)


@inlined
def set_violations(task: Task, totals: Floats, violation: Floats) -> None:
    for k in range(len(task.awake)):
        for row in range(len(violation)):
            violation[row, k] = _SLACK
        if not task.awake[k]:
            continue
        if task.min_rate[k] > 0:
            needed = (1 + _RATE_FLOOR) * task.min_rate[k]
            violation[MIN_RATE, k] = math.log(needed / padded_rate(task, totals, k))
        if totals[RATE, k] > _RATE_FLOOR * task.ceiling_rate[k]:
            violation[CEILING, k] = math.log(totals[RATE, k] / task.ceiling_rate[k])
        if totals[DRAIN, k] > 1e-3 * task.drain_limit_w[k]:
            violation[STORAGE, k] = math.log(totals[DRAIN, k] / (task.drain_limit_w[k] + TINY_W))
        if is_max_min(task) and task.weight[k] > 0:
            violation[FAIRNESS, k] = totals[COMMON, 0] - log_rate_per_weight(task, totals, k)
        for b in range(len(task.coverage)):
            spent_w = outgo_w(task, totals, b, k)
            if b == 0 or spent_w > TINY_W:
                violation[BUDGET + b, k] = math.log(spent_w / income_w(task, totals, b, k))


@inlined
def set_prices(task: Task, totals: Floats, multiplier: Floats, price: Floats) -> None:
    """The derivatives of Σ multiplier · violation against the totals."""
    price[RADIATED, 0] = price[COMMON, 0] = 0.0
    for k in range(len(task.awake)):
        price[RATE, k] = -multiplier[MIN_RATE, k] / padded_rate(task, totals, k)
        on_log_rate = multiplier[CEILING, k] - multiplier[FAIRNESS, k]
        price[RATE, k] += on_log_rate / (totals[RATE, k] + TINY_RATE)
        price[COMMON, 0] += multiplier[FAIRNESS, k]
        price[DRAIN, k] = multiplier[STORAGE, k] / (totals[DRAIN, k] + TINY_W)
        for b in range(len(task.coverage)):
            price[SUPPLY + 2 * b, k] = -multiplier[BUDGET + b, k] / income_w(task, totals, b, k)
            price[DEMAND + 2 * b, k] = multiplier[BUDGET + b, k] / outgo_w(task, totals, b, k)
