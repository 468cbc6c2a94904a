"""Which problems the paper's algorithms are written for."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.planning.layout import Interval
from wpcnsim.planning.problem import FrameProblem

_PROBES_W = np.logspace(-15, 6, 400)


class Saturating(NamedTuple):
    """The curve min(efficiency · P, saturation) [2], by device."""

    efficiency: Floats
    saturation_w: Floats


def is_group_switching(problem: FrameProblem) -> bool:
    """False for user switching. Any other protocol is refused."""
    layout, devices = problem.layouts[0], range(problem.sizes.devices)
    if len(layout.groups) == 2 and layout.intervals == tuple(map(Interval, layout.groups)):
        return True
    in_turn = tuple(Interval([device]) for device in devices)
    if problem.groupings is None and all(each.intervals == in_turn for each in problem.layouts):
        return False
    raise InputError(
        "optimizer.kind: published serves user_switching and group_switching alone, with "
        "ris.phases and frame.durations not fixed; use ao or joint"
    )


def saturating_curve(problem: FrameProblem) -> Saturating:
    """Any other curve is refused."""
    received_w = np.repeat(_PROBES_W[:, None], problem.sizes.devices, axis=1)
    stored_w = problem.charging_w(received_w)
    curve = Saturating(stored_w[0] / received_w[0], stored_w[-1])
    expected_w = np.minimum(curve.efficiency * received_w, curve.saturation_w)
    if not np.allclose(stored_w, expected_w, rtol=1e-9, atol=0):
        raise InputError(
            "optimizer.kind: published needs the piecewise_linear harvester with no sensitivity "
            "threshold; use ao or joint for this harvester"
        )
    return curve
