"""Reading text as editors and spreadsheets save it, and writing text that stays text."""

import codecs
import re
import sys
from pathlib import Path

from wpcnsim.base.errors import InputError

MAX_TEXT_BYTES = 20_000_000
_FENCED = re.compile(r"\s*```\w*(\n.*\n)```\s*", re.DOTALL)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16 or UTF-32, or else Windows-1252, with any line ends made plain."""
    try:
        with path.open("rb") as stream:
            data = stream.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > most_bytes:
        raise InputError(f"cannot read {path}: such a file may have {most_bytes:,} bytes")
    text = _decoded(data)
    if "\0" in text:
        raise InputError(f"cannot read {path}: it is not plain text; save it as UTF-8 text")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    fenced = _FENCED.fullmatch(text)  # as copied from a page of Markdown
    return fenced[1] if fenced else text


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 3:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def printable(text: str) -> str:
    """As standard output can take it. GBK and cp932 consoles have no µ."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not "µ".encode(encoding, "ignore"):
        text = text.replace("µ", "u")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def inert_cell(value: object) -> object:
    """A CSV cell that no spreadsheet takes for a formula, wherever it splits the line.

    One that splits at semicolons or tabs overlooks the quotes around a cell, so for it a new cell
    starts after each of those, and after each line end.
    """
    if not isinstance(value, str):
        return value
    return re.sub(r'(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|")*+[-=+@－＝＋＠\t\r\n])', "'", value)


def inert_label(text: object) -> str:
    """A plot's label that Matplotlib neither parses as mathematics nor hides from a legend."""
    label = str(text).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label
