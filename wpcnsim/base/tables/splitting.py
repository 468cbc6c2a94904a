"""The ways in which a text's lines may split into cells."""

import collections
import csv
import itertools
import re
from collections.abc import Iterator

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import NUMBER, Row, is_comment, is_value

HEAD_ROWS = 2000  # the header is among so many rows
SPACES, GAPS, SHEET = " ", "  ", ""  # a workbook's cells need no separator
# Commas come late, since a file of decimal commas splits on them too.
SEPARATORS = (";", "\t", "|", ",", SPACES, GAPS)
_UNIT_APART = re.compile(r"(?<=[\d.]) +(?=(?:dB[mW]|[munpµμ]?W|%)(?: |$))")


def split_rows(lines: list[str], separator: str, checked: bool = False) -> Iterator[Row]:
    """Those that hold anything. Only the file's true separator can be `checked`."""
    if separator == SPACES:
        return _spaced_rows(lines)
    if separator == GAPS:
        return ((at, re.split(r"\s{2,}", line)) for at, line in _filled(lines))
    return _delimited_rows(lines, separator, checked)


def _filled(lines: list[str]) -> Iterator[tuple[int, str]]:
    return ((at, line) for at, line in enumerate(map(str.strip, lines), 1) if line)


def _delimited_rows(lines: list[str], separator: str, checked: bool) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    last_line = 0
    try:
        for raw in reader:
            if checked and reader.line_num > last_line + 1:
                _require_closed_quotes(last_line + 1, raw, separator)
            last_line = reader.line_num
            if any(cells := [cell.strip() for cell in raw]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open above?") from None


def _require_closed_quotes(line: int, cells: list[str], separator: str) -> None:
    """A quote that is left open takes the rows under it into its cell."""
    for cell in cells:
        for inner in (text.split(separator) for text in cell.split("\n")[1:]):
            if len(inner) >= max(len(cells) - 1, 2) and any(map(is_value, inner)):
                raise InputError(f"line {line}: a quote is left open; close it or remove it")


def _spaced_rows(lines: list[str]) -> Iterator[Row]:
    """A title may hold spaces itself, so a header is split to fit the values under it."""
    head = [_words(line) for _, line in itertools.islice(_filled(lines), HEAD_ROWS)]
    valued = [cells for cells in head if any(map(is_value, cells)) and not is_comment(cells)]
    if not valued:
        return
    usual = collections.Counter(map(len, valued)).most_common(1)[0][0]
    first = next(filter(_is_mostly_numbers, valued), None)
    first = first or next(cells for cells in valued if len(cells) == usual)
    titles_until = head.index(first)
    for place, (at, line) in enumerate(_filled(lines)):
        cells = _words(line)
        is_title = place < titles_until or is_comment(cells) or not any(map(is_value, cells))
        yield at, _titles(line, len(first)) if is_title else cells


def _words(line: str) -> list[str]:
    return _UNIT_APART.sub("", line).split()


def _is_mostly_numbers(cells: list[str]) -> bool:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= max(2, len(cells) - 1)


def _titles(line: str, width: int) -> list[str]:
    mark, line = ("#", line.lstrip("#% ")) if line.startswith(("#", "%")) else ("", line)
    gaps = (r"\s{2,}|\t", r'(?<=")\s+(?=")', r"(?<=[)\]])\s+", r"\s+(?![(\[])", r"\s+")
    for titles in (re.split(gap, line) for gap in gaps):
        if len(titles) == width:
            return [mark + titles[0].strip('"'), *(title.strip('"') for title in titles[1:])]
    return [mark + line]
