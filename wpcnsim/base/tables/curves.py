"""Picking one curve's rows from a table that has several."""

import re

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.columns import Column, label_of, listed
from wpcnsim.base.tables.titles import plain, words

_FREQUENCY = re.compile(r"fr[eé]q\w*|frek\w*|[kmgt]?hz|band|wavelength|lambda|λ|频率|周波数")


def chosen_rows(markers: list[Column], curve: float | str, section: str) -> list[int]:
    """`curve` is a value of a column, or "title = value"; several are joined by semicolons."""
    rows = set(range(len(markers[0].cells))) if markers else set()
    for term in str(curve).split(";"):
        title, _, value = term.rpartition("=")
        wanted = label_of(value)
        named = [each for each in markers if plain(title) == plain(each.title)]
        named = named or [each for each in markers if words(title) <= words(each.title)]
        matches = {
            column.title: {row for row, label in enumerate(column.labels) if label == wanted}
            for column in named or markers
            if all(any(own.startswith(w) for own in words(column.title)) for w in words(title))
        }
        matches = {name: found for name, found in matches.items() if found}
        matches = {name: found for name, found in matches.items() if len(found) > 1} or matches
        # A load or a voltage may pass through the frequency's value.
        matches = {name: f for name, f in matches.items() if _names_frequency(name)} or matches
        if len(matches) != 1 or not rows & set().union(*matches.values()):
            held = "; ".join(f"{each.title!r} has {listed(each.labels)}" for each in markers)
            raise InputError(
                f"{section}.curve = {curve!r} must pick rows by one column, as a value or as "
                f"'title = value'; {held or 'the table has no such column'}"
            )
        rows &= set().union(*matches.values())
    return sorted(rows)


def is_frequency(column: Column) -> bool:
    return _names_frequency(column.title) or column.cells[0].lower().endswith("hz")


def _names_frequency(title: str) -> bool:
    """A title such as "868 MHz" names a curve instead."""
    has_word = any(map(_FREQUENCY.fullmatch, words(title))) or plain(title) in ("f", "f0", "fc")
    return has_word and not re.search(r"(?<![^\W\d])\d ?[kmg]?hz", plain(title))


def several_curves(column: Column, section: str) -> InputError:
    labels = column.labels
    return InputError(
        f"column {column.title!r} marks {len(set(labels))} curves ({listed(labels)}); pick one "
        f'with {section}.curve = "{column.title} = {labels[0]}", or set {section}.columns = '
        f'{{ignore = ["{column.title}"]}} if they are one'
    )
