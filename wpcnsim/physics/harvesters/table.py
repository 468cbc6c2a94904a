"""A harvester given by measured points."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.physics.harvesters.measurements import read_measurements
from wpcnsim.physics.harvesters.model import Harvester, check_passive


@dataclass(kw_only=True)
class HarvesterTable(Harvester):
    """Efficiency is interpolated linearly against the input in dBm.

    Below the first point nothing is harvested, unless the table starts at zero watts. Above the
    last point the output stays as it is there.
    """

    path: Annotated[Path, "A CSV file: input power against efficiency or output power."]
    input_unit: Annotated[str | None, "dBm, W, mW, uW or nW, if the header does not say."] = None
    output_unit: Annotated[str | None, "The same, or % or ratio for an efficiency."] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            input_w, output_w = read_measurements(self.path, self.input_unit, self.output_unit)
            check_passive(input_w, output_w)
        except InputError as error:
            cause = str(error).removeprefix(f"cannot read {self.path}: ")
            raise InputError(f"harvester.path: {self.path}: {cause}") from None
        live = input_w > 0
        self._lowest_w, self._highest_w = input_w[0], input_w[-1]
        self._log_input, self._efficiency = np.log(input_w[live]), output_w[live] / input_w[live]

    def output_w(self, received_w: Floats) -> Floats:
        used_w = np.minimum(received_w, self._highest_w)
        efficiency = np.interp(np.log(used_w + 1e-300), self._log_input, self._efficiency)
        output_w: Floats = efficiency * used_w * (received_w >= self._lowest_w * (1 - 1e-12))
        return output_w
