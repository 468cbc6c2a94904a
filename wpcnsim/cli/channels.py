"""`wpcnsim channels`."""

from argparse import Namespace

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.cli.inputs import scenario_of


def execute(arguments: Namespace) -> None:
    if arguments.scenario is not None and arguments.scenario.resolve() == arguments.out.resolve():
        raise InputError(f"cannot write {arguments.out}: it is the result; choose another name")
    print(f"Channels: {wpcnsim.export_channels(scenario_of(arguments), arguments.out)}")
