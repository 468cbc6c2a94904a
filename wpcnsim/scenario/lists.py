"""The scenario's lists, and dotted keys such as `terms.0.max_cpu_hz` that reach into them."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.scenario.kinds import LISTS, PROCESSES, TERMS, kind_of

_EXAMPLES = {TERMS: "local_computing", PROCESSES: "my_file.py:my_process"}
# Makes an entry of its keys and of the changes to them, with the folder of the former's paths.
Maker = Callable[[Any, dict[str, Any], Path], Any]


def list_of(written: str) -> str:
    """The list that a key is or reaches into; empty if there is none."""
    head = normal_name(written.partition(".")[0])
    return head if head in LISTS else ""


def undone(written: str, value: Any) -> Iterator[tuple[str, Any]]:
    """As dotted keys, since TOML reads `terms.0.max_cpu_hz = 1` as tables within tables."""
    depth, is_table = written.count("."), isinstance(value, Mapping) and bool(value)
    if is_table and depth == 0:  # or else it is one entry's own table
        is_table = all(isinstance(each, Mapping) for each in value.values())
    if is_table and depth < 2:
        for name, entry in value.items():
            yield from undone(f"{written}.{normal_name(str(name))}", entry)
    else:
        yield written, value


def entries_of(
    section: str, layers: Sequence[tuple[Mapping[str, Any], Path]], make: Maker
) -> tuple[Any, ...]:
    """Each layer is some keys with their folder. A later list replaces an earlier one whole."""
    entries: list[tuple[Any, Path]] = []
    changes: dict[tuple[int, str], Any] = {}
    for keys, folder in layers:
        own = [pair for key in keys if list_of(key) == section for pair in undone(key, keys[key])]
        lists = [value for written, value in own if "." not in written]
        if len(lists) > 1:
            raise InputError(f"{section}: given twice; keep one")
        for value in lists:
            listed = value if isinstance(value, list | tuple) else [value]
            entries, changes = [(_keys_of(section, entry), folder) for entry in listed], {}
        changes |= _by_place([name_of(section, entry) for entry, _ in entries], own)
    made, problems = [], list[str]()
    for place, (entry, folder) in enumerate(entries):
        changed = {name: value for (at, name), value in changes.items() if at == place}
        try:
            made.append(make(entry, changed, folder))
        except InputError as error:
            where = f" (in {_noun(section)} {place})" if len(entries) > 1 else ""
            problems += [cause + where for cause in error.args]
    if problems:
        raise InputError(*problems)
    return tuple(made)


def _by_place(names: Sequence[str], keys: Sequence[tuple[str, Any]]) -> dict[tuple[int, str], Any]:
    """The dotted keys' values. Two spellings of one key would let a sweep mislabel its points."""
    changes: dict[tuple[int, str], Any] = {}
    for written, value in (pair for pair in keys if "." in pair[0]):
        if (place := place_in(names, written)) in changes:
            raise InputError(f"{written}: given twice, by number and by kind; keep one")
        changes[place] = value
    return changes


def place_in(names: Sequence[str], written: str) -> tuple[int, str]:
    """The number of the entry that a dotted key names by number or by kind; and its own key."""
    section = list_of(written)
    which, _, name = map(normal_name, written.partition(".")[2].partition("."))
    places = [at for at, own in enumerate(names) if which in (str(at), normal_name(own))]
    if not names:
        raise InputError(
            f"{written}: the scenario has no {section}; list them first, as in "
            f'{section} = ["{_EXAMPLES[section]}"], or each under [[{section}]] with its kind'
        )
    if len(places) != 1 or not name:
        listed = ", ".join(f"{at} ({own})" for at, own in enumerate(names))
        raise InputError(
            f"{written}: write {section}.NUMBER.KEY or {section}.KIND.KEY, for one of the "
            f"scenario's {section}, which are {listed}"
        )
    return places[0], name


def name_of(section: str, entry: Any) -> str:
    """Of an object, or of its keys."""
    kind = entry["kind"] if isinstance(entry, Mapping) else type(entry)
    written = kind_of(section, kind) if isinstance(kind, type) else getattr(kind, "__name__", kind)
    return str(written).rpartition(":")[2].rpartition(".")[2]


def _noun(section: str) -> str:
    return LISTS[section].__name__.lower()


def _keys_of(section: str, entry: Any) -> Any:
    base, noun = LISTS[section], _noun(section)
    if isinstance(entry, base):
        return entry
    if isinstance(entry, str | type) or (section == PROCESSES and inspect.isfunction(entry)):
        return {"kind": entry}
    if not isinstance(entry, Mapping):
        kind = "a kind" if section == TERMS else "a function that you have not called"
        raise InputError(
            f"{section}: each should be a {base.__name__}, {kind} or a table, not {entry!r:.60}"
        )
    keys = {normal_name(str(name)): value for name, value in entry.items()}
    if len(keys) < len(entry):
        raise InputError(f"{section}: a {noun} has one key twice, in two spellings; keep one")
    if "kind" not in keys:
        raise InputError(
            f'{section}.kind: missing; each {noun} needs one, such as "{_EXAMPLES[section]}"'
        )
    return keys
