"""Scenarios as TOML text."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError
from wpcnsim.base.nesting import TOO_DEEP, check_toml_depth
from wpcnsim.base.parameters import Parameterized, pick_keys_of, settings_of
from wpcnsim.base.tables.keys import TableRows
from wpcnsim.base.text import read_text
from wpcnsim.scenario.kinds import KINDS, LISTS, kind_of
from wpcnsim.scenario.scenario import SECTIONS, Scenario, assemble, parts_in

_UNRECORDED = "unrecorded_python_object"
_SLIPS = {
    r"[“”‘’„]": 'use straight quotes (")',
    r"[−–]": "use the plain minus (-)",
    r"\\": "write a path with / or in single quotes",
    r"=\s*-?\d+,\d": "use a decimal point",
    r"=\s*(True|False|TRUE|FALSE)": "write true or false in lower case",
    r"=\s*-?[\d.]+\s*[a-zA-Z]{1,3}\b": "leave the unit out: it is in the key's name",
    r"=\s*[a-zA-Z]": 'put text in quotes (")',
}


def load_scenario(
    path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario file. One that names a class of its own runs that code.

    `changes` are applied as by `Scenario.replace`. Paths in the file are relative to the file, and
    paths among the changes to the working folder.
    """
    path = user_path(path)
    return assemble(read_keys(path), changes or {}, path.absolute().parent, Path.cwd())


def read_keys(path: Path) -> dict[str, Any]:
    """A file's keys, unchecked."""
    return parse_keys(read_text(path), str(path))


def parse_keys(text: str, source: str) -> dict[str, Any]:
    """The keys of some TOML text, unchecked. `source` names it in errors."""
    check_toml_depth(text, source)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: a value {TOO_DEEP}") from None
    except ValueError as error:
        if "\xa0" in text:  # as a word processor puts it in
            return parse_keys(text.replace("\xa0", " "), source)
        raise InputError(f"{source} is not valid TOML: {error}{_hint(text, error)}") from None


def _hint(text: str, error: Exception) -> str:
    """The line that the error points at, and its likely mend."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
    mend = next((mend for slip, mend in _SLIPS.items() if re.search(slip, line)), "")
    return f": {line!r:.80}{'; ' if mend else ''}{mend}" if line else ""


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value of "section.key=value". Text needs no quotes."""
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"--set {setting}: write it as section.key=value")
    check_toml_depth(text, f"--set {key:.60}")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError(f"--set {key:.60}: {TOO_DEEP}") from None
    except ValueError:
        return key.strip(), text.strip()


def scenario_keys(scenario: Scenario) -> dict[str, Any]:
    """Every key of a scenario as plain data, with defaults filled in and paths absolute."""
    keys = {}
    for name, value in vars(scenario).items():
        if name in SECTIONS:
            value = _keys_of(name, value)
        elif name in LISTS:
            value = [_keys_of(name, entry) for entry in value]
        keys[name] = _plain(value)
    return keys


def _keys_of(section: str, part: Parameterized) -> dict[str, Any]:
    kind = {"kind": kind_of(section, type(part))} if section in KINDS else {}
    # The rows are stored in place of their table, so nothing is left to pick.
    has_rows = any(isinstance(value, TableRows) for value in vars(part).values())
    return kind | settings_of(part) | dict.fromkeys(pick_keys_of(type(part)) * has_rows)


def scenario_text(scenario: Scenario) -> str:
    """The scenario as a TOML file."""
    return tomli_w.dumps(scenario_keys(scenario))


def dotted_keys(text: str) -> dict[str, Any]:
    """The keys that `scenario_text` wrote, or none if it is no TOML. No user's class is loaded."""
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return {}
    for section in LISTS:
        keys |= {f"{section}.{at}": entry for at, entry in enumerate(keys.pop(section, ()))}
    dotted = {key: value for key, value in keys.items() if not isinstance(value, dict)}
    for section in [key for key in keys if key not in dotted]:
        dotted |= {f"{section}.{key}": value for key, value in keys[section].items()}
    return dotted


def stored_scenario(text: str, changes: Mapping[str, Any]) -> Scenario:
    """The scenario that `scenario_text` wrote."""
    stored = parse_keys(text, "the stored scenario")
    for section in stored.keys() & set(SECTIONS) - changes.keys():
        for key, value in dict(stored[section]).items():
            if _UNRECORDED in repr(value) and f"{section}.{key}" not in changes:
                raise InputError(
                    f"{section}: a parameter was a Python object, which a result cannot store; "
                    f"pass the {section} again, or {section}.{key}"
                )
    for section in LISTS.keys() - changes.keys():
        if _UNRECORDED in repr(stored.get(section)):
            raise InputError(
                f"{section}: a parameter was a Python object, which a result cannot store; pass "
                f"the {section} again"
            )
    return assemble(stored, changes, Path.cwd())


def check_not_an_input(out: Path, scenario: Scenario) -> None:
    """An output must not replace the channels or the table that the scenario reads."""
    for section, _, part in parts_in(vars(scenario)):
        for name, value in settings_of(part).items():
            value = value.source if isinstance(value, TableRows) else value
            value = tuple(value.values()) if isinstance(value, Mapping) else value
            entries = value if isinstance(value, tuple) else (value,)
            if any(isinstance(each, Path) and each.resolve() == out.resolve() for each in entries):
                raise InputError(f"cannot write {out}: it is {section}.{name}; choose another name")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value if isinstance(value, bool | int | float | str) else {_UNRECORDED: repr(value)}
