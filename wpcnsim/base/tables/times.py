"""A column of times, as seconds: counts of a unit, Unix times, dates or clock times."""

import datetime
import decimal
import re
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.calendars import DAY_S, ORDERS, instants_in
from wpcnsim.base.tables.cells import is_time
from wpcnsim.base.tables.columns import Column
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, plain, spelt

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15, "cs": 1e-2}
_SECONDS |= {"ds": 0.1, "ks": 1e3, "min": 60.0, "h": 3600.0, "days": float(DAY_S)}
_PREFIXES = {"m": "milli", "u": "micro", "n": "nano", "p": "pico", "f": "femto", "c": "centi"}
_PREFIXES |= {"d": "deci", "k": "kilo"}
_MEANINGS = spelt(
    s="sec secs second seconds",
    **{
        f"{short}s": f"{short}sec {short}secs {long}s {long}sec {long}second {long}seconds"
        for short, long in _PREFIXES.items()
    },
    min="mins minute minutes",
    h="hr hrs hour hours",
    days="d day",
    unix="epoch posix unixtime",
    elapsed="relative rel",
    spreadsheet="excel",
    **dict.fromkeys((*ORDERS, "hourfirst", "minutefirst", "digits"), ""),
)
_IDIOMS = {
    r"(?:utc|gmt) ?[-+] ?\d\d?(?::?\d\d)?|iso[ -]?8601|rfc ?3339|\bws\.col\b|\bof day\b": "",
    r"since (?:the )?(?:1970[-\d]*|epoch)": "unix",
    r"(?:since|from) (?:the )?(?:start|beginning)": "elapsed",
    r"\byyyymmdd(?:hh)?(?:mm)?(?:ss)?\b": "digits",
    r"\bhh?:mm(?::ss(?:[.,][sf]+)?)?|hour first": "hourfirst",
    r"\bmm?:ss(?:[.,][sf]+)?|minute first": "minutefirst",
    r"\by+[-/.]m+[-/.]d+|year first": "yearfirst",
    r"\bd+[-/.]m+[-/.]y+|day first": "dayfirst",
    r"\bm+[-/.]d+[-/.]y+|month first": "monthfirst",
    **{rf"\b{long}[ -]sec\w*": f"{short}s" for short, long in _PREFIXES.items()},
}
_FILLERS = (
    "packet frame stamp date at utc gmt local z cet cest est mst pst cst iso clock absolute abs "
    "sim simulation gps fix sample rx tx sent send sending generation uplink message event "
    "received receive reception capture server created published recorded value"
)
TIME = Role(
    "time",
    (
        "time times t timestamp timestamps datetime ts arrival arrivals",
        "received created published recorded epoch unix unixtime utc elapsed clock",
        "seconds milliseconds millis microseconds micros",
    ),
    _FILLERS,
    _MEANINGS,
    _IDIOMS,
    forms="in one of s, ms, us, ns, min, h and days, or Unix times, dates or clock times",
)
DATE = Role("date", ("date",), _FILLERS, _MEANINGS, _IDIOMS, forms="dates")

_GAPS = re.compile(r"delta|inter.?arrival|[δ∆] ?t")
_CLOCK = re.compile(r"\d+:\d")
_UNIX_S = (5e8, 5e9)  # from 1985 to 2128, which no run's length comes near
_SPREADSHEET_DAYS = (31_000, 84_000)  # the same years, as days since 1900
_PARTS = "year month day hour minute second sec ms usec us nsec ns week date offset zone timezone"


class Times(NamedTuple):
    seconds: Floats
    is_dated: bool  # so that their order is known, whatever the rows' order
    start: np.datetime64 | None = None  # the date and the local time that they count from
    is_guess: bool = False  # whether that date may be meant in another order


def find_times(table: Table) -> bool:
    """A column of times, of dates, or one of each."""
    has_time = table.find(TIME)
    if has_time and _GAPS.search(plain(table[TIME].title)):
        raise InputError(f"column {table[TIME].title!r} holds gaps; add them up into times")
    if has_time and not _CLOCK.match(table[TIME].cells[0]):
        return True
    if table.find(DATE) and not has_time:
        table.use(TIME, table[DATE])
    return TIME in table


def read_times(table: Table, series: Ints) -> Times:
    """Plain numbers count from zero, and all others from the earliest.

    `series` tells rows apart that each have their own order, such as those of one device.
    """
    column = table[TIME]
    has_dates = DATE in table and table[DATE].number != column.number
    said = table.said(TIME) | (table.said(DATE) if has_dates else set())
    cells = column.cells if is_time(column.cells[0]) else _spread_digits(column, said)
    if cells is None:
        return _counted(table, said)
    if has_dates:
        days = _spread_digits(table[DATE], {"digits"}) or table[DATE].cells
        # A workbook's date has a time too.
        cells = [f"{d.removesuffix(' 00:00:00')} {c}" for d, c in zip(days, cells, strict=True)]
    instants = instants_in(cells, column.lines, said, table.picks.section)
    table.doubts += instants.doubts
    whole_s = instants.whole_s
    if not instants.is_dated and ("elapsed" in said or " day" in cells[0]):
        table.notes.append(f"{column.title!r} as clock times from zero")
        return Times(whole_s + instants.fraction_s, False)
    if not instants.is_dated:
        whole_s = whole_s + DAY_S * _midnights_passed(table, whole_s, series)
        require_order(table, whole_s + instants.fraction_s, series)
        _doubt_other_parts(table)
    first = int(((whole_s - whole_s.min()) + instants.fraction_s).argmin())
    table.notes.append(f"{column.title!r} counted from {cells[first]}")
    from_first_s = (whole_s - whole_s[first]) + (instants.fraction_s - instants.fraction_s[first])
    start = _after("0001-01-01", instants.local_s[first] - DAY_S, instants.fraction_s[first])
    is_dated = instants.is_dated
    return Times(from_first_s.round(9), is_dated, start if is_dated else None, instants.is_guess)


def _after(day: str, *parts_s: float) -> np.datetime64:
    microseconds = sum(10**6 * int(each) + round(1e6 * (each % 1)) for each in parts_s)
    return np.datetime64(day) + np.timedelta64(microseconds, "us")


def require_order(table: Table, time_s: Floats, series: Ints) -> None:
    """Times without dates that start again may be gaps, or another run's."""
    order = np.argsort(series, kind="stable")
    backwards = order[1:][(np.diff(time_s[order]) < 0) & (np.diff(series[order]) == 0)]
    if len(backwards):
        raise InputError(
            f"line {table[TIME].lines[backwards.min()]}: the time goes backwards; list each "
            "device's times in order, from the run's start"
        )


def _spread_digits(column: Column, said: set[str]) -> list[str] | None:
    """Dates that are written as one number, such as 20310305080000."""
    digits = len(column.cells[0])
    is_date = "digits" in said or (DATE.rank(column.title) is not None and digits == 8)
    if said & {"unix", *_SECONDS} or not (is_date or digits in (12, 14)):
        return None
    found = [re.fullmatch(r"((?:19|2[01])\d\d)(\d\d)(\d\d)(\d*)", cell) for cell in column.cells]
    parts = [each for each in found if each and len(each[0]) == digits <= 14 and digits % 2 == 0]
    if len(parts) < len(found):
        return None
    clocks = (re.sub(r"(..)(?!$)", r"\1:", each[4].ljust(6, "0")) for each in parts)
    return [
        f"{each[1]}-{each[2]}-{each[3]} {clock}" if each[4] else f"{each[1]}-{each[2]}-{each[3]}"
        for each, clock in zip(parts, clocks, strict=True)
    ]


def _counted(table: Table, said: set[str]) -> Times:
    column, unit = table[TIME], table.unit(TIME, _SECONDS)
    values, key = column.values(), f'{table.picks.section}.units = {{time = "spreadsheet"}}'
    if "spreadsheet" in said:
        table.notes.append(f"{column.title!r} as a spreadsheet's days, counted from the first")
        first_s = round(DAY_S * values.min(), 3)  # it keeps milliseconds
        start = _after("1899-12-30", first_s) if 0 <= first_s < 2 * _UNIX_S[1] else None
        return Times((DAY_S * (values - values.min())).round(3), True, start)
    # Unix times tell their unit by their size.
    units = [unit] if unit else [(name, _SECONDS[name]) for name in ("s", "ms", "us", "ns")]
    for name, size_s in units:
        if "elapsed" not in said and _UNIX_S[0] <= values.max() * size_s < _UNIX_S[1]:
            from_first_s = _from_unix(table, name, size_s)
            return Times(from_first_s, True, _after("1970-01-01", values.min() * size_s))
    name, size_s = units[0]
    if unit is None and DATE.rank(column.title) is not None:
        raise InputError(
            f"column {column.title!r} holds plain numbers; write the dates as in 2031-03-05 "
            f"08:00:00, or set {key} if they are a spreadsheet's dates"
        )
    if not said and _SPREADSHEET_DAYS[0] < values.min() <= values.max() < _SPREADSHEET_DAYS[1]:
        table.doubts.append(
            f"{column.title!r} is taken for seconds; if it has a spreadsheet's dates, set {key}"
        )
    if values.max() * size_s >= _UNIX_S[1] and "elapsed" not in said:
        raise InputError(
            f"line {column.lines[values.argmax()]}: {values.max():g} {name} is neither a Unix time "
            f"nor a time from the run's start; check the unit of column {column.title!r}"
        )
    table.notes.append(f"{column.title!r} in {name}")
    _doubt_other_parts(table)
    # A division gives 0.3 for 300 ms, where a product may fall just short of a frame's end.
    return Times(values * size_s if size_s >= 1 else values / round(1 / size_s, 3), False)


def _from_unix(table: Table, unit: str, size_s: float) -> Floats:
    """Exactly, since a float of that size has no digits left for microseconds."""
    column = table[TIME]
    exact = list(map(decimal.Decimal, column.texts()))
    first, size = min(exact), decimal.Decimal(repr(size_s))
    if first * size < _UNIX_S[0]:
        line = column.lines[exact.index(first)]
        raise InputError(f"line {line}: {first} is no Unix time, as the other rows have; mend it")
    if all(
        10.0 ** int(each.as_tuple().exponent) * size_s > 1 and "E" in str(each) for each in exact
    ):
        raise InputError(
            f"the Unix times in {column.title!r} have lost their last digits, as in "
            f"{column.cells[0]}; export them again with all digits"
        )
    start = datetime.datetime.fromtimestamp(int(first * size), datetime.UTC)
    table.notes.append(f"{column.title!r} as Unix times in {unit}, counted from {start:%F %T} UTC")
    return np.array([float((each - first) * size) for each in exact])


def _midnights_passed(table: Table, clock_s: Ints, series: Ints) -> Ints:
    for column in table.unused:
        first = column.cells[0]
        if column.varies and (
            first.lower() in ("am", "pm") or (is_time(first) and ":" not in first)
        ):
            problem = f"{column.title!r} seems to be a part of the time; join the two columns"
            raise InputError(table.mend(problem, DATE, column))
    steps_s, lines = np.diff(clock_s, prepend=clock_s[0]), table[TIME].lines
    wraps, starts = steps_s < -DAY_S / 2, np.unique(series, return_index=True)[1]
    for row in starts[wraps[starts]]:
        raise InputError(
            f"line {lines[row]}: is this the next day, or the next device? Add a column date"
        )
    if wraps.any():
        table.doubts.append(f"the clock is taken to pass midnight at line {lines[wraps.argmax()]}")
    if (earlier := (steps_s < 0) & ~wraps).any():
        table.doubts.append(f"line {lines[earlier.argmax()]} is taken to precede the row above it")
    passed: Ints = wraps.cumsum()
    return passed


def _doubt_other_parts(table: Table) -> None:
    table.doubts += [
        f"{column.title!r} may be a part of the time, but only {table[TIME].title!r} is used"
        for column in table.varying(_PARTS)
        if not TIME.unknown(column.title) or column.title.lower() in _PARTS.split()
    ]
