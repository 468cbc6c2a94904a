"""Arrivals from a table's file."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables import Column, read_columns
from wpcnsim.physics.traffic import Traffic

_TIME = {"time", "times", "t", "arrival", "arrivals", "timestamp"}
_DEVICE, _SIZE = (
    {"device", "node", "sensor", "user"},
    {"bits", "bytes", "size", "length", "count", "packets"},
)
_FILLERS = {"in", "of", "packet"}
_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6}
_SECONDS |= {"µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "minutes": 60.0, "h": 3600.0}


@dataclass(kw_only=True)
class TraceTraffic(Traffic):
    """With no column of devices, each device gets every packet."""

    path: Annotated[Path, "A CSV or .xlsx file with a column time_s, and maybe a column device."]

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            self._time_s, self._device = _read_trace(self.path)
        except InputError as error:
            cause = str(error).removeprefix(f"cannot read {self.path}: ")
            raise InputError(f"traffic.path: {self.path}: {cause}") from None

    def _conflicts_with(self, devices: int) -> Iterator[str]:
        if self._device is not None and self._device.max() >= devices:
            yield (
                f"traffic.path: {self.path} has packets for device {self._device.max()}, but the "
                f"{devices} devices count from 0 to {devices - 1}"
            )

    def arrivals(self, device: int, random: np.random.Generator) -> Iterable[float]:
        own_s = self._time_s if self._device is None else self._time_s[self._device == device]
        return map(float, own_s)


def _read_trace(path: Path) -> tuple[Floats, Ints | None]:
    columns = read_columns(path, alone=True)
    times, devices = _titled(columns, _TIME), _titled(columns, _DEVICE)
    devices = devices or [each for each in columns if _words(each) == {"id"}]
    if [each.title for each in columns] == ["number 1"]:
        times = columns
    if len(times) != 1 or len(devices) > 1 or times == devices:
        titles = [each.title for each in columns]
        raise InputError(
            f"needs one column time_s, and may have one column device; the row above the first "
            f"number has {titles}"
        )
    if len(columns) > 1 and not devices:
        other = next(each.title for each in columns if each is not times[0])
        raise InputError(f"call the column {other!r} device if it names the devices, or remove it")
    for sizes in _titled(columns, _SIZE):
        raise InputError(
            f"each row is one packet of traffic.packet_bits; remove the column {sizes.title!r}"
        )
    time_s, lines = times[0].values() * _unit_s(times[0]), times[0].lines
    for row in np.flatnonzero(time_s < 0)[:1]:
        raise InputError(f"line {lines[row]}: a time must not be negative")
    device = devices[0].values() if devices else np.zeros(len(time_s))
    for row in np.flatnonzero((device < 0) | (device % 1 != 0) | (device > 1e9))[:1]:
        raise InputError(f"line {lines[row]}: a device is a whole number, counted from 0")
    order = np.argsort(device, kind="stable")
    backwards = order[1:][(np.diff(time_s[order]) < 0) & (np.diff(device[order]) == 0)]
    if len(backwards):
        raise InputError(
            f"line {lines[backwards.min()]}: the time goes backwards; list each device's times in "
            "order, from the run's start"
        )
    return time_s, device.astype(np.int64) if devices else None


def _words(column: Column) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", column.title.lower()))


def _titled(columns: list[Column], names: set[str]) -> list[Column]:
    return [each for each in columns if _words(each) & names]


def _unit_s(column: Column) -> float:
    units = (_words(column) - _TIME - _FILLERS - {"number"}) | column.suffixes
    sizes_s = {_SECONDS.get(unit.lower(), 0.0) for unit in units} or {1.0}
    has_factor = re.search(r"\d", column.title.removeprefix("number 1"))
    if len(sizes_s) > 1 or 0.0 in sizes_s or has_factor:
        raise InputError(f"the column {column.title!r} must be in one of s, ms, us, ns, min and h")
    return sizes_s.pop()
