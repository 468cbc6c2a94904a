"""Limited-memory BFGS with a diagonal metric. SciPy's cannot be called from compiled code."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import add, real_dot
from wpcnsim.optimizers.joint.kernel.compiling import allocating, compiled

PAIRS = 8


class History(NamedTuple):
    """The latest steps and the gradient's changes over them, in a ring."""

    step: Floats  # (pair, variable)
    change: Floats  # (pair, variable)
    curvature: Floats  # (pair,): step · change
    weight: Floats  # (pair,): scratch


@allocating
def empty_history(variables: int) -> History:
    pairs = (PAIRS, variables)
    return History(
        step=np.zeros(pairs),
        change=np.zeros(pairs),
        curvature=np.zeros(PAIRS),
        weight=np.zeros(PAIRS),
    )


@compiled
def set_direction(
    history: History, stored: int, metric: Floats, gradient: Floats, direction: Floats
) -> None:
    """The two-loop recursion, over the latest of the `stored` pairs."""
    for n in range(len(direction)):
        direction[n] = -gradient[n]
    oldest, scale = max(stored - PAIRS, 0), 0.5
    for count in range(stored - 1, oldest - 1, -1):
        pair = count % PAIRS
        history.weight[pair] = real_dot(history.step[pair], direction) / history.curvature[pair]
        add(direction, -history.weight[pair], history.change[pair])
    if stored > 0:
        latest, length = (stored - 1) % PAIRS, 1e-300
        for n in range(len(direction)):
            length += metric[n] * history.change[latest, n] ** 2
        scale = history.curvature[latest] / length
    for n in range(len(direction)):
        direction[n] *= scale * metric[n]
    for count in range(oldest, stored):
        pair = count % PAIRS
        echo = real_dot(history.change[pair], direction) / history.curvature[pair]
        add(direction, history.weight[pair] - echo, history.step[pair])


@compiled
def remember(
    history: History, stored: int, length: float, direction: Floats, old: Floats, new: Floats
) -> int:
    """Keep a step and its change of gradient, if the cost curved upwards. Returns the new count."""
    curvature = length * (real_dot(direction, new) - real_dot(direction, old))
    if not curvature > 1e-18:
        return stored
    pair = stored % PAIRS
    for n in range(len(direction)):
        history.step[pair, n] = length * direction[n]
        history.change[pair, n] = new[n] - old[n]
    history.curvature[pair] = curvature
    return stored + 1
