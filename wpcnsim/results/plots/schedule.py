"""One frame as a timeline."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Bools
from wpcnsim.base.units import readable
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.physics.listening import FROM_HAP, NOBODY
from wpcnsim.results.parts import chosen_frames
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, chosen_devices, joined, labelled
from wpcnsim.results.plots.times import time_axis
from wpcnsim.results.shares import SURFACE_STATES, surface_shares

_HEIGHT, _PALE = 0.8, "#EEEEEE"
_NAMED_SHARE = 0.04  # of the frame: a shorter bar has no room for a device's number
_SOURCES = {
    "hap_covariance_w": ("HAP", "HAP power", style.GREEN),
    "beacon_covariance_w": ("beacons", "beacons' power", style.INDIGO),
}
_SURFACE = {
    "absorbs": ("harvesting", style.SKY),
    "passes": ("RIS passes through", style.OLIVE),
    "reflects": ("RIS reflects", style.TEAL),
    "off": ("RIS off", style.SLATE),
}


def plot_schedule(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frame: int = 0,
) -> Axes:
    """Who sends and who listens when. With `record.plans`, also the HAP's and beacons' power.

    Where power is split, a bar's height is split in the same shares.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    for result in named.values():
        chosen_frames(result.dataset, frame)
    ax = style.axes_or_new(ax)
    rows: list[str] = []
    for label, result in named.items():
        played = result.dataset.isel(frame=frame)
        names = _draw(ax, played, chosen_devices(played, devices), len(rows))
        rows += [joined(label, name) for name in names]
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.margins(x=0)
    return style.finish(ax, time_axis(ax, title=f"Time from the start of frame {frame}"), "")


def _draw(ax: Axes, played: xr.Dataset, devices: list[int], top: int) -> list[str]:
    duration_s = played["duration_s"].values
    start_s, names = duration_s.cumsum() - duration_s, list[str]()
    for variable, (name, what, colour) in _SOURCES.items():
        if variable not in played:
            continue
        power_w = hap_power_w(played[variable].values)
        height = _HEIGHT * power_w / max(power_w.max(), 1e-100)
        label = f"{what}, up to {power_w.max():.3g} W"
        bottom = top + len(names) + _HEIGHT / 2
        ax.bar(start_s, -height, duration_s, bottom, align="edge", color=colour, label=label)
        names.append(name)
    names += _draw_surface(ax, played, top + len(names))
    reflecting, harvested = (
        played[name].values if name in played else np.zeros(played["battery_j"].shape, bool)
        for name in ("backscattering", "harvest_share")
    )
    heard, owner = (
        played[name].values if name in played else np.full(played["battery_j"].shape, NOBODY)
        for name in ("listens_to", "forwards_for")
    )
    for device in devices:
        sending = played["transmitting"].values[:, device]
        asleep = played["asleep"].values[device]
        charges = asleep | _charges(played, device)
        idle = ("asleep", style.GREY) if asleep else ("harvesting", style.SKY)
        sent_s = duration_s * sending
        if "sending_s" in played:  # drawn as one piece, even if its queue ran dry between
            sent_s = played["sending_s"].values[:, device]
        row, sender, forwards = top + len(names), heard[:, device], owner[:, device] != NOBODY
        rests = (~sending | (sent_s < duration_s)) & (sender == NOBODY)
        reflects, share = reflecting[:, device], harvested[:, device]
        for (label, colour), when, left_s, width_s in (
            (idle, rests & charges, start_s + sent_s, duration_s - sent_s),
            (("not charging", _PALE), rests & ~charges & (duration_s > 0), start_s, duration_s),
            (("sending", style.RED), sending & ~forwards & ~reflects, start_s, sent_s),
            (("backscattering", style.BROWN), reflects & ~forwards, start_s, sent_s),
            (("listening to device", style.SAND), sender >= 0, start_s, duration_s),
            (("forwarding for device", style.ORANGE), sending & forwards, start_s, sent_s),
            (("downlink data", style.PURPLE), sender == FROM_HAP, start_s, duration_s),
        ):
            if when.any():
                ax.barh(row, width_s[when], _HEIGHT, left_s[when], color=colour, label=label)
        if (splits := share > 0).any():
            height, split_s = _HEIGHT * share[splits], np.where(sending, sent_s, duration_s)[splits]
            middle = row + (_HEIGHT - height) / 2
            ax.barh(middle, split_s, height, start_s[splits], color=style.SKY, label="harvesting")
        other, for_s = np.maximum(sender, owner[:, device]), np.where(forwards, sent_s, duration_s)
        for at in np.flatnonzero((other >= 0) & (for_s > _NAMED_SHARE * duration_s.sum())):
            ax.text(start_s[at] + for_s[at] / 2, row, other[at], ha="center", va="center", size=8)
        outage = " (outage)" if played["outage"].values[device] else ""
        names.append(f"device {device}{outage}")
    slot = played["slot"].values
    boundaries_s = start_s[1:][np.diff(slot) > 0]
    ax.vlines(boundaries_s, top - 0.5, top + len(names) - 0.5, color="black", linewidth=0.6)
    return names


def _charges(played: xr.Dataset, device: int) -> Bools:
    """By interval. Without the plans, only its level tells whether anything reached it."""
    level_j = np.append(played["battery_start_j"][device], played["battery_j"][:, device])
    charges = (np.diff(level_j) > 0) | (level_j[1:] >= played["capacity_j"].values[device])
    for variable in filter(played.__contains__, _SOURCES):
        charges |= hap_power_w(played[variable].values) > 0
    return np.asarray(charges | played["transmitting"].values[:, device])


def _draw_surface(ax: Axes, played: xr.Dataset, row: int) -> list[str]:
    """Its row's name, unless it only ever reflects."""
    shares = surface_shares(
        {name: played[name].values for name in SURFACE_STATES if name in played}
    )
    duration_s = played["duration_s"].values
    start_s, bottom = duration_s.cumsum() - duration_s, np.full(len(duration_s), row + _HEIGHT / 2)
    for name, share in shares.items():
        (label, colour), height = _SURFACE[name], _HEIGHT * share
        if (when := share * duration_s > 0).any():
            bars = (bottom - height / 2)[when], duration_s[when], height[when], start_s[when]
            ax.barh(*bars, color=colour, label=label)
        bottom = bottom - height
    off_s = float(played.get("ris_browned_out_s", 0))
    return ["RIS" + f" (browned out\nfor {readable(off_s, 's')})" * (off_s > 0)] * bool(shares)
