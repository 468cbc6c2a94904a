"""Queues and ages against time, and the distribution of delay."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes

from wpcnsim.base.errors import InputError
from wpcnsim.results.packets import packets_offered
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import (
    Frames,
    Results,
    chosen_devices,
    chosen_frames,
    joined,
    labelled,
)
from wpcnsim.results.plots.steps import draw_steps, frame_edges_s
from wpcnsim.results.result import Result

Devices = int | Iterable[int] | None
_MOST_APART = 12  # devices


def plot_queues(
    results: Results, ax: Axes | None = None, *, devices: Devices = None, frames: Frames = None
) -> Axes:
    """Each frame's mean queue. Crosses mark frames in which packets were dropped.

    By default one result shows each device, and several show the mean over their devices.
    """
    ax = _against_time(results, ax, devices, frames, "mean_queue_packets")
    return style.finish(ax, "Time (s)", "Queue (packets)")


def plot_age(
    results: Results, ax: Axes | None = None, *, devices: Devices = None, frames: Frames = None
) -> Axes:
    """Each frame's mean age of information, drawn like the queues."""
    ax = _against_time(results, ax, devices, frames, "age_s")
    return style.finish(ax, "Time (s)", "Age of information (s)")


def plot_delays(results: Results, ax: Axes | None = None, *, devices: Devices = None) -> Axes:
    """The share of all packets that was delivered within each delay, drawn like the queues.

    So a curve stops short of 1 by what was dropped or still waits. It leaves any warm-up out.
    """
    curves, ax = list(_curves(results, devices)), style.axes_or_new(ax)
    for number, (label, result, chosen) in enumerate(curves):
        packets = result["delay_packets"].values[chosen].sum(0)
        share = packets.cumsum() / max(packets_offered(result.dataset)[chosen].sum(), 1)
        delay_s, colour = np.append(0.0, result["delay_bin_s"].values), style.colour(number)
        ax.step(delay_s, np.append(0.0, share), where="post", color=colour, label=label)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    return style.finish(ax, "Delay (s)", "Share delivered by then")


def _curves(results: Results, devices: Devices) -> Iterator[tuple[str, Result, list[int]]]:
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    for label, result in named.items():
        if "delay_s" not in result.dataset:
            raise InputError(f"{label or 'the result'} has no packets; set traffic.kind")
        chosen = chosen_devices(result.dataset, devices)
        if devices is None and (len(named) > 1 or len(chosen) > _MOST_APART):
            yield label or "all devices", result, chosen
        else:
            yield from ((joined(label, f"device {each}"), result, [each]) for each in chosen)


def _against_time(
    results: Results, ax: Axes | None, devices: Devices, frames: Frames, name: str
) -> Axes:
    curves, ax, any_mark = list(_curves(results, devices)), style.axes_or_new(ax), False
    for number, (label, result, chosen) in enumerate(curves):
        span = chosen_frames(result, frames)
        values, marks = (result[each].values[span][:, chosen] for each in (name, "dropped_packets"))
        edges_s, any_mark = frame_edges_s(result, span), any_mark or bool(marks.any())
        draw_steps(ax, style.colour(number), label, edges_s, values.mean(1), marks.sum(1) > 0)
    if any_mark:
        ax.plot([], [], "x", color="dimgray", label="packets dropped")
    ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    return ax
