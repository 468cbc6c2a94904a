"""A charging curve, from its table."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.compiling import inlined
from wpcnsim.optimizers.smoothing import TABLE_POINTS, TABLE_START, TABLE_STEP


@inlined
def charging(efficiency: Floats, received_w: float) -> tuple[float, float]:
    """The stored power and its slope, from a table of efficiency against ln(received power)."""
    place = (math.log(received_w + 1e-300) - TABLE_START) / TABLE_STEP
    if not place > 0:
        return efficiency[0] * received_w, efficiency[0]
    if place >= TABLE_POINTS - 1:
        return efficiency[-1] * math.exp(TABLE_START + (TABLE_POINTS - 1) * TABLE_STEP), 0.0
    below = int(place)
    rise = efficiency[below + 1] - efficiency[below]
    here = efficiency[below] + (place - below) * rise
    return here * received_w, here + rise / TABLE_STEP
