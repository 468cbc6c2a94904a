"""From a text file, a workbook or a data frame to its blocks of rows."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.blocks import Block, blocks_under
from wpcnsim.base.tables.cells import NUMBER, Row, is_comment, is_time, plain_text
from wpcnsim.base.tables.headers import (
    Header,
    Wanted,
    first_data,
    has_value_at,
    header_by_numbers,
    header_by_titles,
    untitled,
)
from wpcnsim.base.tables.splitting import GAPS, HEAD_ROWS, SEPARATORS, SHEET, SPACES, split_rows
from wpcnsim.base.tables.workbooks import open_sheets, typed_text
from wpcnsim.base.text import read_text

MAX_TABLE_BYTES = 200_000_000
_NO_LOCALE = ","  # for a single column, whose point is a decimal point


class Contents(NamedTuple):
    blocks: list[Block]
    separator: str  # which tells of the decimal mark
    sheet: str | None = None  # if there was a choice


def is_data_frame(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def contents_of(source: Any, sheet: str | None, wanted: Wanted, doubts: list[str]) -> Contents:
    suffix = "" if is_data_frame(source) else source.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError("save it as .xlsx or .csv")
    if suffix in (".xlsx", ".xlsm"):
        return _of_workbook(source, sheet, wanted, doubts)
    if is_data_frame(source):
        return Contents([_of_data_frame(source)], _NO_LOCALE)
    text = plain_text(read_text(source, MAX_TABLE_BYTES))
    lines = text.split("\n")
    # The first serves a single column too.
    tried = [each for each in SEPARATORS if each in (SEPARATORS[0], SPACES) or each in text]
    heads = {separator: _head(split_rows(lines, separator)) for separator in tried}
    separator, header = _by_titles(heads, wanted) or _by_numbers(heads, wanted.least)
    blocks = blocks_under(header, split_rows(lines, separator, True), separator, wanted, doubts)
    is_alone = separator not in text or (separator == SPACES and len(header.titles) == 1)
    return Contents(blocks, _NO_LOCALE if is_alone else separator)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Splitting by the wrong separator may fail, which says nothing of the file."""
    head: list[Row] = []
    with suppress(InputError):
        head.extend(itertools.islice(rows, HEAD_ROWS))
    return head


def _by_titles(heads: dict[str, list[Row]], wanted: Wanted) -> tuple[str, Header] | None:
    """The separator under which the header names the most. Titles may hold spaces, too."""

    def merit(found: tuple[str, Header]) -> tuple[bool, int, int, int]:
        separator, (titles, _, start, named) = found
        below = [cells for _, cells in heads[separator][start:][:3]]
        values = max(sum(has_value_at([at], row) for at in named.valued) for row in below)
        width = 0 if separator in (SPACES, GAPS) else len(titles)
        return 1 < width == len(below[0]), named.columns, values, width

    headers = {separator: header_by_titles(head, wanted) for separator, head in heads.items()}
    return max(
        ((key, header) for key, header in headers.items() if header), key=merit, default=None
    )


def _by_numbers(heads: dict[str, list[Row]], least: int) -> tuple[str, Header]:
    """The first separator that gives a row of numbers."""
    spaced = [row for row in heads[SPACES] if not is_comment(row[1])]
    first = first_data(spaced, 2)
    cells = [] if first is None else [cell for _, own in spaced[first:] for cell in own]
    only_numbers = bool(cells) and all(NUMBER.fullmatch(each) and each[-1] != "," for each in cells)
    separators = [each for each in heads if each != GAPS and not (each == "," and only_numbers)]
    delimited = (cells for each in separators if each != SPACES for _, cells in heads[each])
    if least == 1 and any(" " in cell and is_time(cell) for row in delimited for cell in row):
        separators.remove(SPACES)  # which would cut a date into numbers
    for separator in separators:
        if header := header_by_numbers(heads[separator], 2):
            return separator, header
    widths = {each: len(heads[each][-1][1]) for each in separators if heads[each] and least == 1}
    for separator in sorted(widths, key=lambda each: (each == SPACES, -widths[each])):
        if header := header_by_numbers(heads[separator], 1):
            return separator, header
    mend = "separate columns by commas, semicolons, tabs or spaces"
    raise InputError(f"no row has two numbers; {mend}" if least > 1 else "no row has a number")


def _of_workbook(path: Path, sheet: str | None, wanted: Wanted, doubts: list[str]) -> Contents:
    with open_sheets(path) as sheets:
        heads = {title: _head(rows) for title, rows in sheets.items()}
        filled = [
            title
            for title, head in heads.items()
            if header_by_titles(head, wanted) or first_data(head, 2) is not None
        ] or [title for title, head in heads.items() if first_data(head, wanted.least) is not None]
        if not filled:
            raise InputError(
                f"no row of any sheet has {'two numbers' if wanted.least > 1 else 'a number'}"
            )
        chosen = [title for title in heads if sheet and title.lower() == sheet.lower()]
        if len(chosen := chosen if sheet else filled) != 1:
            raise InputError(f"the sheets with numbers are {filled}; pick one with the key sheet")
        head = heads[chosen[0]]
        header = header_by_titles(head, wanted) or header_by_numbers(head, 2)
        if (header := header or header_by_numbers(head, wanted.least)) is None:
            raise InputError(f"the sheet {chosen[0]!r} has no table; those with one are {filled}")
        rows = itertools.chain(head, sheets[chosen[0]])
        blocks = blocks_under(header, rows, SHEET, wanted, doubts)
    return Contents(blocks, ";", chosen[0] if len(filled) > 1 else None)


def _of_data_frame(frame: Any) -> Block:
    """Rows count from 1. An index is a column too, unless it only numbers the rows."""
    numbered = all(str(title).isdigit() for title in frame.columns)
    titles = [untitled(at) if numbered else str(each) for at, each in enumerate(frame.columns, 1)]
    index, frame = frame.index, frame.copy()
    for level, name in enumerate(() if numbered else index.names):
        values = index.get_level_values(level)
        is_count = name is None and level == index.nlevels - 1 and values.dtype.kind in "iu"
        if not is_count and name not in frame.columns:
            titles.append(f"level {level}" if name is None else str(name))
            frame.insert(frame.shape[1], titles[-1], values, allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [tuple(map(typed_text, row)) for row in cells]
    return Block(titles, "", list(range(1, len(rows) + 1)), rows)
