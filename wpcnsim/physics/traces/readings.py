"""A column's readings and their unit. No cell that is missing or wrong becomes a power."""

import re
from typing import Literal, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import SPREADSHEET_ERROR
from wpcnsim.base.tables.columns import Column
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, plain, words
from wpcnsim.physics.harvesters.headers import Unit, stated_unit, unit_of
from wpcnsim.physics.traces.columns import LIGHT

Gaps = Literal["hold", "zero"] | None

_NO_READING = re.compile(r"|[-?.]+|n/?a|nan|null|none|missing", re.IGNORECASE)
# What loggers and weather files write in place of a reading.
_MARKS = (99, 99.9, 99.99, 999, 999.9, 6999, 7999, 9900, 9999, 9999.9, 32767, 32768, 99999, 999999)
_SMALL_SHARE = 0.05  # of the greatest reading
_NIGHT_W_PER_M2 = 20  # by which a pyranometer may read below zero, in a file with no day too
_PER_M2 = re.compile(r"(?<![a-z])w ?(?:/ ?m|m ?\^?-)\^?2")


class Readings(NamedTuple):
    values: Floats  # NaN where one is missing
    unit: Unit | None  # None if it is no power


def read_column(table: Table, role: Role, column: Column, gaps: Gaps) -> Readings:
    """Decibels come as the watts, milliwatts or the like to which they refer."""
    is_blank = {cell: _is_blank(cell) for cell in set(column.cells)}
    has_number = ~np.fromiter(map(is_blank.__getitem__, column.cells), bool)
    if not has_number.any():
        raise InputError(f"column {column.title!r} has no reading")
    filled = column if has_number.all() else column.only(np.flatnonzero(has_number))
    values = np.full(len(has_number), np.nan)
    values[has_number] = filled.values()
    unit = _unit(table, role, filled)
    values[_are_marks(values, bool(unit and unit.decibels))] = np.nan
    if unit and unit.decibels:
        for row in np.flatnonzero(values > 200):
            raise InputError(f"line {column.lines[row]}: {values[row]:g} {unit.name} is too large")
        values = 10 ** (values / 10)
    small = _SMALL_SHARE * np.nanmax(values, initial=0)
    if _PER_M2.search(plain(column.title)):
        small = max(small, _NIGHT_W_PER_M2)
    values[values < -small] = np.nan
    _tell_of_missing(table, column, np.flatnonzero(np.isnan(values)), gaps)
    if negative := (values < 0).sum():
        table.notes.append(
            f"{negative:,} small negative reading{'s' * int(negative > 1)} of {column.title!r}, "
            f"down to {np.nanmin(values):g}, counted as zero"
        )
    return Readings(np.maximum(values, 0.0), unit)


def _is_blank(cell: str) -> bool:
    return not cell[:1].isdigit() and bool(
        _NO_READING.fullmatch(cell) or SPREADSHEET_ERROR.fullmatch(cell)
    )


def _are_marks(values: Floats, in_decibels: bool) -> np.ndarray:
    """A positive one must stand far above the rest, since 9999 lx is a reading too."""
    is_like = np.isin(abs(values), _MARKS)
    highest = np.nanmax(values[~is_like], initial=0)
    stands_out = (values >= 9999) & (values > 3 * highest) & (highest > 0)
    return np.asarray(is_like & ((values <= (-999 if in_decibels else -99)) | stands_out))


def _tell_of_missing(table: Table, column: Column, rows: np.ndarray, gaps: Gaps) -> None:
    if not len(rows):
        return
    line, cell = column.lines[rows[0]], column.cells[rows[0]]
    if gaps is None:
        raise InputError(
            f"line {line}: {cell!r:.40} in column {column.title!r} is missing, far below zero or "
            f"a logger's mark{f', as in {len(rows) - 1:,} more rows' * (len(rows) > 1)}; mend it, "
            f'or set {table.picks.section}.gaps to "hold" the reading before, or to "zero"'
        )
    table.notes.append(
        f"{len(rows):,} missing reading{'s' * (len(rows) > 1)} of {column.title!r}, from line "
        f"{line} on, counted as {'the one before' if gaps == 'hold' else 'zero'}"
    )


def _unit(table: Table, role: Role, column: Column) -> Unit | None:
    """That of its title, of the key `units` and of its cells, which must agree."""
    stated, suffixes = table.stated(role), column.suffixes
    in_title = None if column.is_untitled else _power_in(column.title)
    if len(suffixes) > 1 or (suffixes and column.has_bare_numbers and not (in_title or stated)):
        raise InputError(f"the cells of {column.title!r} differ in their unit; put it in the title")
    texts = [*suffixes, *([stated] if stated else [])]
    units = {None if "MW" in text else stated_unit(text) for text in texts}
    units |= {in_title} if in_title else set()
    if len(units) > 1:
        named = [*([in_title.name] if in_title else []), *texts]
        raise InputError(f"column {column.title!r} has the units {named}; keep one")
    unit = next(iter(units), None)
    return unit if unit and unit.is_power else None


def _power_in(title: str) -> Unit | None:
    """Light is no power, whatever its unit. Nor is MW clear, which a plant's log may mean."""
    if words(title) & set(LIGHT.split()) or re.search(r"(?<![A-Za-z])MW\b", title):
        return None
    try:
        unit = unit_of(title)
    except InputError:  # a density, a factor or a lost prefix
        return None
    return unit if unit and unit.is_power else None
