"""Removing the last of the constraints' violation, by Newton's method."""

import math
from functools import partial

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import CEILING, MIN_RATE, FrameData
from wpcnsim.optimizers.joint.kernel.linearise import Linearisation
from wpcnsim.optimizers.joint.points import Point
from wpcnsim.optimizers.projection import NEAR, projecting_step
from wpcnsim.optimizers.smoothing import SMOOTHINGS

_STEPS = 8


def repair(frame: FrameData, point: Point, drawing: Bools) -> Linearisation:
    """Move the point onto its constraints. Returns the linearisation there."""
    sharpest, multiplier = len(SMOOTHINGS) - 1, point.multiplier.copy()
    multiplier[MIN_RATE] += 1e-9 * drawing  # who draws gets just its minimum
    linearised = partial(
        entry.linearise, frame, point.task, point.values, point.multiplier, sharpest
    )
    for _ in range(_STEPS):
        local = linearised(NEAR)
        near = local.violation > -NEAR
        local.violation[CEILING] = -1.0  # its margin and a lower power take care of that
        step = projecting_step(
            local.violation[near], local.jacobian, local.metric, multiplier[near]
        )
        if step is None:
            break
        point.values += step
        local = linearised(-math.inf)  # without the Jacobian, which costs a gradient for each row
        local.violation[CEILING] = -1.0
        if local.violation.max() <= 0:
            break
    return local
