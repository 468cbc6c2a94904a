"""The `max_weight` policy, after Tassiulas and Ephremides."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.planning.banking import Banking
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import Forecast


@dataclass(kw_only=True)
class MaxWeight(Banking):
    """Weighs each rate by its device's backlog. Frames are energy neutral, unless it banks."""

    banking: Annotated[bool, "Whether it also sets the prices of banking, with its keys."] = False

    def weight(self, context: FrameContext) -> Floats:
        """The mean over those that have data is 1, so that prices keep their scale."""
        backlog_bits = context.backlog_bits
        if np.isinf(backlog_bits).any() or not backlog_bits.any():
            return np.ones(len(backlog_bits))
        # A little for an empty queue, so that traffic.headroom_packets can still be served.
        weight: Floats = np.maximum(backlog_bits / backlog_bits[backlog_bits > 0].mean(), 1e-3)
        return weight

    def allowance_j(self, context: FrameContext) -> Floats:
        return super().allowance_j(context) if self.banking else 0 * context.battery_j

    def keeps_min_rate(self, context: FrameContext) -> Bools | bool:
        return super().keeps_min_rate(context) if self.banking else True

    def _sets_prices(self) -> bool:
        return self.banking or type(self).energy_price is not Banking.energy_price

    def _neutral(self, context: FrameContext) -> Forecast:
        return context.neutral_forecast(self.weight(context))
