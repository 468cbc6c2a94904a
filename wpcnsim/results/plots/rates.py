"""Rates and the objective against time."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from wpcnsim.results.metrics import bound_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import (
    Frames,
    Results,
    chosen_devices,
    chosen_frames,
    joined,
    labelled,
    shared_objective,
)
from wpcnsim.results.plots.steps import binned, draw_steps, frame_edges_s
from wpcnsim.results.result import Result
from wpcnsim.results.variables import RATE


def plot_rates(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frames: Frames = None,
) -> Axes:
    """The sum rate, or the rates of the given devices. Crosses mark frames with an outage.

    A long span shows means, in a band from the minimum to the maximum.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    curves = []
    for label, result in named.items():
        span = chosen_frames(result, frames)
        rate, outage = result["rate"].values[span], result["outage"].values[span]
        edges_s = frame_edges_s(result, span)
        if devices is None:
            curves.append((label or "sum rate", edges_s, rate.sum(1), np.asarray(outage.any(1))))
        for device in () if devices is None else chosen_devices(result.dataset, devices):
            name = joined(label, f"device {device}")
            curves.append((name, edges_s, rate[:, device], outage[:, device]))
    ax = style.axes_or_new(ax)
    for number, curve in enumerate(curves):
        draw_steps(ax, style.colour(number), *curve)
    if devices is None:
        _draw_bounds(ax, named.values(), "sum_rate", frames)
    if any(outage.any() for *_, outage in curves):
        ax.plot([], [], "x", color="dimgray", label="outage")
    ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    return style.finish(ax, "Time (s)", f"{'Sum rate' if devices is None else 'Rate'} ({RATE})")


def plot_objective(results: Results, ax: Axes | None = None, *, frames: Frames = None) -> Axes:
    """The objective as delivered, drawn like the rates. A frame where it is infinite is a gap."""
    named = labelled(results)
    title, ax, outages, gaps = shared_objective(named), style.axes_or_new(ax), False, 0
    for number, (label, result) in enumerate(named.items()):
        span = chosen_frames(result, frames)
        value, outage = result["objective"].values[span], result["outage"].values[span].any(1)
        edges_s = frame_edges_s(result, span)
        finite = np.isfinite(value)
        shown = np.where(finite, value, np.nan)
        draw_steps(ax, style.colour(number), label or "objective", edges_s, shown, outage & finite)
        outages, gaps = outages or (outage & finite).any(), gaps + int((~finite).sum())
    _draw_bounds(ax, named.values(), "objective", frames)
    if outages:
        ax.plot([], [], "x", color="dimgray", label="outage")
    if gaps:
        ax.set_title(f"{gaps:,} frames have no finite value")
    ax.margins(x=0.01)
    return style.finish(ax, "Time (s)", title)


def _draw_bounds(ax: Axes, results: Iterable[Result], metric: str, frames: Frames) -> None:
    drawn = False
    for number, result in enumerate(results):
        if (bound := bound_of(result.dataset, metric)) is not None:
            span, drawn = chosen_frames(result, frames), True
            _, edges_s, mean = binned(frame_edges_s(result, span), bound.values[span])
            ax.stairs(mean, edges_s, baseline=None, color=style.colour(number), **style.BOUND)
    if drawn:
        ax.plot([], [], color="dimgray", label="proven bound", **style.BOUND)
