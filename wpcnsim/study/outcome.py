"""The result of a sweep."""

import html
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.atomic import user_path, write_atomically
from wpcnsim.base.errors import InputError
from wpcnsim.base.interrupts import uninterrupted
from wpcnsim.base.names import suggestion
from wpcnsim.base.notices import notify
from wpcnsim.base.text import printable
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import DEVICE_UNITS, TOTAL_UNITS, has_some
from wpcnsim.results.netcdf import read_netcdf, refusing_damage, write_netcdf
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import chosen_devices
from wpcnsim.results.result import Result, load_result
from wpcnsim.study import survival, tables
from wpcnsim.study.folder import DATASET_NAME, DEVICES_NAME, check_format, locked, run_path
from wpcnsim.study.further_plots import plot_distributions, plot_trade_off
from wpcnsim.study.look import Look
from wpcnsim.study.old_lifetimes import with_lifetimes
from wpcnsim.study.plotting import axes_along, plot_means
from wpcnsim.study.statistics import estimate
from wpcnsim.study.stores import with_store_paid_share
from wpcnsim.study.survival_plot import plot_curves


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """`dataset` has each run's totals, over the swept keys and `replication`.

    `by_device` has each device's figures, such as `device_rate`; it is None in a folder of format 1
    or 2. Their names serve as a `metric` too.
    """

    dataset: xr.Dataset
    folder: Path
    by_device: xr.Dataset | None = None

    def __repr__(self) -> str:
        finished, runs = (
            int((self.dataset["status"] == "finished").sum()),
            self.dataset["status"].size,
        )
        return f"<SweepResult in {self.folder}: {finished:,} of {runs:,} runs finished>"

    def __str__(self) -> str:
        table = self._brief().to_string(index=False, float_format="{:.4g}".format)
        notes = (f"\n\nWARNING: {note}" for note in tables.sweep_notes(self.dataset))
        return printable(table + "".join(notes))

    def _repr_html_(self) -> str:
        table = str(self._brief().to_html(index=False, float_format="{:.4g}".format))
        notes = map(html.escape, tables.sweep_notes(self.dataset))
        return table + "".join(f"<p>WARNING: {note}</p>" for note in notes)

    @property
    def failed(self) -> int:
        """How many runs failed. `runs()` has their errors."""
        return int((self.dataset["status"] == "failed").sum())

    def runs(self) -> pd.DataFrame:
        """A row for each run, as in runs.csv."""
        return tables.runs_table(self.dataset)

    def summary(self) -> pd.DataFrame:
        """A row for each point, as in summary.csv: counts, means and 95% intervals.

        Lifetimes have medians too, and no mean where a run outlived its end.
        """
        return tables.summary_table(self.dataset)

    def survival(self, metric: str | None = None) -> pd.DataFrame:
        """The steps of each point's survival curve, with its 95% band, as in survival.csv.

        `metric` is `lifetime_s` or `first_outage_s`; by default the one that the study tests.
        """
        return tables.survival_table(self.dataset, self._lifetime(metric))

    def plot_survival(self, ax: Axes | None = None, *, metric: str | None = None) -> Axes:
        """The share of each point's runs that last beyond a time. `metric` is as for `survival`."""
        return plot_curves(self.dataset, self._lifetime(metric), style.axes_or_new(ax))

    def devices(self) -> pd.DataFrame:
        """A row for each point and device, as in devices.csv: means and 95% intervals."""
        return tables.devices_table(self._having("device_rate"))

    def difference(
        self, first: Any, second: Any, *, metric: str = "sum_rate", key: str | None = None
    ) -> pd.DataFrame:
        """`first` minus `second` on the same draws, with its 95% interval, at every other point.

        The two are labels along `key`; by default along the one axis that has them both.
        The last column names the metric. Lifetimes have further columns, which hold where runs
        outlived their ends.
        """
        if metric == "sum_rate" and not tables.is_the_objective(self.dataset, metric):
            notify(
                "warning: this difference is of the sum rate, which the runs did not maximise; "
                'for what they did, pass metric="objective"'
            )
        axes = tables.axes_of(self.dataset)
        having = [
            axis
            for axis in ([_known("key", key, axes)] if key else axes)
            if {first, second} <= set(self.dataset[axis].values.tolist())
        ]
        if len(having) != 1:
            labels = "; ".join(f"{axis}: {self.dataset[axis].values.tolist()}" for axis in axes)
            raise InputError(
                f"{first!r} and {second!r} must be labels of one axis; name it as the key if "
                f"several have them ({labels})"
            )
        dataset = self._having(metric)
        one, other = (dataset.sel({having[0]: label}, drop=True) for label in (first, second))
        mean, low, high, pairs = estimate(one[metric] - other[metric])
        infeasible = (tables.infeasible_runs(one) | tables.infeasible_runs(other)).sum(
            "replication"
        )
        varied = ~(
            tables.alike_along(one, "replication") & tables.alike_along(other, "replication")
        )
        columns = {
            "mean": mean,
            "low": low.where(varied),
            "high": high.where(varied),
            "pairs": pairs,
        }
        columns["infeasible_pairs"] = infeasible
        if metric in LIFETIMES:
            columns |= survival.paired(one, other, metric)
            for name in ("mean", "low", "high"):
                columns[name] = columns[name].where(columns["censored_pairs"] == 0)
            for name in ("median_low", "median_high", "restricted_low", "restricted_high"):
                columns[name] = columns[name].where(varied)
        return tables.table_of(columns).assign(metric=metric)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        metric: str | None = None,
        x: str | None = None,
        devices: int | Iterable[int] | None = None,
        labels: Mapping[str, str] | None = None,
        bands: bool = True,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
    ) -> Axes:
        """A total against a swept key (by default the first numeric one), with 95% bands.

        By default that is the sum rate, or the objective if all points share another, or the first
        outage if the study tests it. With no uplink it is the downlink rate. A lifetime is drawn as
        its median. A device's figure has the further axis "device", and `devices` chooses some.
        `labels` renames variants and kinds, and a scale is "linear" or "log".
        """
        look = Look(
            labels=labels, bands=bands, xlabel=xlabel, ylabel=ylabel, xscale=xscale, yscale=yscale
        ).checked(self.dataset)
        metric = metric or tables.main_metric(self.dataset, by_device=devices is not None)
        dataset = self._having(metric)
        if devices is not None:
            if metric not in DEVICE_UNITS:
                raise InputError(f"devices: {metric} is of all devices; use one like device_rate")
            dataset = dataset.isel(device=chosen_devices(dataset, devices))
        x = x and _known("x", x, axes_along(dataset, metric))
        return plot_means(dataset, metric, x, style.axes_or_new(ax), look)

    def plot_cdf(
        self,
        ax: Axes | None = None,
        *,
        metric: str | None = None,
        labels: Mapping[str, str] | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
    ) -> Axes:
        """A metric's distribution over each point's runs, and over the devices if it is theirs."""
        look = Look(
            labels=labels, xlabel=xlabel, ylabel=ylabel, xscale=xscale, yscale=yscale
        ).checked(self.dataset)
        metric = metric or tables.main_metric(self.dataset)
        return plot_distributions(self._having(metric), metric, style.axes_or_new(ax), look)

    def plot_tradeoff(
        self,
        x: str,
        y: str,
        ax: Axes | None = None,
        *,
        along: str | None = None,
        labels: Mapping[str, str] | None = None,
        bands: bool = True,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
    ) -> Axes:
        """The mean of the metric `y` against that of `x`, as the swept key `along` changes."""
        look = Look(
            labels=labels, bands=bands, xlabel=xlabel, ylabel=ylabel, xscale=xscale, yscale=yscale
        ).checked(self.dataset)
        dataset = max(map(self._having, (x, y)), key=len)
        along = along and _known("along", along, [*axes_along(dataset, x), *axes_along(dataset, y)])
        return plot_trade_off(dataset, (x, y), along, style.axes_or_new(ax), look)

    def select(self, labels: Mapping[str, Any]) -> "SweepResult":
        """A part to plot or to tabulate. Some axes get one label each, or a list of them."""
        chosen = {}
        for key, given in labels.items():
            known = self.dataset[
                _known("select", key, tables.axes_of(self.dataset))
            ].values.tolist()
            chosen[key] = list(given) if isinstance(given, list | tuple) else [given]
            if not chosen[key] or any(label not in known for label in chosen[key]):
                raise InputError(f"select: {key} has the labels {known}, not {given!r:.60}")
        by_device = None if self.by_device is None else self.by_device.sel(chosen)
        return SweepResult(self.dataset.sel(chosen), self.folder, by_device)

    def result(self, point: Mapping[str, Any] | None = None, replication: int = 0) -> Result:
        """One run's full result, if the study kept them. `point` has a label for each axis."""
        axes = {key: self.dataset[key].values.tolist() for key in tables.axes_of(self.dataset)}
        point = dict(point or {})
        if point.keys() != axes.keys() or any(point[key] not in axes[key] for key in axes):
            raise InputError(f"give one label for each axis: {axes}")
        fingerprint = self.dataset["fingerprint"].sel(point).item()
        path = run_path(self.folder, fingerprint, replication, ".nc")
        if not path.exists():
            raise InputError(
                f"replication {replication} was not kept; set sweep.keep_results = true"
            )
        return load_result(path)

    def _having(self, metric: str) -> xr.Dataset:
        if _known("metric", metric, TOTAL_UNITS | DEVICE_UNITS) in TOTAL_UNITS:
            return self.dataset
        if self.by_device is None:
            raise InputError(f"{self.folder} has no figures by device; run the sweep again")
        return self.dataset.assign(self.by_device.data_vars)

    def _lifetime(self, metric: str | None) -> str:
        metric = metric or next(iter(survival.notable_lifetimes(self.dataset)), LIFETIMES[0])
        if metric not in LIFETIMES:
            raise InputError(
                f"metric: {metric} has no survival curve; use {' or '.join(LIFETIMES)}"
            )
        return metric

    def _brief(self) -> pd.DataFrame:
        summary = self.summary()
        rare = ("failed", "missing", "fallback_share", "created_power_share", "broken_limit_share")
        columns = [*tables.axes_of(self.dataset), "finished"]
        if (main := tables.main_metric(self.dataset)) not in LIFETIMES:
            columns += [f"{main}_{end}" for end in ("mean", "low", "high")]
            columns += ["outage_share_mean", "infeasible_share"]
        for name in survival.notable_lifetimes(self.dataset):
            bound = np.where(summary[f"{name}_median_is_bound"], ">= ", "").astype(object)
            ends = ("median", "median_low", "median_high") if name == main else ("median",)
            for end in ends:
                summary[f"{name}_{end}"] = summary[f"{name}_{end}"].map("{:.7g}".format)
            summary[f"{name}_median"] = bound + summary[f"{name}_median"]
            columns += [f"{name}_{end}" for end in (*ends, "censored")]
        if summary["store_paid_runs"].any() and main not in LIFETIMES:
            columns += ["store_paid_share_mean", "store_paid_runs"]
        if summary["proven_infeasible_share_mean"].notna().any():
            columns += ["proven_infeasible_share_mean", "optimality_gap_mean"]
        if main != "downlink_rate" and has_some(self.dataset, "downlink_rate"):
            columns += ["downlink_rate_mean"]
        used = ("backscatter_time_share", "ris_on_share", "ris_browned_out_share")
        columns += [f"{name}_mean" for name in used if has_some(self.dataset, name)]
        if summary["age_s_mean"].notna().any():
            columns += ["delay_s_mean", "age_s_mean", "loss_share_mean"]
        return summary[columns + [name for name in rare if summary[name].any()]]


def write_outputs(result: SweepResult) -> None:
    """The datasets, the tables and the plot. The lock keeps them from being of two studies."""
    folder = result.folder
    with locked(folder), uninterrupted():
        write_atomically(folder / DATASET_NAME, partial(write_netcdf, result.dataset))
        tables.write_table(result.runs(), folder / "runs.csv")
        tables.write_table(result.summary(), folder / "summary.csv")
        if result.by_device is not None:
            write_atomically(folder / DEVICES_NAME, partial(write_netcdf, result.by_device))
            tables.write_table(result.devices(), folder / "devices.csv")
        style.save_figure(result.plot(style.panels()[0]), folder / "sweep.png")
        if survival.notable_lifetimes(result.dataset):
            tables.write_table(result.survival(), folder / "survival.csv")
            style.save_figure(result.plot_survival(style.panels()[0]), folder / "survival.png")
        else:  # those of an earlier study would pass for this one's
            for name in ("survival.csv", "survival.png"):
                (folder / name).unlink(missing_ok=True)


def load_sweep(folder: str | os.PathLike[str]) -> SweepResult:
    """Open what a sweep left in a folder. This runs no code, and needs no user's class."""
    path = user_path(folder) / DATASET_NAME
    if not path.is_file():
        raise InputError(f"cannot open {path}: there is no such file; run the sweep to its end")
    with refusing_damage(path):
        dataset = read_netcdf(path)
        check_format(dataset.attrs["sweep_format"], path)
        dataset = tables.migrated(dataset)
    path, by_device = path.with_name(DEVICES_NAME), None
    if dataset.attrs["sweep_format"] > 2 and path.is_file():
        with refusing_damage(path):
            by_device = tables.with_later_features(read_netcdf(path), "device_")
    with refusing_damage(path.with_name(DATASET_NAME)):
        dataset = with_store_paid_share(dataset, by_device, user_path(folder))
        dataset = with_lifetimes(dataset, user_path(folder))
    return SweepResult(dataset, user_path(folder), by_device)


def _known(what: str, name: str, names: Iterable[str]) -> str:
    if name not in names:
        raise InputError(f"{what}: unknown name {name!r}; {suggestion(name, names)}")
    return name
