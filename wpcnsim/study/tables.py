"""A sweep's labelled dataset, and the tables made from it."""

import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.base.atomic import write_atomically
from wpcnsim.base.text import inert_cell
from wpcnsim.planning.objectives import SumRate, label_of
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import DEVICE_UNITS, LACKING, TOTAL_UNITS, has_some
from wpcnsim.results.migrations import fixed_weight
from wpcnsim.results.recorder import package_versions
from wpcnsim.results.shares import SLIVER
from wpcnsim.results.surface import IDLE
from wpcnsim.scenario.files import scenario_text
from wpcnsim.study import survival
from wpcnsim.study.folder import SWEEP_FORMAT
from wpcnsim.study.statistics import estimate, estimate_of
from wpcnsim.study.stores import paid_runs, sweep_store_note
from wpcnsim.study.study import Study
from wpcnsim.study.workload import Job, Outcome

_SEVERAL = "Each point's own objective"
_FRAME_S = re.compile(r"^duration_s = (.*)", re.MULTILINE)  # far quicker than parsing each point
_STATES = ("finished", "failed", "missing")
# Shares of frames that no reader of a mean may overlook, so they stand first and under plain names.
_FLAGS = ("infeasible_share", "fallback_share", "created_power_share", "broken_limit_share")


def sweep_dataset(
    study: Study, fingerprints: Sequence[str], outcomes: Mapping[Job, Outcome], replications: int
) -> xr.Dataset:
    """Each total over the study's axes and `replication`; NaN where a run has not finished."""
    size = len(study.scenarios), replications
    units = TOTAL_UNITS | {"run_s": "s"}
    numbers = np.full((*size, len(units)), np.nan)
    texts = {name: np.full(size, "", object) for name in ("status", "error", "warning")}
    texts["status"][:] = "missing"
    for job, outcome in outcomes.items():
        texts["status"][job] = "failed" if outcome.totals is None else "finished"
        texts["error"][job], texts["warning"][job] = outcome.error, outcome.warning
        if outcome.totals is not None:
            numbers[job] = [*map(outcome.totals.__getitem__, TOTAL_UNITS), outcome.run_s]
    axes, shape = tuple(study.axes), tuple(map(len, study.axes.values()))
    dims = (*axes, "replication")
    variables: dict[str, Any] = {
        name: (dims, numbers[..., at].reshape(*shape, -1), {"units": unit})
        for at, (name, unit) in enumerate(units.items())
    }
    variables |= {name: (dims, text.reshape(*shape, -1)) for name, text in texts.items()}
    labels = [label_of(scenario.objective) for scenario in study.scenarios]
    name, unit = labels[0] if len(set(labels)) == 1 else (_SEVERAL, "")
    variables["objective"][2].update(units=unit or "1", long_name=name)
    variables["comparable_bound"][2].update(units=unit or "1")
    by_point = {
        "fingerprint": list(fingerprints),
        "scenario": [scenario_text(scenario) for scenario in study.scenarios],
    }
    variables |= {name: (axes, np.array(v, object).reshape(shape)) for name, v in by_point.items()}
    drawn = study.scenarios[0].replication + np.arange(replications)
    attributes = {"sweep_format": SWEEP_FORMAT, "package_versions": json.dumps(package_versions())}
    return xr.Dataset(variables, {**study.axes, "replication": drawn}, attributes)


def device_dataset(dataset: xr.Dataset, outcomes: Mapping[Job, Outcome]) -> xr.Dataset:
    """Each device's figures, over the sweep's axes. They are NaN where there is no such device."""
    figures = {job: each.by_device for job, each in outcomes.items() if each.by_device}
    devices = max((len(each["device_rate"]) for each in figures.values()), default=0)
    runs = dataset["sum_rate"]
    variables = {}
    for name, unit in DEVICE_UNITS.items():
        values = np.full((dataset["fingerprint"].size, runs.shape[-1], devices), np.nan)
        for job, each in figures.items():
            values[job][: len(each[name])] = each[name]
        variables[name] = (
            (*runs.dims, "device"),
            values.reshape(*runs.shape, devices),
            {"units": unit},
        )
    return xr.Dataset(variables, {**runs.coords, "device": np.arange(devices)})


def migrated(dataset: xr.Dataset) -> xr.Dataset:
    """Formats 1 and 2 have no bounds, no packets and no active surface. Up to 4, no limits."""
    if "harvested_w" not in dataset:
        texts = dataset["scenario"]
        frame_s = [float(_FRAME_S.findall(text)[0]) for text in texts.values.ravel().tolist()]
        power_w = dataset["harvested_j"] / texts.copy(data=np.reshape(frame_s, texts.shape))
        dataset = dataset.assign(harvested_w=power_w.assign_attrs(units="W"))
    if "broken_limit_share" not in dataset:
        none = (0 * dataset["infeasible_share"]).assign_attrs(units="1")
        dataset = dataset.assign(broken_limit_share=none)
    if "ris_drawn_j" not in dataset:
        dataset = dataset.assign(ris_drawn_j=(0 * dataset["consumed_j"]).assign_attrs(units="J"))
    dataset = dataset if "objective" in dataset else _with_objective(dataset)
    dataset = with_later_features(dataset)
    dataset["comparable_bound"].attrs["units"] = dataset["objective"].attrs["units"]
    return dataset


def with_later_features(dataset: xr.Dataset, prefix: str = "") -> xr.Dataset:
    """The totals or the devices' figures of features that its runs could not have yet."""
    zero, known = 0 * dataset[f"{prefix}consumed_j"], TOTAL_UNITS | DEVICE_UNITS
    lacking = {prefix + name: value for name, value in LACKING.items()}
    return dataset.assign(
        {
            name: (zero + value).assign_attrs(units=known[name])
            for name, value in lacking.items()
            if name in known and name not in dataset
        }
    )


def _with_objective(dataset: xr.Dataset) -> xr.Dataset:
    """Format 1 has none. It is the sum rate where all weights were 1, else unknown."""
    texts = dataset["scenario"]
    plain = [bool((fixed_weight(text) == 1).all()) for text in texts.values.ravel().tolist()]
    objective = dataset["sum_rate"].where(texts.copy(data=np.reshape(plain, texts.shape)))
    ambient_j = (0 * dataset["consumed_j"]).assign_attrs(units="J")
    objective = objective.assign_attrs(long_name=SumRate.name, units=SumRate.unit)
    return dataset.assign(objective=objective, ambient_j=ambient_j)


def infeasible_runs(dataset: xr.Dataset) -> xr.DataArray:
    """Those in which some frame gave a minimum rate up, or did not keep a limit."""
    return (dataset["infeasible_share"] > 0) | (dataset["broken_limit_share"] > 0)


def sweep_notes(dataset: xr.Dataset) -> list[str]:
    """What no reader of its means may overlook, in one line each."""
    share, notes = dataset["broken_limit_share"], [sweep_store_note(dataset)]
    for what, where, more in (
        ("a limit was given up or broken", share > 0, "; a run's own summary names it"),
        ("the surface browned out", dataset["ris_browned_out_share"] > 0, ""),
        (IDLE, dataset["ris_on_share"] < SLIVER, ""),
    ):
        if runs := int(where.sum()):
            notes.append(f"{what} in {runs:,} of {int(share.count()):,} runs ({where.name}){more}")
    return list(filter(None, notes))


def main_metric(dataset: xr.Dataset, by_device: bool = False) -> str:
    """The first outage if it is tested; or the objective if all share one, but for a plain sum."""
    up, down = (has_some(dataset, name) for name in ("sum_rate", "downlink_rate"))
    if by_device:
        return "device_downlink_rate" if down and not up else "device_rate"
    if "first_outage_s" in survival.tested_lifetimes(dataset):
        return "first_outage_s"
    name = dataset["objective"].attrs["long_name"]
    if name not in (SumRate.name, _SEVERAL):
        return "objective"
    if down and not up:
        return "downlink_rate"
    return "objective" if down and name != _SEVERAL else "sum_rate"


def is_the_objective(dataset: xr.Dataset, metric: str) -> bool:
    """Whether each run maximised just this total."""
    values, objective = dataset[metric].values, dataset["objective"].values
    return bool(np.allclose(values[(known := ~np.isnan(objective))], objective[known], 1e-9, 0))


def is_flat(dataset: xr.Dataset, axis: str) -> bool:
    """Whether its points along an axis are one scenario, as for a baseline that sets the key."""
    fingerprints = dataset["fingerprint"]
    if axis not in fingerprints.dims or fingerprints.sizes[axis] < 2:
        return False
    return bool((fingerprints == fingerprints.isel({axis: 0}, drop=True)).all())


def axes_of(dataset: xr.Dataset) -> list[str]:
    return [str(dim) for dim in dataset["fingerprint"].dims]


def numeric_axis(dataset: xr.Dataset, key: str) -> tuple[str, Floats] | None:
    """A name and numbers: the labels themselves, or the one coordinate in which they differ."""
    labels = dataset[key].values
    if labels.dtype.kind in "if":
        return key, labels
    try:
        points = np.array([json.loads(label) for label in labels.tolist()], float)
    except (ValueError, TypeError):
        return None
    varied = np.argwhere((points != points[0]).any(0))
    if points.ndim < 2 or len(varied) != 1:
        return None
    *entry, last = varied[0].tolist()
    part = f".{'xyz'[last]}" if key.endswith("_m") else f"[{last}]"
    return key + "".join(f"[{each}]" for each in entry) + part, points[:, *varied[0]]


def alike_along(dataset: xr.Dataset, axis: str) -> xr.DataArray:
    """Where two or more runs along an axis have finished, all with the same totals."""
    alike = dataset["sum_rate"].count(axis) > 1
    for name in TOTAL_UNITS.keys() - {"solve_s"}:
        values = dataset[name]
        alike &= values.fillna(-np.inf).max(axis) <= values.fillna(np.inf).min(axis)
    return alike


def table_of(columns: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """A row for each entry, led by its labels."""
    dataset = xr.Dataset(columns).reset_coords(drop=True)
    dims = next(iter(columns.values())).dims
    if not dims:
        return pd.DataFrame({name: [values.item()] for name, values in dataset.items()})
    return dataset.to_dataframe(dim_order=dims).reset_index()


def runs_table(dataset: xr.Dataset) -> pd.DataFrame:
    names = ["status", *TOTAL_UNITS, "run_s", "error", "warning", "fingerprint"]
    return table_of({name: dataset[name] for name in names} | _coordinates(dataset))


def summary_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {state: (dataset["status"] == state).sum("replication") for state in _STATES}
    columns |= {name: estimate(dataset[name]).mean for name in _FLAGS}
    columns["store_paid_runs"] = paid_runs(dataset)
    columns |= estimates(dataset, [name for name in TOTAL_UNITS if name not in _FLAGS])
    return table_of(columns | medians(dataset, LIFETIMES) | _coordinates(dataset))


def survival_table(dataset: xr.Dataset, metric: str) -> pd.DataFrame:
    """A row for each step of each point's curve."""
    axes, curves = axes_of(dataset), survival.curves(dataset, metric)
    labels = itertools.product(*(dataset[key].values.tolist() for key in axes))
    points = pd.DataFrame(labels, columns=axes)
    points = points.loc[points.index.repeat([len(curve.time_s) for curve in curves])]
    steps = map(np.concatenate, zip(*curves, strict=True))
    columns = dict(zip(survival.Curve._fields, steps, strict=True))
    return points.reset_index(drop=True).assign(**columns)


def devices_table(dataset: xr.Dataset) -> pd.DataFrame:
    table = table_of(estimates(dataset, DEVICE_UNITS) | _coordinates(dataset))
    return table.dropna(subset="device_rate_mean", ignore_index=True)


def estimates(dataset: xr.Dataset, metrics: Iterable[str]) -> dict[str, xr.DataArray]:
    """Each metric's `_mean`, `_low` and `_high`. Identical replications give no interval.

    A lifetime has no mean where a run outlived its end.
    """
    copies, columns = alike_along(dataset, "replication"), dict[str, xr.DataArray]()
    for name in metrics:
        mean, low, high, _ = estimate_of(dataset, name)
        low, high = low.where(~copies), high.where(~copies)
        mean = mean.where(np.isfinite(mean)) if name in LIFETIMES else mean
        columns |= {f"{name}_mean": mean, f"{name}_low": low, f"{name}_high": high}
    return columns


def medians(dataset: xr.Dataset, lifetimes: Iterable[str]) -> dict[str, xr.DataArray]:
    """Each one's median with its interval, and how many runs were censored."""
    copies, columns = alike_along(dataset, "replication"), dict[str, xr.DataArray]()
    for name in lifetimes:
        median, low, high, is_bound, _ = survival.median(dataset, name)
        columns |= {
            f"{name}_median": median,
            f"{name}_median_is_bound": is_bound,
            f"{name}_median_low": low.where(~copies),
            f"{name}_median_high": high.where(~copies),
            f"{name}_censored": survival.censored_runs(dataset, name),
        }
    return columns


def _coordinates(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """The swept coordinates of positions, as numbers."""
    axes = {key: numeric_axis(dataset, key) for key in axes_of(dataset)}
    named = {key: axis for key, axis in axes.items() if axis and axis[0] != key}
    return {name: xr.DataArray(values, dims=key) for key, (name, values) in named.items()}


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As CSV, atomically."""
    inert = {name: table[name].map(inert_cell) for name in table.select_dtypes(exclude="number")}
    written = table.assign(**inert).rename(columns=inert_cell)
    write_atomically(path, lambda scratch: written.to_csv(scratch, index=False))
