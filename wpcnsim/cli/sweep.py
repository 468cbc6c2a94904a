"""`wpcnsim sweep`."""

from argparse import Namespace
from typing import Any

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.cli.inputs import changes_of
from wpcnsim.results.metrics import has_some, title_and_unit
from wpcnsim.study.survival import notable_lifetimes, tested_lifetimes

_OF_PLAIN_MEANS = ["mean", "low", "high", "infeasible_pairs"]


def execute(arguments: Namespace) -> int:
    study = wpcnsim.load_study(arguments.study, changes_of(arguments))
    compared = arguments.difference and _labels(study, arguments.difference)
    result = wpcnsim.sweep(study, arguments.out, **worker_options(arguments))
    print(result)
    if compared:
        rates = [name for name in ("sum_rate", "downlink_rate") if has_some(result.dataset, name)]
        for name in rates or ["sum_rate"]:
            gains = result.difference(*compared, metric=name)
            table = gains.to_string(index=False, float_format="{:.4g}".format)
            title, _ = title_and_unit(result.dataset, name)
            print(f"\n{title} of {compared[0]} minus {compared[1]}:\n{table}")
        for name in tested_lifetimes(result.dataset):
            lives = result.difference(*compared, metric=name).drop(columns=_OF_PLAIN_MEANS)
            table = lives.to_string(index=False, float_format="{:.4g}".format)
            print(f"\n{name} of {compared[0]} minus {compared[1]}:\n{table}")
    curves = "survival.csv, survival.png, " * bool(notable_lifetimes(result.dataset))
    print(
        f"\nIn {arguments.out}: runs.csv, summary.csv, devices.csv, {curves}sweep.nc and sweep.png"
    )
    return int(result.failed > 0)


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
