"""The frames that totals count: those after `record.warmup_frames`."""

import numpy as np
import xarray as xr

from wpcnsim.base.errors import InputError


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
    start_s = dataset["frame_start_s"].values[first]
    late = dataset.isel(
        frame=slice(first, None),
        event=dataset["event_frame"].values >= first,
        corner=dataset["corner_time_s"].values >= start_s,
    )
    return late.assign_attrs(warmup_frames=0, off_at_start=_count_off(dataset, first))


def _count_off(dataset: xr.Dataset, frame: int) -> int:
    """How many devices are off as a frame starts."""
    kinds = dataset["event_kind"].values[dataset["event_frame"].values < frame]
    return int(np.count_nonzero(kinds == "brownout") - np.count_nonzero(kinds == "restart"))
