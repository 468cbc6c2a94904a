"""Positions and tracks from a table, in metres or as latitude and longitude."""

from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import is_time
from wpcnsim.base.tables.curves import several_curves
from wpcnsim.base.tables.devices import (
    DEVICE,
    find_devices,
    name_in,
    read_devices,
    require_no_unknown_devices,
)
from wpcnsim.base.tables.keys import Picks, Reading
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.times import DATE, TIME, find_times, read_times
from wpcnsim.scenario.coordinates import COORDINATES, find_coordinates, read_coordinates_m

MAX_WAYPOINTS = 100_000  # a result stores them as text
_STEPS = "frame step waypoint snapshot"
_LAYOUTS = "layout drop scenario run trial seed realization realisation replication session trip"
_HARMLESS = (
    "speed velocity heading course bearing accuracy hdop vdop pdop sat sats satellites fix quality "
    f"battery rssi seq date vx vy vz yaw {_STEPS}"
)


def read_positions(source: Any, picks: Picks) -> tuple[Any, Reading]:
    """Rows of coordinates in metres."""
    table = Table(source, picks, (*COORDINATES, DEVICE), least=2)
    find_coordinates(table, has_altitudes=False)
    table.keep_curve()
    numbers: dict[str, int] = {}
    labels = table.candidates(DEVICE)
    distinct = [each for each in labels if len(set(map(name_in, each.cells))) == len(table)]
    if picks.names is None:
        _require_one_layout(table, bool(distinct))
    order = np.arange(len(table))
    if (picks.names is not None or distinct == labels) and find_devices(table):
        devices = read_devices(table, "rows")
        if sorted(devices.of_row) != list(range(len(devices.numbers))):
            raise InputError(
                "each of devices.names needs one row; a track is for devices.waypoints"
            )
        order, numbers = np.argsort(devices.of_row), devices.numbers if devices.are_named else {}
    elif labels and not distinct:
        table.doubts.append(f"each row is a device of its own, though {labels[0].title!r} repeats")
    points_m = read_coordinates_m(table, first=None)[order]
    return points_m.tolist(), table.reading(f"Positions: {len(points_m):,} devices", numbers)


def _require_one_layout(table: Table, has_distinct_names: bool) -> None:
    """Rows at other times, or of another layout, would become further devices."""
    timed = [c for c in table.unused if is_time(c.cells[0]) or not TIME.unknown(c.title)]
    timed = [c for c in timed if (is_time(c.cells[0]) or TIME.rank(c.title) == 0) and c.varies]
    for column in (*timed, *table.varying(f"{_STEPS} {_LAYOUTS}")):
        problem = (
            f"{column.title!r} varies, but each row is taken for a device that stays. Give a track "
            f'as devices.waypoints, pick rows with devices.curve = "{column.title} = '
            f'{column.cells[0]}", or set devices.columns = {{ignore = ["{column.title}"]}}'
        )
        # A day without a time, under another title, is rather when it was put there.
        is_a_day = is_time(first := column.cells[0]) and ":" not in first.removesuffix(" 00:00:00")
        if not has_distinct_names and not (is_a_day and TIME.unknown(column.title)):
            raise InputError(problem)
        table.doubts.append(problem)


def read_tracks(source: Any, picks: Picks) -> tuple[Any, Reading]:
    """For each device, its rows of a time in seconds and coordinates in metres."""
    table = Table(source, picks, (TIME, DATE, *COORDINATES, DEVICE), least=2)
    if not find_times(table):
        raise table.lacks("a column of times; places that stay are for devices.positions_m", TIME)
    find_coordinates(table, has_altitudes=True)
    has_devices = find_devices(table)
    table.keep_curve()
    if not has_devices and picks.curve is None:
        require_no_unknown_devices(table, (c for c in table.unused if c.varies), _HARMLESS)
    for column in table.varying(_LAYOUTS):
        raise several_curves(column, "devices")
    devices = read_devices(table, "sorted") if has_devices else None
    if len(table) > MAX_WAYPOINTS:
        raise InputError(f"a track may have {MAX_WAYPOINTS:,} rows; thin it, or pick devices.names")
    device = devices.of_row if devices else np.zeros(len(table), np.int64)
    count = len(devices.numbers) if devices else 1
    time_s = read_times(table, device).seconds
    if len(set(device)) == len(table) > 1 and np.ptp(time_s):
        title = table[DEVICE].title
        raise InputError(
            f"each row has another {title!r}, so no device would move; if that counts the rows, "
            f'set devices.columns = {{ignore = ["{title}"]}}'
        )
    rows = np.column_stack([time_s, read_coordinates_m(table, first=int(time_s.argmin()))])
    order = np.lexsort((time_s, device))
    order = order[~_repeats(table, device[order], rows[order], order)]
    paths = np.split(rows[order], np.searchsorted(device[order], np.arange(1, count)))
    subject = (
        f"Tracks: {len(order):,} waypoints of {count} device{'s' * (count > 1)}, from "
        f"{time_s.min():g} s to {time_s.max():g} s"
    )
    return [path.tolist() for path in paths], table.reading(subject, devices and devices.numbers)


def _repeats(table: Table, device: Any, rows: Floats, order: Any) -> Any:
    """Loggers write a fix twice at times."""
    same_time = np.append(False, (np.diff(device) == 0) & (np.diff(rows[:, 0]) == 0))
    lines = table[TIME].lines
    for at in np.flatnonzero(same_time & np.append(False, np.diff(rows, axis=0).any(1))):
        problem = f"lines {lines[order[at - 1]]} and {lines[order[at]]} give one time two places"
        raise InputError(table.mend(f"{problem}; remove one, or if they are two devices'", DEVICE))
    if same_time.any():
        table.notes.append(f"{same_time.sum():,} rows repeat another, and are left out")
    return same_time
