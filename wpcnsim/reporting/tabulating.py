"""A paper's two tables: its simulation parameters, and its results."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.reporting.keys import default_of
from wpcnsim.reporting.typesetting import Table
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.result import Result
from wpcnsim.scenario.files import dotted_keys, scenario_text
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.scenario.titles import key_label, key_title
from wpcnsim.study import plotting, tables
from wpcnsim.study.look import check_labels
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.study import Study

# A reader needs these even at their defaults.
_ALWAYS = (
    *("devices.count", "hap.tx_antennas", "hap.rx_antennas", "ris.elements", "hap.max_power_dbm"),
    *("hap.noise_dbm", "hap.loopback_gain_db", "hap.cancellation_db", "frame.duration_s"),
    *("devices.min_rate", "devices.active_power_dbm", "devices.passive_power_dbm"),
    *("harvester.efficiency", "harvester.saturation_dbm", "harvester.recycling"),
    *("protocol.kind", "objective.kind", "receiver.kind", "channel.kind"),
)
_GEOMETRY = (
    *("hap.position_m", "ris.position_m", "devices.center_m", "devices.radius_m"),
    "channel.reference_gain_db",
    *(
        f"channel.{link}_exponent"
        for link in ("hap_ris", "ris_device", "hap_device", "device_device")
    ),
    *(f"channel.{link}_factor_db" for link in ("hap_ris", "ris_device", "hap_device")),
)
_NO_PARAMETERS = ("record.plans", "record.bound", "replication")
_ACRONYMS = ("mmse", "sic", "mrc", "noma", "swipt", "star", "ao")
_MOST_LISTED = 8
_FLAWED = "† Some frames were infeasible or over a limit, and count with what they delivered."


def parameter_table(
    source: Scenario | Study | Result | SweepResult, keys: Iterable[str] | None = None
) -> Table:
    """The usual parameters, and each key that is not at its default. Or just the dotted `keys`.

    A key that differs between a study's points lists all its values.
    """
    points, replications = _points_of(source)
    everything = list(dict.fromkeys(key for point in points for key in point))
    for key in (chosen := _notable(points, everything) if keys is None else list(keys)):
        if key not in everything:
            raise InputError(f"keys: {key!r} has no value here; {suggestion(key, everything)}")
    rows = []
    for key in chosen:
        title, unit = key_title(key)
        given = [point[key] for point in points if key in point]
        given = sorted(given) if all(isinstance(each, int | float) for each in given) else given
        values = dict.fromkeys(_written(key, each) for each in given)
        text = f"{_listed(list(values))} {unit}".rstrip()
        rows.append((title, "0 W" if text == "−∞ dBm" else text))
    rows += [("Replications", f"{replications:,}")] * (replications > 1 and keys is None)
    return Table(("Parameter", "Value"), tuple(rows))


def _points_of(source: object) -> tuple[list[dict[str, Any]], int]:
    """Each point's dotted keys, read from its text so that no user's class is needed."""
    if isinstance(source, SweepResult):
        texts = source.dataset["scenario"].values.ravel().tolist()
        replications = source.dataset.sizes["replication"]
    elif isinstance(source, Study):
        texts = list(map(scenario_text, source.scenarios))
        replications = 1 if source._settings.narrows else source.replications
    elif isinstance(source, Result):
        texts, replications = [source.dataset.attrs["scenario"]], 1
    elif isinstance(source, Scenario):
        texts, replications = [scenario_text(source)], 1
    else:
        raise InputError(f"{source!r:.60} is no Scenario, Study, Result or SweepResult")
    points = list(map(dotted_keys, dict.fromkeys(texts)))
    for point in points:
        placed = point.get("devices.positions_m") or point.get("devices.waypoints") or ()
        point.setdefault("devices.count", len(placed) or Scenario().sizes.devices)
    return points, replications


def _notable(points: list[dict[str, Any]], everything: list[str]) -> list[str]:
    def is_needed(key: str, point: dict[str, Any]) -> bool:
        if key in _GEOMETRY:
            is_drawn = not point.get("devices.positions_m") or not key.startswith("devices.")
            has_ris = point["ris.elements"] and not point.get("ris.positions_m")
            is_there = has_ris or key != "ris.position_m"
            return bool("channel.reference_gain_db" in point and is_drawn and is_there)
        is_kind = key.endswith(".kind")
        default = default_of(key, {"frames": 1} if is_kind else point)
        return key in _ALWAYS or point[key] != default

    usual = [key for key in (*_ALWAYS, *_GEOMETRY) if key in everything]
    return [
        key
        for key in dict.fromkeys([*usual, *everything])
        if key not in _NO_PARAMETERS and any(is_needed(key, each) for each in points if key in each)
    ]


def _written(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _number(value, 15 if isinstance(value, int) else 6)
    if isinstance(value, list):
        return f"({_listed([_written(key, each) for each in value])})"
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_written(name, each)}" for name, each in value.items())
    if key.endswith("kind"):  # a class's file or module tells a reader nothing
        name = re.sub(r".*[:.]", "", value)
        return name.upper() if name in _ACRONYMS else name.replace("_", " ")
    return PureWindowsPath(value).name if re.match(r"/|\w:\\", value) else str(value)


def _listed(entries: list[str]) -> str:
    if len(entries) > _MOST_LISTED:
        entries = [*entries[:2], "...", f"{entries[-1]} ({len(entries):,} in all)"]
    return ", ".join(entries)


def _number(value: float, digits: int) -> str:
    if math.isnan(value):
        return "–"
    return re.sub(r"^-", "−", f"{value:.{digits}g}".replace("inf", "∞"))


def summary_table(
    swept: SweepResult,
    metrics: str | Iterable[str] | None = None,
    *,
    labels: Mapping[str, str] | None = None,
) -> Table:
    """A row for each point, with each metric's mean and 95% interval. A lifetime has its median.

    By default it has the plotted metric. `labels` renames variants and kinds.
    """
    if not isinstance(swept, SweepResult):
        raise InputError(f"{swept!r:.60} is no SweepResult; open a folder with load_sweep")
    check_labels(swept.dataset, labels)
    names = [metrics] if isinstance(metrics, str) else list(metrics or ())
    names = names or [tables.main_metric(swept.dataset)]
    dataset = max(map(swept._having, names), key=len)
    axes = list(dict.fromkeys(key for name in names for key in plotting.axes_along(dataset, name)))
    columns = [_column(dataset, name) for name in names]
    flawed, rows = tables.infeasible_runs(dataset).any("replication"), []
    for where, shown in plotting.distinct_curves(dataset, axes):
        point = [_label(shown.get(key, math.nan), labels or {}) for key in axes]
        cells = [_at(column, where).item() for _, column in columns]
        cells[0] += "†" * _at(flawed, where).item()
        rows.append((*point, *cells))
    unfinished = int((dataset["status"] != "finished").sum())
    notes = [
        f"Over {dataset.sizes['replication']:,} replications, with 95% intervals.",
        *[_FLAWED] * bool(flawed.any()),
        *[f"{unfinished:,} runs are failed or missing."] * (unfinished > 0),
        *(f"Warning: {note}" for note in tables.sweep_notes(dataset)),
    ]
    header = itertools.chain(map(key_label, axes), (title for title, _ in columns))
    return Table(tuple(header), tuple(rows), tuple(notes))


def _at(values: xr.DataArray, where: plotting.Where) -> xr.DataArray:
    return values.sel({key: label for key, label in where.items() if key in values.dims})


def _label(label: Any, labels: Mapping[str, str]) -> str:
    return labels.get(label, label) if isinstance(label, str) else _written("", label)


def _column(dataset: xr.Dataset, metric: str) -> tuple[str, xr.DataArray]:
    size, title = plotting.y_scale(dataset, metric)
    is_lifetime = metric in LIFETIMES
    columns = (tables.medians if is_lifetime else tables.estimates)(dataset, [metric])
    ends = ("median", "median_low", "median_high") if is_lifetime else ("mean", "low", "high")

    def cell(middle: float, low: float, high: float, is_bound: bool) -> str:
        interval = f" [{_number(low, 4)}, {_number(high, 4)}]" * (not np.isnan([low, high]).all())
        return "≥ " * is_bound + _number(middle, 4) + interval

    parts = (columns[f"{metric}_{end}"] / size for end in ends)
    is_bound = columns.get(f"{metric}_median_is_bound", False)
    return title, xr.apply_ufunc(np.vectorize(cell, [object]), *parts, is_bound)
