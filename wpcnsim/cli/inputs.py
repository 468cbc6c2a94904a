"""The scenario that a command's arguments describe."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.results.journal import SUFFIX
from wpcnsim.scenario.files import parse_setting


def changes_of(arguments: Namespace) -> dict[str, Any]:
    """Of two settings for one key, the later counts."""
    return {normal_name(key): value for key, value in map(parse_setting, arguments.set)}


def pairs_of(flag: str, written: list[str], form: str) -> dict[str, str]:
    """Each "name=text" of a flag that may be repeated."""
    for each in written:
        if "=" not in each:
            raise InputError(f"{flag} {each}: write it as {form}")
    return {name.strip(): text for name, _, text in (each.partition("=") for each in written)}


def is_result(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".npz", ".mat", SUFFIX)


def scenario_of(arguments: Namespace) -> wpcnsim.Scenario:
    path, changes = arguments.scenario, changes_of(arguments)
    if path is None:
        return wpcnsim.Scenario().replace(changes)
    if is_result(path):
        return wpcnsim.load_result(path).scenario(changes)
    return wpcnsim.load_scenario(path, changes)


def by_label(paths: list[Path]) -> dict[str, Path]:
    """Each by its file's name, or by its whole path if two names are alike."""
    distinct = len({path.stem for path in paths}) == len(paths)
    return {path.stem if distinct else str(path): path for path in paths}
