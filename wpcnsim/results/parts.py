"""A span of a result's frames, with the events and corners in it."""

from collections.abc import Sequence

import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.physics.geometry import Positions
from wpcnsim.results.blocks import read, rows_before

Frames = int | range | tuple[int, int] | None


def chosen_frames(dataset: xr.Dataset, frames: Frames) -> slice:
    """One frame, or from a start up to a stop that is left out. A stop past the end is the end."""
    count = dataset.sizes["frame"]
    if frames is None:
        return slice(0, count)
    if isinstance(frames, range):
        frames = frames.start, frames.stop
    start, stop = frames if isinstance(frames, Sequence) else (frames, frames + 1)
    if not 0 <= start < min(stop, count):
        raise InputError(f"cannot show frames {start}:{stop}: the result has 0 to {count - 1}")
    return slice(start, min(stop, count))


def part_of(dataset: xr.Dataset, frames: Frames) -> xr.Dataset:
    """What was on disk stays there, and the frames keep their numbers."""
    span = chosen_frames(dataset, frames)
    start, stop = (_rows_before(dataset, frame) for frame in (span.start, span.stop))
    return dataset.isel({dim: slice(start[dim], stop[dim]) for dim in start})


def of_devices(dataset: xr.Dataset, devices: Sequence[int]) -> tuple[xr.Dataset, list[int]]:
    """From the first of them to the last, as a slice is quick to read; and their places in that."""
    first = min(devices)
    return dataset.isel(device=slice(first, max(devices) + 1)), [each - first for each in devices]


def positions_of(dataset: xr.Dataset, frame: int) -> Positions:
    """The RIS is at NaN if there is none."""
    hap_m, ris_m = dataset["hap_position_m"].values, dataset["ris_position_m"].values
    further_m = {
        field: dataset[f"{node}_position_m"].values
        for field, node in (("beacons_m", "beacon"), ("eavesdropper_m", "eavesdropper"))
        if f"{node}_position_m" in dataset
    }
    if "surface_position_m" in dataset:
        further_m["further_ris_m"] = dataset["surface_position_m"].values[1:]
    return Positions(hap_m, ris_m, read(dataset, "position_m", frame), **further_m)


def times_of(part: xr.Dataset) -> tuple[float, float]:
    """When its first frame starts, and its last one ends."""
    return read(part, "frame_start_s", 0), read(part, "time_s", -1)[-1]


def _rows_before(dataset: xr.Dataset, frame: int) -> dict[str, int]:
    if frame in (0, dataset.sizes["frame"]):
        return {dim: dataset.sizes[dim] if frame else 0 for dim in ("frame", "event", "corner")}
    return {
        "frame": frame,
        "event": rows_before(dataset, "event_frame", read(dataset, "frame", frame)),
        "corner": rows_before(dataset, "corner_time_s", read(dataset, "frame_start_s", frame)),
    }
