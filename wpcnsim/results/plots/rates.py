"""Rates and the objective against time."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.results.blocks import count
from wpcnsim.results.metrics import bound_of, has_some, is_secret
from wpcnsim.results.parts import Frames, of_devices, part_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import (
    Results,
    chosen_devices,
    joined,
    labelled,
    shared_objective,
)
from wpcnsim.results.plots.steps import draw_steps
from wpcnsim.results.plots.times import time_axis
from wpcnsim.results.result import Result
from wpcnsim.results.thinning import Steps, steps_of
from wpcnsim.results.variables import RATE


def plot_rates(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frames: Frames = None,
) -> Axes:
    """The sum rate, or the rates of the given devices. Crosses mark frames with an outage.

    A downlink has curves of its own. A long span shows means, in a band from the minimum to the
    maximum.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    curves: list[tuple[str, Steps]] = []
    later: list[tuple[str, Steps]] = []  # so that each result has the colour of its bound
    secret = all(is_secret(result.dataset) for result in named.values())
    for name, result in named.items():
        part = part_of(result.dataset, frames)
        label = joined(name, "secrecy" * (is_secret(part) and not secret))
        up, down = (has_some(part, each) for each in ("rate", "downlink_rate"))
        if up or not down:
            curves += _curves(joined(label, "uplink" * down), part, "rate", devices)
        if down:
            own = _curves(joined(label, "downlink"), part, "downlink_rate", devices)
            (later if up else curves).extend(own)
    ax = draw_steps(ax, curves + later, "outage")
    if devices is None:
        _draw_bounds(ax, named.values(), "sum_rate", frames)
    ax.set_ylim(bottom=0)
    title = f"{'sum ' * (devices is None)}{'secrecy ' * secret}rate".capitalize() + f" ({RATE})"
    return style.finish(ax, time_axis(ax, named.values()), title)


def _summed(rate: Floats, outage: Bools) -> tuple[Floats, Bools]:
    return rate.sum(1)[:, None], np.reshape(outage.any(1), (-1, 1))


def _curves(
    label: str, part: xr.Dataset, name: str, devices: int | list[int] | None
) -> list[tuple[str, Steps]]:
    if devices is None:
        return [(label or "sum rate", steps_of(part, name, "outage", of=_summed)[0])]
    devices = chosen_devices(part, devices)
    part, own = of_devices(part, devices)
    steps = steps_of(part, name, "outage", of=lambda rate, out: (rate[:, own], out[:, own]))
    return list(zip((joined(label, f"device {each}") for each in devices), steps, strict=True))


def plot_objective(results: Results, ax: Axes | None = None, *, frames: Frames = None) -> Axes:
    """The objective as delivered, drawn like the rates. A frame where it is infinite is a gap."""
    named = labelled(results)
    title, curves, gaps = shared_objective(named), [], 0
    for label, result in named.items():
        part = part_of(result.dataset, frames)
        (steps,) = steps_of(part, "objective", "outage", of=_where_finite)
        curves.append((label or "objective", steps))
        gaps += part.sizes["frame"] - count(part, "objective", of=np.isfinite)
    ax = draw_steps(ax, curves, "outage")
    _draw_bounds(ax, named.values(), "objective", frames)
    if gaps:
        ax.set_title(f"{gaps:,} frames have no finite value")
    return style.finish(ax, time_axis(ax, named.values()), title)


def _where_finite(value: Floats, outage: Bools) -> tuple[Floats, Bools]:
    finite = np.isfinite(value)
    return np.where(finite, value, np.nan)[:, None], (outage.any(1) & finite)[:, None]


def _draw_bounds(ax: Axes, results: Iterable[Result], metric: str, frames: Frames) -> None:
    drawn = False
    for number, result in enumerate(results):
        if (bound := bound_of(result.dataset, metric)) is not None:
            part, drawn = part_of(result.dataset.assign(comparable_bound=bound), frames), True
            (steps,) = steps_of(part, "comparable_bound", of=lambda each: (each[:, None], False))
            colour = style.colour(number)
            ax.stairs(steps.mean, steps.edges_s, baseline=None, color=colour, **style.BOUND)
    if drawn:
        ax.plot([], [], color="dimgray", label="proven bound", **style.BOUND)
