"""A surface given by its measured states."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import FINITE, FRACTION, FromTable
from wpcnsim.base.tables import Column, read_columns
from wpcnsim.physics.surfaces import Surface, place_among

_State = tuple[Annotated[float, FRACTION], Annotated[float, FINITE]]
_AMPLITUDE, _PHASE = {"amplitude", "amp", "magnitude", "mag"}, {"phase", "angle"}
_DEGREES, _RADIANS = {"deg", "degree", "degrees", "°"}, {"rad", "radian", "radians"}
_SAME_RAD = 1e-6


def read_states(source: Any) -> Any:
    """Rows of [amplitude, phase in radians]."""
    if not isinstance(source, Path):
        return source.tolist() if isinstance(source, np.ndarray) else source
    try:
        columns = read_columns(source)
        (amplitude, level_words), (phase, words) = (
            _column(columns, each) for each in (_AMPLITUDE, _PHASE)
        )
        if bool(words & _DEGREES) == bool(words & _RADIANS):
            raise InputError(f"put deg or rad in the title of the column {phase.title!r}")
        levels = amplitude.values()
        if "db" in level_words:
            levels = 10 ** (levels.clip(max=100) / 20)
        elif "%" in level_words:
            levels = levels / 100
        for row in np.flatnonzero((levels < 0) | (levels > 1))[:1]:
            raise InputError(
                f"line {amplitude.lines[row]}: an amplitude is from 0 to 1, or at most 0 if its "
                "title says dB"
            )
        phase_rad = np.radians(phase.values()) if words & _DEGREES else phase.values()
    except InputError as error:
        raise InputError(
            f"{source}: {str(error).removeprefix(f'cannot read {source}: ')}"
        ) from None
    return np.transpose([levels, phase_rad]).tolist()


def _column(columns: list[Column], names: set[str]) -> tuple[Column, set[str]]:
    """The one whose title has such a name, with the words of its title and its cells' units."""
    worded = [(each, set(re.findall(r"[a-z]+|[°%]", each.title.lower()))) for each in columns]
    found = [(each, words) for each, words in worded if words & names]
    if len(found) != 1:
        titles = [each.title for each in columns]
        raise InputError(f"needs one column amplitude and one column phase; it has {titles}")
    column, words = found[0]
    return column, words | {unit.lower() for unit in column.suffixes}


@dataclass(kw_only=True)
class SurfaceTable(Surface):
    """Each element takes the state whose phase is nearest to the planned one."""

    states: Annotated[
        tuple[_State, ...],
        FromTable(read_states),
        "Each state's [amplitude, phase in rad], or a CSV or .xlsx file with those two columns.",
    ]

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
