"""Columns of numbers from a table's file, as spreadsheets and instruments write it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.cells import NUMBER, NoData, Row, first_data, read_rows
from wpcnsim.base.errors import InputError

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_UNIT_ALONE = re.compile(r"[(\[].*[)\]]|.{0,3}|\w*watts?|percent|ratio|[kM]?ohms?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """Cells are parsed only if the column is used, so that a column of remarks does no harm."""

    title: str
    cells: list[str]
    lines: list[int]
    decimal_comma: bool  # whether the file shows that its commas are decimal marks
    number: int  # from 1, as the file has it

    @property
    def suffixes(self) -> set[str]:
        """Units written behind the numbers."""
        return {number[2] for number in self._numbers()} - {""}

    def only(self, rows: Iterable[int]) -> "Column":
        kept = list(rows)
        return replace(
            self, cells=[self.cells[row] for row in kept], lines=[self.lines[row] for row in kept]
        )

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
        numbers = [NUMBER.fullmatch(cell) for cell in self.cells]
        for line, cell, number in zip(self.lines, self.cells, numbers, strict=True):
            if number is None:
                raise InputError(
                    f"line {line}: column {self.title!r} needs a number, not {cell!r:.40}; "
                    "mend the row or remove it"
                )
        return [number for number in numbers if number]


def read_columns(path: Path, sheet: str | None = None, alone: bool = False) -> list[Column]:
    """The columns under the header. Titles above it, empty rows and # comments are skipped.

    If `alone`, one column of numbers will do, and an empty one that has a title is kept.
    """
    try:
        (rows, delimiter), least = read_rows(path, sheet), 2
    except NoData:
        if not alone:
            raise
        (rows, delimiter), least = read_rows(path, sheet, 1), 1
    first = first_data(rows, least) or 0
    titles, data = _titles(rows[:first], rows[first][1], least), rows[first:]
    data = [(line, cells) for line, cells in data if cells != titles]  # as joined files repeat it
    for line, cells in data:
        if any(cells[len(titles) :]):
            raise InputError(
                f"line {line} has more cells than the header; with decimal commas, "
                "separate the columns by semicolons"
            )
        if delimiter == " " and len(cells) < len(titles):
            raise InputError(f"line {line} lacks a cell, and spaces do not show which; mend it")
    numbers = [found[1] for _, cells in data for found in map(NUMBER.fullmatch, cells) if found]
    decimal_comma = any(
        "," in number and (delimiter == ";" or not _GROUPED.fullmatch(number)) for number in numbers
    )
    padded, lines = [cells + [""] * len(titles) for _, cells in data], [line for line, _ in data]
    return [
        Column(title, [cells[at] for cells in padded], lines, decimal_comma, at + 1)
        for at, title in enumerate(titles)
        if title and (any(cells[at] for cells in padded) or (alone and title[:6] != "number"))
    ]


def _titles(above: list[Row], first_cells: list[str], least: int) -> list[str]:
    """The row above the numbers, joined with the one above it if it holds units alone."""
    if not above or (len(above[-1][1]) < least and not NUMBER.fullmatch(above[-1][1][0])):
        return [f"number {at + 1}" for at in range(len(first_cells))]
    line, titles = above[-1]
    if any(NUMBER.fullmatch(cell) and not cell.lower().endswith("hz") for cell in titles):
        raise InputError(f"line {line} is neither a header nor a whole row of numbers: {titles}")
    units_alone = all(map(_UNIT_ALONE.fullmatch, titles))
    if units_alone and len(above) > 1 and sum(map(bool, above[-2][1])) >= max(len(titles), 2):
        return [f"{name} {unit}".strip() for name, unit in zip(above[-2][1], titles, strict=False)]
    return titles
