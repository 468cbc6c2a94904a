"""Concave lower bounds made of chords, which touch their function at the present point.

CVXOPT has no exponential cone. But for a concave f, t·f(y/t) is at least Σ τ·f(knot) wherever
Σ τ = t and Σ τ·knot = y. The τ add no variable to the dual. Knots crowd around the present point,
so the bound is close there and still good far away, where the usual rotated cone is not.
"""

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.physics.harvesters.model import Curve

_LOG_STEPS = np.array([0.01, 0.03, 0.07, 0.14, 0.25, 0.4, 0.6, 0.9, 1.3, 1.8, 2.5, 3.5, 5.0, 7.0])
_RATIOS = np.exp(np.concatenate([-_LOG_STEPS[::-1], [0.0], _LOG_STEPS]))
_CLIFF_SLOPE = 30.0  # stands for the vertical drop at a sensitivity threshold
_NEARLY_ALIVE = 0.3  # of the threshold


def knots_around(value: float) -> Floats:
    """Ascending from zero, with `value` among them."""
    return np.concatenate([[0.0], value * _RATIOS])


def steps_around_zero(most: float) -> Floats:
    """Ascending, closest around zero, and ending at `most` or sooner."""
    sizes = 0.01 * 2.0 ** np.arange(16)
    steps = np.concatenate([-sizes[::-1], [0.0], sizes])
    return np.unique(np.minimum(steps, most))


def curve_knots(curve: Curve, received_w: float, most_w: float) -> tuple[Floats, Floats]:
    """Points on the curve. Their chords span its concave hull, which may promise too much."""
    knots_w = knots_around(received_w)
    knots_w = np.append(knots_w[knots_w < most_w], most_w)
    return knots_w, curve(knots_w)


def curve_minorant(curve: Curve, received_w: float, most_w: float) -> tuple[Floats, Floats]:
    """Points of a concave function that stays under any curve, and touches it at `received_w`."""
    knots_w, stored_w = curve_knots(curve, received_w, most_w)
    touch = int(np.searchsorted(knots_w, received_w))
    if stored_w[touch] == 0:
        return knots_w[[0, -1]], np.zeros(2)
    dead = np.flatnonzero(stored_w[1:touch] == 0) + 1
    if len(dead):  # no chord may cut across the threshold
        first = dead[-1] + 1
        knots_w, stored_w = np.append(0.0, knots_w[first:]), np.append(0.0, stored_w[first:])
        stored_w[0] = stored_w[1] - _CLIFF_SLOPE * knots_w[1]
        touch -= first - 1
    width_w = np.diff(knots_w)
    slope = tangent = (stored_w[touch + 1] - stored_w[touch]) / width_w[touch]
    for right in range(touch + 1, len(knots_w)):
        stored_w[right] = min(stored_w[right], stored_w[right - 1] + slope * width_w[right - 1])
        slope = (stored_w[right] - stored_w[right - 1]) / width_w[right - 1]
    slope = tangent
    for left in range(touch - 1, -1, -1):
        stored_w[left] = min(stored_w[left], stored_w[left + 1] - slope * width_w[left])
        slope = (stored_w[left + 1] - stored_w[left]) / width_w[left]
    return knots_w, stored_w


def over_threshold_w(curve: Curve, received_w: float) -> float:
    """The power itself, or if it narrowly misses the curve's threshold, one just above that."""
    trials_w = received_w * np.geomspace(1, 1 / _NEARLY_ALIVE, 60)
    return float(trials_w[np.argmax(curve(trials_w) > 0)])
