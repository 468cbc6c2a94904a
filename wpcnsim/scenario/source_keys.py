"""The keys of the devices' ambient sources and loads, with the tables that they name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from wpcnsim.base.building import build
from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import notify
from wpcnsim.base.parameters import Parameterized, settings_of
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
from wpcnsim.physics.traces.readings import Gaps
from wpcnsim.physics.traces.series import Series
from wpcnsim.physics.traces.table import Trace, read_trace

_TITLES = {"ambient": "Ambient source", "load": "Load"}
_EXAMPLES = {
    "ambient": "for W/m², a cell's area in m² times its efficiency",
    "load": "for mA, the supply's volts times 0.001",
}
_Numbers = float | tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class _TableKeys(Parameterized):
    """The entries of `ambient_table` and `load_table`."""

    sheet: SheetKey = None
    curve: CurveKey = None
    columns: ColumnsKey = None
    units: UnitsKey = None
    names: NamesKey = None
    gaps: Annotated[Gaps, "What stands for a missing reading."] = None


class Source(NamedTuple):
    """The keys that start with one word, and their tables. A load is a source of demand."""

    kind: str
    given: float | Trace | list[float | Trace]
    scale: _Numbers | None
    repeat: bool
    offset_s: _Numbers
    stride_s: float
    spread_s: float

    def __deepcopy__(self, memo: object) -> "Source":
        return self

    def key(self, name: str) -> str:
        return f"devices.{self.kind}_{name}"

    def of(self, device: int) -> float | Trace:
        return self.given[device] if isinstance(self.given, list) else self.given

    def series_of(self, device: int) -> Series:
        trace = self.of(device)
        assert isinstance(trace, Trace)
        return trace.series[device if trace.by_device else 0]

    @property
    def traces(self) -> list[Trace]:
        entries = self.given if isinstance(self.given, list) else [self.given]
        return list({id(each): each for each in entries if isinstance(each, Trace)}.values())

    def readings(self) -> Iterator[Reading]:
        for trace in self.traces:
            title, scale = _TITLES[self.kind], np.atleast_1d(self.scale or 0.0)
            if isinstance(self.given, list):
                own = [str(at) for at, each in enumerate(self.given) if each is trace]
                title += f" of device{'s' * (len(own) > 1)} {listed(own, 8)}"
            scaled = f"; {listed((f'{each:g}' for each in scale), 8)} W for each unit"
            notes = scaled * (self.scale is not None) + "; it repeats" * self.repeat
            yield trace.reading._replace(summary=f"{title}: {trace.reading.summary}{notes}")

    def conflicts_with(self, devices: int) -> Iterator[str]:
        for trace in (each for each in self.traces if each.by_device):
            if (count := len(trace.series)) != devices:
                section, names = trace.reading.section, listed(trace.reading.numbers or trace.units)
                yield (
                    f"{self.key('w')}: the table has readings for {count} "
                    f"device{'s' * (count > 1)} ({names}), but there are {devices}; set "
                    f"devices.count, list the devices in {section}.names, or give all one trace by "
                    f"{section}.columns or {section}.curve"
                )

    def tell_of_replaced_units(self) -> None:
        """The scale could be taken for a plain factor."""
        units = (pair for each in self.traces for pair in each.units.items())
        for title, unit in units if self.scale is not None else ():
            if unit and unit.size != 1:
                notify(
                    f"{self.key('scale')} is the watts for each {unit.name} of {title!r}, and no "
                    f"plain factor: {unit.size:g} leaves the readings as they are"
                )
                return


def read_source(kind: str, keys: Mapping[str, Any], shared: Picks) -> Source:
    """`keys` are the section's, and `shared` those that hold unless the table has its own."""
    given, scale, own = (keys[f"{kind}_{name}"] for name in ("w", "scale", "table"))
    entries = given if isinstance(given, tuple) else (given,)
    paths = dict.fromkeys(each for each in entries if isinstance(each, Path))
    if not paths and scale is not None and any(entries):
        raise InputError(
            f"devices.{kind}_scale: it scales a table, and the numbers in devices.{kind}_w are "
            "watts already; remove it"
        )
    picks, gaps = _picks(f"devices.{kind}_table", own or {}, shared)
    traces = {}
    for path in paths:
        with naming(path, f"devices.{kind}_w"):
            traces[path] = read_once(read_trace, path, picks, kind, gaps)
            _require_watts(kind, traces[path], scale is not None)
    read = [traces[each] if isinstance(each, Path) else each for each in entries]
    timing = (keys[f"{kind}_{name}"] for name in Source._fields[3:])
    return Source(kind, read if isinstance(given, tuple) else read[0], scale, *timing)


def _picks(section: str, own: Mapping[str, Any], shared: Picks) -> tuple[Picks, Gaps]:
    try:
        keys = settings_of(build(_TableKeys, own, Path()))
    except InputError as error:
        raise InputError(*(f"{section}.{problem}" for problem in error.args)) from None
    gaps = keys.pop("gaps")
    given = {name: value for name, value in keys.items() if value is not None}
    return shared._replace(section=section, **given), gaps


def _require_watts(kind: str, trace: Trace, has_scale: bool) -> None:
    for title, unit in trace.units.items():
        if unit is None and not has_scale:
            raise InputError(
                f"column {title!r} has no clear unit of power; set devices.{kind}_scale to the "
                f"watts for each of its units ({_EXAMPLES[kind]}), or name a unit as with "
                f'{trace.reading.section}.units = {{{kind} = "mW"}}'
            )
        if unit and unit.decibels and has_scale:
            raise InputError(
                f"column {title!r} is in {unit.name}, whose units are no number of watts each; "
                f"remove devices.{kind}_scale"
            )
