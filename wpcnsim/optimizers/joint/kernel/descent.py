"""The method of multipliers: minimise the cost, update the multipliers, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.kernel.algebra import assign, real_dot
from wpcnsim.optimizers.joint.kernel.compiling import allocating, compiled
from wpcnsim.optimizers.joint.kernel.data import MIN_RATE, Adjoints, Network, Signals, Task, scratch
from wpcnsim.optimizers.joint.kernel.gradient import differentiate
from wpcnsim.optimizers.joint.kernel.lagrangian import (
    Duals,
    add_barrier_gradient,
    add_goal,
    barrier_cost,
    cost_of,
    objective,
    set_violations,
)
from wpcnsim.optimizers.joint.kernel.lbfgs import History, empty_history, remember, set_direction
from wpcnsim.optimizers.joint.kernel.model import evaluate
from wpcnsim.optimizers.joint.kernel.scaling import set_metric
from wpcnsim.optimizers.joint.kernel.starting import guess_energies, loosen

_LONGEST_STEP = 1.5  # in any one variable
_BACKTRACKS = 12
_RETREATS = 4
_FIRST_PENALTY = 5.0  # a constraint's stiffness over its multiplier
_BARRIER_SHRINK = 0.2  # from round to round
_METRIC_STEPS = 5  # a metric serves for so many steps, since curvature follows the durations
_LEAST_CURVATURE = 1e-7


class Rules(NamedTuple):
    """How a descent goes, and when it stops."""

    rounds: int  # of multiplier updates, at most
    steps: int  # of L-BFGS in a round, at most
    cost_tolerance: float  # a round ends when a step gains less
    violation_tolerance: float
    cap: float  # on the multipliers
    leash: float  # a round that adds more violation is undone, and done again more stiffly
    first_smoothing: int  # each round takes the next sharper table, up to the last
    last_smoothing: int
    first_barrier: float  # its weight, for all terms together; it shrinks each round to the last
    last_barrier: float
    held_rounds: int  # the HAP's powers stay as they start for so many rounds
    give_up_below: float  # a merit that is of no interest


class Outcome(NamedTuple):
    merit: float  # minus the goal's cost, less what removing the violations would cost
    worst_violation: float
    highest_multiplier: float
    strain: Floats  # (device,): its violations, and a little for what its constraints cost
    price: Floats  # (4, device): the cost's derivative against each total
    fraction: Floats  # (interval,)
    hap_w: Floats  # (interval,)
    trace: Floats  # the objective after each round
    converged: bool


class _Round(NamedTuple):
    smoothing: int
    barrier: float  # its weight on each term
    free_levels: bool


class _Vectors(NamedTuple):
    gradient: Floats
    metric: Floats
    direction: Floats
    origin: Floats
    origin_gradient: Floats


@allocating
def descend(
    network: Network,
    task: Task,
    point: Floats,
    multiplier: Floats,
    fresh: Bools,
    noise: Floats,
    rules: Rules,
) -> Outcome:
    """Improve `point` and `multiplier` in place.

    A new start comes with `noise`, shaped like `point`, and its `fresh` devices get new energies.
    """
    signals, back = scratch(network, task)
    size, shape = len(point), multiplier.shape
    price = np.zeros(signals.totals.shape)
    duals = Duals(multiplier, np.zeros(shape), np.zeros(shape), np.zeros(shape), price, rules.cap)
    vectors = _Vectors(
        np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    )
    history, trace, anchor = empty_history(size), np.zeros(rules.rounds), np.zeros(size)
    if len(noise):
        loosen(network, task, point, noise, signals)
        guess_energies(
            network, task, point, multiplier, fresh, noise, rules.first_smoothing, signals
        )
    evaluate(network, task, point, rules.first_smoothing, signals)
    set_violations(task, signals.totals, duals.violation)
    merit, worst, converged = -math.inf, math.inf, False
    rounds, penalty, retreats = 0, _FIRST_PENALTY, 0
    terms, unused_price = _barrier_terms(signals), np.zeros(signals.totals.shape)
    while rounds < rules.rounds and not converged:
        smoothing = min(rules.first_smoothing + rounds, rules.last_smoothing)
        barrier = max(rules.first_barrier * _BARRIER_SHRINK**rounds, rules.last_barrier)
        now = _Round(
            smoothing, barrier * task.objective_weight / terms, rounds >= rules.held_rounds
        )
        _set_stiffness(duals, penalty)
        assign(anchor, point)
        tolerated = _highest(duals.violation) + rules.leash
        lately = _minimise(network, task, point, now, rules, signals, back, duals, vectors, history)
        if _highest(duals.violation) > tolerated and retreats < _RETREATS:
            assign(point, anchor)
            evaluate(network, task, point, smoothing, signals)
            set_violations(task, signals.totals, duals.violation)
            penalty, retreats = 4 * penalty, retreats + 1
            continue
        settled = lately < rules.cost_tolerance
        trace[rounds] = objective(task, signals.totals)
        rounds, before = rounds + 1, worst
        violations_cost, uncertainty, worst, capped = _update_multipliers(duals)
        merit = -add_goal(task, signals.totals, unused_price) - violations_cost
        last = (
            smoothing == rules.last_smoothing and barrier == rules.last_barrier and now.free_levels
        )
        converged = settled and last and worst < rules.violation_tolerance
        stalled = worst > 0.5 * before
        # A generous guess at the gain to come.
        gain = 2 * uncertainty + 10 * lately + 0.03 / rounds
        if (capped and stalled and rounds > 2) or not merit + gain > rules.give_up_below:
            break
        if stalled and settled and worst > 0:
            penalty *= 2
    strain = np.zeros(shape[1])
    _set_strain(duals, strain)
    return Outcome(
        merit,
        _highest(duals.violation),
        _highest(multiplier),
        strain,
        price,
        signals.fraction,
        signals.hap_w,
        trace[:rounds],
        converged,
    )


@compiled
def _barrier_terms(signals: Signals) -> int:
    terms = len(signals.sender_count)
    for count in signals.sender_count:
        terms += count
    return terms


@compiled
def _set_strain(duals: Duals, strain: Floats) -> None:
    for row in range(len(duals.violation)):
        for k in range(len(strain)):
            strain[k] += max(duals.violation[row, k], 0.0) + 1e-3 * duals.multiplier[row, k]


@compiled
def _highest(violation: Floats) -> float:
    highest = 0.0
    for row in range(len(violation)):
        for k in range(len(violation[row])):
            highest = max(highest, violation[row, k])
    return highest


@compiled
def _set_stiffness(duals: Duals, penalty: float) -> None:
    rows, devices = duals.multiplier.shape
    for row in range(rows):
        least = (0.03 if row == MIN_RATE else 0.01) / devices
        for k in range(devices):
            duals.multiplier[row, k] = min(duals.multiplier[row, k], duals.cap)
            duals.stiffness[row, k] = penalty * (duals.multiplier[row, k] + least)


@compiled
def _update_multipliers(duals: Duals) -> tuple[float, float, float, bool]:
    """Returns Σ force · violation, its uncertainty, the worst violation, and if one is capped."""
    penalty, doubt, worst, capped = 0.0, 0.0, 0.0, False
    rows, devices = duals.multiplier.shape
    for row in range(rows):
        for k in range(devices):
            force, violation = duals.force[row, k], duals.violation[row, k]
            doubt += abs(force - duals.multiplier[row, k]) * min(abs(violation), 1.0)
            duals.multiplier[row, k] = force
            if force > 0:
                penalty += force * violation
                worst = max(worst, abs(violation))
                capped = capped or force >= duals.cap
    return penalty, doubt, worst, capped


@compiled
def _minimise(
    network: Network,
    task: Task,
    point: Floats,
    now: _Round,
    rules: Rules,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    vectors: _Vectors,
    history: History,
) -> float:
    """L-BFGS with backtracking. Returns what the last steps gained."""
    gradient, direction = vectors.gradient, vectors.direction
    cost = _cost_at(network, task, point, now, signals, duals)
    differentiate(network, task, point, signals, duals.price, back, gradient)
    add_barrier_gradient(task, signals, now.barrier, gradient)
    stored, recent_gain = 0, 0.0
    for step in range(rules.steps):
        if step % _METRIC_STEPS == 0:
            flat = max(now.barrier, _LEAST_CURVATURE)
            set_metric(task, signals, back, duals, flat, now.free_levels, vectors.metric)
        set_direction(history, stored, vectors.metric, gradient, direction)
        slope, length = real_dot(gradient, direction), _first_length(direction)
        assign(vectors.origin, point)
        assign(vectors.origin_gradient, gradient)
        for backtrack in range(_BACKTRACKS + 1):
            if backtrack == _BACKTRACKS or not slope < 0:
                length = 0.0
            _move(point, vectors.origin, length, direction)
            gain = cost - _cost_at(network, task, point, now, signals, duals)
            if length == 0:
                return 0.0
            if gain >= -1e-4 * length * slope:
                break
            parabola = slope * length / (2 * (gain + slope * length))
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
        cost -= gain
        differentiate(network, task, point, signals, duals.price, back, gradient)
        add_barrier_gradient(task, signals, now.barrier, gradient)
        stored = remember(history, stored, length, direction, vectors.origin_gradient, gradient)
        recent_gain = max(gain, 0.5 * recent_gain)  # one short step is no proof of the end
        if recent_gain < rules.cost_tolerance and step > 1:
            break
    return recent_gain


@compiled
def _cost_at(
    network: Network, task: Task, point: Floats, now: _Round, signals: Signals, duals: Duals
) -> float:
    evaluate(network, task, point, now.smoothing, signals)
    return cost_of(task, signals.totals, duals) + now.barrier * barrier_cost(task, point, signals)


@compiled
def _first_length(direction: Floats) -> float:
    longest = _LONGEST_STEP
    for n in range(len(direction)):
        longest = max(longest, abs(direction[n]))
    return _LONGEST_STEP / longest


@compiled
def _move(point: Floats, origin: Floats, length: float, direction: Floats) -> None:
    if length == 0:  # the direction may hold NaN
        assign(point, origin)
        return
    for n in range(len(point)):
        point[n] = origin[n] + length * direction[n]
