"""Harvesters given by a formula."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.base.keys import FRACTION, NOT_NEGATIVE, POSITIVE, POWER_DBM, PerDevice
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.physics.harvesters.model import Harvester

_SENSITIVITY = "Below this received power, nothing is harvested."


@dataclass(kw_only=True)
class PiecewiseLinear(Harvester):
    """min(efficiency · P, saturation) from the sensitivity up, and zero below it."""

    efficiency: Annotated[PerDevice, FRACTION, "Output over input, below saturation."] = 0.8
    saturation_dbm: Annotated[PerDevice, Field(ge=-math.inf), "The highest output."] = 29.0
    sensitivity_dbm: Annotated[PerDevice, POWER_DBM, _SENSITIVITY] = -math.inf

    def output_w(self, received_w: Floats) -> Floats:
        saturation_w = dbm_to_watts(min(self.saturation_dbm, 1000))  # no overflow for any key
        output_w: Floats = np.minimum(self.efficiency * received_w, saturation_w)
        return output_w * (received_w >= dbm_to_watts(self.sensitivity_dbm))


@dataclass(kw_only=True)
class Logistic(Harvester):
    """M·(σ(a(P − b)) − Ω)/(1 − Ω) with Ω = σ(−ab), from the sensitivity up."""

    max_output_w: Annotated[PerDevice, POSITIVE, "M, the output in saturation."] = 0.024
    steepness_per_w: Annotated[PerDevice, POSITIVE, "a, the slope of the logistic."] = 150.0
    midpoint_w: Annotated[PerDevice, NOT_NEGATIVE, "b, the input at its steepest point."] = 0.014
    sensitivity_dbm: Annotated[PerDevice, POWER_DBM, _SENSITIVITY] = -math.inf

    def output_w(self, received_w: Floats) -> Floats:
        # Equal to M·(1 − exp(−aP))·σ(a(P − b)), which does not cancel at microwatts.
        sigmoid = np.exp(-np.logaddexp(0, self.steepness_per_w * (self.midpoint_w - received_w)))
        rise = -np.expm1(-self.steepness_per_w * received_w)
        output_w: Floats = self.max_output_w * rise * sigmoid
        return output_w * (received_w >= dbm_to_watts(self.sensitivity_dbm))
