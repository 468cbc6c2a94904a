"""The frames that totals count: those after `record.warmup_frames`."""

import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.results.blocks import tally
from wpcnsim.results.parts import part_of


def warmup_frames(dataset: xr.Dataset) -> int:
    return int(dataset.attrs.get("warmup_frames", 0))


def has_totals(dataset: xr.Dataset) -> bool:
    """A partial result may end before its first frame, or within its warm-up."""
    return dataset.sizes["frame"] > warmup_frames(dataset)


def require_frames(dataset: xr.Dataset) -> None:
    if dataset.sizes["frame"] == 0:
        raise InputError("the result has no frames yet")


def counted(dataset: xr.Dataset) -> xr.Dataset:
    """Without the warm-up's frames, events and corners. Doing so again changes nothing."""
    require_frames(dataset)
    first = warmup_frames(dataset)
    if not has_totals(dataset):
        raise InputError(
            f"the result has no totals: it ends within record.warmup_frames = {first:,}"
        )
    if not first:
        return dataset
    late = part_of(dataset, (first, dataset.sizes["frame"]))
    early = tally(part_of(dataset, (0, first)), "event_kind")
    return late.assign_attrs(warmup_frames=0, off_at_start=early["brownout"] - early["restart"])
