"""Battery levels against time."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.units import readable, readable_unit
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import (
    Frames,
    Results,
    battery_levels,
    chosen_devices,
    chosen_frames,
    joined,
    labelled,
)
from wpcnsim.results.result import Result

_DETAILED_FRAMES = 40  # longer spans show neither frame boundaries nor sending intervals
_SMALL_SWING = 0.02  # of the level
_EVENT_MARKS = (("brownout", "brown-out", "off_j", "x"), ("restart", "restart", "on_j", "+"))


def plot_batteries(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frames: Frames = None,
) -> Axes:
    """Each device's level at every interval's end and corner, thick where it sends.

    Long spans are thinned, and keep their minima and maxima.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    series = {
        (number, device): battery_levels(result, chosen_frames(result, frames), device)
        for number, result in enumerate(named.values())
        for device in chosen_devices(result.dataset, devices)
    }
    ax = style.axes_or_new(ax)
    zero_j, size_j, y_label = _scale([level_j for _, level_j in series.values()])
    by_result = len(named) > 1 and len({device for _, device in series}) == 1
    for (number, device), (time_s, level_j) in series.items():
        label, result = list(named.items())[number]
        colour = style.colour(number if by_result else device)
        level = (level_j - zero_j) / size_j
        line = style.dashes(device // len(style.COLOURS) if len(named) == 1 else number)
        name = joined(label, f"device {device}")
        ax.plot(time_s, level, color=colour, linestyle=line, linewidth=1.1, label=name)
        span = chosen_frames(result, frames)
        if span.stop - span.start <= _DETAILED_FRAMES:
            sent = _sending_at((time_s[:-1] + time_s[1:]) / 2, result, span, device)
            points = np.column_stack([time_s, level])
            segments = np.stack([points[:-1], points[1:]], axis=1)[sent]
            ax.add_collection(LineCollection(list(segments), colors=colour, linewidths=2.8))
    for result in named.values():
        chosen = chosen_devices(result.dataset, devices)
        _annotate(ax, result, chosen_frames(result, frames), chosen, zero_j, size_j)
    ax.margins(x=0.01)
    ax.ticklabel_format(useOffset=False)
    return style.finish(ax, "Time (s)", y_label)


def _sending_at(time_s: Floats, result: Result, span: slice, device: int) -> Bools:
    """A brown-out ends a turn."""
    ends_s, began = (
        result["time_s"].values[span].ravel(),
        result["transmitting"].values[span, :, device],
    )
    interval = np.searchsorted(ends_s, time_s).clip(max=len(ends_s) - 1)
    start_s = ends_s[interval] - result["duration_s"].values[span].ravel()[interval]
    events = result.events()
    off_s = events.time_s[(events.device == device) & (events.kind == "brownout")].to_numpy()
    unbroken = np.searchsorted(off_s, time_s) == np.searchsorted(off_s, start_s)
    sending: Bools = began.ravel()[interval] & unbroken
    return sending


def _scale(levels_j: list[Floats]) -> tuple[float, float, str]:
    """The axis's zero, unit and label. A small swing on a full store is shown from that level."""
    low_j, high_j = min(map(np.min, levels_j)), max(map(np.max, levels_j))
    zero_j = float(f"{levels_j[0][0]:.3g}") if 0 < high_j - low_j < _SMALL_SWING * low_j else 0.0
    unit, size_j = readable_unit(max(high_j - zero_j, zero_j - low_j), "J")
    shift = f", relative to {readable(zero_j, 'J')}" if zero_j else ""
    return zero_j, size_j, f"Battery level{shift} ({unit})"


def _annotate(
    ax: Axes, result: Result, span: slice, devices: list[int], zero_j: float, size_j: float
) -> None:
    """Frame boundaries, brown-outs, restarts and thresholds."""
    if span.stop - span.start <= _DETAILED_FRAMES:
        for frame in range(span.start, span.stop + 1):
            ax.axvline(frame * result.dataset.attrs["frame_s"], color=style.GREY, lw=0.6, zorder=0)
        ax.plot([], [], color="dimgray", linewidth=2.8, label="sending")
    events = result.events()
    events = events[events.device.isin(devices) & events.frame.between(span.start, span.stop - 1)]
    for kind, label, threshold, marker in _EVENT_MARKS:
        if len(marked := events[events.kind == kind]):
            level = (result[threshold].values[marked.device] - zero_j) / size_j
            ax.plot(marked.time_s, level, marker, color=style.BLACK, markersize=5, label=label)
    if len(events):
        for name, line in (("off", ":"), ("on", "--")):
            thresholds_j = np.unique(result[f"{name}_j"].values[devices])
            if len(thresholds_j) == 1 and thresholds_j[0] > 0:
                height = (thresholds_j[0] - zero_j) / size_j
                ax.axhline(height, color="dimgray", ls=line, lw=0.8, label=f"{name} threshold")
