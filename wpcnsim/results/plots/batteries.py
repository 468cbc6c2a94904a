"""Battery levels against time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.units import readable, readable_unit
from wpcnsim.results.blocks import has_any
from wpcnsim.results.parts import Frames, part_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, chosen_devices, joined, labelled
from wpcnsim.results.plots.times import time_axis
from wpcnsim.results.thinning import (
    battery_levels,
    event_marks,
    surface_brownouts_s,
    surface_levels,
)

_DETAILED_FRAMES = 40  # longer spans show neither frame boundaries nor sending intervals
_SMALL_SWING = 0.02  # of the level
_PAST_THE_RIGHT_AXIS = 1.16  # in widths of the axes
_SURFACE_MARK: dict[str, Any] = {"linestyle": "", "marker": "v", "markersize": 5}
_EVENT_MARKS = (("brownout", "brown-out", "off_j", "x"), ("restart", "restart", "on_j", "+"))


def plot_batteries(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frames: Frames = None,
) -> Axes:
    """Each device's level at every interval's end and corner, thick where it sends.

    Long spans are thinned, and keep their minima and maxima. A self-powered surface has the right
    axis.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    parts = [part_of(result.dataset, frames) for result in named.values()]
    chosen = [chosen_devices(part, devices) for part in parts]
    series = {
        (number, device): levels
        for number, (part, own) in enumerate(zip(parts, chosen, strict=True))
        for device, levels in zip(own, battery_levels(part, own), strict=True)
    }
    ax = style.axes_or_new(ax)
    zero_j, size_j, y_label = _scale([level_j for _, level_j in series.values()])
    by_result = len(named) > 1 and len({device for _, device in series}) == 1
    for (number, device), (time_s, level_j) in series.items():
        label, part = list(named)[number], parts[number]
        colour = style.colour(number if by_result else device)
        level = (level_j - zero_j) / size_j
        line = style.dashes(device // len(style.COLOURS) if len(named) == 1 else number)
        name = joined(label, f"device {device}")
        ax.plot(time_s, level, color=colour, linestyle=line, linewidth=1.1, label=name)
        if part.sizes["frame"] <= _DETAILED_FRAMES:
            sent = _sending_at((time_s[:-1] + time_s[1:]) / 2, part, device)
            points = np.column_stack([time_s, level])
            segments = np.stack([points[:-1], points[1:]], axis=1)[sent]
            ax.add_collection(LineCollection(list(segments), colors=colour, linewidths=2.8))
    for part, own in zip(parts, chosen, strict=True):
        _annotate(ax, part, own, zero_j, size_j)
    ax.margins(x=0.01)
    ax.ticklabel_format(useOffset=False)
    has_surface = _draw_surfaces(ax, dict(zip(named, parts, strict=True)))
    style.finish(ax, time_axis(ax, named.values()), y_label)
    if has_surface and (legend := ax.get_legend()):
        legend.set_bbox_to_anchor((_PAST_THE_RIGHT_AXIS, 1))
    return ax


def _draw_surfaces(ax: Axes, parts: Mapping[str, xr.Dataset]) -> bool:
    """On an axis of their own, since such a store may hold far more or far less than a device's."""
    series = {name: surface_levels(part) for name, part in parts.items() if "ris_battery_j" in part}
    if not series:
        return False
    zero_j, size_j, y_label = _scale(
        [level_j for _, level_j in series.values()], "Level of the RIS"
    )
    right = ax.twinx()
    for label, (time_s, level_j) in series.items():
        part, line = parts[label], style.dashes(list(parts).index(label))
        curves = [("RIS", time_s, level_j, {"linestyle": line, "linewidth": 1.6})]
        if len(off_s := surface_brownouts_s(part)):
            off_j = np.full_like(off_s, part["ris_off_j"].item())
            curves.append(("RIS browned out in the frame", off_s, off_j, _SURFACE_MARK))
        for name, x_s, y_j, look in curves:
            right.plot(x_s, (y_j - zero_j) / size_j, color=style.INDIGO, **look)
            ax.plot([], [], color=style.INDIGO, label=joined(label, name), **look)
    right.set_ylabel(y_label, color=style.INDIGO)
    right.spines["top"].set_visible(False)
    right.margins(x=0.01)
    right.ticklabel_format(axis="y", useOffset=False)
    return True


def _sending_at(time_s: Floats, part: xr.Dataset, device: int) -> Bools:
    """A brown-out ends a turn."""
    ends_s, began = part["time_s"].values.ravel(), part["transmitting"][..., device].values
    interval = np.searchsorted(ends_s, time_s).clip(max=len(ends_s) - 1)
    start_s = ends_s[interval] - part["duration_s"].values.ravel()[interval]
    own = (part["event_device"].values == device) & (part["event_kind"].values == "brownout")
    off_s = part["event_time_s"].values[own]
    unbroken = np.searchsorted(off_s, time_s) == np.searchsorted(off_s, start_s)
    sending: Bools = began.ravel()[interval] & unbroken
    return sending


def _scale(levels_j: list[Floats], title: str = "Battery level") -> tuple[float, float, str]:
    """The axis's zero, unit and label. A small swing on a full store is shown from that level."""
    low_j, high_j = min(map(np.min, levels_j)), max(map(np.max, levels_j))
    zero_j = float(f"{levels_j[0][0]:.3g}") if 0 < high_j - low_j < _SMALL_SWING * low_j else 0.0
    unit, size_j = readable_unit(max(high_j - zero_j, zero_j - low_j), "J")
    shift = f", relative to {readable(zero_j, 'J')}" if zero_j else ""
    return zero_j, size_j, f"{title}{shift} ({unit})"


def _annotate(ax: Axes, part: xr.Dataset, devices: list[int], zero_j: float, size_j: float) -> None:
    """Frame boundaries, brown-outs, restarts and thresholds."""
    if part.sizes["frame"] <= _DETAILED_FRAMES:
        for frame in part["frame"].values[0] + np.arange(part.sizes["frame"] + 1):
            ax.axvline(frame * part.attrs["frame_s"], color=style.GREY, lw=0.6, zorder=0)
        ax.plot([], [], color="dimgray", linewidth=2.8, label="sending")
    for kind, label, threshold, marker in _EVENT_MARKS:
        time_s, level = event_marks(part, devices, kind, (part[threshold].values - zero_j) / size_j)
        if len(time_s):
            ax.plot(time_s, level, marker, color=style.BLACK, markersize=5, label=label)
    if has_any(part, "event_device", of=lambda whose: np.isin(whose, devices)):
        for name, line in (("off", ":"), ("on", "--")):
            thresholds_j = np.unique(part[f"{name}_j"].values[devices])
            if len(thresholds_j) == 1 and thresholds_j[0] > 0:
                height = (thresholds_j[0] - zero_j) / size_j
                ax.axhline(height, color="dimgray", ls=line, lw=0.8, label=f"{name} threshold")
