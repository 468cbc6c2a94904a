"""Kinks rounded for a descent. Charging curves become tables of efficiency against ln(power)."""

import functools
import math

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.physics.harvesters.model import Curve
from wpcnsim.planning.problem import ChargingCurves, FrameProblem
from wpcnsim.planning.typical import typical

TABLE_START, TABLE_STEP, TABLE_POINTS = math.log(1e-12), 0.004, 8060
GRID_W = np.exp(TABLE_START + TABLE_STEP * np.arange(TABLE_POINTS))
# Widths in ln(watts) by which the curves' kinks and steps are rounded, from the start to the end.
SMOOTHINGS = (0.1, 0.07, 0.03, 0.015, 0.006)
LEAST_BACKOFF = 0.25  # of a gain at a start, since the gradient vanishes at the greatest
_STEEPEST_POWERS = (1, 3, 10, 40, 400)  # by which each table's efficiency may rise with its input


@functools.lru_cache(maxsize=4)
def efficiency_tables(curves: ChargingCurves, *further: Curve) -> Floats:
    """Shaped (smoothing, curve, point)."""
    tables = [_smoothed((each(GRID_W) / GRID_W).tobytes()) for each in (*curves.distinct, *further)]
    return np.stack(tables, axis=1)


@functools.lru_cache(maxsize=64)  # by content, so that the runs of a sweep share the work
def _smoothed(efficiency_bytes: bytes) -> Floats:
    efficiency = np.frombuffer(efficiency_bytes)
    tables = np.array([_blurred(efficiency, width / TABLE_STEP) for width in SMOOTHINGS])
    # Below a sensitivity threshold a curve is flat. A power law there shows the way up to it.
    tilt = np.outer(_STEEPEST_POWERS, TABLE_STEP * np.arange(TABLE_POINTS))
    tilted = np.log(tables + 1e-300) - tilt
    tails = np.exp(np.maximum.accumulate(tilted[:, ::-1], axis=1)[:, ::-1] + tilt)
    smoothed: Floats = np.maximum(tables, tails)
    return smoothed


def _blurred(values: Floats, deviation: float) -> Floats:
    """By a Gaussian. SciPy's filter takes longer to import than a short run does."""
    reach = int(4 * deviation + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return np.convolve(np.pad(values, reach, "edge"), weights / weights.sum(), "valid")


def rounded_room_j(problem: FrameProblem) -> tuple[Floats, Floats]:
    """Each store's room, made finite, and the width by which the kink in its worth is rounded."""
    harvest_j = typical(problem).harvest_j
    return np.minimum(problem.room_j, 1e5 * harvest_j), 0.004 * harvest_j
