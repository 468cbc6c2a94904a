"""One round's minimisation of the augmented Lagrangian: L-BFGS steps with backtracking."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import assign, real_dot
from wpcnsim.optimizers.joint.kernel.compiling import merged
from wpcnsim.optimizers.joint.kernel.data import Adjoints, FrameData, Signals, Task
from wpcnsim.optimizers.joint.kernel.gradient import differentiate
from wpcnsim.optimizers.joint.kernel.lagrangian import (
    Duals,
    add_barrier_gradient,
    barrier_cost,
    cost_of,
    set_adjoints,
)
from wpcnsim.optimizers.joint.kernel.lbfgs import History, remember, set_direction
from wpcnsim.optimizers.joint.kernel.model import evaluate
from wpcnsim.optimizers.joint.kernel.scaling import set_metric

_STEP_BOUND = 1.5  # in any one variable
_BACKTRACKS = 12
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_METRIC_STEPS = 5  # a metric serves for so many steps, since curvature follows the durations
_LEAST_CURVATURE = 1e-7


class Round(NamedTuple):
    """What holds during one minimisation."""

    smoothing: int  # which table of the charging curves
    barrier: float  # its weight on each term
    free_levels: bool  # whether the stations' powers may move
    steps: int  # at most
    tolerance: float  # it ends when steps gain less
    cost_to_beat: float
    patience: float  # it also ends when so many more such steps would not reach that cost


@merged
def minimise(
    frame: FrameData,
    task: Task,
    point: Floats,
    now: Round,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    history: History,
    stored: int,
) -> tuple[float, int]:
    """Move `point`, and leave `signals` and `duals` at it.

    Returns what the last steps gained, and how many pairs `history` has then stored.
    """
    size = len(point)
    gradient, metric, direction = np.zeros(size), np.zeros(size), np.zeros(size)
    origin, origin_gradient = np.zeros(size), np.zeros(size)
    cost, recent_gain = _cost_at(frame, task, point, now, signals, duals), 0.0
    _set_gradient(frame, task, point, now, signals, back, duals, gradient)
    for step in range(now.steps):
        if step % _METRIC_STEPS == 0:
            least = max(now.barrier, _LEAST_CURVATURE)
            set_metric(frame, task, point, signals, back, duals, least, now.free_levels, metric)
        set_direction(history, stored, metric, gradient, direction)
        assign(origin, point)
        assign(origin_gradient, gradient)
        length, gain = _search_line(
            frame, task, point, now, signals, duals, origin, direction, cost, gradient
        )
        if length == 0:
            return 0.0, 0
        cost -= gain
        _set_gradient(frame, task, point, now, signals, back, duals, gradient)
        stored = remember(history, stored, length, direction, origin_gradient, gradient)
        recent_gain = max(gain, 0.5 * recent_gain)  # one short step is no proof of the end
        shortfall = cost_of(task, signals, duals) - now.cost_to_beat
        if recent_gain < max(now.tolerance, shortfall / now.patience) and step > 1:
            break
    return recent_gain, stored


@merged
def _search_line(
    frame: FrameData,
    task: Task,
    point: Floats,
    now: Round,
    signals: Signals,
    duals: Duals,
    origin: Floats,
    direction: Floats,
    cost: float,
    gradient: Floats,
) -> tuple[float, float]:
    """The step's length and its gain. If none gains, both are zero, and `point` is the origin."""
    slope, longest = real_dot(gradient, direction), _STEP_BOUND
    for change in direction:
        longest = max(longest, abs(change))
    length = _STEP_BOUND / longest
    for _ in range(_BACKTRACKS if slope < 0 else 0):
        for n in range(len(point)):
            point[n] = origin[n] + length * direction[n]
        gain = cost - _cost_at(frame, task, point, now, signals, duals)
        if gain >= -_SUFFICIENT_DECREASE * length * slope:
            return length, gain
        parabola = slope * length / (2 * (gain + slope * length))  # where it has its minimum
        length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
    assign(point, origin)
    _cost_at(frame, task, point, now, signals, duals)
    return 0.0, 0.0


@merged
def _cost_at(
    frame: FrameData, task: Task, point: Floats, now: Round, signals: Signals, duals: Duals
) -> float:
    evaluate(frame, task, point, now.smoothing, signals)
    barrier = barrier_cost(task, point, signals, duals)
    return cost_of(task, signals, duals) + now.barrier * barrier


@merged
def _set_gradient(
    frame: FrameData,
    task: Task,
    point: Floats,
    now: Round,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    gradient: Floats,
) -> None:
    set_adjoints(task, signals, duals.next_multiplier, 1.0)
    differentiate(frame, task, point, signals, back, gradient)
    add_barrier_gradient(task, point, signals, duals, now.barrier, gradient)
