"""One frame as a timeline."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from wpcnsim.physics.interval import hap_power_w
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, chosen_devices, chosen_frames, joined, labelled
from wpcnsim.results.result import Result

_HEIGHT = 0.8


def plot_schedule(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frame: int = 0,
) -> Axes:
    """Who sends when. With `record.plans`, also the HAP's power."""
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    for result in named.values():
        chosen_frames(result, frame)
    ax = style.axes_or_new(ax)
    rows: list[str] = []
    for label, result in named.items():
        names = _draw(ax, result, frame, chosen_devices(result.dataset, devices), len(rows))
        rows += [joined(label, name) for name in names]
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.margins(x=0)
    return style.finish(ax, f"Time from the start of frame {frame} (s)", "")


def _draw(ax: Axes, result: Result, frame: int, devices: list[int], top: int) -> list[str]:
    duration_s = result["duration_s"].values[frame]
    start_s, names = duration_s.cumsum() - duration_s, []
    if "hap_covariance_w" in result.dataset:
        power_w = hap_power_w(result["hap_covariance_w"].values[frame])
        height = _HEIGHT * power_w / max(power_w.max(), 1e-100)
        label = f"HAP power, up to {power_w.max():.3g} W"
        bottom = top + _HEIGHT / 2
        ax.bar(start_s, -height, duration_s, bottom, align="edge", color=style.GREEN, label=label)
        names.append("HAP")
    for device in devices:
        sending = result["transmitting"].values[frame, :, device]
        asleep = result["asleep"].values[frame, device]
        idle = ("asleep", style.GREY) if asleep else ("harvesting", style.SKY)
        sent_s = duration_s * sending
        if "sending_s" in result.dataset:  # drawn as one piece, even if its queue ran dry between
            sent_s = result["sending_s"].values[frame, :, device]
        for (label, colour), when, left_s, width_s in (
            (idle, ~sending | (sent_s < duration_s), start_s + sent_s, duration_s - sent_s),
            (("sending", style.RED), sending, start_s, sent_s),
        ):
            if when.any():
                row = top + len(names)
                ax.barh(row, width_s[when], _HEIGHT, left_s[when], color=colour, label=label)
        outage = " (outage)" if result["outage"].values[frame, device] else ""
        names.append(f"device {device}{outage}")
    slot = result["slot"].values[frame]
    boundaries_s = start_s[1:][np.diff(slot) > 0]
    ax.vlines(boundaries_s, top - 0.5, top + len(names) - 0.5, color="black", linewidth=0.6)
    return names
