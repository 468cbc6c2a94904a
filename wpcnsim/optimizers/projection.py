"""One Newton step towards the constraints."""

import numpy as np
import scipy  # its parts load on their first use

from wpcnsim.base.arrays import Floats

NEAR = 0.02  # a constraint with more slack than this is left out
_LONG_STEP = 0.1  # in any one variable
_INSIDE = 1e-6  # how far inside each constraint to aim


def projecting_step(
    violation: Floats, jacobian: Floats, metric: Floats, multiplier: Floats
) -> Floats | None:
    """The shortest step that makes the broken and the binding constraints just hold, if any.

    Nearly parallel constraints can all be met exactly only far away. So if the step is long, each
    constraint whose multiplier it would turn negative is let go.
    """
    held = ((multiplier > 0) | (violation > 0)) & (violation > -NEAR)
    rows = jacobian[held]
    moves, target = rows * metric, violation[held] + _INSIDE
    response = moves @ rows.T
    if not (held.any() and np.isfinite(response).all()):
        return None
    response.flat[:: len(response) + 1] += 1e-9 * response.diagonal() + 1e-30
    shift, least = np.linalg.solve(response, target), -multiplier[held]
    if abs(shift @ moves).max() > _LONG_STEP and (shift < least).any():
        try:
            scale = 1 / np.sqrt(response.diagonal())
            root = np.linalg.cholesky(response * scale * scale[:, None])
            aim = scipy.linalg.solve_triangular(
                root, scale * (target - response @ least), lower=True
            )
            shift = least + scale * scipy.optimize.nnls(root.T, aim)[0]
        except (np.linalg.LinAlgError, RuntimeError):
            return None
    step: Floats = -shift @ moves
    return step / max(float(abs(step).max()), 1.0)
