"""Means over replications, with their intervals."""

from typing import NamedTuple

import numpy as np
import scipy.special
import xarray as xr


class Estimate(NamedTuple):
    """A mean, and its 95% interval by Student's t. The interval is NaN for under two values."""

    mean: xr.DataArray
    low: xr.DataArray
    high: xr.DataArray
    runs: xr.DataArray


def estimate(values: xr.DataArray, comparisons: int = 1) -> Estimate:
    """Over the axis `replication`. NaN stands for a run that has no value, and is left out.

    The intervals of so many `comparisons` hold together at 95%, by Bonferroni's bound.
    """
    runs = values.count("replication")
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum("replication") / runs
        variance = ((values - mean) ** 2).sum("replication") / (runs - 1)
        half = scipy.special.stdtrit(runs - 1, 1 - 0.025 / comparisons) * np.sqrt(variance / runs)
        half = half.where((runs > 1) & np.isfinite(mean))
    return Estimate(mean, mean - half, mean + half, runs)
