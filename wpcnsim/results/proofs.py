"""What a run's bounds prove, as lines for the summary."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from wpcnsim.results.blocks import blocks, count, first_row, gathered, read

_CONFLICTS_NAMED = 3


def proof_notes(dataset: xr.Dataset) -> Iterator[str]:
    if "objective_bound" not in dataset:
        return
    gaps = gathered(dataset, "optimality_gap", of=lambda block: block[~np.isnan(block)])
    if len(gaps):
        worst = gaps.max()
        row = first_row(dataset, "optimality_gap", of=lambda block: block == worst) or 0
        yield (
            f"Optimality gap: mean {gaps.mean():.2%}, median {np.median(gaps):.2%}, "
            f"worst {worst:.2%} in frame {read(dataset, 'frame', row):,}"
        )
    if unbounded := count(dataset, "objective_bound", of=np.isnan):
        yield f"Frames with no bound: {unbounded:,}"
    if passed := np.count_nonzero(gaps < 0):
        yield (
            f"WARNING: {passed:,} frames passed their bound, so they spent energy that their "
            "budgets do not hold"
        )
    proven, names = count(dataset, "proven_infeasible"), ("planned_outage", "proven_infeasible")
    if given_up := count(dataset, *names, of=lambda outage, proof: outage.any(1) | proof):
        yield (
            f"Frames with a minimum rate given up: {proven:,} proven infeasible, "
            f"{given_up - proven:,} in which no plan was found but one may exist"
        )
        yield from _conflicts(dataset)


def _conflicts(dataset: xr.Dataset) -> Iterator[str]:
    counts = Counter(
        tuple(np.flatnonzero(row).tolist())
        for conflicting, proven in blocks(dataset, "conflicting", "proven_infeasible")
        for row in conflicting[proven]
    )
    for devices, frames in counts.most_common(_CONFLICTS_NAMED):
        names = ", ".join(map(str, devices))
        several, one = f"rates of devices {names} conflict", f"rate of device {names} is too high"
        what = several if devices[1:] else one
        yield f"  the minimum {what} in {frames:,} frame{'s' * (frames > 1)}"
    if len(counts) > _CONFLICTS_NAMED:
        yield "  the variable conflicting names the devices of every such frame"
