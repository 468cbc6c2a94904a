"""`wpcnsim init`."""

from argparse import Namespace

from wpcnsim.scenario.template import template_text


def execute(arguments: Namespace) -> None:
    print(template_text(), end="")
