"""The cost without its constraints: minus the utility, and the draws.

Max-min has no gradient where rates tie. So a common rate is maximised in its place, which the
`FAIRNESS` constraints keep under each device's rate over its weight.
"""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    COMMON,
    DEMAND,
    PRICE,
    RADIATED,
    RATE,
    ROOM,
    ROUNDING,
    SPAN,
    SUPPLY,
    FrameData,
    Task,
)

TINY_RATE = 1e-100
STEEPEST_PRICE, MOST_RISE = 20.0, 200.0  # as in the frame problem and its merit
_DRAW_ROUNDING = 0.01  # of the draw's unit


@inlined
def is_max_min(task: Task) -> bool:
    return bool(task.mean_order == -math.inf)


@inlined
def _counted_rate(task: Task, totals: Floats, device: int) -> float:
    """Beyond its ceiling it rises by its logarithm, so that it pulls no harder than there."""
    rate, ceiling = totals[RATE, device], task.ceiling_rate[device]
    return float(rate if rate <= ceiling else ceiling * (1 + math.log(rate / ceiling)))


@inlined
def _counted_slope(task: Task, totals: Floats, device: int) -> float:
    rate, ceiling = totals[RATE, device], task.ceiling_rate[device]
    return float(1.0 if rate <= ceiling else ceiling / rate)


@inlined
def _log_term(task: Task, totals: Floats, device: int) -> float:
    """ln(weight · rate^order)."""
    log_rate = math.log(_counted_rate(task, totals, device) + TINY_RATE)
    return float(math.log(task.weight[device]) + task.mean_order * log_rate)


@inlined
def log_mean(task: Task, totals: Floats) -> float:
    """ln of the rates' power mean, or of the common rate."""
    order, devices = task.mean_order, len(task.weight)
    if order == 1:
        total = 0.0
        for k in range(devices):
            total += task.weight[k] * _counted_rate(task, totals, k)
        return math.log(total + task.assured + TINY_RATE)
    if is_max_min(task):
        return float(totals[COMMON, 0])
    total, highest = 0.0, math.log(task.assured + 1e-300)
    if order == 0:
        for k in range(devices):
            total += task.weight[k] * math.log(_counted_rate(task, totals, k) + TINY_RATE)
        return total
    for k in range(devices):
        if task.weight[k] > 0:
            highest = max(highest, _log_term(task, totals, k))
    total = (task.assured + 1e-300) * math.exp(-highest)
    for k in range(devices):
        if task.weight[k] > 0:
            total += math.exp(_log_term(task, totals, k) - highest)
    return float((highest + math.log(total)) / order)


@inlined
def mean_slope(task: Task, totals: Floats, log_of_mean: float, device: int) -> float:
    """The derivative of `log_mean` against a rate."""
    if task.weight[device] == 0 or is_max_min(task):
        return 0.0
    counted = _counted_slope(task, totals, device)
    if task.mean_order == 1:
        return float(counted * task.weight[device] * math.exp(-log_of_mean))
    share = math.exp(_log_term(task, totals, device) - task.mean_order * log_of_mean)
    return float(counted * share / (_counted_rate(task, totals, device) + TINY_RATE))


@inlined
def _stored_value(banking: Floats, totals: Floats, device: int) -> tuple[float, float]:
    """The worth of a store's gain, with the kink at its room rounded; and its slope."""
    price, span_w = banking[PRICE, device], banking[SPAN, device]
    gain_w = totals[SUPPLY, device] - totals[DEMAND, device]
    beyond_w = gain_w - banking[ROOM, device]
    rounded_w = math.sqrt(beyond_w**2 + banking[ROUNDING, device] ** 2)
    gain_w -= (beyond_w + rounded_w) / 2
    curved_w = max(gain_w, -STEEPEST_PRICE * span_w)
    slope = math.exp(-curved_w / span_w)
    value = -span_w * math.expm1(-curved_w / span_w) + (gain_w - curved_w) * slope
    return price * value, price * slope * (1 - beyond_w / rounded_w) / 2


@inlined
def utility(
    frame: FrameData, task: Task, totals: Floats, log_of_mean: float
) -> tuple[float, float, float]:
    """As the search's merit has it, with its slopes against Φ and against the stores' worth."""
    log_form = task.rate_exponent * log_of_mean
    if task.power_exponent > 0:
        log_form -= task.power_exponent * math.log(totals[RADIATED, 0] + task.static_w)
    if len(frame.banking) == 0:
        return log_form, 1.0, 0.0
    rise = log_form - frame.reference
    exponent = min(frame.growth * rise, MOST_RISE)
    total = task.objective_slope * (math.expm1(exponent) / frame.growth if frame.growth else rise)
    for k in range(len(task.awake)):
        total += _stored_value(frame.banking, totals, k)[0]
    outer = 1 / math.sqrt(1 + total**2)
    return math.asinh(total), outer * task.objective_slope * math.exp(exponent), outer


@compiled
def add_objective(frame: FrameData, task: Task, totals: Floats, price: Floats) -> float:
    """Returns the cost, and adds its derivatives to the prices."""
    log_of_mean, weight = log_mean(task, totals), task.objective_weight
    value, per_log_form, per_banked = utility(frame, task, totals, log_of_mean)
    cost, on_mean = -weight * value, weight * per_log_form * task.rate_exponent
    if is_max_min(task):
        price[COMMON, 0] -= on_mean
    on_power = weight * per_log_form * task.power_exponent
    price[RADIATED, 0] += on_power / (totals[RADIATED, 0] + task.static_w)
    per_weight = math.exp(-log_of_mean) if task.mean_order == 1 else 0.0  # spares one for each
    for k in range(len(task.awake)):
        slope = per_weight * task.weight[k] * _counted_slope(task, totals, k)
        slope = slope if per_weight else mean_slope(task, totals, log_of_mean, k)
        price[RATE, k] -= on_mean * slope
        if per_banked > 0:
            slope = weight * per_banked * _stored_value(frame.banking, totals, k)[1]
            price[DEMAND, k] += slope
            price[SUPPLY, k] -= slope
        if task.reserve_w[k] > 0:
            cost += _add_draw(task, totals, price, k)
    return cost


@inlined
def _add_draw(task: Task, totals: Floats, price: Floats, k: int) -> float:
    """ln(1 + draw/unit)."""
    free_w = totals[SUPPLY, k] + task.credit_w[0, k] - task.reserve_w[k]
    excess = (totals[DEMAND, k] - free_w) / task.draw_unit_w[k]
    rounded = math.sqrt(excess**2 + _DRAW_ROUNDING**2)
    draw = (excess + rounded) / 2  # a smooth max(excess, 0)
    slope = draw / (rounded * (1 + draw) * task.draw_unit_w[k])
    price[DEMAND, k] += slope
    price[SUPPLY, k] -= slope
    return math.log(1 + draw)
