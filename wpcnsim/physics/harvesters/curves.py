"""Telling the curves in one table apart."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.cells import NUMBER
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables import Column
from wpcnsim.physics.harvesters.headers import plain, words

_FREQUENCY = {"frequency", "freq", "hz", "khz", "mhz", "ghz", "band"}
_REPEATS = {"trial", "run", "repeat", "repetition", "rep", "sample", "measurement"}
_APART = 0.02  # of efficiency, on average
_MOST_CURVES = 200  # a column with more values is a measurement


def chosen_rows(others: list[Column], curve: float | str) -> list[int]:
    """`curve` is a value of a column, or "title = value"; several are joined by semicolons."""
    rows = set(range(len(others[0].cells))) if others else set()
    for term in str(curve).split(";"):
        title, _, wanted = term.rpartition("=")
        matches = {
            column.title: {
                row for row, cell in enumerate(_labels(column)) if cell == _label(wanted)
            }
            for column in others
            if words(title) <= words(column.title)
        }
        matches = {name: found for name, found in matches.items() if len(found) > 1}
        # A load or a voltage may pass through the frequency's value.
        matches = {name: f for name, f in matches.items() if _is_frequency(name)} or matches
        if len(matches) != 1 or not rows & set().union(*matches.values()):
            held = "; ".join(f"{each.title!r} has {_listed(_labels(each))}" for each in others)
            raise InputError(
                f"harvester.curve = {curve!r} must pick rows by one column, as a value or as "
                f"'title = value'; {held or 'the table has no such column'}"
            )
        rows &= set().union(*matches.values())
    return sorted(rows)


def require_one_frequency(others: list[Column]) -> None:
    for column in others:
        if _is_frequency(column.title) and len(set(_labels(column))) > 1:
            raise _several(column)


def require_one_curve(others: list[Column], lines: list[int], level: Floats, eta: Floats) -> None:
    """`level` is the input in decibels, and `eta` the efficiency."""
    for column in others:
        labels = np.array(_labels(column))
        if not 1 < len(set(labels)) <= min(len(labels) / 2, _MOST_CURVES):
            continue
        groups = [np.flatnonzero(labels == label) for label in set(labels)]
        if min(map(len, groups)) < 2:
            continue
        restated = len(np.unique(level.round(1))) <= 0.75 * len(level)
        if (restated and not words(column.title) & _REPEATS) or _any_apart(groups, level, eta):
            raise _several(column)
    for direction in (1, -1):
        starts = np.flatnonzero(direction * np.diff(level) < 0) + 1
        runs = np.split(np.arange(len(level)), starts)
        if (
            1 < len(runs) <= _MOST_CURVES
            and min(map(len, runs)) > 2
            and _any_apart(runs, level, eta)
        ):
            raise InputError(
                f"the inputs start again at line {lines[starts[0]]}, with another curve; keep one, "
                "or add a column that marks them and set harvester.curve"
            )


def _is_frequency(title: str) -> bool:
    """A title such as "868 MHz" names a curve instead."""
    return bool(words(title) & _FREQUENCY) and not re.search(r"\d ?[kmg]?hz", plain(title))


def _any_apart(groups: list[Ints], level: Floats, eta: Floats) -> bool:
    """Whether one lies above another wherever they overlap, which noise does not bring about."""
    rising = [rows[np.argsort(level[rows])] for rows in groups]

    def gaps(rows: Ints, other: Ints) -> Floats:
        within = rows[(level[rows] >= level[other[0]]) & (level[rows] <= level[other[-1]])]
        gap: Floats = eta[within] - np.interp(level[within], level[other], eta[other])
        return gap

    for one, other in itertools.combinations(rising, 2):
        above, below = gaps(one, other), gaps(other, one)
        gap = np.concatenate([above, -below])
        if len(above) and len(below) and len(gap) > 2:
            one_sided = abs(gap.sum()) > 0.95 * abs(gap).sum() and abs(gap).mean() > _APART
            if one_sided or abs(gap).mean() > 5 * _APART:
                return True
    return False


def _several(column: Column) -> InputError:
    labels = _labels(column)
    return InputError(
        f"column {column.title!r} marks {len(set(labels))} curves ({_listed(labels)}); pick one "
        f'with harvester.curve = "{column.title} = {labels[0]}"'
    )


def _labels(column: Column) -> list[str]:
    """An empty cell repeats the one above, as under merged cells."""
    labels = [""]
    for cell in column.cells:
        labels.append(_label(cell) or labels[-1])
    return labels[1:]


def _label(cell: str) -> str:
    if (number := NUMBER.fullmatch(cell.strip())) is None:
        return plain(cell)
    suffix = "" if number[2].lower().endswith("hz") else number[2]
    return f"{float(re.sub(' ', '', number[1]).replace(',', '.')):.12g}{suffix}"


def _listed(labels: list[str]) -> str:
    distinct: Iterator[str] = iter(dict.fromkeys(labels))
    return ", ".join(itertools.islice(distinct, 15)) + (", …" if next(distinct, None) else "")
