"""Means over replications, with their intervals."""

from typing import NamedTuple

import numpy as np
import scipy.special
import xarray as xr

# Shares of a run's frames, devices or packets that something befell.
PROPORTIONS = (
    *("outage_share", "device_outage_share", "loss_share", "device_loss_share"),
    *("infeasible_share", "proven_infeasible_share", "broken_limit_share"),
    *("fallback_share", "created_power_share"),
)
_TAIL, _ROUNDING = 0.025, 1e-24


class Estimate(NamedTuple):
    """A mean, and its 95% interval. That is NaN for under two values."""

    mean: xr.DataArray
    low: xr.DataArray
    high: xr.DataArray
    runs: xr.DataArray


def estimate(values: xr.DataArray, comparisons: int = 1) -> Estimate:
    """By Student's t, over `replication`. NaN stands for a run that has no value, and is left out.

    The intervals of so many `comparisons` hold together at 95%, by Bonferroni's bound.
    """
    runs = values.count("replication")
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = values.sum("replication") / runs
        variance = ((values - mean) ** 2).sum("replication") / (runs - 1)
        half = scipy.special.stdtrit(runs - 1, 1 - _TAIL / comparisons) * np.sqrt(variance / runs)
        half = half.where((runs > 1) & np.isfinite(mean))
    return Estimate(mean, mean - half, mean + half, runs)


def proportion(shares: xr.DataArray) -> Estimate:
    """Clopper and Pearson's interval, for Korn and Graubard's effective number of trials.

    The devices and frames of a run fail together, so a run counts as one trial, and as more only
    as far as the runs' spread shows it. With no failure at all, the upper end is about 3.7 / runs.
    """
    mean, _, _, runs = estimate(shares)
    return Estimate(mean, 1 - _upper_end(1 - shares), _upper_end(shares), runs)


def _upper_end(shares: xr.DataArray) -> xr.DataArray:
    mean, _, high, runs = estimate(shares)
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = ((high - mean) / scipy.special.ndtri(1 - _TAIL)) ** 2
        # The more runs have no failure, the less the others show how bad a run can be.
        variance += (shares == 0).sum("replication") / runs * ((1 - mean) / runs) ** 2
        # A few runs may agree by chance, which proves no more than one trial each.
        trials = np.maximum((mean * (1 - mean) / variance).where(variance > _ROUNDING, 0), runs)
        end: xr.DataArray = scipy.special.betaincinv(
            trials * mean + 1, trials * (1 - mean), 1 - _TAIL
        )
    return end.where(mean < 1, 1.0).where(runs > 1)


def estimate_of(dataset: xr.Dataset, metric: str) -> Estimate:
    return (proportion if metric in PROPORTIONS else estimate)(dataset[metric])
