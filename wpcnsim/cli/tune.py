"""`wpcnsim tune`."""

from argparse import Namespace

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.cli.inputs import pairs_of, scenario_of
from wpcnsim.cli.sweep import worker_options


def execute(arguments: Namespace) -> int:
    ranges = _numbers("--vary", arguments.vary, "KEY=LOW:HIGH")
    at_most, at_least = (
        {name: limit for name, (limit,) in _numbers(flag, written, "TOTAL=LIMIT").items()}
        for flag, written in (("--at-most", arguments.at_most), ("--at-least", arguments.at_least))
    )
    tuning = wpcnsim.tune(
        scenario_of(arguments),
        {name: (low, high) for name, (low, high) in ranges.items()},
        arguments.metric,
        arguments.replications,
        goal=arguments.goal,
        at_most=at_most,
        at_least=at_least,
        trials=arguments.trials,
        out=arguments.out,
        **worker_options(arguments),
    )
    print(
        f"{tuning}\n\nIn {arguments.out}: best.toml, trials.csv, and the sweep of the fresh drops"
    )
    return int(tuning.fresh.failed > 0)


def _numbers(flag: str, written: list[str], form: str) -> dict[str, list[float]]:
    found = {}
    for name, text in pairs_of(flag, written, form).items():
        try:
            found[name] = [float(number) for number in text.split(":")]
        except ValueError:
            found[name] = []
        if len(found[name]) != 1 + form.count(":"):
            raise InputError(f"{flag} {name}={text}: write it as {form}, with numbers")
    return found
