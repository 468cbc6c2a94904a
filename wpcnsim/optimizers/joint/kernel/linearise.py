"""The constraints near a point, for the exact repair."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.compiling import merged
from wpcnsim.optimizers.joint.kernel.data import Adjoints, FrameData, Signals, Task
from wpcnsim.optimizers.joint.kernel.gradient import differentiate
from wpcnsim.optimizers.joint.kernel.lagrangian import Duals, cost_of, set_adjoints
from wpcnsim.optimizers.joint.kernel.model import evaluate
from wpcnsim.optimizers.joint.kernel.scaling import set_metric

_LEAST_CURVATURE = 1e-5


class Linearisation(NamedTuple):
    cost: float
    gradient: Floats  # (variable,)
    metric: Floats  # (variable,)
    violation: Floats  # (constraint row, device)
    jacobian: Floats  # (constraint, variable), of those that are not slacker than `near`
    totals: Floats  # (row, device)
    fraction: Floats  # (interval,)
    station_w: Floats  # (station, interval)


@merged
def linearise(
    frame: FrameData,
    task: Task,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    point: Floats,
    smoothing: int,
    near: float,
) -> Linearisation:
    (rows, devices), size = duals.multiplier.shape, len(point)
    violation = duals.violation
    for row in range(rows):
        for k in range(devices):
            duals.penalty[row, k] = duals.multiplier[row, k] + 1e-3
    gradient, metric = np.zeros(size), np.zeros(size)
    evaluate(frame, task, point, smoothing, signals)
    cost = cost_of(task, signals, duals)
    set_adjoints(task, signals, duals.next_multiplier, 1.0)
    differentiate(frame, task, point, signals, back, gradient)
    set_metric(frame, task, point, signals, back, duals, _LEAST_CURVATURE, True, metric)
    unit, count = np.zeros((rows, devices)), 0
    for row in range(rows):
        for k in range(devices):
            count += violation[row, k] > -near
    jacobian, count = np.zeros((count, size)), 0
    for row in range(rows):
        for k in range(devices):
            if violation[row, k] > -near:
                unit[row, k] = 1.0
                set_adjoints(task, signals, unit, 0.0)
                differentiate(frame, task, point, signals, back, jacobian[count])
                unit[row, k], count = 0.0, count + 1
    return Linearisation(
        cost=cost,
        gradient=gradient,
        metric=metric,
        violation=violation,
        jacobian=jacobian,
        totals=signals.totals,
        fraction=signals.fraction,
        station_w=signals.station_w,
    )
