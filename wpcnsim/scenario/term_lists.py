"""The scenario's list `terms`, and dotted keys such as `terms.0.max_cpu_hz` that reach into it."""

from collections.abc import Callable, Mapping, Sequence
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


def terms_of(layers: Sequence[tuple[Mapping[str, Any], Path]], make: Maker) -> tuple[Term, ...]:
    """Each layer is some keys with their folder. A later list replaces an earlier one whole."""
    entries: list[tuple[Any, Path]] = []
    dotted: list[tuple[str, Any]] = []
    for keys, folder in layers:
        own = {written: value for written, value in keys.items() if is_of_terms(written)}
        for value in (value for written, value in own.items() if "." not in written):
            listed = value if isinstance(value, list | tuple) else [value]
            entries, dotted = [(_keys_of(entry), folder) for entry in listed], []
        dotted += [(written, value) for written, value in own.items() if "." in written]
    changes: list[dict[str, Any]] = [{} for _ in entries]
    for written, value in dotted:
        place, name = place_in([_name_of(entry) for entry, _ in entries], written)
        changes[place][name] = value
    terms, problems = [], list[str]()
    for (entry, folder), changed in zip(entries, changes, strict=True):
        try:
            terms.append(make(entry, changed, folder))
        except InputError as error:
            problems += error.args
    if problems:
        raise InputError(*problems)
    return tuple(terms)


def place_in(names: Sequence[str], written: str) -> tuple[int, str]:
    """The number of the term that a dotted key names by number or by kind; and its own key."""
    which, _, name = map(normal_name, written.partition(".")[2].partition("."))
    places = [at for at, own in enumerate(names) if which in (str(at), normal_name(own))]
    if len(places) != 1 or not name:
        listed = ", ".join(f"{at} ({own})" for at, own in enumerate(names)) or "none"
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
    if "kind" not in keys:
        raise InputError('terms.kind: missing; each term needs one, such as "local_computing"')
    return keys


def _name_of(entry: Any) -> str:
    kind = type(entry) if isinstance(entry, Term) else entry["kind"]
    written = kind_of(TERMS, kind) if isinstance(kind, type) else str(kind)
    return written.rpartition(":")[2].rpartition(".")[2]
