"""The maximum of several pieces, as a descent can follow it.

Where pieces tie there is no gradient, and that is just where an optimum lies. So the method of
multipliers is applied to the kink itself (Bertsekas, Constrained Optimization and Lagrange
Multiplier Methods, chapter 3). Over shares u that add up to 1, the maximum of x becomes

    the greatest u·x − softness/2 · ‖u − λ‖².

That is smooth, and exact once the multipliers λ, which each round sets to u, have settled.

A kink's state is its softness, its pieces' size, and then λ. With no softness it is played exactly.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined

SOFTNESS, SIZE, MULTIPLIERS = range(3)
# The share of its last size that a kink keeps. At zero, its pieces tell nothing of their size.
_KEPT_SIZE, _KEPT_SIZE_AT_ZERO = 0.25, 0.9


@inlined
def greatest_piece(values: Floats, pieces: NDArray[np.uint32]) -> int:
    """Its slot. NaN wins, as in NumPy."""
    best = pieces[0]
    for slot in pieces:
        if values[slot] > values[best] or math.isnan(values[slot]):
            best = slot
    return int(best)


@inlined
def _pull(values: Floats, slot: int, top: float, state: Floats, piece: int) -> float:
    return float(state[MULTIPLIERS + piece] + (values[slot] - top) / state[SOFTNESS])


@compiled
def _threshold(values: Floats, pieces: NDArray[np.uint32], top: float, state: Floats) -> float:
    """Each share is what its pull has over this: Michelot's projection onto the simplex."""
    threshold = -1.0
    for _ in range(len(pieces)):
        total, count = 0.0, 0
        for piece in range(len(pieces)):
            pull = _pull(values, pieces[piece], top, state, piece)
            if pull >= threshold:
                total, count = total + pull, count + 1
        if not (total - 1) / count > threshold:
            break
        threshold = (total - 1) / count
    return threshold


@compiled
def rounded_maximum(values: Floats, pieces: NDArray[np.uint32], state: Floats) -> float:
    top = float(values[greatest_piece(values, pieces)])
    if state[SOFTNESS] == 0 or not math.isfinite(top):
        return top
    threshold, rounded = _threshold(values, pieces, top, state), top
    for piece in range(len(pieces)):
        share = max(_pull(values, pieces[piece], top, state, piece) - threshold, 0.0)
        rounded -= state[SOFTNESS] / 2 * (share - state[MULTIPLIERS + piece]) ** 2
        rounded += share * (values[pieces[piece]] - top) if share > 0 else 0.0
    return rounded


@compiled
def add_kink_adjoints(
    values: Floats,
    pieces: NDArray[np.uint32],
    state: Floats,
    seed: float,
    stake: float,
    adjoints: Floats,
) -> None:
    """With a `stake`, which is the cost's slope, tied pieces also get its curvature's root."""
    best = greatest_piece(values, pieces)
    if state[SOFTNESS] == 0 or not math.isfinite(values[best]):
        adjoints[best] += seed
        return
    threshold = _threshold(values, pieces, values[best], state)
    root = math.sqrt(abs(stake) / state[SOFTNESS])
    for piece in range(len(pieces)):
        share = _pull(values, pieces[piece], values[best], state, piece) - threshold
        if share > 0:
            adjoints[pieces[piece]] += seed * share
            adjoints[pieces[piece]] += root * scattered_sign(pieces[piece]) * (share < 1 - 1e-9)


@inlined
def scattered_sign(number: int) -> float:
    """So that the square of a sum is about the sum of the squares."""
    return 1.0 if (number * 0.6180339887) % 1 < 0.5 else -1.0


@compiled
def update_kink(
    values: Floats, pieces: NDArray[np.uint32], state: Floats, penalty: float, moving: bool
) -> None:
    best = greatest_piece(values, pieces)
    top, second = values[best], -math.inf
    for slot in pieces:
        second = max(second, values[slot]) if slot != best else second
    second = second if math.isfinite(second) else top
    kept = _KEPT_SIZE if top * second > 0 else _KEPT_SIZE_AT_ZERO
    size = max(abs(top), min(abs(second), abs(top) / _KEPT_SIZE if top else math.inf))
    size = max(size, kept * state[SIZE])
    if not 0 < size < math.inf:
        return
    softness = size * len(pieces) / (2 * penalty)
    if state[SOFTNESS] == 0:
        state[SOFTNESS], moving = softness, True
    threshold = _threshold(values, pieces, top, state)
    for piece in range(len(pieces) if moving else 0):
        share = _pull(values, pieces[piece], top, state, piece) - threshold
        state[MULTIPLIERS + piece] = max(share, 0.0)
    state[SOFTNESS], state[SIZE] = softness, size
