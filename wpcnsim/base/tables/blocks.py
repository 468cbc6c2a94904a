"""The rows under a header. Each is data, starts a new block, or is said to be left out."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import NUMBERED_NAME, Row, is_comment, is_value
from wpcnsim.base.tables.columns import listed
from wpcnsim.base.tables.headers import (
    Header,
    Wanted,
    bare_titles,
    has_value_at,
    is_like_data,
    is_rule,
)
from wpcnsim.base.tables.splitting import GAPS, SHEET, SPACES

MAX_CELLS = 20_000_000
_TOTALS = ("total", "totals", "sum", "mean", "average")
_STATISTICS = {*_TOTALS, "std", "stdev", "sd", "median", "min", "max", "count"}
_STATES_UNITS = re.compile(
    r"\bunits?\b ?(?:[:=]|are\b|in\b|\w\w?$)|\bin (?:[cmk]m|ft|[mun]s)\b", re.I
)
_PARAMETERS = re.compile(r"# ?Parameters ?= ?\{(.*)\}")  # as CST writes it above each curve


@dataclass
class Block:
    """A header and its rows. Field solvers write one for each design."""

    titles: list[str]
    parameters: str = ""
    lines: list[int] = field(default_factory=list)
    rows: list[tuple[str, ...]] = field(default_factory=list)


def blocks_under(
    header: Header, rows: Iterable[Row], separator: str, wanted: Wanted, doubts: list[str]
) -> list[Block]:
    """`rows` begin with those above the header."""
    blocks, parameters, key = [Block(header.titles)], "", header.named.valued[0]
    block, width, marked = blocks[0], len(header.titles), list[Row]()
    most_rows, repeats = MAX_CELLS // width, list[str]()
    for at, (line, cells) in enumerate(rows):
        # Most rows are plainly data, and there may be millions.
        is_data = len(cells) == width and cells[key][:1].isdigit() and cells[0][:1] != "#"
        if not is_data and (found := _PARAMETERS.match(separator.join(cells))):
            parameters = found[1]
            block.parameters = block.parameters if block.rows else parameters
            continue
        if at < header.start:
            doubts += _doubts_above(line, cells, header)
            continue
        if not is_data:
            if _is_header(cells, header, wanted):
                titles = header.titles if cells in header.rows else bare_titles(cells)
                if (titles, parameters) != (block.titles, block.parameters):
                    blocks.append(block := Block(titles, parameters))
                elif [cells] == header.rows[:1]:
                    repeats.append(str(line))
                continue
            if is_comment(cells):
                if not has_value_at(header.named.valued, [cells[0].lstrip("# "), *cells[1:]]):
                    continue
                marked.append((line, cells))
            if is_rule(cells):
                continue
            cells = cells if is_comment(cells) else _fitted(line, cells, block.titles, separator)
        if at > most_rows:
            raise InputError(f"a table may have {MAX_CELLS:,} cells; remove rows or columns")
        block.lines.append(line)
        block.rows.append(tuple(cells))
    for each in blocks if marked else ():
        _drop_comments(each, doubts)
    if repeats:
        doubts.append(
            f"the header repeats in line {listed(repeats, 9)}, but all rows are one table"
        )
    _drop_totals(block, doubts)
    return [each for each in blocks if each.rows]


def _doubts_above(line: int, cells: list[str], header: Header) -> list[str]:
    if cells in header.rows:
        return []
    if _STATES_UNITS.search(" ".join(cells)):
        return [f"line {line} speaks of units, but only those in the titles count"]
    if is_like_data(cells, header):
        return [f"line {line} is left out, since it stands above the header"]
    return []


def _drop_totals(block: Block, doubts: list[str]) -> None:
    """With any statistics under them. Alone, "Max" may be a name."""
    labels = (cells[0].lower().rstrip(":") for cells in reversed(block.rows))
    last = list(itertools.takewhile(_STATISTICS.__contains__, labels))
    for _ in range(max((at for at, each in enumerate(last, 1) if each in _TOTALS), default=0)):
        doubts.append(f"line {block.lines.pop()} is left out, as a {block.rows.pop()[0]!r} row")


def _is_header(cells: list[str], header: Header, wanted: Wanted) -> bool:
    if cells in header.rows:
        return True
    if is_comment(cells) and not (header.rows and is_comment(header.rows[0])):
        return False
    if len(cells) < 2 or has_value_at(header.named.valued, cells):
        return False
    return wanted.by_titles(cells) is not None and (
        not is_comment(cells) or len(cells) == len(header.titles)
    )


def _fitted(line: int, cells: list[str], titles: list[str], separator: str) -> list[str]:
    if any(cells[len(titles) :]) and separator != SHEET:  # where those can only be remarks
        raise InputError(
            f"line {line} has more cells than the header; with decimal commas, "
            "separate the columns by semicolons"
        )
    if separator in (SPACES, GAPS) and len(cells) < len(titles):
        raise InputError(f"line {line} lacks a cell, and spaces do not show which; mend it")
    return (cells + [""] * len(titles))[: len(titles)]


def _drop_comments(block: Block, doubts: list[str]) -> None:
    """Of the rows with a # and values. Among names, "#2 shelf" is a name."""
    firsts = {cells[0] for cells in block.rows if not is_comment(list(cells))}
    has_names = not any(map(is_value, firsts))

    def is_kept(cells: tuple[str, ...]) -> bool:
        if not is_comment(list(cells)):
            return True
        is_name = has_names and NUMBERED_NAME.match(cells[0]) and cells[0][1:] not in firsts
        return bool(is_name) and len(cells) == len(block.titles)

    kept = list(map(is_kept, block.rows))
    if dropped := [str(line) for line, keep in zip(block.lines, kept, strict=True) if not keep]:
        doubts.append(f"line {listed(dropped, 9)} starts with #, and is left out as a comment")
    block.lines = [line for line, keep in zip(block.lines, kept, strict=True) if keep]
    block.rows = [cells for cells, keep in zip(block.rows, kept, strict=True) if keep]
