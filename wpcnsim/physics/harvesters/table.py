"""A harvester given by measured points."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.tables.keys import ColumnsKey, CurveKey, Picks, Reading, SheetKey, UnitsKey
from wpcnsim.base.tables.table import naming
from wpcnsim.physics.harvesters.measurements import read_measurements
from wpcnsim.physics.harvesters.model import Harvester

_ROLES = ("input", "output")


@dataclass(kw_only=True)
class HarvesterTable(Harvester):
    """Efficiency is interpolated linearly against the input in dBm.

    Below the first point nothing is harvested, unless the table starts at zero watts. Above the
    last point the output stays as it is there.
    """

    path: Annotated[Path, "A CSV or .xlsx file: input power against efficiency or output power."]
    input_unit: Annotated[str | None, "dBm, W, mW, uW, nW or pW, if the header has none."] = None
    output_unit: Annotated[str | None, "The same, or % or ratio for an efficiency."] = None
    input_column: Annotated[int | str | None, "Its title or number, if several could be."] = None
    output_column: Annotated[int | str | None, "The same, as for a column for each curve."] = None
    curve: CurveKey = None
    sheet: SheetKey = None
    columns: ColumnsKey = None
    units: UnitsKey = None

    def _conflicts(self) -> Iterator[str]:
        for role, key in itertools.product(_ROLES, ("column", "unit")):
            if getattr(self, f"{role}_{key}") is not None and role in (
                getattr(self, f"{key}s") or {}
            ):
                yield f"harvester.{role}_{key}: harvester.{key}s gives it too; keep one"

    def _merged(self, key: str) -> dict[str, Any]:
        """`columns` or `units`, with the keys that give one of them."""
        own = {role: getattr(self, f"{role}_{key}") for role in _ROLES}
        own = {role: value for role, value in own.items() if value is not None}
        return own | (getattr(self, f"{key}s") or {})

    def __post_init__(self) -> None:
        super().__post_init__()
        columns, units = self._merged("column"), self._merged("unit")
        with naming(self.path, "harvester.path"):
            input_w, output_w, self._reading = read_measurements(
                self.path, Picks("harvester", self.sheet, self.curve, columns, units)
            )
        live = input_w > 0
        self._lowest_w, self._highest_w = input_w[0], input_w[-1]
        self._log_input, self._efficiency = np.log(input_w[live]), output_w[live] / input_w[live]

    def _tables(self) -> Iterator[Reading]:
        yield self._reading

    def output_w(self, received_w: Floats) -> Floats:
        used_w = np.minimum(received_w, self._highest_w)
        efficiency = np.interp(np.log(used_w + 1e-300), self._log_input, self._efficiency)
        output_w: Floats = efficiency * used_w * (received_w >= self._lowest_w * (1 - 1e-12))
        return output_w
