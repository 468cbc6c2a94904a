"""Dates and clock times, however a program or a country writes them."""

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.errors import InputError

DAY_S = 86_400
ORDERS = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_INSTANT = re.compile(
    r"(?:(.*?\d)[,T _]+)?(\d+):([0-5]\d)(?::([0-5]\d|60))?(?:[.,](\d+))?"
    r" ?(?:([AaPp])\.?[Mm]\.?)?(.*)"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T:](\d\d)(\d\d)(\d\d)?")
_SPAN = re.compile(r"^(\d+) days?,? (\d+)")
_OFFSET = re.compile(r"(?:z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?(?: [a-z]+)?)?")


class Instants(NamedTuple):
    """Apart, so that no digit is lost beside a year's worth of seconds."""

    whole_s: Ints
    fraction_s: Floats
    is_dated: bool
    doubts: list[str]
    local_s: Ints  # as the clock showed them, whatever its time zone
    is_guess: bool  # the month may come first too, which moves the dates but no time between them


def instants_in(
    cells: Sequence[str], lines: Sequence[int], said: set[str], section: str
) -> Instants:
    """`said` may name the order of a date's parts, and the first part of a clock's two."""

    def refusal(row: int, problem: str = "is no date or time") -> InputError:
        return InputError(f"line {lines[row]}: {cells[row]!r:.60} {problem}; mend it or remove it")

    if _COMPACT.match(cells[0]):
        cells = [_COMPACT.sub(_spread, cell) for cell in cells]
    if " day" in cells[0]:  # a span, as pandas writes it
        cells = [_SPAN.sub(lambda found: str(24 * int(found[1]) + int(found[2])), c) for c in cells]
    parts = [
        found.groups("") if found else (cell, "0", "0", "0", "", "", "")
        for cell, found in zip(cells, map(_INSTANT.fullmatch, cells), strict=True)
    ]
    dates, hours, minutes, seconds, fractions, halves, zones = (
        [each[at] for each in parts] for at in range(7)
    )
    is_dated, doubts = bool(dates[0]), list[str]()
    for row in (row for row, date in enumerate(dates) if bool(date) != is_dated or not cells[row]):
        raise refusal(row, "is not written like the first row's time")
    hour, minute = np.array(hours, float), np.array(minutes, np.int64)
    half = np.array([each.lower() for each in halves]) if any(halves) else np.array("")
    for row in np.flatnonzero(hour > np.where(half != "", 12, 24 if is_dated else 1e9)).tolist():
        raise refusal(row)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p")).astype(np.int64)
    whole_s = 3600 * hour + 60 * minute + np.array([each or "0" for each in seconds], np.int64)
    if not is_dated and not all(seconds):
        if "minutefirst" in said or (any(fractions) and "hourfirst" not in said):
            whole_s = np.where(np.array(seconds) == "", 60 * hour + minute, whole_s)
        elif "hourfirst" not in said and not any(halves):
            doubts.append(
                f"{cells[seconds.index('')]} is taken for hours and minutes; if it is minutes and "
                f'seconds, set {section}.units = {{time = "mm:ss"}}'
            )
    elif any(fractions):
        for row in (row for row, each in enumerate(fractions) if each and not seconds[row]):
            raise refusal(row)

    offsets_s = {zone: _offset_s(zone) for zone in dict.fromkeys(zones)}
    for zone, offset_s in offsets_s.items():
        if not re.fullmatch(r"[^\d]*", zone) and offset_s is None:
            raise refusal(zones.index(zone))
        if len(offsets_s) > 1 and offset_s is None:  # CET and CEST, or CST of two continents
            raise refusal(
                zones.index(list(offsets_s)[1]), "has another time zone; give each as in +01:00"
            )
    is_guess = False
    if is_dated:
        if isinstance(found := _day_numbers(dates, said, section), str):
            raise refusal(dates.index(found))
        days, is_guess = found
        whole_s = whole_s + DAY_S * np.array([days[date] for date in dates])
    local_s, fraction_s = whole_s, np.array([f"0.{each}" for each in fractions], float)
    if len(offsets_s) > 1:
        whole_s = whole_s - np.array([offsets_s[zone] for zone in zones], np.int64)
    return Instants(whole_s, fraction_s, is_dated, doubts, local_s, is_guess)


def _spread(compact: re.Match[str]) -> str:
    return "{}-{}-{}T{}:{}:{}".format(*compact.groups("00"))


def _offset_s(zone: str) -> int | None:
    found = _OFFSET.fullmatch(zone.strip().lower()) if zone.strip() else None
    if found is None:
        return None
    return (-1 if found[1] == "-" else 1) * (3600 * int(found[2] or 0) + 60 * int(found[3] or 0))


def _day_numbers(
    dates: list[str], said: set[str], section: str
) -> tuple[dict[str, int], bool] | str:
    """By the first order that fits all, and whether another would; or a date that fits none."""
    distinct = list(dict.fromkeys(dates))
    orders = [order for order in ORDERS if order in said] or list(ORDERS)
    fitting = {
        order: list(itertools.takewhile(bool, (_day_number(each, order) for each in distinct)))
        for order in orders
    }
    if (longest := max(map(len, fitting.values()))) < len(distinct):
        return distinct[longest]
    whole = {order: days for order, days in fitting.items() if len(days) == len(distinct)}
    if len({tuple(np.diff(days)) for days in whole.values()}) > 1:
        choices = " or ".join(f'"{order.replace("first", " first")}"' for order in whole)
        raise InputError(
            f"which is the day in dates such as {distinct[0]} and {distinct[1]}? Set "
            f"{section}.units = {{time = …}} to {choices}"
        )
    first, *others = whole.values()
    return dict(zip(distinct, first, strict=True)), any(days != first for days in others)


def _day_number(date: str, order: str) -> int:
    """Zero if it is no date in that order. A year of four digits or a month's name settles it."""
    tokens = re.findall(r"\d+|[a-z]+", date.lower())
    if len(tokens) == 4 and tokens[0].isalpha():  # a day of the week
        del tokens[0]
    if len(tokens) != 3:
        return 0
    letters = ORDERS[order]
    if len(tokens[0]) == 4 and tokens[0].isdigit():
        letters = "ymd"
    elif named := [at for at in (0, 1) if tokens[at][:3] in _MONTHS]:
        letters = ("mdy", "dmy")[named[0]]
    parts = dict(zip(letters, tokens, strict=True))
    try:
        month = parts["m"]
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        year = int(parts["y"]) + {2: 2000, 4: 0}[len(parts["y"])]
        return datetime.date(year, number, int(parts["d"])).toordinal()
    except (ValueError, KeyError, OverflowError):
        return 0
