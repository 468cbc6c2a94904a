"""What a single cell's text is: a number, a time, a comment or an error."""

import re
from typing import Any

Row = tuple[int, list[str]]  # its line, and its cells

NUMBER = re.compile(
    r"([-+]? ?(?:\d++[.,]?\d*+|[.,]\d+)(?:[eE][-+]?\d+)?) *([^\W\d_]*|%|°[^\W\d_]?)"
)
SPREADSHEET_ERROR = re.compile(r"#(?:[^\W\d]|[/0¡¿])+[!?]|#N/?[A-Z/]{1,2}|#{3,}|#ERROR")
NUMBERED_NAME = re.compile(r"#\d+(?![\d.,:/])")  # "#2 shelf", which only looks like a comment

_PLAIN: dict[int, Any] = str.maketrans(
    {**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("\xa0\u202f\u2009", " ")}
)
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
# Thousands separators that can be nothing else: several, or with a decimal mark after them.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?=[ ']|[.,]\d{3}[.,])([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?"
)
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# Loosely, since this only tells data from titles.
_TIME = re.compile(
    rf"""(?:\d{{1,4}}(?:[-/.]\d\d?[-/.]\d|:\d\d)|\d{{8}}[T:]\d|\d+[ ]days?,?[ ]\d
        |(?:[a-z]{{3,9}},?[ ])?(?:{_MONTH}[ ]+\d\d?,?[ ]+\d|\d\d?[-. ]+{_MONTH}[-, ]+\d)
    )[-+\d:.,/ ]*(?:T[-+\d:.,]+)?(?:[ ]?[^\W\d_](?:[^\W\d_]|\.)*+[-+\d:]*+){{0,4}}""",
    re.VERBOSE | re.IGNORECASE,
)
_ADDRESS = re.compile(r"\d+(?:\.\d+){3}|\w\w(?:[:-]\w\w){5,}")


def plain_text(text: str) -> str:
    """Without typographic minus signs, spaces and digits."""
    return text if text.isascii() else text.translate(_PLAIN)


def number_in(cell: str) -> re.Match[str] | None:
    """Its groups are the number, without thousands separators that are clear, and any unit."""
    if found := NUMBER.fullmatch(cell):
        return found
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    grouped = _THOUSANDS.fullmatch(cell)
    return NUMBER.fullmatch(cell.replace(grouped[1], "") if grouped else cell)


def is_number(cell: str) -> bool:
    """A frequency does not count, since "868 MHz" may be a title."""
    found = number_in(cell)
    return found is not None and not found[2].lower().endswith("hz")


def is_time(cell: str) -> bool:
    """Whether it looks like a date or a clock time."""
    return bool(_TIME.fullmatch(cell)) and not _ADDRESS.fullmatch(cell)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not SPREADSHEET_ERROR.fullmatch(cells[0])
