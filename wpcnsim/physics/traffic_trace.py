"""Arrivals from a table's file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import notify
from wpcnsim.base.parameters import definer_of
from wpcnsim.base.tables.columns import listed
from wpcnsim.base.tables.keys import (
    ColumnsKey,
    CurveKey,
    NamesKey,
    Picks,
    Reading,
    SheetKey,
    UnitsKey,
)
from wpcnsim.base.tables.sharing import read_once
from wpcnsim.base.tables.table import naming
from wpcnsim.physics.packet_logs import read_log
from wpcnsim.physics.traffic import Traffic


@dataclass(kw_only=True)
class TraceTraffic(Traffic):
    """With no column of devices, each device gets every packet."""

    path: Annotated[
        Path, "A CSV or .xlsx file with a column of times, and maybe devices and sizes."
    ]
    sheet: SheetKey = None
    curve: CurveKey = None
    columns: ColumnsKey = None
    units: UnitsKey = None
    names: NamesKey = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with naming(self.path, "traffic.path"):
            self._log = read_once(read_log, self.path, Picks.among("traffic", vars(self)))

    def _tables(self) -> Iterator[Reading]:
        yield self._log.reading

    def _conflicts_with(self, devices: int) -> Iterator[str]:
        numbers = self._log.reading.numbers
        if (highest := max(numbers.values(), default=0)) < devices:
            return
        if all(name == str(number) for name, number in numbers.items()):
            held = f"packets for device {highest}"
        else:
            held = f"packets of {len(numbers)} devices ({listed(numbers)})"
        yield (
            f"traffic.path: {self.path} has {held}, but the {devices} devices count from 0 to "
            f"{devices - 1}; raise devices.count, or list those to play in traffic.names"
        )

    def _prepare(self, duration_s: float) -> None:
        if (first_s := self._log.time_s[0]) >= duration_s:
            notify(
                f"no packet arrives: the first in {self.path} comes at {first_s:g} s, and the run "
                f"ends at {duration_s:g} s; check the unit of its times, or raise frames"
            )

    def arrivals(self, device: int, random: np.random.Generator) -> Iterable[float]:
        return map(float, self._own(self._log.time_s, device))

    def _sizes_bits(self, device: int) -> Floats | None:
        sizes_bits = self._log.size_bits
        if sizes_bits is None:
            return None
        if definer_of(self, "arrivals") is not TraceTraffic:
            raise InputError(
                f"traffic.path: the sizes in {self.path} belong to its own times, and "
                f"{type(self).__name__} has other arrivals; ignore them by traffic.columns"
            )
        return self._own(sizes_bits, device)

    def _own(self, by_packet: Floats, device: int) -> Floats:
        devices = self._log.device
        return by_packet if devices is None else by_packet[devices == device]
