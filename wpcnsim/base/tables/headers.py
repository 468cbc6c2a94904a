"""Where a table's data begin, and which titles they have."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import (
    NUMBERED_NAME,
    SPREADSHEET_ERROR,
    Row,
    is_comment,
    is_number,
    is_value,
)

_UNIT_ALONE = re.compile(r"[(\[].*[)\]]|.{0,3}|\w*watts?|percent|ratio|[kM]?ohms?", re.IGNORECASE)
_RULE = re.compile(r"[#%]?[-=:+_| ]{3,}")


class Named(NamedTuple):
    """The places of the titles that name a wanted column."""

    valued: list[int]  # of those that hold numbers or times
    columns: int  # with the others


class Wanted(NamedTuple):
    """What a kind of table looks like."""

    least: int  # columns of values
    named_in: Callable[[Sequence[str]], Named]

    def by_titles(self, cells: Sequence[str]) -> Named | None:
        """None if the row is no header of such a table."""
        if len(cells) < self.least or any(map(is_number, cells)):
            return None
        named = self.named_in(cells)
        return named if len(named.valued) >= self.least else None


class Header(NamedTuple):
    titles: list[str]
    rows: list[list[str]]  # that it was made of, which joined files repeat
    start: int  # the place of the first row under it
    named: Named


def untitled(number: int) -> str:
    return f"number {number}"


def is_rule(cells: Sequence[str]) -> bool:
    """A line of dashes under a header."""
    return bool(_RULE.fullmatch("".join(cells)))


def has_value_at(places: Sequence[int], cells: Sequence[str]) -> bool:
    return any(place < len(cells) and is_value(cells[place]) for place in places)


def is_like_data(cells: list[str], header: Header) -> bool:
    is_valued = all(has_value_at([place], cells) for place in header.named.valued)
    return is_valued and len(cells) == len(header.titles) and not is_comment(cells)


def bare_titles(cells: Sequence[str]) -> list[str]:
    """Without the mark of a comment, as NumPy writes it before a header."""
    return [cells[0].lstrip("# ").strip('"') or cells[0], *cells[1:]]


def header_by_titles(head: list[Row], wanted: Wanted) -> Header | None:
    """The best row that names the wanted columns, above the first with a value in one of them."""
    best: Header | None = None
    for at, (_, cells) in enumerate(head):
        may_be_data = not is_comment(cells) or NUMBERED_NAME.match(cells[0])
        if best and may_be_data and has_value_at(best.named.valued, cells):
            # Numbers above it are then data without a header, and it is a comment among them.
            above = (cells for _, cells in head[: best.start])
            if any(is_like_data(cells, best) and is_value(cells[0]) for cells in above):
                return None
            return _with_units(best, head[best.start][1])
        if (named := wanted.by_titles(cells)) and (best is None or _beats(cells, named, best)):
            best = Header(bare_titles(cells), [cells], at + 1, named)
    # Values in no known form are then refused by their line.
    below = head[best.start][1] if best and best.start < len(head) else []
    return best if best and best.named.columns > 1 and len(below) == len(best.titles) else None


def _beats(cells: list[str], named: Named, above: Header) -> bool:
    if cells == above.rows[0]:
        return False
    if is_comment(cells) != is_comment(above.rows[0]):
        return not is_comment(cells) or named.columns > above.named.columns
    return named.columns >= above.named.columns


def _with_units(header: Header, below: list[str]) -> Header:
    """A row of words under the titles holds their units. If it does not, they are refused."""
    units = below + [""] * (len(header.titles) - len(below))
    has_words = any(re.search(r"[^\W\d_]|[%°]", units[place]) for place in header.named.valued)
    is_data = any(is_value(cell) or SPREADSHEET_ERROR.fullmatch(cell) for cell in below)
    if not has_words or is_data or is_comment(below) or below in header.rows:
        return header
    titles = [f"{name} {unit}".strip() for name, unit in zip(header.titles, units, strict=False)]
    return header._replace(titles=titles, rows=[*header.rows, below], start=header.start + 1)


def first_data(head: list[Row], least: int) -> int | None:
    """The place of the first row with so many values. Dates count only where one value will do."""
    counts = is_number if least > 1 else is_value
    return next(
        (
            at
            for at, (_, cells) in enumerate(head)
            if sum(map(counts, cells)) >= least and not is_comment(cells)
        ),
        None,
    )


def header_by_numbers(head: list[Row], least: int) -> Header | None:
    """The row above the first numbers, joined with the one above it if it holds units alone."""
    if (first := first_data(head, least)) is None:
        return None
    valued = [place for place, cell in enumerate(head[first][1]) if is_value(cell)]
    before = [row for row in head[:first] if not is_rule(row[1])]
    above = [row for row in before if not is_comment(row[1])]
    if before and is_comment(before[-1][1]) and all(len(cells) < least for _, cells in above):
        above.append(before[-1])
    if not above or (len(above[-1][1]) < least and not is_number(above[-1][1][0])):
        titles = [untitled(place + 1) for place in range(len(head[first][1]))]
        return Header(titles, [], first, Named(valued, 0))
    line, titles = above[-1]
    if any(map(is_number, titles)) or (least == 1 and any(map(is_value, titles))):
        raise InputError(f"line {line} is neither a header nor a whole row of numbers: {titles}")
    rows = [titles]
    units_alone = all(map(_UNIT_ALONE.fullmatch, titles))
    if units_alone and len(above) > 1 and sum(map(bool, above[-2][1])) >= max(len(titles), 2):
        rows.insert(0, above[-2][1])
        titles = [f"{name} {unit}".strip() for name, unit in zip(*rows, strict=False)]
    return Header(bare_titles(titles), rows, first, Named(valued, 0))
