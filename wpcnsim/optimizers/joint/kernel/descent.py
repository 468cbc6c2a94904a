"""The method of multipliers: minimise the cost, update the multipliers, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.kernel.algebra import assign, real_dot
from wpcnsim.optimizers.joint.kernel.compiling import allocating, compiled
from wpcnsim.optimizers.joint.kernel.data import (
    MIN_RATE,
    NEUTRALITY,
    Adjoints,
    Network,
    Signals,
    Task,
    scratch,
)
from wpcnsim.optimizers.joint.kernel.gradient import differentiate
from wpcnsim.optimizers.joint.kernel.lagrangian import (
    TINY_W,
    Duals,
    cost_of,
    income_w,
    objective,
    outgo_w,
    set_violations,
)
from wpcnsim.optimizers.joint.kernel.lbfgs import History, empty_history, remember, set_direction
from wpcnsim.optimizers.joint.kernel.model import BITS_PER_NAT, evaluate
from wpcnsim.optimizers.joint.kernel.scaling import set_metric

_LONGEST_STEP = 2.0  # in any one variable
_BACKTRACKS = 12
_RETREATS = 4
_FIRST_FIRMNESS = 3.0  # a constraint's stiffness over its multiplier


class Rules(NamedTuple):
    """When a descent stops."""

    rounds: int  # of multiplier updates, at most
    steps: int  # of L-BFGS in a round, at most
    cost_tolerance: float  # a round ends when a step gains less
    violation_tolerance: float
    cap: float  # on the multipliers
    leash: float  # a round that adds more violation is undone, and done again more stiffly
    first_smoothing: int  # each round takes the next sharper table, up to the last
    last_smoothing: int
    free_phases: bool
    give_up_below: float  # a merit that is of no interest


class Outcome(NamedTuple):
    merit: float  # ln(objective), less what removing the violations would cost
    violation: Floats  # (3, device)
    fraction: Floats  # (interval,)
    trace: Floats  # the objective after each round
    converged: bool


class _Vectors(NamedTuple):
    gradient: Floats
    metric: Floats
    direction: Floats
    origin: Floats
    origin_gradient: Floats


@allocating
def descend(
    network: Network, task: Task, point: Floats, multiplier: Floats, fresh: Bools, rules: Rules
) -> Outcome:
    """Improve `point` and `multiplier` in place. `fresh` devices first get a guess of their own."""
    signals, back = scratch(network, task)
    size, shape = len(point), multiplier.shape
    price = np.zeros(signals.totals.shape)
    duals = Duals(multiplier, np.zeros(shape), np.zeros(shape), np.zeros(shape), price, rules.cap)
    vectors = _Vectors(
        np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    )
    history, trace = empty_history(size), np.zeros(rules.rounds)
    _guess(network, task, point, multiplier, fresh, rules.first_smoothing, signals)
    merit, worst, converged = -math.inf, math.inf, False
    rounds = 0
    firmness, retreats, anchor = _FIRST_FIRMNESS, 0, np.zeros(size)
    set_violations(task, signals.totals, duals.violation)
    while rounds < rules.rounds and not converged:
        smoothing = min(rules.first_smoothing + rounds, rules.last_smoothing)
        _set_stiffness(duals, firmness)
        assign(anchor, point)
        tolerated = _highest(duals.violation) + rules.leash
        lately = _minimise(
            network, task, point, smoothing, rules, signals, back, duals, vectors, history
        )
        if _highest(duals.violation) > tolerated and retreats < _RETREATS:
            assign(point, anchor)
            evaluate(network, task, point, smoothing, signals)
            set_violations(task, signals.totals, duals.violation)
            firmness, retreats = 4 * firmness, retreats + 1
            continue
        settled = lately < rules.cost_tolerance
        trace[rounds] = objective(network, signals.totals)
        rounds, before = rounds + 1, worst
        penalty, doubt, worst, capped = _update_multipliers(duals)
        merit = math.log(trace[rounds - 1]) - penalty
        sharp = smoothing == rules.last_smoothing
        converged = settled and sharp and worst < rules.violation_tolerance
        stalled = worst > 0.5 * before
        hope = 2 * doubt + 10 * lately + 0.03 / rounds  # a generous guess at the gain to come
        if (capped and stalled and rounds > 2) or not merit + hope > rules.give_up_below:
            break
        if stalled and settled:
            firmness *= 2
    return Outcome(merit, duals.violation, signals.fraction, trace[:rounds], converged)


@compiled
def _guess(
    network: Network,
    task: Task,
    point: Floats,
    multiplier: Floats,
    fresh: Bools,
    smoothing: int,
    signals: Signals,
) -> None:
    """Let each fresh device spend about what it has, at the price that this energy then has."""
    totals, devices = signals.totals, len(fresh)
    for stage in range(3):
        if stage > 0:
            evaluate(network, task, point, smoothing, signals)
        for k in range(devices):
            if not (fresh[k] and task.awake[k]):
                continue
            time = radiated_w = gained = 0.0
            for i in range(len(signals.fraction)):
                for s in range(signals.sender_count[i]):
                    if signals.senders[i, s] == k:
                        time += signals.fraction[i]
                        radiated_w += signals.fraction[i] * signals.power_w[i, s]
                        gained += signals.fraction[i] * (1 - signals.error[i, s, s].real)
            if stage == 2:
                value = BITS_PER_NAT * gained * network.weight[k] / objective(network, totals)
                multiplier[NEUTRALITY, k] = value * outgo_w(task, totals, k) / (radiated_w + TINY_W)
                continue
            has_w = income_w(task, totals, k)
            spare_w = min(max(has_w - outgo_w(task, totals, k), 0.3 * has_w), task.drain_limit_w[k])
            for i in range(len(signals.fraction)):
                share = signals.fraction[i] / time if time > 0 else 1.0
                energy_w = share * spare_w if stage == 1 else 0.0
                point[signals.at.energy + i * devices + k] = math.log(energy_w + TINY_W)


@compiled
def _highest(violation: Floats) -> float:
    highest = 0.0
    for row in range(len(violation)):
        for k in range(len(violation[row])):
            highest = max(highest, violation[row, k])
    return highest


@compiled
def _set_stiffness(duals: Duals, firmness: float) -> None:
    rows, devices = duals.multiplier.shape
    for row in range(rows):
        least = (0.3 if row == MIN_RATE else 0.1) / devices
        for k in range(devices):
            duals.multiplier[row, k] = min(duals.multiplier[row, k], duals.cap)
            duals.stiffness[row, k] = firmness * (duals.multiplier[row, k] + least)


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
    smoothing: int,
    rules: Rules,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    vectors: _Vectors,
    history: History,
) -> float:
    """L-BFGS with backtracking. Returns what the last steps gained."""
    gradient, direction = vectors.gradient, vectors.direction
    evaluate(network, task, point, smoothing, signals)
    cost = cost_of(network, task, signals.totals, duals)
    differentiate(network, task, point, signals, duals.price, back, gradient)
    set_metric(network, task, signals, back, duals, rules.free_phases, vectors.metric)
    stored, recent_gain = 0, 0.0
    for step in range(rules.steps):
        set_direction(history, stored, vectors.metric, gradient, direction)
        slope, length = real_dot(gradient, direction), _first_length(direction)
        assign(vectors.origin, point)
        assign(vectors.origin_gradient, gradient)
        for backtrack in range(_BACKTRACKS + 1):
            if backtrack == _BACKTRACKS or not slope < 0:
                length = 0.0
            _move(point, vectors.origin, length, direction)
            evaluate(network, task, point, smoothing, signals)
            gain = cost - cost_of(network, task, signals.totals, duals)
            if length == 0:
                return 0.0
            if gain >= -1e-4 * length * slope:
                break
            parabola = slope * length / (2 * (gain + slope * length))
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
        cost -= gain
        differentiate(network, task, point, signals, duals.price, back, gradient)
        stored = remember(history, stored, length, direction, vectors.origin_gradient, gradient)
        recent_gain = max(gain, 0.5 * recent_gain)  # one short step is no proof of the end
        if recent_gain < rules.cost_tolerance and step > 1:
            break
    return recent_gain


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
