"""The rows of a workbook's sheets, as text."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import Row, plain_text

MAX_WORKBOOK_BYTES = 64_000_000  # unpacked; openpyxl reads about 5 MB a second
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


@contextlib.contextmanager
def open_sheets(path: Path) -> Iterator[dict[str, Iterator[Row]]]:
    """By title. Cells are read as they are asked for, so one far away costs nothing."""
    import openpyxl  # slow to import

    try:
        packed = path.read_bytes()
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which it drops
            books = [
                openpyxl.load_workbook(io.BytesIO(packed), read_only=True, data_only=values)
                for values in ((True, False) if _has_formulas(packed) else (True,))
            ]
            views = zip(*(book.worksheets for book in books), strict=True)
            yield {sheets[0].title: _rows(sheets) for sheets in views}
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(error.strerror or "it is damaged, or no workbook") from None
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(f"it is damaged, or no workbook ({type(error).__name__})") from error


def _has_formulas(packed: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
        if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"a workbook may unpack to {MAX_WORKBOOK_BYTES:,} bytes; save the sheet as .csv"
            )
        return any(_FORMULA.search(archive.read(part)) for part in parts)


def _rows(views: tuple[Any, ...]) -> Iterator[Row]:
    """From a sheet's values, and perhaps from the same sheet's formulas."""
    for view in views:
        view.reset_dimensions()  # or each row is as wide as the furthest cell with a style
    for line, rows in enumerate(zip(*(view.iter_rows() for view in views), strict=True), 1):
        cells = list(map(_shown, rows[0], rows[-1]))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _shown(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:  # a script that writes a formula leaves its value to the spreadsheet
        is_unworked = written.data_type == "f" and cell.data_type == "n"
        return "#UNCALCULATED!" if is_unworked else ""
    if isinstance(value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return f"{typed_text(float(f'{100 * value:.15g}'))}%"  # it shows 45%, and holds 0.45
    return typed_text(value)


def typed_text(value: object) -> str:
    """A stored number gets a fourth decimal, so that its point is no thousands separator."""
    text = plain_text(str(value)).strip()
    return f"{text}0" if isinstance(value, float) and re.search(r"\.\d{3}$", text) else text
