"""The scenario's list `terms`, and dotted keys such as `terms.0.max_cpu_hz` that reach into it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.planning.term import Term
from wpcnsim.scenario.kinds import kind_of

TERMS = "terms"
# Makes a term of its keys and of the changes to them, with the folder of the former's paths.
Maker = Callable[[Any, dict[str, Any], Path], Term]


def is_of_terms(written: str) -> bool:
    return normal_name(written.partition(".")[0]) == TERMS


def undone(written: str, value: Any) -> Iterator[tuple[str, Any]]:
    """As dotted keys, since TOML reads `terms.0.max_cpu_hz = 1` as tables within tables."""
    depth, is_table = written.count("."), isinstance(value, Mapping) and bool(value)
    if is_table and depth == 0:  # or else it is one term's own table
        is_table = all(isinstance(each, Mapping) for each in value.values())
    if is_table and depth < 2:
        for name, entry in value.items():
            yield from undone(f"{written}.{normal_name(str(name))}", entry)
    else:
        yield written, value


def terms_of(layers: Sequence[tuple[Mapping[str, Any], Path]], make: Maker) -> tuple[Term, ...]:
    """Each layer is some keys with their folder. A later list replaces an earlier one whole."""
    entries: list[tuple[Any, Path]] = []
    changes: dict[tuple[int, str], Any] = {}
    for keys, folder in layers:
        own = [pair for key in keys if is_of_terms(key) for pair in undone(key, keys[key])]
        lists = [value for written, value in own if "." not in written]
        if len(lists) > 1:
            raise InputError("terms: given twice; keep one")
        for value in lists:
            listed = value if isinstance(value, list | tuple) else [value]
            entries, changes = [(_keys_of(entry), folder) for entry in listed], {}
        changes |= _by_place([_name_of(entry) for entry, _ in entries], own)
    terms, problems = [], list[str]()
    for place, (entry, folder) in enumerate(entries):
        changed = {name: value for (at, name), value in changes.items() if at == place}
        try:
            terms.append(make(entry, changed, folder))
        except InputError as error:
            where = f" (in term {place})" if len(entries) > 1 else ""
            problems += [cause + where for cause in error.args]
    if problems:
        raise InputError(*problems)
    return tuple(terms)


def _by_place(names: Sequence[str], keys: Sequence[tuple[str, Any]]) -> dict[tuple[int, str], Any]:
    """The dotted keys' values. Two spellings of one key would let a sweep mislabel its points."""
    changes: dict[tuple[int, str], Any] = {}
    for written, value in (pair for pair in keys if "." in pair[0]):
        if (place := place_in(names, written)) in changes:
            raise InputError(f"{written}: given twice, by number and by kind; keep one")
        changes[place] = value
    return changes


def place_in(names: Sequence[str], written: str) -> tuple[int, str]:
    """The number of the term that a dotted key names by number or by kind; and its own key."""
    which, _, name = map(normal_name, written.partition(".")[2].partition("."))
    places = [at for at, own in enumerate(names) if which in (str(at), normal_name(own))]
    if not names:
        raise InputError(
            f"{written}: the scenario has no terms; list them first, as in "
            'terms = ["local_computing"], or each under [[terms]] with its kind'
        )
    if len(places) != 1 or not name:
        listed = ", ".join(f"{at} ({own})" for at, own in enumerate(names))
        raise InputError(
            f"{written}: write terms.NUMBER.KEY or terms.KIND.KEY, for one of the scenario's "
            f"terms, which are {listed}"
        )
    return places[0], name


def name_of(term: Term) -> str:
    return _name_of({"kind": type(term)})


def _keys_of(entry: Any) -> Any:
    if isinstance(entry, Term):
        return entry
    if isinstance(entry, str | type):
        return {"kind": entry}
    if not isinstance(entry, Mapping):
        raise InputError(f"terms: each should be a Term, a kind or a table, not {entry!r:.60}")
    keys = {normal_name(str(name)): value for name, value in entry.items()}
    if len(keys) < len(entry):
        raise InputError("terms: a term has one key twice, in two spellings; keep one")
    if "kind" not in keys:
        raise InputError('terms.kind: missing; each term needs one, such as "local_computing"')
    return keys


def _name_of(entry: Any) -> str:
    kind = type(entry) if isinstance(entry, Term) else entry["kind"]
    written = kind_of(TERMS, kind) if isinstance(kind, type) else str(kind)
    return written.rpartition(":")[2].rpartition(".")[2]
