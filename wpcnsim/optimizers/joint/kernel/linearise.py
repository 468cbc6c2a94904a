"""The constraints near a point, for the exact repair."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.compiling import allocating
from wpcnsim.optimizers.joint.kernel.data import Network, Task, scratch
from wpcnsim.optimizers.joint.kernel.gradient import differentiate
from wpcnsim.optimizers.joint.kernel.lagrangian import Duals, cost_of, set_prices
from wpcnsim.optimizers.joint.kernel.model import evaluate
from wpcnsim.optimizers.joint.kernel.scaling import set_metric

_FLAT = 1e-5


class Linearisation(NamedTuple):
    cost: float
    gradient: Floats  # (variable,)
    metric: Floats  # (variable,)
    violation: Floats  # (3, device)
    jacobian: Floats  # (3, device, variable); zero for a constraint that is slacker than `reach`
    totals: Floats  # (4, device)
    fraction: Floats  # (interval,)
    hap_w: Floats  # (interval,)


@allocating
def linearise(
    network: Network,
    task: Task,
    point: Floats,
    multiplier: Floats,
    smoothing: int,
    reach: float,
) -> Linearisation:
    signals, back = scratch(network, task)
    (rows, devices), size = multiplier.shape, len(point)
    force, price = np.zeros((rows, devices)), np.zeros(signals.totals.shape)
    stiffness, violation = np.zeros((rows, devices)), np.zeros((rows, devices))
    for row in range(rows):
        for k in range(devices):
            stiffness[row, k] = multiplier[row, k] + 1e-3
    duals = Duals(multiplier, stiffness, violation, force, price, np.inf)
    gradient, metric, jacobian = np.zeros(size), np.zeros(size), np.zeros((rows, devices, size))
    evaluate(network, task, point, smoothing, signals)
    cost = cost_of(task, signals.totals, duals)
    differentiate(network, task, point, signals, price, back, gradient)
    set_metric(task, signals, back, duals, _FLAT, True, metric)
    unit = np.zeros((rows, devices))
    for row in range(rows):
        for k in range(devices):
            if violation[row, k] > -reach:
                unit[row, k] = 1.0
                set_prices(task, signals.totals, unit, price)
                differentiate(network, task, point, signals, price, back, jacobian[row, k])
                unit[row, k] = 0.0
    return Linearisation(
        cost, gradient, metric, violation, jacobian, signals.totals, signals.fraction, signals.hap_w
    )
