"""Lifetimes over replications. A run that outlived its end is censored there."""

from typing import NamedTuple

import numpy as np
import scipy.special
import xarray as xr

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.results.lifetime import LIFETIMES, lifetime_test
from wpcnsim.study.statistics import estimate

_TAIL = 0.025  # on each side of a 95% interval
_ROUNDING = 1e-9


class Curve(NamedTuple):
    """Kaplan and Meier's steps: at time 0, and at each death and each end of a run."""

    time_s: Floats
    surviving: Floats  # the share, from this time on
    low: Floats
    high: Floats
    at_risk: Ints  # the runs that were alive and watched until this time
    censored: Ints  # those that ended alive at it


class Median(NamedTuple):
    """An end of the 95% interval is NaN if the runs set no limit to it."""

    median: xr.DataArray
    low: xr.DataArray
    high: xr.DataArray
    is_bound: xr.DataArray  # the median lies beyond the runs, so it is at least this
    watched_s: xr.DataArray  # the latest time at which any run was seen alive


def curve_of(lifetime_s: Floats, simulated_s: Floats) -> Curve:
    """NaN stands for a run that has no value, and is left out. With none, it has no steps."""
    # scipy.stats.ecdf gives the same steps, but its import would slow every sweep by a second.
    seen_s = np.minimum(lifetime_s, simulated_s)
    seen_s, outlived = seen_s[~np.isnan(seen_s)], np.isinf(lifetime_s[~np.isnan(seen_s)])
    if not len(seen_s):
        return Curve(seen_s, seen_s, seen_s, seen_s, np.zeros(0, int), np.zeros(0, int))
    steps_s, step = np.unique(seen_s, return_inverse=True)
    times_s = np.append(0.0, steps_s)
    died, censored = (
        np.bincount(step[chosen] + 1, minlength=len(times_s)) for chosen in (~outlived, outlived)
    )
    at_risk = np.cumsum((died + censored)[::-1])[::-1]
    surviving: Floats = np.cumprod(1 - died / at_risk, dtype=float)
    # Clopper and Pearson's band, for as many uncensored runs as would leave so many at risk. That
    # is exact if all runs are as long. Greenwood's has no width where none or all have died.
    runs = at_risk / np.append(1.0, surviving[:-1])
    alive, dead = runs * surviving, runs * (1 - surviving)
    low = np.where(alive > 0, scipy.special.betaincinv(alive, dead + 1, _TAIL), 0.0)
    high = np.where(dead > 0, scipy.special.betaincinv(alive + 1, dead, 1 - _TAIL), 1.0)
    return Curve(times_s, surviving, low, high, at_risk, censored)


def curves(dataset: xr.Dataset, metric: str) -> list[Curve]:
    """One for each point, in the order of the dataset's entries."""
    runs = (
        dataset[name].values.reshape(-1, dataset.sizes["replication"])
        for name in (metric, "simulated_s")
    )
    return list(map(curve_of, *runs))


def median(dataset: xr.Dataset, metric: str) -> Median:
    """Where the curve and its band come down to a half. With no censoring it is the plain one."""
    points = dataset[metric].isel(replication=0, drop=True)
    parts = np.transpose([_median_of(curve) for curve in curves(dataset, metric)])
    middle, low, high, is_bound, watched_s = (
        xr.DataArray(part.reshape(points.shape), points.coords, points.dims) for part in parts
    )
    return Median(middle, low, high, is_bound > 0, watched_s)


def _median_of(curve: Curve) -> tuple[float, float, float, bool, float]:
    if not len(curve.time_s):
        return np.nan, np.nan, np.nan, False, np.nan

    def falls_s(share: Floats, level: float) -> float:
        return float(curve.time_s[share < level].min(initial=curve.time_s[-1]))

    reaches_s, leaves_s = (falls_s(curve.surviving, 0.5 + by) for by in (_ROUNDING, -_ROUNDING))
    return (
        (reaches_s + leaves_s) / 2,
        falls_s(curve.low, 0.5) if curve.low[0] > 0.5 else np.nan,
        falls_s(curve.high, 0.5) if curve.high.min() < 0.5 else np.nan,
        bool(curve.surviving[-1] > 0.5 - _ROUNDING),
        curve.time_s[-1],
    )


def censored_runs(dataset: xr.Dataset, metric: str) -> xr.DataArray:
    return (dataset[metric] == np.inf).sum("replication")


def paired(one: xr.Dataset, other: xr.Dataset, metric: str) -> dict[str, xr.DataArray]:
    """Columns on the differences of lifetimes, some of which are known only to be large.

    The restricted mean is that of the time lived until the first run that was censored ended.
    """
    lives_s = one[metric], other[metric]
    seen_s = [each[metric].clip(max=each["simulated_s"]) for each in (one, other)]
    outlived = (lives_s[0] == np.inf) | (lives_s[1] == np.inf)
    ends_s = [each["simulated_s"].where(each[metric] == np.inf) for each in (one, other)]
    until_s = xr.concat(ends_s, "replication").min("replication")
    cut_s = [each.clip(max=until_s.fillna(np.inf)) for each in lives_s]
    restricted = estimate(cut_s[0] - cut_s[1])
    least, most, low, high = xr.apply_ufunc(
        _median_between,
        seen_s[0] - lives_s[1],
        lives_s[0] - seen_s[1],
        input_core_dims=[["replication"]] * 2,
        output_core_dims=[[]] * 4,
        vectorize=True,
    )
    return {
        "pairs": restricted.runs,
        "censored_pairs": (outlived & (seen_s[0] + seen_s[1]).notnull()).sum("replication"),
        "median": least.where(least == most),
        "median_low": low.where(np.isfinite(low)),
        "median_high": high.where(np.isfinite(high)),
        "restricted_mean": restricted.mean,
        "restricted_low": restricted.low,
        "restricted_high": restricted.high,
        "until_s": until_s,
    }


def _median_between(least: Floats, most: Floats) -> tuple[float, ...]:
    """Of values that each lie between two limits: those of their median, and the sign test's."""
    least, most = (np.sort(each[~np.isnan(each)]) for each in (least, most))
    if not (count := len(least)):
        return (np.nan,) * 4
    outside = np.count_nonzero(scipy.special.bdtr(np.arange(count), count, 0.5) < _TAIL)
    ends = (least[outside - 1], most[-outside]) if outside else (np.nan, np.nan)
    return float(np.median(least)), float(np.median(most)), *ends


def tested_lifetimes(dataset: xr.Dataset) -> list[str]:
    """Those that some point's scenario is after."""
    texts = dataset["scenario"].values.ravel().tolist()
    return list(dict.fromkeys(total for text in texts for total in lifetime_test(text)))


def notable_lifetimes(dataset: xr.Dataset) -> list[str]:
    """Those that are tested, and `lifetime_s` if any run's ended. The first matters most."""
    died = bool(np.isfinite(dataset["lifetime_s"]).any())
    names = {*tested_lifetimes(dataset), *["lifetime_s"] * died}
    return [name for name in reversed(LIFETIMES) if name in names and dataset[name].count()]
