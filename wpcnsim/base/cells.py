"""The rows of cells in a table's file: text with any usual separator, or a workbook."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.text import read_text

NUMBER = re.compile(r"([-+]? ?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?) *([^\W\d_]*|%)")
Row = tuple[int, list[str]]  # its line, and its cells

_PLAIN: dict[int, Any] = str.maketrans(
    {**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("\xa0\u202f\u2009", " ")}
)
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
# Thousands separators that can be nothing else: several, or with a decimal mark after them.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?=[ ']|[.,]\d{3}[.,])([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?"
)
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_TOTALS = ("total", "sum", "mean", "average")
_SPREADSHEET_ERROR = re.compile(r"#(?:[^\W\d]|[/0¡¿])+[!?]|#N/?[A-Z/]{1,2}|#{3,}|#ERROR")
_UNIT_APART = re.compile(r"(?<=[\d.]) +(?=(?:dB[mW]|[munpµμ]?W|%)(?: |$))")
_WORKBOOKS = (".xlsx", ".xlsm")


class NoData(InputError):
    """No row has enough numbers."""


def read_rows(path: Path, sheet: str | None, least: int = 2) -> tuple[list[Row], str]:
    """The rows that hold anything but a comment, and what separated their cells.

    A row of data has at least `least` numbers.
    """
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError("save it as .xlsx or .csv")
    if path.suffix.lower() in _WORKBOOKS:
        return _sheet_rows(path, sheet, least), ";"
    text = read_text(path).translate(_PLAIN)
    spaced = _uncommented(_spaced_rows(text))
    cells = [cell for _, own in spaced[first_data(spaced) or 0 :] for cell in own]
    only_numbers = bool(cells) and all(NUMBER.fullmatch(each) and each[-1] != "," for each in cells)
    # Commas come last, since a file of decimal commas splits on them too.
    for delimiter in ";\t|" if only_numbers else ";\t|,":
        rows = _uncommented(_delimited_rows(text, delimiter), least)
        if first_data(rows, least) is not None:
            return rows, delimiter if delimiter in text else "\t"  # one column shows no locale
    if first_data(spaced) is None:
        mend = "separate columns by commas, semicolons, tabs or spaces"
        raise NoData(f"no row has two numbers; {mend}" if least > 1 else "no row has a number")
    return spaced, " "


def first_data(rows: list[Row], least: int = 2) -> int | None:
    """The place of the first row of numbers."""
    for at, (_, cells) in enumerate(rows):
        found = [number for number in map(NUMBER.fullmatch, cells) if number]
        frequencies = sum(number[2].lower().endswith("hz") for number in found)  # may be titles
        if len(found) - frequencies >= least and not _is_comment(cells):
            return at
    return None


def _plain_cell(cell: str) -> str:
    cell = cell.strip()
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    grouped = _THOUSANDS.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _uncommented(rows: list[Row], least: int = 2) -> list[Row]:
    """A comment right above the numbers is the header, as NumPy writes it."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    rows = rows[:-1] if rows and rows[-1][1][0].lower().rstrip(":") in _TOTALS else rows
    first = first_data(rows, least) or 0
    has_header = any(not _is_comment(cells) and len(cells) >= least for _, cells in rows[:first])
    return [
        row
        for at, row in enumerate(rows)
        if not _is_comment(row[1]) or (at == first - 1 and not has_header)
    ]


def _delimited_rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, list(map(_plain_cell, cells))) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _spaced_rows(text: str) -> list[Row]:
    """A title may hold spaces itself, so the header is split to fit the numbers under it."""
    lines = [line.strip() for line in text.split("\n")]
    rows = [(at, _UNIT_APART.sub("", line).split()) for at, line in enumerate(lines, 1)]
    first = next((at for at, (_, cells) in enumerate(rows) if _starts_data(cells)), None)
    if first is None:
        return []
    width = len(rows[first][1])
    return [(at, _titles(lines[at - 1], width)) for at, _ in rows[:first]] + rows[first:]


def _starts_data(cells: list[str]) -> bool:
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= max(2, len(cells) - 1) and not _is_comment(cells)


def _titles(line: str, width: int) -> list[str]:
    mark, line = ("#", line.lstrip("#% ")) if line.startswith(("#", "%")) else ("", line)
    gaps = (r"\s{2,}|\t", r'(?<=")\s+(?=")', r"(?<=[)\]])\s+", r"\s+(?![(\[])", r"\s+")
    for titles in (re.split(gap, line) for gap in gaps):
        if len(titles) == width:
            return [mark + titles[0].strip('"'), *(title.strip('"') for title in titles[1:])]
    return [mark + line]


def _sheet_rows(path: Path, sheet: str | None, least: int) -> list[Row]:
    import openpyxl  # slow to import

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which it drops
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(f"it is damaged, or no workbook ({type(error).__name__})") from error
    sheets = {
        each.title: _uncommented(
            [(row[0].row, list(map(_cell_text, row))) for row in each.rows], least
        )
        for each in book.worksheets
    }
    filled = [title for title, rows in sheets.items() if first_data(rows, least) is not None]
    chosen = [title for title in filled if sheet is None or title.lower() == sheet.lower()]
    if not filled:
        raise NoData(f"no row of any sheet has {'two numbers' if least > 1 else 'a number'}")
    if len(chosen) != 1:
        raise InputError(f"the sheets with numbers are {filled}; pick one with the key sheet")
    return sheets[chosen[0]]


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return f"{100 * cell.value:.15g}%"  # it shows 45%, and holds 0.45
    return "" if cell.value is None else _plain_cell(str(cell.value).translate(_PLAIN))
