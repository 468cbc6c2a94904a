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


def estimate(values: xr.DataArray) -> Estimate:
    """Over the axis `replication`. NaN stands for a run that has no value, and is left out."""
    runs = values.count("replication")
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum("replication") / runs
        variance = ((values - mean) ** 2).sum("replication") / (runs - 1)
        half = scipy.special.stdtrit(runs - 1, 0.975) * np.sqrt(variance / runs)
        half = half.where((runs > 1) & np.isfinite(mean))
    return Estimate(mean, mean - half, mean + half, runs)
