"""A source or a load from a table: a logger's file, a weather station's, or a list of changes."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.columns import listed
from wpcnsim.base.tables.devices import DEVICE, find_devices, name_in, read_devices
from wpcnsim.base.tables.keys import Picks, Reading
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.time_parts import PARTS, find_spread_times, in_one_year
from wpcnsim.base.tables.times import DATE, TIME, Times, read_times, require_order
from wpcnsim.physics.harvesters.headers import Unit
from wpcnsim.physics.traces.columns import ROLES, choose_columns, device_column, doubt_other_devices
from wpcnsim.physics.traces.margins import readings_alone
from wpcnsim.physics.traces.readings import Gaps, read_column
from wpcnsim.physics.traces.series import Series, series_of, steady
from wpcnsim.physics.traces.timing import held


class Trace(NamedTuple):
    """What one table holds."""

    series: tuple[Series, ...]
    by_device: bool  # or else its one series is for all
    units: dict[str, Unit | None]  # of its columns, by their titles
    start: str  # the date and local time of its time 0, in ISO 8601; empty if it has no dates
    reading: Reading


def read_trace(path: Path, picks: Picks, kind: str, gaps: Gaps) -> Trace:
    """`kind` is "ambient" or "load"."""
    role, notes, doubts = ROLES[kind], list[str](), list[str]()
    roles = (TIME, DATE, PARTS, DEVICE, *ROLES.values())
    table = Table(
        path, picks, roles, least=1, join=functools.partial(readings_alone, notes, doubts)
    )
    table.notes += notes
    table.doubts += doubts
    if all(each.is_untitled for each in table.columns) and not table.picked(TIME):
        table.use(TIME, table.columns[0])
    elif not find_spread_times(table) and device_column(table) is None:
        raise table.lacks("a column of times", TIME)
    table.keep_curve()
    chosen = choose_columns(table, role)
    device, numbers = np.zeros(len(table), np.int64), dict[str, int]()
    if chosen.by_device:
        numbers = {name_in(name): number for number, name in enumerate(chosen.names)}
    elif _names_devices(table):
        device, numbers, _ = read_devices(table, "sorted")
    else:
        doubt_other_devices(table)
    times = _times(table, device)
    series, units = list[Series](), dict[str, Unit | None]()
    for picked in chosen.columns:
        column = table.pick(picked.number, role.name)  # with only the rows that are left
        values, unit = read_column(table, role, column, gaps)
        units[column.title], unit_w = unit, unit.size if unit else None
        for own in range(len(numbers) if DEVICE in table else 1):
            rows = np.flatnonzero(device == own)
            edges = held(table, rows, times.seconds, values, gaps) if len(rows) else None
            series.append(series_of(*edges, unit_w) if edges else steady(0.0, unit_w))
    _describe(table, series, units)
    start = "" if times.start is None else np.datetime_as_string(times.start)
    if times.is_guess:  # the plots name the date
        mend = f'{table.picks.section}.units = {{time = "month first"}}'
        table.notes.append(f"the first day taken for {str(start)[:10]}, unless you set {mend}")
    by_device, subject = chosen.by_device or DEVICE in table, f"{len(table):,} rows"
    return Trace(tuple(series), by_device, units, str(start), table.reading(subject, numbers))


def _names_devices(table: Table) -> bool:
    """The rows of one device that `curve` has picked are for all."""
    column = device_column(table)
    if column is None or (table.picks.curve is not None and not column.varies):
        return False
    if TIME in table and table[TIME].varies and len(set(column.cells)) == len(table):
        raise InputError(
            f"each row has another {column.title!r}; if that counts the rows, set "
            f'{table.picks.section}.columns = {{ignore = ["{column.title}"]}}'
        )
    return find_devices(table)


def _times(table: Table, device: Ints) -> Times:
    if TIME not in table:  # a steady power for each device
        if len(set(device)) < len(device):
            raise table.lacks("a column of times, or one row for each device", TIME)
        return Times(np.zeros(len(device)), False)
    times = read_times(table, device)
    if not times.is_dated:
        require_order(table, times.seconds, device)
    elif times.start is not None and (typical := in_one_year(times.seconds, times.start)):
        table.notes[-1] = f"months of several years joined into one, from {typical[1].item()}"
        return Times(typical[0], True, typical[1])
    elif DEVICE not in table and (np.diff(times.seconds) < 0).any():
        table.notes.append("rows sorted by their dates")
    return times


def _describe(table: Table, series: list[Series], units: dict[str, Unit | None]) -> None:
    first_s, last_s = (max(each.edges_s[at] for each in series) for at in (0, -1))
    columns = (repr(title) + (f" in {unit.name}" if unit else "") for title, unit in units.items())
    earliest_s = min(each.edges_s[0] for each in series)
    span = f"from {earliest_s:g} s to {last_s:g} s" if last_s < np.inf else "steady"
    table.notes[:] = dict.fromkeys([span, f"readings from {listed(columns, 8)}", *table.notes])
    if first_s > 0:
        table.doubts.append(
            f"readings begin only at {first_s:g} s; until then the power is zero, unless the trace "
            "repeats or has an offset"
        )
    table.doubts[:] = dict.fromkeys(table.doubts)
