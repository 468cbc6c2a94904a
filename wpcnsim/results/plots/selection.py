"""Which results, devices and frames a plot shows, and thinning long series."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import inert_label
from wpcnsim.results.metrics import objective_label
from wpcnsim.results.result import Result
from wpcnsim.results.warmup import require_frames

Results = Result | Sequence[Result] | Mapping[str, Result]
Frames = int | range | tuple[int, int] | None
_BINS = 1000


def labelled(results: Results) -> dict[str, Result]:
    """Each result by its label. A lone result has an empty one."""
    if isinstance(results, Result):
        results = {"": results}
    named = results if isinstance(results, Mapping) else dict(enumerate(results))
    if not named or not all(isinstance(result, Result) for result in named.values()):
        raise InputError("a plot takes a Result, a list of them, or a dict of them by label")
    for result in named.values():
        require_frames(result.dataset)
    labels = list(results) if isinstance(results, Mapping) else default_labels(list(results))
    return dict(zip(map(inert_label, labels), named.values(), strict=True))


def default_labels(results: list[Result]) -> list[str]:
    keys = [
        key
        for key in ("protocol", "optimizer", "objective", "receiver")
        if len({result.dataset.attrs[key] for result in results}) > 1
    ]
    labels = [", ".join(result.dataset.attrs[key] for key in keys) for result in results]
    if len(set(labels)) == len(labels):
        return labels
    return [joined(label, f"result {number}") for number, label in enumerate(labels, 1)]


def joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)


def chosen_devices(dataset: xr.Dataset, devices: int | Iterable[int] | None) -> list[int]:
    count = dataset.sizes["device"]
    if devices is None:
        return list(range(count))
    chosen = list(devices) if isinstance(devices, Iterable) else [devices]
    if not chosen or any(device not in range(count) for device in chosen):
        raise InputError(f"cannot show devices {chosen}: the result has 0 to {count - 1}")
    return [int(device) for device in chosen]


def chosen_frames(result: Result, frames: Frames) -> slice:
    """One frame, or from a start up to a stop that is left out. A stop past the end is the end."""
    if frames is None:
        return slice(0, result.frames)
    if isinstance(frames, range):
        frames = frames.start, frames.stop
    start, stop = frames if isinstance(frames, Sequence) else (frames, frames + 1)
    if not 0 <= start < min(stop, result.frames):
        raise InputError(
            f"cannot show frames {start}:{stop}: the result has 0 to {result.frames - 1}"
        )
    return slice(start, min(stop, result.frames))


def extremes(values: Floats, most_bins: int = _BINS) -> Ints:
    """The places of the ends and of each bin's minimum and maximum, in order."""
    width = -(-len(values) // most_bins)
    if width <= 4:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    first = np.arange(len(bins)) * width
    places = np.concatenate([[0, len(values) - 1], first + bins.argmin(1), first + bins.argmax(1)])
    return np.unique(places)


def battery_levels(
    result: Result, span: slice, device: int, most_bins: int = _BINS
) -> tuple[Floats, Floats]:
    """Times and levels, at the intervals' ends and the corners, thinned to their extremes."""
    time_s = np.append(result["frame_start_s"].values[span.start], result["time_s"].values[span])
    first_j = result["battery_start_j"].values[span.start, device]
    level_j = np.append(first_j, result["battery_j"].values[span, :, device])
    corner_s = result["corner_time_s"].values
    own = (
        (result["corner_device"].values == device)
        & (corner_s > time_s[0])
        & (corner_s < time_s[-1])
    )
    time_s, level_j = (
        np.append(time_s, corner_s[own]),
        np.append(level_j, result["corner_level_j"].values[own]),
    )
    in_order = np.argsort(time_s, kind="stable")
    kept = in_order[extremes(level_j[in_order], most_bins)]
    return time_s[kept], level_j[kept]


def shared_objective(named: Mapping[str, Result]) -> str:
    """The label of an axis for these results' objective, which must be the same for all."""
    labels = {objective_label(result["objective"]) for result in named.values()}
    if len(labels) > 1:
        raise InputError(f"one axis cannot show several objectives: {'; '.join(sorted(labels))}")
    return inert_label(labels.pop())
