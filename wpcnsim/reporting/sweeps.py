"""A sweep's means and intervals for the page."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.reporting.packing import ALL_BITS, packed
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import DEVICE_UNITS, LACKING, TOTAL_UNITS, has_some
from wpcnsim.study import plotting, survival, tables
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.stores import other_warnings
from wpcnsim.study.survival_plot import SURVIVING

_TEXTS_QUOTED = 5


def sweep_data(sweep: SweepResult) -> dict[str, Any]:
    dataset = sweep.dataset if sweep.by_device is None else sweep._having("device_rate")
    known = (name for name in TOTAL_UNITS | DEVICE_UNITS if name in dataset)
    unused = [name for name, value in LACKING.items() if value == 0 and not has_some(dataset, name)]
    names = [
        name
        for name in known
        if name.removeprefix("device_") not in unused and dataset[name].notnull().any()
    ]
    keys = tables.axes_of(dataset)
    finished = dataset["status"] == "finished"
    estimates = tables.estimates(dataset, names)
    return {
        "headline": f"{int(finished.sum()):,} of {finished.size:,} runs finished",
        "warnings": list(_warnings(dataset)),
        "axes": [_axis(dataset, key) for key in [*keys, *["device"] * ("device" in dataset.dims)]],
        "default_axis": plotting.default_axis(dataset, keys) if keys else "",
        "default_metric": tables.main_metric(dataset),
        "metrics": [_metric(dataset, name, estimates) for name in names],
        "infeasible": packed(tables.infeasible_runs(dataset).any("replication").values),
    }


def _axis(dataset: xr.Dataset, key: str) -> dict[str, Any]:
    numeric = plotting.continuous_axis(dataset, key)
    return {
        "key": key,
        "title": plotting.axis_label(dataset, key),
        "labels": list(map(str, dataset[key].values.tolist())),
        "numbers": numeric and packed(numeric[1].astype(float), ALL_BITS),
    }


def _metric(dataset: xr.Dataset, name: str, estimates: dict[str, xr.DataArray]) -> dict[str, Any]:
    """Arrays are shaped by the axes in order, with the devices last if it is a device's figure."""
    size, title = plotting.y_scale(dataset, name)
    curves = {end: estimates[f"{name}_{end}"] for end in ("mean", "low", "high")}
    if (bound := plotting.mean_bound(dataset, name)) is not None:
        curves["bound"] = bound
    by_device = name in DEVICE_UNITS
    return {
        "name": name,
        "title": f"Each device: {title}" if by_device else title,
        "by_device": by_device,
        **{end: packed(values.values / size, 23) for end, values in curves.items()},
        **(_lifetime(dataset, name) if name in LIFETIMES else {}),
    }


def _lifetime(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """The median stands in for the mean. All points' survival curves are joined end to end."""
    (unit, size), curves = plotting.time_unit(dataset, name), survival.curves(dataset, name)
    columns = {
        key.removeprefix(name): each for key, each in tables.medians(dataset, [name]).items()
    }
    ends = {"mean": "_median", "low": "_median_low", "high": "_median_high"}
    steps = survival.Curve(*map(np.concatenate, zip(*curves, strict=True)))
    return {
        **{end: packed(columns[key].values / size, 23) for end, key in ends.items()},
        "is_bound": packed(columns["_median_is_bound"].values),
        "censored": packed(columns["_censored"].values),
        "hollow": packed(plotting.hollow_points(dataset, name).values),
        "survival": {
            "time_title": f"Time ({unit})",
            "title": SURVIVING[name],
            "starts": packed(np.cumsum([0, *(len(curve.time_s) for curve in curves)])),
            "time": packed(steps.time_s / size, 23),
            **{
                part: packed(getattr(steps, part))
                for part in ("surviving", "low", "high", "censored")
            },
        },
    }


def _warnings(dataset: xr.Dataset) -> Iterator[str]:
    if missing := np.count_nonzero(dataset["status"].values == "missing"):
        yield f"{missing:,} runs are missing; the same sweep command does the rest"
    for note in tables.sweep_notes(dataset):
        yield f"WARNING: {note}"
    for name, verb, texts in (
        ("error", "failed", filter(None, dataset["error"].values.ravel().tolist())),
        ("warning", "warned", other_warnings(dataset)),
    ):
        counts = Counter(texts)
        for text, count in counts.most_common(_TEXTS_QUOTED):
            yield f"{count:,} of the runs {verb}: {text}"
        if len(counts) > _TEXTS_QUOTED:
            yield f"runs.csv lists {len(counts) - _TEXTS_QUOTED:,} further {name}s"
