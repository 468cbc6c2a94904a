"""Terms as a user would write them, and an optimiser that sets their variables by a script."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import wpcnsim
from wpcnsim import Variable


@dataclass
class Scripted(wpcnsim.Optimizer):
    """The `equal` plan of a frame without terms, with these variables and scaled powers."""

    variables: Any = None
    uplink_share: float = 1.0
    asleep: Any = False

    def solve(self, problem):
        plan = wpcnsim.Equal().solve(replace(problem, terms=()))
        asleep = plan.asleep | self.asleep
        return replace(
            plan,
            uplink_power_w=plan.uplink_power_w * self.uplink_share * ~asleep,
            variables=self.variables or {},
            asleep=asleep,
        )


@dataclass
class Shapes(wpcnsim.Term):
    """Variables of every kind of shape, and two limits."""

    most_harvest_j: float = 1.0

    def variables(self, sizes):
        return {
            "sensing_w": Variable(1e-7, 1e-6, sizes.devices),
            "level": Variable(0.25, 1),
            "grid_m": Variable(np.arange(10).reshape(2, 5), 20, (2, 5)),
            "none": Variable(0, 1, 0),
        }

    def limits(self, totals):
        yield totals.variables["level"], 0.5
        yield totals.harvested_j, self.most_harvest_j


@dataclass
class Bonus(wpcnsim.Term):
    """Adds the number in a file to each rate."""

    path: Path
    times: float = 1.0

    def rate(self, totals):
        return totals.rate + self.times * float(self.path.read_text())
