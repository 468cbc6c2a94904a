"""A sweep's survival curves."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.results.plots import style
from wpcnsim.study.look import Look
from wpcnsim.study.plotting import axes_along, curve_name, mark_unfinished, time_unit
from wpcnsim.study.survival import curves

SURVIVING = {"lifetime_s": "Share of runs alive", "first_outage_s": "Share of runs with no outage"}


def plot_curves(dataset: xr.Dataset, metric: str, ax: Axes) -> Axes:
    """One for each point, with its band. A tick is a run that ended alive."""
    axes, (unit, size) = axes_along(dataset, metric), time_unit(dataset, metric)
    points = itertools.product(*(dataset[key].values.tolist() for key in axes))
    steps = curves(dataset, metric)
    for number, (labels, curve) in enumerate(zip(points, steps, strict=True)):
        at, colour = curve.time_s / size, style.colour(number)
        name = curve_name(dataset, dict(zip(axes, labels, strict=True)), "all runs", Look())
        line = style.dashes(number + number // len(style.COLOURS))
        ax.step(at, curve.surviving, where="post", color=colour, ls=line, label=name)
        if len(steps) <= len(style.COLOURS):  # more bands would hide the curves
            ax.fill_between(at, curve.low, curve.high, step="post", color=colour, alpha=0.08, lw=0)
        ended = curve.censored > 0
        ax.plot(at[ended], curve.surviving[ended], "|", ms=10, mew=1.5, color=colour)
    if np.isinf(dataset[metric]).any():
        ax.plot([], [], "|", ms=10, mew=1.5, color="dimgray", label="a run ended alive")
    ax.set_xlim(left=0)
    ax.set_ylim(-0.02, 1.04)
    mark_unfinished(dataset, ax)
    return style.finish(ax, f"Time ({unit})", SURVIVING[metric])
