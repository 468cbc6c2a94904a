"""`wpcnsim sweep`."""

from argparse import Namespace
from typing import Any

import xarray as xr

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.cli.inputs import changes_of
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import DEVICE_UNITS, TOTAL_UNITS, has_some, title_and_unit
from wpcnsim.study.survival import notable_lifetimes, tested_lifetimes
from wpcnsim.study.tables import is_the_objective

_OF_PLAIN_MEANS = ["mean", "low", "high", "infeasible_pairs"]


def execute(arguments: Namespace) -> int:
    study = wpcnsim.load_study(arguments.study, changes_of(arguments))
    compared = arguments.difference and _labels(study, arguments.difference)
    for name in arguments.metric or ():
        if not compared:
            raise InputError("--metric: it chooses what --difference compares; add that")
        if name not in (known := TOTAL_UNITS | DEVICE_UNITS):
            raise InputError(f"--metric: unknown name {name!r}; {suggestion(name, known)}")
    result = wpcnsim.sweep(study, arguments.out, **worker_options(arguments))
    print(result)
    for name in (arguments.metric or _usual_metrics(result.dataset)) if compared else ():
        gains = result.difference(*compared, metric=name)
        gains = gains.drop(columns=["metric", *_OF_PLAIN_MEANS * (name in LIFETIMES)])
        title = name if name in LIFETIMES else title_and_unit(result.dataset, name)[0]
        is_other = name == "sum_rate" and not is_the_objective(result.dataset, name)
        table = gains.to_string(index=False, float_format="{:.4g}".format)
        aside = " (not the objective)" * is_other
        print(f"\n{title} of {compared[0]} minus {compared[1]}{aside}:\n{table}")
    curves = "survival.csv, survival.png, " * bool(notable_lifetimes(result.dataset))
    print(
        f"\nIn {arguments.out}: runs.csv, summary.csv, devices.csv, {curves}sweep.nc and sweep.png"
    )
    return int(result.failed > 0)


def _usual_metrics(dataset: xr.Dataset) -> list[str]:
    rates = [name for name in ("sum_rate", "downlink_rate") if has_some(dataset, name)]
    rates = rates or ["sum_rate"]
    has_objective = any(is_the_objective(dataset, name) for name in rates)
    return [*["objective"] * (not has_objective), *rates, *tested_lifetimes(dataset)]


def worker_options(arguments: Namespace) -> dict[str, Any]:
    workers, scheduler = arguments.workers, arguments.scheduler
    return {"workers": workers, "scheduler": scheduler, "progress": not arguments.quiet}


def _labels(study: wpcnsim.Study, written: list[str]) -> list[Any]:
    """The labels as the study has them, checked before any work."""
    found = []
    for labels in study.axes.values():
        spelled = {str(label).lower(): label for label in labels}
        spelled |= {f"{label:g}": label for label in labels if isinstance(label, float)}
        spelled |= {label: label for label in labels if isinstance(label, str)}
        pair = [spelled.get(text, spelled.get(text.lower())) for text in written]
        found += [] if None in pair else [pair]
    if len(found) != 1:
        raise InputError(f"--difference: name two labels that one axis alone has, of {study.axes}")
    return found[0]
