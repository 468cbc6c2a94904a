"""Making an object from a section's keys."""

import inspect
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import REQUIRED, parameters_of
from wpcnsim.base.names import normal_name, suggestion
from wpcnsim.base.nesting import check_depth


def build(
    cls: type[Any],
    values: Mapping[str, Any],
    folder: Path,
    mend: Callable[[str], str] | None = None,
) -> Any:
    """Make an object from a section's keys, or raise one `InputError` with all their problems.

    `mend` says what to do about an unknown key; by default the nearest known one is offered.
    """
    known = parameters_of(cls)
    values = _with_entries(values, [name for name, each in known.items() if each.has_entries])
    accepted = inspect.signature(cls.__init__).parameters
    takes_any = cls.__init__ is not object.__init__ and any(
        argument.kind is argument.VAR_KEYWORD for argument in accepted.values()
    )
    spelling = {normal_name(name): name for name in known}
    names = {written: spelling.get(normal_name(written), written) for written in values}
    problems: list[str] = []
    own = {name: values[written] for written, name in names.items() if name in known}
    valid = cls._cleaned(own, folder, problems)
    cleaned = {name: _anchored(value, folder) for name, value in valid.items()}
    for written, name in names.items():
        if name in known:
            continue
        if takes_any:
            cleaned[name] = values[written]
        else:
            key = normal_name(written)
            advice = mend(key) if mend else suggestion(key, known)
            problems.append(f"{cls._key(written)}: unknown key; {advice}")
    given = {normal_name(written) for written in values}
    problems += [
        f"{cls._key(name)}: missing; {cls.__name__} needs it"
        for name, parameter in known.items()
        if parameter.default is REQUIRED and normal_name(name) not in given
    ]
    if problems:
        raise InputError(*problems)
    # Keys of the base class, such as `recycling`, apply even if a subclass's __init__ omits them.
    inherited = {name: cleaned.pop(name) for name in known if name in cleaned.keys() - accepted}
    part = cls(**cleaned)
    vars(part).update(inherited)
    return part


def _with_entries(values: Mapping[str, Any], names: Container[str]) -> dict[str, Any]:
    """A dotted key, such as `units.time`, changes that one entry of a key with these names."""
    dotted = [key for key in values if "." in key and key.partition(".")[0] in names]
    merged = {key: value for key, value in values.items() if key not in dotted}
    for key in dotted:
        check_depth({key: values[key]})
        *outer, last = key.split(".")
        entries = merged
        for name in outer:
            old = entries.get(name)
            entries[name] = dict(old) if isinstance(old, Mapping) else {}
            entries = entries[name]
        entries[last] = values[key]
    return merged


def _anchored(value: Any, folder: Path) -> Any:
    return (folder / value).absolute() if isinstance(value, Path) else value
