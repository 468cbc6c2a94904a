"""A sweep's means against a swept key, with error bands."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.text import inert_label
from wpcnsim.base.units import readable_unit
from wpcnsim.results.metrics import TOTAL_UNITS, bound_of, objective_label
from wpcnsim.results.plots import style
from wpcnsim.study.statistics import estimate
from wpcnsim.study.tables import axes_of

_UNITS = {"dbm": "dBm", "db": "dB", "j": "J", "w": "W", "s": "s", "m": "m", "v": "V", "f": "F"}
_MARKERS = "osD^vP*X"
_TITLES = {
    "harvested_j": "Total harvest",
    "harvested_hap_j": "Harvest from the HAP",
    "harvested_recycled_j": "Recycled harvest",
    "hap_radiated_j": "Radiated by the HAP",
    "solve_s": "Planning time",
}


def plot_means(dataset: xr.Dataset, metric: str, x: str | None, ax: Axes) -> Axes:
    """One curve for each combination of the other axes. Hollow marks had infeasible frames."""
    if not axes_of(dataset):
        dataset = dataset.expand_dims(scenario_alone=[""])
    axes = axes_of(dataset)
    numeric = [key for key in axes if dataset[key].dtype.kind in "if" and dataset.sizes[key] > 1]
    x = x or (numeric or axes)[0]
    continuous = x in numeric and bool(np.isfinite(dataset[x]).all())
    dataset = dataset.sortby(x) if continuous else dataset
    places = dataset[x].values if continuous else np.arange(dataset.sizes[x])
    others = [key for key in axes if key != x]
    size, y_label = _y_scale(dataset, metric)
    bound = bound_of(dataset, metric)
    curves = list(itertools.product(*(dataset[key].values.tolist() for key in others)))
    for number, labels in enumerate(curves):
        where = dict(zip(others, labels, strict=True))
        curve, colour = dataset.sel(where), style.colour(number)
        *means, runs = estimate(curve[metric])
        mean, low, high = (part.values / size for part in means)
        at = places if continuous else places + 0.4 * ((number + 0.5) / len(curves) - 0.5)
        marker = _MARKERS[number % len(_MARKERS)]
        # Paired schemes often coincide, and a solid line would hide the one under it.
        line = style.dashes(number + number // len(style.COLOURS)) if continuous else ""
        ax.plot(at, mean, marker=marker, ms=5, ls=line, color=colour, label=_name(dataset, where))
        if continuous:
            ax.fill_between(at, low, high, color=colour, alpha=0.15, linewidth=0)
        else:
            ax.vlines(at, low, high, color=colour)
        if bound is not None:  # only where every run has one, so that both means are of the same
            own = bound.sel(where)
            most = own.mean("replication").where(own.count("replication") == runs)
            shape = style.BOUND if continuous else {"linestyle": ""}
            ax.plot(at, most, marker="_", ms=9, color=colour, **shape)
        relaxed = (curve["infeasible_share"] > 0).any("replication").values
        ax.plot(at[relaxed], mean[relaxed], marker=marker, ms=5, ls="", color=colour, mfc="white")
    if (dataset["infeasible_share"] > 0).any():
        ax.plot([], [], "o", ms=5, color="dimgray", mfc="white", label="some frames infeasible")
    if bound is not None:
        ax.plot([], [], marker="_", ms=9, color="dimgray", label="proven bound", **style.BOUND)
    if not continuous:
        ax.set_xticks(places, [inert_label(label) for label in dataset[x].values])
        ax.set_xlim(-0.5, len(places) - 0.5)
    elif len(places) <= 12 and np.diff(places).min() > np.ptp(places) / 16:
        ax.set_xticks(places)
    if unfinished := int((dataset["status"] != "finished").sum()):
        ax.set_title(f"{unfinished:,} of {dataset['status'].size:,} runs are failed or missing")
    return style.finish(ax, _x_label(x), y_label)


def _name(dataset: xr.Dataset, where: dict[str, object]) -> str:
    parts = [
        label if isinstance(label, str) else f"{key} = {label}"
        for key, label in where.items()
        if dataset.sizes[key] > 1
    ]
    return inert_label(", ".join(parts) or "mean")


def _x_label(key: str) -> str:
    unit = _UNITS.get(key.rpartition("_")[2])
    return "" if key == "scenario_alone" else inert_label(f"{key} ({unit})" if unit else key)


def _y_scale(dataset: xr.Dataset, metric: str) -> tuple[float, str]:
    if metric in ("objective", "comparable_bound"):
        bounded = "" if metric == "objective" else "Bound: "
        return 1.0, inert_label(bounded + objective_label(dataset["objective"]))
    unit, size, title = TOTAL_UNITS[metric], 1.0, metric
    if unit in ("J", "s"):
        mean = estimate(dataset[metric]).mean.values
        per = "" if metric == "lifetime_s" else "/frame"
        unit, size = readable_unit(mean[np.isfinite(mean)].max(initial=0.0), unit + per)
        title = metric[:-2]
    title = _TITLES.get(metric, title.replace("_", " ").capitalize())
    return size, title if unit == "1" else f"{title} ({unit})"
