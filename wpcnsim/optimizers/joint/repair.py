"""Removing the last of the constraints' violation, by Newton's method."""

import numpy as np

from wpcnsim.optimizers.joint.inputs import SMOOTHINGS
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import Network
from wpcnsim.optimizers.joint.kernel.linearise import Linearisation
from wpcnsim.optimizers.joint.points import Point

_STEPS = 8
_REACH = 0.02  # a constraint with more slack than this is left out
_INSIDE = 1e-6  # how far inside each constraint to aim


def repair(network: Network, point: Point) -> Linearisation:
    """Take the shortest steps that make the broken and the binding constraints just hold."""
    held = point.multiplier > 0
    for step in range(_STEPS + 1):
        local = entry.linearise(
            network,
            point.task,
            point.values,
            point.multiplier,
            len(SMOOTHINGS) - 1,
            _REACH,
        )
        violation = local.violation
        if (step > 0 and violation.max() <= 0) or step == _STEPS:
            break
        held = (held | (violation > 0)) & (violation > -_REACH)
        jacobian = local.jacobian[held]
        pushes = jacobian * local.metric
        response = pushes @ jacobian.T
        if not (held.any() and np.isfinite(response).all()):
            break
        response[np.diag_indices_from(response)] += 1e-9 * response.diagonal() + 1e-30
        change = np.linalg.solve(response, violation[held] + _INSIDE) @ pushes
        point.values -= change / max(abs(change).max(), 1.0)
    return local
