"""What a run's bounds prove, as lines for the summary."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Bools

_CONFLICTS_NAMED = 3


def proof_notes(dataset: xr.Dataset) -> Iterator[str]:
    if "objective_bound" not in dataset:
        return
    gaps = dataset["optimality_gap"].values
    if len(known := gaps[~np.isnan(gaps)]):
        yield (
            f"Optimality gap: mean {known.mean():.2%}, median {np.median(known):.2%}, "
            f"worst {known.max():.2%} in frame {dataset['frame'].values[np.nanargmax(gaps)]:,}"
        )
    if unbounded := np.isnan(dataset["objective_bound"].values).sum():
        yield f"Frames with no bound: {unbounded:,}"
    if passed := np.count_nonzero(gaps < 0):
        yield (
            f"WARNING: {passed:,} frames passed their bound, so they spent energy that their "
            "budgets do not hold"
        )
    proven = dataset["proven_infeasible"].values
    if given_up := np.count_nonzero(dataset["planned_outage"].values.any(1) | proven):
        yield (
            f"Frames with a minimum rate given up: {proven.sum():,} proven infeasible, "
            f"{given_up - proven.sum():,} in which no plan was found but one may exist"
        )
        yield from _conflicts(dataset["conflicting"].values[proven])


def _conflicts(conflicting: Bools) -> Iterator[str]:
    counts = Counter(tuple(np.flatnonzero(row).tolist()) for row in conflicting)
    for devices, frames in counts.most_common(_CONFLICTS_NAMED):
        names = ", ".join(map(str, devices))
        several, one = f"rates of devices {names} conflict", f"rate of device {names} is too high"
        what = several if devices[1:] else one
        yield f"  the minimum {what} in {frames:,} frame{'s' * (frames > 1)}"
    if len(counts) > _CONFLICTS_NAMED:
        yield "  the variable conflicting names the devices of every such frame"
