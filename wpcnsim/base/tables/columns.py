"""A column's cells, as numbers or as labels."""

import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import number_in
from wpcnsim.base.tables.headers import untitled
from wpcnsim.base.tables.titles import plain

_PLAIN_NUMBERS = re.compile(r"[-+\d.,eE\n]*", re.ASCII)
# These take the mark by `format`: a number that it may group, one that it cannot, and any with it.
_GROUPED = r"[-+]?[1-9]\d{{0,2}}[{0}]\d{{3}}"
_UNIT = r" *(?:[^\W\d_]*|[%°)-])$"
_SURE = rf"^(?!\(?{_GROUPED}{_UNIT})"
_MARKED = r"[-+(]? ?(?=\d|[{0}]\d)\d*+(?:(?![{0}])[.,' ]\d{{3}})*[{0}]\d*(?:[eE][-+]?\d+)?" + _UNIT


@dataclass(frozen=True)
class Column:
    """Cells are parsed only if the column is used, so that a column of remarks does no harm."""

    title: str
    cells: list[str]
    lines: list[int]
    decimal_mark: str  # as the whole file shows it; empty if it leaves a doubt
    number: int  # from 1, as the file has it

    def only(self, rows: Iterable[int]) -> "Column":
        kept = list(rows)
        return replace(
            self, cells=[self.cells[row] for row in kept], lines=[self.lines[row] for row in kept]
        )

    @property
    def suffixes(self) -> set[str]:
        """Units written behind the numbers."""
        return self._numbers[1]

    def texts(self) -> list[str]:
        """Its numbers with a decimal point, and with all their digits."""
        texts = self._numbers[0]
        joined = "\n".join(texts)
        for mark in sorted(set(".,") - {self.decimal_mark}):
            if (at := joined.find(mark)) >= 0:
                row = joined.count("\n", 0, at)
                raise InputError(
                    f"line {self.lines[row]}: is the mark in {texts[row]!r} a decimal mark or a "
                    "thousands separator? Use one decimal mark throughout, and no thousands "
                    'separators; or say which it is, as with the key units = {decimal = "."}'
                )
        return joined.replace(",", ".").split("\n") if "," in joined else texts

    def values(self) -> Floats:
        texts = self.texts()
        values = np.array(texts, float)
        for row in np.flatnonzero(abs(values) > 1e100):
            raise InputError(f"line {self.lines[row]}: {texts[row]} is too large")
        return values

    @functools.cached_property
    def _numbers(self) -> tuple[list[str], set[str]]:
        if _are_plain_numbers(self.cells):
            return list(self.cells), set()
        found = {cell: number_in(cell) for cell in dict.fromkeys(self.cells)}
        numbers = {cell: number for cell, number in found.items() if number}
        for cell in (cell for cell in found if cell not in numbers):
            raise InputError(
                f"line {self.lines[self.cells.index(cell)]}: column {self.title!r} needs a number, "
                f"not {cell!r:.40}; mend the row or remove it"
            )
        texts = [numbers[cell][1].replace(" ", "") for cell in self.cells]
        suffixes = {number[2] for number in numbers.values()}
        bare = [abs(float(label_of(cell))) for cell, number in numbers.items() if not number[2]]
        if "%" in suffixes and 0 < max(bare, default=0) <= 1:
            raise InputError(f"column {self.title!r} has both percentages and ratios; use one")
        return texts, suffixes - {""}

    @functools.cached_property
    def labels(self) -> list[str]:
        """Equal for equal values. An empty cell repeats the one above, as under merged cells."""
        known, labels = {cell: label_of(cell) for cell in set(self.cells)}, [""]
        for cell in self.cells:
            labels.append(known[cell] or labels[-1])
        return labels[1:]

    @property
    def has_bare_numbers(self) -> bool:
        """With no unit behind them. Zero needs none."""
        return any(cell[-1:].isdigit() and label_of(cell) != "0" for cell in set(self.cells))

    @property
    def is_untitled(self) -> bool:
        return self.title == untitled(self.number)

    @property
    def counts_rows(self) -> bool:
        first = self.cells[0]
        return first in ("0", "1") and all(
            cell == str(row) for row, cell in enumerate(self.cells, int(first))
        )

    @property
    def varies(self) -> bool:
        labels = filter(None, map(label_of, dict.fromkeys(self.cells)))
        first = next(labels, None)
        return any(label != first for label in labels)


def _are_plain_numbers(cells: Sequence[str]) -> bool:
    """The quick way, for long columns."""
    joined = "\n".join(cells)
    if not _PLAIN_NUMBERS.fullmatch(joined) or joined.count("\n") >= len(cells):
        return False
    try:
        np.array(joined.replace(",", ".").split("\n"), float)
    except ValueError:
        return False
    return True


def label_of(cell: str) -> str:
    if (number := number_in(cell.strip())) is None:
        return plain(cell)
    suffix = "" if number[2].lower().endswith("hz") else number[2]
    return f"{float(number[1].replace(' ', '').replace(',', '.')):.12g}{suffix}"


def listed(labels: Iterable[str], most: int = 15) -> str:
    distinct = list(dict.fromkeys(labels))
    return ", ".join(distinct[:most]) + ", …" * (len(distinct) > most)


def decimal_mark_of(columns: Iterable[Sequence[str]], separator: str, doubts: list[str]) -> str:
    """Semicolons separate where the comma is the decimal mark, so there 8.250 needs a witness."""
    texts = ["\n".join(cells) for cells in columns]

    def having(mark: str, pattern: str) -> set[str]:
        search = re.compile(pattern.format(mark), re.MULTILINE).search
        return {text for text in texts if mark in text and search(text)}

    if having(",", f"^{_MARKED}" if separator == ";" else _SURE + _MARKED):
        return ","
    if separator == ",":
        return "."
    witnesses = having(".", _SURE + _MARKED)
    if separator == ";" and not witnesses:
        return ""
    unclear = having(".", f"^{_MARKED}") - witnesses
    if unclear & having(".", r"^[-+]?\d+$") if witnesses else unclear:
        doubts.append(
            "a column has three digits after each point, which is taken for a decimal point; the "
            'key units = {decimal = ","} makes it a thousands separator, and "." confirms it'
        )
    return "."


def without_thousands(cells: Sequence[str], decimal_mark: str) -> list[str]:
    """For a file whose decimal mark is known, the other mark can only group the digits."""
    other = "," if decimal_mark == "." else "."
    grouped = re.compile(_GROUPED.format(other))
    return [cell.replace(other, "") if grouped.fullmatch(cell) else cell for cell in cells]
