"""Times that a weather file spreads over several columns, such as Year, Month, Day and Hour."""

import datetime
import re
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.calendars import DAY_S
from wpcnsim.base.tables.columns import Column, listed
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.times import DATE, TIME, find_times
from wpcnsim.base.tables.titles import Role, plain, spelt

_PART_OF = spelt(
    year="yr yyyy",
    month="mo mon",
    day="days dy dom",
    doy="",
    hour="hours hr h",
    minute="minutes min",
    second="sec",
)
PARTS = Role("time", (" ".join(_PART_OF),))  # so that a header of these is found
_SIZES_S = {"hour": 3600, "minute": 60, "second": 1}
_CLOCK = re.compile(r"\d\d?:\d\d")
_ZONE = re.compile(r"(?:[ecmphl]|ak)[sd]t|ces?t|gmt|hh ?:?mm")
_SOME_YEAR = 2001  # which is no leap year
_YEAR_S = 365 * DAY_S


def part_named(title: str) -> str | None:
    name = re.sub(r"\W*\b(?:utc|gmt|local|lst|of day)\b\W*", "", plain(title))
    return "doy" if name == "day of year" else _PART_OF.get(name)


def find_spread_times(table: Table) -> bool:
    """As `find_times`, but the time may be in parts. They are joined into a column of their own."""
    parts = {name: each for each in table.unused if (name := part_named(each.title))}
    times = table.candidates(TIME)
    if table.picked(TIME) or not parts or any(not TIME.unknown(each.title) for each in times):
        find_times(table)
    else:  # "T2M" is a temperature
        table.find(DATE)
    parts = {name: each for name, each in parts.items() if each in table.unused}
    is_clock = TIME in table and _CLOCK.match(table[TIME].cells[0])
    has_date = "doy" in parts or {"month", "day"} <= parts.keys()
    if has_date and DATE not in table and (is_clock or TIME not in table):
        _add(table, DATE, "date", _dates(table, parts), parts)
    if TIME in table and not (DATE in table and table[DATE] is table[TIME]):
        return True
    if zoned := _zoned_clock(table):
        _add(table, TIME, "clock time", zoned[1], {"clock": zoned[0]})
    elif DATE in table and parts.keys() & _SIZES_S:
        _add(table, TIME, "time", _clocks(parts), parts)
    elif DATE in table:
        table.use(TIME, table[DATE])
    elif parts and parts.keys() <= {"day", *_SIZES_S}:
        sizes_s = _SIZES_S | {"day": DAY_S}
        time_s = np.sum([each.values() * sizes_s[name] for name, each in parts.items()], 0)
        _add(table, TIME, "elapsed time", list(map(repr, time_s.tolist())), parts)
    return TIME in table


def _zoned_clock(table: Table) -> tuple[Column, list[str]] | None:
    """A column with a title such as "MST", and cells such as 13:05 or 1305."""
    for column in (each for each in table.unused if _ZONE.fullmatch(plain(each.title))):
        if _CLOCK.match(column.cells[0]):
            return column, column.cells
        if all(cell.isdigit() and len(cell) <= 4 for cell in set(column.cells)):
            return column, [f"{cell[:-2] or 0}:{cell[-2:]:0>2}:00" for cell in column.cells]
    return None


def _dates(table: Table, parts: dict[str, Column]) -> list[str]:
    rows = len(table)
    if "year" not in parts:
        table.notes.append(f"no column has the year, so it is called {_SOME_YEAR}")
    years = parts["year"].values() if "year" in parts else np.full(rows, _SOME_YEAR)
    by_month = {"month", "day"} <= parts.keys()
    months = parts["month"].values() if by_month else np.ones(rows)
    days = parts["day" if by_month else "doy"]
    written = list(zip(years.tolist(), months.tolist(), days.values().tolist(), strict=True))
    dates = {each: _date(*each, by_month) for each in dict.fromkeys(written)}
    for each in (each for each, date in dates.items() if not date):
        raise InputError(
            f"line {days.lines[written.index(each)]}: year {each[0]:g}, month {each[1]:g} and day "
            f"{each[2]:g} are no date; mend the row or remove it"
        )
    return list(map(dates.__getitem__, written))


def _date(year: float, month: float, day: float, by_month: bool) -> str:
    try:
        date = datetime.date(int(year), int(month), 1) + datetime.timedelta(day - 1)
    except (ValueError, OverflowError):
        return ""
    is_right = date.year == year >= 1000 and (date.month == month or not by_month) and not day % 1
    return date.isoformat() if is_right else ""


def _clocks(parts: dict[str, Column]) -> list[str]:
    column = next(iter(parts.values()))
    clock_s = np.zeros(len(column.cells))
    for name in _SIZES_S.keys() & parts.keys():
        clock_s += _SIZES_S[name] * parts[name].values()
    for row in np.flatnonzero((clock_s < 0) | (clock_s >= DAY_S + 3600)):
        raise InputError(f"line {column.lines[row]}: the hour must be from 0 to 24")
    clock_ms = (1e3 * clock_s).round().astype(int).tolist()
    texts = {
        ms: f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}"
        + f".{ms % 1000:03}" * bool(ms % 1000)
        for ms in set(clock_ms)
    }
    return list(map(texts.__getitem__, clock_ms))


def _add(table: Table, role: Role, title: str, cells: list[str], parts: dict[str, Column]) -> None:
    last = table.columns[-1]
    joined = replace(last, title=title, cells=cells, decimal_mark=".", number=last.number + 1)
    table.columns.append(joined)
    table.use(role, joined)
    table.use_further(parts.values())
    note = f"time from {listed(repr(each.title) for each in parts.values())}"
    table.notes += [note] * (note not in table.notes)


def in_one_year(time_s: Floats, start: np.datetime64) -> tuple[Floats, np.datetime64] | None:
    """A typical year has each month from another year. None if the rows are no such thing."""
    steps_s = np.diff(time_s)
    leaps = abs(steps_s) > 300 * DAY_S
    if not leaps.any() or leaps.all():
        return None
    instants = start + (1e6 * time_s).round().astype("timedelta64[us]")
    months = instants.astype("datetime64[M]")
    moved = np.datetime64(f"{_SOME_YEAR}-01") + months.astype(int) % 12 + (instants - months)
    moved_s = np.diff(moved) / np.timedelta64(1, "s") % _YEAR_S
    if (moved_s[leaps] != np.median(steps_s[~leaps])).any():
        return None
    return np.append(0.0, np.where(leaps, moved_s, steps_s).cumsum()), instants[0]
