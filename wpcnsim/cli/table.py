"""`wpcnsim table`."""

from argparse import Namespace
from pathlib import Path

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.cli.inputs import is_result, pairs_of
from wpcnsim.scenario.files import read_keys


def execute(arguments: Namespace) -> None:
    source = _opened(arguments.source)
    if isinstance(source, wpcnsim.SweepResult) and not arguments.parameters:
        labels = pairs_of("--label", arguments.label, "OLD=NEW")
        table = wpcnsim.summary_table(source, arguments.metric, labels=labels)
    elif arguments.metric or arguments.label:
        raise InputError("--metric and --label are for the summary of a sweep's folder")
    else:
        table = wpcnsim.parameter_table(source)
    print(table if arguments.out is None else f"Table: {table.save(arguments.out)}")


def _opened(path: Path) -> wpcnsim.Scenario | wpcnsim.Study | wpcnsim.Result | wpcnsim.SweepResult:
    if path.is_dir():
        return wpcnsim.load_sweep(path)
    if is_result(path):
        return wpcnsim.load_result(path)
    is_study = "sweep" in map(normal_name, read_keys(path))
    return wpcnsim.load_study(path) if is_study else wpcnsim.load_scenario(path)
