"""A metric's distribution over a sweep's runs, and the trade-off between two metrics."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.errors import InputError
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.plots import style
from wpcnsim.study import plotting
from wpcnsim.study.look import Look
from wpcnsim.study.statistics import estimate_of
from wpcnsim.study.tables import axes_of


def plot_distributions(dataset: xr.Dataset, metric: str, ax: Axes, look: Look) -> Axes:
    """One for each point. A device's figure is pooled over the devices."""
    _refuse_lifetimes(metric)
    size, label = plotting.y_scale(dataset, metric)
    for number, (where, shown) in enumerate(plotting.distinct_curves(dataset, axes_of(dataset))):
        values = dataset[metric].sel(where).values.ravel() / size
        values = np.sort(values[~np.isnan(values)])
        share = np.linspace(0, 1, len(values) + 1)[: len(values) + bool(len(values))]
        ax.step(
            np.append(values[:1], values),
            share,
            where="post",
            color=style.colour(number),
            ls=style.dashes(number + number // len(style.COLOURS)),
            label=plotting.curve_name(dataset, shown, "all runs", look),
        )
    plotting.mark_unfinished(dataset, ax)
    return look.finish(ax, label, "Cumulative probability")


def plot_trade_off(
    dataset: xr.Dataset, metrics: tuple[str, str], along: str | None, ax: Axes, look: Look
) -> Axes:
    """One curve for each combination of the other axes, with a mark for each label `along`."""
    _refuse_lifetimes(*metrics)
    axes = list(
        dict.fromkeys(key for each in metrics for key in plotting.axes_along(dataset, each))
    )
    if not axes:
        raise InputError("a trade-off needs a swept key or variants to run along")
    along = along or plotting.default_axis(dataset, axes)
    if numeric := plotting.continuous_axis(dataset, along):
        dataset = dataset.isel({along: np.argsort(numeric[1])})
    (x_size, x_label), (y_size, y_label) = (plotting.y_scale(dataset, each) for each in metrics)
    others = [key for key in axes if key != along]
    for number, (where, shown) in enumerate(plotting.distinct_curves(dataset, others)):
        curve, colour = dataset.sel(where), style.colour(number)
        (x, x_low, x_high), (y, y_low, y_high) = (
            [
                each.broadcast_like(curve[along]).values / size
                for each in estimate_of(curve, name)[:3]
            ]
            for name, size in zip(metrics, (x_size, y_size), strict=True)
        )
        marker = plotting.MARKERS[number % len(plotting.MARKERS)]
        name, line = plotting.curve_name(dataset, shown, "mean", look), style.dashes(number)
        ax.plot(x, y, marker=marker, ms=5, color=colour, ls=line if numeric else "", label=name)
        relaxed = plotting.hollow_points(curve, metrics[1]).broadcast_like(curve[along]).values
        ax.plot(x[relaxed], y[relaxed], marker=marker, ms=5, ls="", color=colour, mfc="white")
        if look.bands:
            ax.hlines(y, x_low, x_high, color=colour, linewidth=0.5)
            ax.vlines(x, y_low, y_high, color=colour, linewidth=0.5)
        for label, *place in (
            () if numeric else zip(curve[along].values.tolist(), x, y, strict=True)
        ):
            ax.annotate(look.label(label), tuple(place), (4, 4), textcoords="offset points", size=8)
    plotting.explain_hollow_marks(dataset, metrics[1], ax)
    plotting.mark_unfinished(dataset, ax)
    return look.finish(ax, x_label, y_label)


def _refuse_lifetimes(*metrics: str) -> None:
    for metric in set(metrics) & set(LIFETIMES):
        raise InputError(f"metric: a run may outlive its end, so draw {metric} as a survival curve")
