"""A sweep's means, or median lifetimes, against a swept key, with error bands."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import inert_label
from wpcnsim.base.units import TIME_UNITS_S, readable_unit
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import bound_of, title_and_unit
from wpcnsim.results.plots import style
from wpcnsim.scenario.titles import key_label, key_title
from wpcnsim.study.look import Look
from wpcnsim.study.statistics import estimate, estimate_of
from wpcnsim.study.study import VARIANT
from wpcnsim.study.survival import median
from wpcnsim.study.tables import alike_along, infeasible_runs, is_flat, numeric_axis

MARKERS = "osD^vP*X"
Where = dict[str, Any]  # a label for each of some axes
_UNSEEN: dict[str, Any] = {"marker": "x", "ms": 6, "ls": "", "clip_on": False}  # on a log axis
# A tight bound lies on its curve, so its dashes must reach well beyond the curve's marks.
_BOUND_MARK: dict[str, Any] = {"marker": "_", "ms": 22, "mew": 1.5}
_LEAST_UNITS = 3  # along an axis of time
_AT_LEAST, _OPEN = "at least: the median\noutlived the runs", "the interval has\nno upper end"
_POINTERS: dict[str, dict[str, Any]] = {
    _AT_LEAST: {"marker": r"$\uparrow$", "ms": 13},
    _OPEN: {"marker": r"$\wedge$", "ms": 7},
}


def axes_along(dataset: xr.Dataset, metric: str) -> list[str]:
    """The swept keys, and "device" for a device's figure."""
    return [str(dim) for dim in dataset[metric].dims if dim != "replication"]


def continuous_axis(dataset: xr.Dataset, key: str) -> tuple[str, Floats] | None:
    """Its name and its numbers, if curves may join its points."""
    axis = numeric_axis(dataset, key) if key != "device" and dataset.sizes[key] > 1 else None
    return axis if axis and np.isfinite(axis[1]).all() else None


def default_axis(dataset: xr.Dataset, axes: list[str]) -> str:
    """The first numeric one, which may be that of the devices."""
    numeric = (key for key in axes if dataset.sizes[key] > 1 and numeric_axis(dataset, key))
    return next(numeric, axes[0])


def mean_bound(dataset: xr.Dataset, metric: str) -> xr.DataArray | None:
    """Only where every run has one, so that it is of the same runs as the metric's mean."""
    if (bound := bound_of(dataset, metric)) is None:
        return None
    complete = bound.count("replication") == dataset[metric].count("replication")
    return bound.mean("replication").where(complete)


def plot_means(dataset: xr.Dataset, metric: str, x: str | None, ax: Axes, look: Look) -> Axes:
    """One curve for each combination of the other axes. Hollow marks had infeasible frames."""
    if not axes_along(dataset, metric):
        dataset = dataset.expand_dims(scenario_alone=[""])
    axes = axes_along(dataset, metric)
    x = x or default_axis(dataset, axes)
    numeric = continuous_axis(dataset, x)
    continuous = numeric is not None
    if numeric:
        dataset = dataset.isel({x: np.argsort(numeric[1])})
    places = np.sort(numeric[1]) if numeric else np.arange(dataset.sizes[x])
    others = [key for key in axes if key != x]
    size, y_label = y_scale(dataset, metric)
    bound = mean_bound(dataset, metric)
    curves = list(distinct_curves(dataset, others))
    arrows, pointers, has_unseen = set[str](), dict[str, None](), False
    for number, (where, shown) in enumerate(curves):
        curve, colour = dataset.sel(where), style.colour(number)
        *means, is_bound, is_open = _middles(curve, metric)
        mean, low, high = (part.values / size for part in means)
        at = places if continuous else places + 0.4 * ((number + 0.5) / len(curves) - 0.5)
        marker = MARKERS[number % len(MARKERS)]
        # Paired schemes often coincide, and a solid line would hide the one under it.
        line = style.dashes(number + number // len(style.COLOURS)) if continuous else ""
        line = "-" if bound is not None and line == ":" else line  # dots are the bound's
        name = curve_name(dataset, shown, "median" if metric in LIFETIMES else "mean", look)
        marker = "" if continuous and is_flat(curve, x) else marker
        if look.yscale == "log" and (unseen := mean == 0).any():
            foot = ax.get_xaxis_transform()
            ax.plot(at[unseen], 0 * at[unseen], color=colour, transform=foot, **_UNSEEN)
            mean, has_unseen = np.where(unseen, np.nan, mean), True
        ax.plot(at, mean, marker=marker, ms=5, ls=line, color=colour, label=name)
        for label, chosen, level in ((_AT_LEAST, is_bound, mean), (_OPEN, is_open, high)):
            if chosen.any():
                ax.plot(at[chosen.values], level[chosen.values], **_above(ax, label))
                pointers[label] = None
        if look.bands and continuous:
            ax.fill_between(at, low, high, color=colour, alpha=0.15, linewidth=0)
        elif look.bands:
            ax.vlines(at, low, high, color=colour)
        if bound is not None:
            shape = style.BOUND if continuous else {"linestyle": ""}
            ax.plot(at, bound.sel(where), color=colour, **_BOUND_MARK, **shape)
        for sign, edge, arrow in ((1, 1, "^"), (-1, 0, "v")):
            if len(beyond := at[mean == sign * np.inf]):
                edges, frame = np.full(len(beyond), edge), ax.get_xaxis_transform()
                ax.plot(beyond, edges, arrow, color=colour, transform=frame, clip_on=False)
                arrows.add(arrow)
        relaxed = hollow_points(curve, metric).broadcast_like(is_bound).values
        hollow: dict[str, Any] = {"marker": MARKERS[number % len(MARKERS)], "ms": 5, "mfc": "white"}
        ax.plot(at[relaxed], mean[relaxed], ls="", color=colour, **hollow)
    if has_unseen:
        ax.plot([], [], "x", ms=6, color="dimgray", label="zero: none was seen")
    for label in pointers:
        ax.plot([], [], color="dimgray", label=label, ls="", **_POINTERS[label])
    explain_hollow_marks(dataset, metric, ax)
    for arrow in sorted(arrows):
        ax.plot([], [], arrow, color="dimgray", label="minus " * (arrow == "v") + "infinite")
    if bound is not None:
        ax.plot([], [], marker="_", ms=14, color="dimgray", label="proven bound", **style.BOUND)
    if not continuous and look.xscale:
        raise InputError(f"xscale: {x} has no numbers to scale")
    look.finish(ax, axis_label(dataset, x), y_label)
    if not continuous:
        ax.set_xticks(places, [_tick(look.label(each)) for each in dataset[x].values.tolist()])
        ax.set_xlim(-0.5, len(places) - 0.5)
    elif len(places) <= 12:
        drawn = np.log(np.maximum(places, 1e-300)) if look.xscale == "log" else places
        if np.diff(drawn).min() > np.ptp(drawn) / 16:
            ax.set_xticks(places, [f"{each:g}" for each in places] if look.xscale else None)
            ax.set_xticks([], minor=True)
    mark_unfinished(dataset, ax)
    return ax


def distinct_curves(dataset: xr.Dataset, keys: list[str]) -> Iterator[tuple[Where, Where]]:
    """Each combination of their labels, and those that name it. A baseline comes only once."""
    for labels in itertools.product(*(dataset[key].values.tolist() for key in keys)):
        where = dict(zip(keys, labels, strict=True))
        variant = dataset.sel({VARIANT: where[VARIANT]}) if VARIANT in where else None
        flat = [key for key in keys if variant is not None and is_flat(variant, key)]
        if all(where[key] == dataset[key].values[0] for key in flat):
            yield where, {key: label for key, label in where.items() if key not in flat}


def _middles(dataset: xr.Dataset, metric: str) -> tuple[xr.DataArray, ...]:
    """The mean or median, its band, where it is a lower bound, and where else the band is open."""
    if metric not in LIFETIMES:
        mean, low, high, _ = estimate_of(dataset, metric)
        return mean, low, high, *[xr.zeros_like(mean, bool)] * 2
    middle, low, high, is_bound, watched_s = median(dataset, metric)
    varied = ~alike_along(dataset, "replication")
    low = low.where(varied)
    is_open = low.notnull() & high.isnull() & ~is_bound
    return middle, low, high.fillna(watched_s).where(varied), is_bound, is_open


def _above(ax: Axes, label: str) -> dict[str, Any]:
    """The style of a mark that stands on its point, and points up."""
    look = _POINTERS[label]
    raised = offset_copy(ax.transData, ax.figure.figure, y=0.7 * look["ms"], units="points")
    return look | {"color": "dimgray", "ls": "", "transform": raised, "clip_on": False}


def hollow_points(dataset: xr.Dataset, metric: str) -> xr.DataArray:
    """Those with infeasible frames. A lifetime ends in one, so for it only limits count."""
    flawed = dataset["broken_limit_share"] > 0 if metric in LIFETIMES else infeasible_runs(dataset)
    return flawed.any("replication")


def explain_hollow_marks(dataset: xr.Dataset, metric: str, ax: Axes) -> None:
    if hollow_points(dataset, metric).any():
        over = "\nor over a limit" * bool((dataset["broken_limit_share"] > 0).any())
        label = f"some frames infeasible{over}"
        ax.plot([], [], "o", ms=5, color="dimgray", mfc="white", label=label)


def mark_unfinished(dataset: xr.Dataset, ax: Axes) -> None:
    if unfinished := int((dataset["status"] != "finished").sum()):
        ax.set_title(f"{unfinished:,} of {dataset['status'].size:,} runs are failed or missing")


def _tick(label: str) -> str:
    """A list of terms, or a kind with its keys, would run into its neighbours on one line."""
    return re.sub(r" (?=\+ )|(?<=\w)(?=\(\w+=)|(?<=,) (?=\w+=)", "\n", label)


def curve_name(dataset: xr.Dataset, where: Where, if_alone: str, look: Look) -> str:
    def named(key: str, label: Any) -> str:
        if isinstance(label, str):
            return look.label(label)
        title, unit = key_title(key)
        number = f"{label:g}" if isinstance(label, float) else label
        return inert_label(f"{title} = {number} {unit}".rstrip())

    parts = (named(key, label) for key, label in where.items() if dataset.sizes[key] > 1)
    return ", ".join(parts) or if_alone


def axis_label(dataset: xr.Dataset, key: str) -> str:
    name, _ = continuous_axis(dataset, key) or (key, 0)
    return "" if key == "scenario_alone" else key_label(name)


def y_scale(dataset: xr.Dataset, metric: str) -> tuple[float, str]:
    """The size of the axis's unit, and its label."""
    (title, unit), size = title_and_unit(dataset, metric), 1.0
    if metric in (*LIFETIMES, "simulated_s"):
        unit, size = time_unit(dataset, metric)
        title = f"Median {title.lower()}" if metric in LIFETIMES else title
    elif metric.endswith(("_j", "_s", "_w")):
        mean = estimate(dataset[metric]).mean.values
        unit, size = readable_unit(mean[np.isfinite(mean)].max(initial=0.0), unit)
    return size, title if unit == "1" else f"{title} ({unit})"


def time_unit(dataset: xr.Dataset, metric: str) -> tuple[str, float]:
    """One that suits the longest life that was seen, and its size."""
    seen_s = np.minimum(dataset[metric].values, dataset["simulated_s"].values)
    longest_s = np.nanmax(seen_s, initial=0.0)
    fitting = (entry for entry in TIME_UNITS_S.items() if longest_s >= _LEAST_UNITS * entry[1])
    return next(fitting, readable_unit(longest_s, "s"))
