"""Finding a minimum inside an objective that cannot be traced.

A descent stalls where two rates tie in it. So the objective is posed as the least of several
pieces, whose kink the tape then sees. Piece k has all rates but k's higher, which in a minimum
leaves k's alone. The same goes for the harvests.
"""

from functools import partial

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.examples import uneven
from wpcnsim.tracing.recording import Arrays, Function, Recording, differenced, recorded

# A pure minimum bears any lift. One within a sum is biased by about the lift's square.
_FULL_LIFT, _SMALL_LIFT = 100.0, 1.05
_NUDGE, _KINK = 1e-4, 0.05  # a kink changes the slope within that nudge by this share


def with_its_minimum(objective: Function, example: Arrays, weight: Floats) -> Recording:
    for name in ("rate", "harvested_j") if len(weight) > 1 else ():
        if lift := _lift(partial(_value, objective, example, name), example[name], weight):
            break
    else:
        return differenced(objective, example)
    lifts = np.where(np.eye(len(weight)), 1.0, lift)

    def pieces(arrays: Arrays) -> list[Floats]:
        return [np.array([_value(objective, arrays, name, arrays[name] * row) for row in lifts])]

    opaque = differenced(pieces, example)
    return recorded(lambda tape, arrays: [opaque(tape, arrays)[0].min()], example)


def _value(objective: Function, arrays: Arrays, name: str, values: Floats) -> float:
    return float(objective({**arrays, name: values})[0])


def _lift(value: partial[float], usual: Floats, weight: Floats) -> float:
    """Zero unless it has a kink where all are equal, or are equal over their weights."""
    others, first = 1 - np.eye(len(usual)), np.arange(len(usual)) == weight.argmax()

    def has_kink(tie: Floats) -> bool:
        below, here, above = (value(tie * (1 + step * first)) for step in (-_NUDGE, 0, _NUDGE))
        return (here - below) * (1 - _KINK) > above - here >= 0

    if not (has_kink(usual.mean() + 0 * usual) or has_kink(usual.mean() * weight / weight.mean())):
        return 0.0
    trials = (usual * uneven(usual.shape, phase) ** 4 for phase in range(3))
    excess = [
        min(value(trial * _FULL_LIFT**row) for row in others) / (value(trial) or 1e-300) - 1
        for trial in trials
    ]
    return _FULL_LIFT if np.abs(excess).max() < 1e-12 else _SMALL_LIFT
