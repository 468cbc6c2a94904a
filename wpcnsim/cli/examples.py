"""`wpcnsim examples`."""

import shlex
from argparse import Namespace
from pathlib import Path

import wpcnsim
from wpcnsim.base.errors import InputError


def execute(arguments: Namespace) -> None:
    if arguments.name is not None:
        path = wpcnsim.write_example(arguments.name, arguments.out or Path())
        print(f"Wrote {path}. Run it with:\n  {_command_for(path)}")
        return
    if arguments.out is not None:
        raise InputError("--out: name the example to write; `wpcnsim examples` lists them")
    listed = wpcnsim.examples()
    for name, purpose in listed.items():
        print(f"{name:<{max(map(len, listed))}}  {purpose}")


def _command_for(path: Path) -> str:
    quoted = shlex.quote(str(path))
    if path.suffix == ".py":
        return f"python {quoted}"
    if "[sweep" in path.read_text("utf-8"):
        return f"wpcnsim sweep {quoted} --out {shlex.quote(str(path.with_suffix('')))}"
    return f"wpcnsim run {quoted}"
