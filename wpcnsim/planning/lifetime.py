"""The `lifetime` policy: prices that put the first outage off for as long as they can.

A frame's costs are convex, so the longest life spends at steady prices, and empties together all
the stores that limit it. The prices steer towards that: a store is the dearer, the smaller the
share of it that is left. They outbid the objective, so no rate is bought beyond its minimum.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.policies import Policy

_OUTBID = 1e12  # times the typical price, which leaves the objective no say
# Of the dearest store's worth. A solver would squander a cheaper one, and this costs about that
# share of the lifetime.
_LEAST_WORTH = 1e-3
_ROUNDING = 1e-12  # of the fullest store


@dataclass(kw_only=True)
class Lifetime(Policy):
    """Spends the stores on the minimum rates alone, to keep them all for as long as it can."""

    steepness: Annotated[
        float,
        Field(ge=1, le=16),
        "A store's price is inverse to this power of the share of it that is left.",
    ] = 12.0
    _frame = -1  # the latest that it followed

    def reserve_j(self, context: FrameContext) -> Floats:
        """A store that cannot pay for all of a plan's frames still pays for the first ones."""
        self._follow(context)
        return self._usable_j * (1 - 1 / context.plan_frames)

    def energy_price(self, context: FrameContext) -> Floats:
        self._follow(context)
        # A device that has not yet had a minimum rate to keep cannot end the lifetime.
        left = np.where(self._rated | ~self._rated.any(), self._left, np.inf)
        price = np.maximum((left.min() / left) ** self.steepness, _LEAST_WORTH) / self._has_j
        outbidding: Floats = price * _OUTBID * (context.typical_price / price).max()
        return outbidding

    def price_span_j(self, context: FrameContext) -> Floats:
        """The price follows that power while the plan holds, but no further than to an empty store.

        Only the last plan tells how soon that is.
        """
        self._follow(context)
        share_j = np.clip(self._drawn_j, self._has_j / context.plan_frames, self._has_j)
        span_j: Floats = share_j / self.steepness
        return span_j

    def _follow(self, context: FrameContext) -> None:
        usable_j = np.maximum(context.battery_j - context.off_j, 0.0)
        rated = (context.min_rate > 0) | (context.min_downlink_rate > 0)
        if self._frame < 0 or context.frame < self._frame:
            self._most_j, self._rated = usable_j, rated
            self._drawn_j = np.full(len(usable_j), np.inf)  # in a frame
        elif context.frame > self._frame:
            self._drawn_j = (self._usable_j - usable_j) / (context.frame - self._frame)
        self._usable_j: Floats = usable_j
        self._most_j, self._frame = np.maximum(self._most_j, usable_j), context.frame
        self._rated = self._rated | rated
        # What the frame brings counts too, so that an empty store has a finite price.
        income_j = context.ambient_w * context.frame_s
        is_charged = context.max_power_w or any(context.beacon_power_w)
        income_j = context.typical_harvest_j if is_charged else income_j
        income_j = income_j + _ROUNDING * (self._most_j.max() or context.capacity_j)
        self._has_j: Floats = usable_j + income_j
        self._left: Floats = self._has_j / (self._most_j + income_j)
