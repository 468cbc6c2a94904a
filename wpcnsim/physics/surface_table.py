"""A surface given by its measured states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.keys import FINITE, FRACTION, FromTable
from wpcnsim.base.tables.keys import ColumnsKey, CurveKey, SheetKey, UnitsKey
from wpcnsim.physics.surfaces import Surface, place_among
from wpcnsim.physics.unit_cells import read_states

_State = tuple[Annotated[float, FRACTION], Annotated[float, FINITE]]
_SAME_RAD = 1e-6


@dataclass(kw_only=True)
class SurfaceTable(Surface):
    """Each element takes the state whose phase is nearest to the planned one."""

    states: Annotated[
        tuple[_State, ...],
        FromTable(read_states),
        "Each state's [amplitude, phase in rad], or a CSV or .xlsx file of them.",
    ]
    sheet: SheetKey = None
    curve: CurveKey = None
    columns: ColumnsKey = None
    units: UnitsKey = None

    def _conflicts(self) -> Iterator[str]:
        if len(self.states) < 2:
            yield "surface.states: list at least two"
        elif np.diff(self._sorted()[1], append=self._sorted()[1][0] + 2 * np.pi).min() < _SAME_RAD:
            yield "surface.states: two have the same phase; keep the better one"

    def _sorted(self) -> tuple[Floats, Floats]:
        amplitude, phase_rad = np.transpose(self.states)
        order = np.argsort(phase_rad % (2 * np.pi))
        return amplitude[order], phase_rad[order] % (2 * np.pi)

    def reflection(self, phase_rad: Floats) -> Complexes:
        """Between the states the amplitude is interpolated, for the search to slide along."""
        amplitude, levels_rad = self._sorted()
        place = place_among(levels_rad, phase_rad)
        between = np.interp(place, np.arange(len(amplitude)), amplitude, period=len(amplitude))
        reflection: Complexes = between * np.exp(1j * phase_rad)
        return reflection

    def _phase_bits(self, bits: int) -> int:
        return (len(self.states) - 1).bit_length()

    def _levels_rad(self, bits: int) -> Floats:
        return self._sorted()[1]
