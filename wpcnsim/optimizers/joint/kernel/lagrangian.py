"""The augmented Lagrangian, and a barrier.

Multipliers have an upper limit, which turns an infeasible problem into one of least violation.

The gradient against the logarithm of a duration or an energy vanishes with the quantity itself, so
one that a long step had shrunk would never grow again. A logarithmic barrier keeps each alive.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import assign, clear
from wpcnsim.optimizers.joint.kernel.compiling import allocating, compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    BUDGET,
    CEILING,
    FAIRNESS,
    Signals,
    Task,
    first_limit,
    is_held,
)
from wpcnsim.optimizers.joint.kernel.playing import play_back

# Past this violation the penalty is higher, whatever the multiplier. Or else a device whose
# energy is still cheap overspends a hundredfold, and squeezes the others out of the frame.
_LARGE_VIOLATION, _FURTHER_PENALTY = 0.3, 0.35
_NEARLY_BINDING = -0.3  # a constraint that is slacker adds no curvature


class Duals(NamedTuple):
    """Arrays are shaped (constraint row, device), but for the prices."""

    multiplier: Floats
    penalty: Floats
    violation: Floats  # positive where the constraint is broken
    next_multiplier: Floats  # multiplier + penalty · violation, from zero to the limit
    price: Floats  # shaped like the totals: the cost's derivative against each
    max_multiplier: float


class Update(NamedTuple):
    """What an update of the multipliers found."""

    violation_cost: float  # Σ multiplier · violation: what removing the violations would cost
    uncertainty: float  # of that cost
    residual: float  # the greatest distance from a constraint that has a multiplier
    at_limit: bool  # whether a multiplier is


@allocating
def new_duals(task: Task, signals: Signals, multiplier: Floats, max_multiplier: float) -> Duals:
    shape, at, program = multiplier.shape, task.at, signals.program
    violation = program.values[at.violation : at.violation + multiplier.size].reshape(shape)
    price = program.adjoints[at.totals : at.totals + signals.totals.size]
    return Duals(
        multiplier=multiplier,
        penalty=np.zeros(shape),
        violation=violation,
        next_multiplier=np.zeros(shape),
        price=price.reshape(signals.totals.shape),
        max_multiplier=max_multiplier,
    )


@compiled
def cost_of(task: Task, signals: Signals, duals: Duals) -> float:
    """The value to minimise, once the program is played. Leaves the next multipliers in `duals`."""
    cost, limit = 0.0, duals.max_multiplier
    for row in range(len(duals.violation)):
        for k in range(len(task.awake)):
            violation, penalty = duals.violation[row, k], duals.penalty[row, k]
            if duals.multiplier[row, k] == 0 and violation <= 0:  # as most are
                duals.next_multiplier[row, k] = 0.0
                continue
            near = min(violation, _LARGE_VIOLATION)
            term, slope = _term(near, duals.multiplier[row, k], penalty, limit)
            if violation > near:
                further, slope = _term(violation - near, slope, penalty + _FURTHER_PENALTY, limit)
                term += further
            cost += term
            duals.next_multiplier[row, k] = slope
    return cost + float(signals.program.values[task.at.cost])


@compiled
def set_adjoints(task: Task, signals: Signals, multiplier: Floats, on_cost: float) -> None:
    """Play the program back from on_cost · cost + Σ multiplier · violation."""
    adjoints, (rows, devices) = signals.program.adjoints, multiplier.shape
    clear(adjoints)
    for row in range(rows):
        first = task.at.violation + row * devices
        assign(adjoints[first : first + devices], multiplier[row])
    adjoints[task.at.cost] = on_cost
    play_back(signals.program, adjoints, False)


@inlined
def penalty_if_near(duals: Duals, row: int, device: int) -> float:
    near = duals.violation[row, device] > _NEARLY_BINDING
    return float(duals.penalty[row, device]) if near else 0.0


@inlined
def _term(violation: float, multiplier: float, penalty: float, limit: float) -> tuple[float, float]:
    """One constraint's part of the cost, and its slope."""
    slope = min(max(multiplier + penalty * violation, 0.0), limit)
    return slope * violation - (slope - multiplier) ** 2 / (2 * penalty), slope


@compiled
def set_penalties(task: Task, duals: Duals, factor: float) -> None:
    """Each is `factor` times its multiplier, so that cheap and dear constraints converge alike."""
    rows, devices = duals.multiplier.shape
    for row in range(rows):
        least = task.least_multiplier[row]
        for k in range(devices):
            duals.multiplier[row, k] = min(duals.multiplier[row, k], duals.max_multiplier)
            duals.penalty[row, k] = factor * (duals.multiplier[row, k] + least)


@compiled
def update_multipliers(duals: Duals) -> Update:
    cost, uncertainty, residual, at_limit = 0.0, 0.0, 0.0, False
    rows, devices = duals.multiplier.shape
    for row in range(rows):
        for k in range(devices):
            multiplier, violation = duals.next_multiplier[row, k], duals.violation[row, k]
            uncertainty += abs(multiplier - duals.multiplier[row, k]) * min(abs(violation), 1.0)
            duals.multiplier[row, k] = multiplier
            if multiplier > 0:
                cost += multiplier * violation
                residual = max(residual, abs(violation))
                at_limit = at_limit or multiplier >= duals.max_multiplier
    return Update(
        violation_cost=cost, uncertainty=uncertainty, residual=residual, at_limit=at_limit
    )


@compiled
def worst_violation(duals: Duals, first_row: int) -> float:
    worst = 0.0
    for row in range(first_row, len(duals.violation)):
        for violation in duals.violation[row]:
            worst = max(worst, violation)
    return worst


@compiled
def set_device_violations(task: Task, duals: Duals, by_device: Floats) -> float:
    """Each device's violations, and a little for what its constraints cost. Returns the worst one.

    A lower common rate mends a `FAIRNESS` constraint, and a lower power a `CEILING`, so those do
    not count. Of its budgets, which count the same energy, only the worst does.
    """
    worst = 0.0
    for k in range(len(by_device)):
        budgets = 0.0
        for row in range(BUDGET, first_limit(task)):
            budgets = max(budgets, duals.violation[row, k])
            by_device[k] += 1e-3 * duals.multiplier[row, k]
        by_device[k], worst = by_device[k] + budgets, max(worst, budgets)
        for row in range(FAIRNESS):
            by_device[k] += max(duals.violation[row, k], 0.0) + 1e-3 * duals.multiplier[row, k]
            worst = max(worst, duals.violation[row, k])
    return worst


@compiled
def barrier_terms(signals: Signals) -> int:
    terms = len(signals.sender_count) + signals.at.energy - signals.at.variable
    for count in signals.sender_count:
        terms += count
    return terms


@inlined
def _is_kept_alive(task: Task, duals: Duals, i: int, device: int) -> bool:
    """A sender at its ceiling would get a short turn in which to waste its energy."""
    return bool(duals.multiplier[CEILING, device] == 0 and not task.backscattering[i, device])


@compiled
def barrier_cost(task: Task, point: Floats, signals: Signals, duals: Duals) -> float:
    """−Σ ln, over the durations, the senders' energies, and the room of variables and shares."""
    cost, devices = 0.0, len(task.awake)
    for n in range(signals.at.variable, signals.at.energy):
        cost += (
            0.0 if is_held(task, n) else abs(point[n]) + 2 * math.log1p(math.exp(-abs(point[n])))
        )
    for i in range(len(signals.fraction)):
        cost -= math.log(signals.fraction[i])
        for s in range(signals.sender_count[i]):
            k = signals.senders[i, s]
            cost -= point[signals.at.energy + i * devices + k] * _is_kept_alive(task, duals, i, k)
    return cost


@compiled
def add_barrier_gradient(
    task: Task, point: Floats, signals: Signals, duals: Duals, barrier: float, gradient: Floats
) -> None:
    for n in range(signals.at.variable, signals.at.energy):
        gradient[n] += barrier * math.tanh(point[n] / 2)
    devices, free_count, free_time = len(task.awake), 0, 0.0
    for i in range(len(signals.fraction)):
        if task.fixed_fraction[i] == 0:
            free_count, free_time = free_count + 1, free_time + signals.fraction[i]
    for i in range(len(signals.fraction)):
        if task.fixed_fraction[i] == 0:
            gradient[i] -= barrier * (1 - free_count * signals.fraction[i] / free_time)
        for s in range(signals.sender_count[i]):
            if _is_kept_alive(task, duals, i, signals.senders[i, s]):
                gradient[signals.at.energy + i * devices + signals.senders[i, s]] -= barrier
