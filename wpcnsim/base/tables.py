"""Columns of numbers from a CSV file, as spreadsheets and instruments write it."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import read_text

_PLAIN = str.maketrans({**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("\xa0\u202f\u2009", " ")})
_NUMBER = re.compile(r"([-+]? ?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?) *([^\W\d_]*|%)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_Row = tuple[int, list[str]]  # its line, and its cells


@dataclass(frozen=True)
class Column:
    """Cells are parsed only if the column is used, so that a column of remarks does no harm."""

    title: str
    cells: list[str]
    lines: list[int]
    decimal_comma: bool  # whether the file shows that its commas are decimal marks

    @property
    def suffixes(self) -> set[str]:
        """Units written behind the numbers."""
        return {number[2] for number in self._numbers()} - {""}

    def values(self) -> Floats:
        texts = [number[1].replace(" ", "") for number in self._numbers()]
        for line, text in zip(self.lines, texts, strict=True):
            if "." in text if self.decimal_comma else "," in text:
                raise InputError(
                    f"line {line}: is the mark in {text!r} a decimal mark or a thousands "
                    "separator? Use one decimal mark throughout, and no thousands separators"
                )
        values = np.array([float(text.replace(",", ".")) for text in texts])
        for row in np.flatnonzero(abs(values) > 1e100):
            raise InputError(f"line {self.lines[row]}: {texts[row]} is too large")
        return values

    def _numbers(self) -> list[re.Match[str]]:
        numbers = [_NUMBER.fullmatch(cell) for cell in self.cells]
        for line, cell, number in zip(self.lines, self.cells, numbers, strict=True):
            if number is None:
                raise InputError(
                    f"line {line}: column {self.title!r} needs a number, not {cell!r:.40}; "
                    "mend the row or remove it"
                )
        return [number for number in numbers if number]


def read_columns(path: Path) -> list[Column]:
    """The columns under the header. Titles above it, empty rows and # comments are skipped."""
    text = read_text(path).translate(_PLAIN)
    # Commas come last, since a file of decimal commas splits on them too.
    for delimiter in ";\t|,":
        rows = _rows(text, delimiter)
        first = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), None)
        if first is not None:
            break
    else:
        raise InputError("no row has two numbers; separate columns by commas, semicolons or tabs")
    titles, data = _titles(rows[:first], rows[first][1]), rows[first:]
    for line, cells in data:
        if any(cells[len(titles) :]):
            raise InputError(
                f"line {line} has more cells than the header; with decimal commas, "
                "separate the columns by semicolons"
            )
    numbers = [found[1] for _, cells in data for found in map(_NUMBER.fullmatch, cells) if found]
    decimal_comma = any(
        "," in number and (delimiter == ";" or not _GROUPED.fullmatch(number)) for number in numbers
    )
    padded = [cells + [""] * len(titles) for _, cells in data]
    return [
        Column(title, [cells[at] for cells in padded], [line for line, _ in data], decimal_comma)
        for at, title in enumerate(titles)
        if title and any(cells[at] for cells in padded)
    ]


def _rows(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    rows = [(line, cells) for line, cells in rows if any(cells)]
    # A comment right above the numbers is the header, as NumPy writes it.
    first = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), 0)
    has_header = any(not cells[0].startswith("#") and len(cells) > 1 for _, cells in rows[:first])
    return [
        row
        for at, row in enumerate(rows)
        if not row[1][0].startswith("#") or (at == first - 1 and not has_header)
    ]


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= 2 and not cells[0].startswith("#")


def _titles(above: list[_Row], first_cells: list[str]) -> list[str]:
    """The row above the numbers, joined with the one above it if it holds units alone."""
    if not above:
        return [f"number {at + 1}" for at in range(len(first_cells))]
    line, titles = above[-1]
    if any(_NUMBER.fullmatch(cell) for cell in titles):
        raise InputError(f"line {line} is neither a header nor a whole row of numbers; mend it")
    units_alone = all(len(cell.strip("()[] ")) <= 3 for cell in titles)
    if units_alone and len(above) > 1 and sum(map(bool, above[-2][1])) >= max(len(titles), 2):
        return [f"{name} {unit}".strip() for name, unit in zip(above[-2][1], titles, strict=False)]
    return titles
