"""The paper's results figures for one geometry, each as a PNG and a CSV."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from wpcnsim.paper.studies import (
    DEVICES,
    ELEMENTS,
    OPTIMIZER,
    POWER,
    PROTOCOL,
    PROTOCOLS,
    bounds_of,
)
from wpcnsim.paper.traces import published_runs, trace_table
from wpcnsim.results.plots import style
from wpcnsim.results.plots.convergence import plot_convergence
from wpcnsim.results.variables import RATE
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.tables import axes_of, write_table

_PANEL_IN = (7.0, 3.8)
_X_LABELS = {POWER: "HAP power limit (dBm)", ELEMENTS: "RIS elements", DEVICES: "Devices"}


def draw_figures(sweeps: Mapping[str, SweepResult], folder: Path) -> None:
    power, devices = sweeps["power"], sweeps["devices"]
    _convergence(sweeps["optimizers"], folder / "convergence")
    for name, x in (("elements", ELEMENTS), ("power", POWER), ("devices", DEVICES)):
        _rates(sweeps[name], sweeps[bounds_of(name)], x, folder / f"rate_vs_{name}")
    for protocol in PROTOCOLS:
        one = replace(power, dataset=power.dataset.sel({PROTOCOL: [protocol]}))
        metrics = ["harvested_hap_j", "harvested_recycled_j"]
        _means(one, POWER, metrics, folder / f"energy_vs_power_{protocol}", protocol)
    _means(devices, DEVICES, ["harvested_j"], folder / "harvest_vs_devices")
    _means(sweeps["feasibility"], POWER, ["infeasible_share"], folder / "infeasible_vs_power")
    _optimizers(sweeps["optimizers"], folder / "optimizers")


def _rates(sweep: SweepResult, bounded: SweepResult, x: str, stem: Path) -> None:
    """A bound is of its own drops, so those have a panel to themselves."""
    axes = style.panels(1, 2, _PANEL_IN)
    for ax, each, which in zip(axes, (sweep, bounded), ("All", "The first"), strict=True):
        each.plot(ax, metric="sum_rate", x=x).set_xlabel(_X_LABELS[x])
        ax.set_title(ax.get_title() or f"{which} drops: {each.dataset.sizes['replication']}")
    for band in [each for each in axes[1].collections if isinstance(each, PolyCollection)]:
        band.remove()  # a proof is about these drops alone
    axes[1].relim()
    axes[1].autoscale()
    _save(axes, _summary_of(sweep, ["sum_rate"]), stem)
    table = _summary_of(bounded, ["sum_rate", "comparable_bound", "optimality_gap"])
    write_table(table, stem.with_name(f"{bounds_of(stem.name)}.csv"))


def _means(sweep: SweepResult, x: str, metrics: list[str], stem: Path, title: str = "") -> None:
    axes = style.panels(1, len(metrics), _PANEL_IN if metrics[1:] else style.SIZE_IN)
    for ax, metric in zip(axes, metrics, strict=True):
        sweep.plot(ax, metric=metric, x=x).set_xlabel(_X_LABELS[x])
    axes[0].figure.suptitle(title)
    _save(axes, _summary_of(sweep, metrics), stem)


def _summary_of(sweep: SweepResult, metrics: list[str]) -> pd.DataFrame:
    summary = sweep.summary()
    leading = [*axes_of(sweep.dataset), "finished", "failed", "infeasible_share"]
    columns = [name for name in summary if name in leading or name.rpartition("_")[0] in metrics]
    return summary[columns]


def _optimizers(sweep: SweepResult, stem: Path) -> None:
    """Drop by drop, since the scatter between so few drops would hide the difference."""
    axes = style.panels(1, 2, _PANEL_IN)
    for ax, protocol in zip(axes, PROTOCOLS, strict=True):
        runs = sweep.dataset.sel({PROTOCOL: protocol})
        time_s, rate = (runs[name].transpose(OPTIMIZER, ...) for name in ("solve_s", "sum_rate"))
        ax.semilogx(time_s, rate, color=style.GREY, linewidth=1, label="the same drop")
        for number, name in enumerate(runs[OPTIMIZER].values):
            colour = style.colour(number)
            ax.plot(time_s[number], rate[number], "osD"[number], color=colour, label=name)
        style.finish(ax, "Planning time (s/frame)", f"Sum rate ({RATE})").set_title(protocol)
    _save(axes, _summary_of(sweep, ["sum_rate", "solve_s"]), stem)


def _convergence(optimizers: SweepResult, stem: Path) -> None:
    axes, tables = style.panels(2, 2, (6.0, 3.4)), []
    for number, protocol in enumerate(PROTOCOLS):
        runs = published_runs(optimizers, protocol)
        for ax, loop in zip(axes[number::2], ("outer", "inner"), strict=True):
            table = trace_table(runs, loop == "inner")
            tables.append(table.assign(protocol=protocol, loop=loop))
            if len(table):
                named = {f"drop {drop}": result for drop, result in runs.items()}
                plot_convergence(named, ax, inner=loop == "inner")
            ax.set_title(f"Algorithm {number + 1} ({protocol}), {loop} loop")
    _save(axes, pd.concat(tables), stem)


def _save(axes: list[Axes], table: pd.DataFrame, stem: Path) -> None:
    style.save_figure(axes[0], stem.with_suffix(".png"))
    write_table(table, stem.with_suffix(".csv"))
