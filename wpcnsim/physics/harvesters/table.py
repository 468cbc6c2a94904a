"""A harvester given by measured points."""

import functools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables import read_columns
from wpcnsim.physics.harvesters.measurements import Keys, measurements_of
from wpcnsim.physics.harvesters.model import Harvester


@functools.lru_cache(maxsize=64)  # each point of a study reads the file again
def _say_once(message: str) -> None:
    logging.getLogger("wpcnsim").warning("%s", message)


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
    curve: Annotated[
        float | str | None, 'Picks the rows of one curve, such as 915 or "load = 10; freq = 915".'
    ] = None
    sheet: Annotated[str | None, "A workbook's sheet, if several hold numbers."] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        keys = Keys(*(getattr(self, name) for name in Keys._fields))
        try:
            read = measurements_of(read_columns(self.path, self.sheet), keys)
        except InputError as error:
            cause = str(error).removeprefix(f"cannot read {self.path}: ")
            raise InputError(f"harvester.path: {self.path}: {cause}") from None
        input_w, output_w = read.input_w, read.output_w
        self._reading = "; ".join([f"Harvester table: {read.source}", *read.doubts])
        for doubt in read.doubts:
            _say_once(f"warning: {self.path}: {doubt}")
        live = input_w > 0
        self._lowest_w, self._highest_w = input_w[0], input_w[-1]
        self._log_input, self._efficiency = np.log(input_w[live]), output_w[live] / input_w[live]

    def _readings(self) -> Iterator[str]:
        yield self._reading

    def output_w(self, received_w: Floats) -> Floats:
        used_w = np.minimum(received_w, self._highest_w)
        efficiency = np.interp(np.log(used_w + 1e-300), self._log_input, self._efficiency)
        output_w: Floats = efficiency * used_w * (received_w >= self._lowest_w * (1 - 1e-12))
        return output_w
