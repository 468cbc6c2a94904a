"""Queues and ages against time, and the distribution of delay."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Bools, Floats, Ints
from wpcnsim.base.errors import InputError
from wpcnsim.results.packets import packets_offered
from wpcnsim.results.parts import Frames, of_devices, part_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, chosen_devices, joined, labelled
from wpcnsim.results.plots.steps import draw_steps
from wpcnsim.results.plots.times import time_axis
from wpcnsim.results.result import Result
from wpcnsim.results.thinning import Steps, steps_of

Devices = int | Iterable[int] | None
Groups = list[tuple[str, list[int]]]  # each curve's label and devices
_MOST_APART = 12  # devices


def plot_queues(
    results: Results, ax: Axes | None = None, *, devices: Devices = None, frames: Frames = None
) -> Axes:
    """Each frame's mean queue. Crosses mark frames in which packets were dropped.

    By default one result shows each device, and several show the mean over their devices.
    """
    return _against_time(results, ax, devices, frames, "mean_queue_packets", "Queue (packets)")


def plot_age(
    results: Results, ax: Axes | None = None, *, devices: Devices = None, frames: Frames = None
) -> Axes:
    """Each frame's mean age of information, drawn like the queues."""
    return _against_time(results, ax, devices, frames, "age_s", "Age of information (s)")


def plot_delays(results: Results, ax: Axes | None = None, *, devices: Devices = None) -> Axes:
    """The share of all packets that was delivered within each delay, drawn like the queues.

    So a curve stops short of 1 by what was dropped or still waits. It leaves any warm-up out.
    """
    curves = []
    for result, groups in _groups(results, devices):
        offered = packets_offered(result.dataset)
        for label, chosen in groups:
            packets = result["delay_packets"].values[chosen].sum(0)
            curves.append((label, result, packets.cumsum() / max(offered[chosen].sum(), 1)))
    ax = style.axes_or_new(ax)
    for number, (label, result, share) in enumerate(curves):
        delay_s, colour = np.append(0.0, result["delay_bin_s"].values), style.colour(number)
        ax.step(delay_s, np.append(0.0, share), where="post", color=colour, label=label)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    return style.finish(ax, time_axis(ax, title="Delay"), "Share delivered by then")


def _groups(results: Results, devices: Devices) -> Iterator[tuple[Result, Groups]]:
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    for label, result in named.items():
        if "delay_s" not in result.dataset:
            raise InputError(f"{label or 'the result'} has no packets; set traffic.kind")
        chosen = chosen_devices(result.dataset, devices)
        if devices is None and (len(named) > 1 or len(chosen) > _MOST_APART):
            yield result, [(label or "all devices", chosen)]
        else:
            yield result, [(joined(label, f"device {each}"), [each]) for each in chosen]


def _against_time(
    results: Results, ax: Axes | None, devices: Devices, frames: Frames, name: str, title: str
) -> Axes:
    curves: list[tuple[str, Steps]] = []
    for result, groups in _groups(results, devices):
        curves += _means(part_of(result.dataset, frames), name, groups)
    ax = draw_steps(ax, curves, "packets dropped")
    ax.set_ylim(bottom=0)
    return style.finish(ax, time_axis(ax, labelled(results).values()), title)


def _means(part: xr.Dataset, name: str, groups: Groups) -> list[tuple[str, Steps]]:
    labels, devices = zip(*groups, strict=True)
    part, columns = of_devices(part, np.ravel(devices).tolist())
    members = np.reshape(columns, (len(groups), -1))

    def by_group(values: Floats, dropped: Ints) -> tuple[Floats, Bools]:
        return values[:, members].mean(2), dropped[:, members].sum(2) > 0

    return list(zip(labels, steps_of(part, name, "dropped_packets", of=by_group), strict=True))
