"""The `banking` policy: prices that carry energy from good frames to bad ones.

Each store works in a window around a target. Its price is the typical one, times a factor that
falls with the level, times a bias that integrates the level's distance from the target. That is a
proportional-integral controller in the price's logarithm, with all sizes in typical harvests.

Stores can keep minimum rates that cost far more than banking gains. So an account holds its lead
over energy-neutral frames, and while that is spent, it serves only whom those would serve.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.keys import NOT_NEGATIVE, PerDevice
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import Forecast, falls_short
from wpcnsim.planning.policies import Policy

_MARGIN = 3.0  # harvests at each end of the store, for the swing within a frame
_LEAST_HALF_WINDOW, _MOST_HALF_WINDOW = 1.0, 60.0  # harvests
_SPANS = 2.5  # from the target to the window's edge, the price changes by e to this power
_INTEGRAL_FRAMES = 100.0
_LEAST_BIAS, _MOST_BIAS = -9.0, 3.0  # in the price's logarithm
_OUTAGE_STEP = 0.1  # by which an outage lowers the bias
_PACE = 0.03  # the lead that each frame must add, in frames' objectives
_MOST_LEAD, _MOST_LAG = 5.0, 20.0  # that the account keeps
_MEMORY_FRAMES = 100  # of the typical sizes


@dataclass(kw_only=True)
class Banking(Policy):
    """Sets each store's price from its level, so that a frame stores or spends as is worth more.

    A store that holds only a few frames' harvest has nothing to bank, and stays energy neutral.
    """

    target_j: Annotated[
        PerDevice,
        NOT_NEGATIVE,
        "The level to hover around, as far as the store allows; by default the starting level.",
    ] = None
    keep_pace: Annotated[
        bool,
        "Whether it serves more devices than periodic only while its objective stays ahead.",
    ] = True
    _frame = _compared = -1  # the latest that it followed, and that it compared
    _lead, _size = _MOST_LEAD, 1.0  # of the account, and the objective's size that is its unit

    def keeps_min_rate(self, context: FrameContext) -> Bools | bool:
        self._follow(context)
        if not (self.keep_pace and context.min_rate.any() and self._banks.any()):
            return True
        followed = self._compared == context.frame - context.plan_frames
        if followed and context.last_forecast is not None:
            self._account(context, context.last_forecast.objective - self._neutral_objective)
        neutral = self._neutral(context)
        self._neutral_objective: float = neutral.objective
        self._level_j, self._compared = context.battery_j, context.frame
        return self._lead > 0 or ~falls_short(neutral.rate, context.min_rate)

    def _neutral(self, context: FrameContext) -> Forecast:
        return context.neutral_forecast()

    def _account(self, context: FrameContext, ahead: float) -> None:
        """In units of the neutral objective's mean size. What was saved counts at a plain price."""
        if not math.isfinite(ahead):
            return
        plain_price = np.exp(self._log_value) / self._harvest_j
        size = abs(self._neutral_objective) + float(plain_price @ self._harvest_j)
        self._size += (size - self._size) / self._seen
        gain = ahead + plain_price @ (context.battery_j - self._level_j) / context.plan_frames
        lead = self._lead + float(gain / self._size) - _PACE
        self._lead = min(max(lead, -_MOST_LAG), _MOST_LEAD)

    def allowance_j(self, context: FrameContext) -> Floats:
        self._follow(context)
        floor_j = self._target_j - self._half_window_j
        allowance_j: Floats = np.maximum(context.battery_j - floor_j, 0.0) * self._banks
        return allowance_j / context.plan_frames

    def energy_price(self, context: FrameContext) -> Floats | None:
        self._follow(context)
        log_price = self._log_value - np.log(self._harvest_j) + self._bias - self._excess
        return np.exp(log_price) * self._banks if self._banks.any() else None

    def price_span_j(self, context: FrameContext) -> Floats:
        self._follow(context)
        return self._half_window_j / _SPANS / context.plan_frames

    def _follow(self, context: FrameContext) -> None:
        if context.frame == self._frame:
            return
        self._average_typical_sizes(context)
        self._place_window(context)
        distance = (context.battery_j - self._target_j) / self._half_window_j
        self._excess: Floats = _SPANS * distance.clip(-1, 3)
        # A device that misses its minimum at any price must not keep the beam from the others.
        step = np.where(context.last_outage, -_OUTAGE_STEP, -self._excess / _INTEGRAL_FRAMES)
        # High prices make frames hoard, so they come down as the lead is spent.
        highest = _MOST_BIAS + _SPANS - _MOST_LEAD + max(self._lead, 0.0)
        bias = self._bias + step * self._banks
        self._bias: Floats = bias.clip(_LEAST_BIAS, min(_MOST_BIAS, highest))
        self._excess = np.maximum(self._excess, self._bias - highest)
        self._frame = context.frame

    def _average_typical_sizes(self, context: FrameContext) -> None:
        harvest_j = context.typical_harvest_j
        log_value = np.log(context.typical_price * harvest_j)
        if self._frame < 0 or context.frame < self._frame:
            self._seen, self._bias = 0, np.zeros(len(harvest_j))
            self._harvest_j, self._log_value = harvest_j, log_value
            self._lead, self._size = _MOST_LEAD, float(np.exp(log_value).sum())
        self._seen = min(self._seen + 1, _MEMORY_FRAMES)
        self._harvest_j = self._harvest_j + (harvest_j - self._harvest_j) / self._seen
        self._log_value = self._log_value + (log_value - self._log_value) / self._seen

    def _place_window(self, context: FrameContext) -> None:
        harvest_j = self._harvest_j * context.plan_frames  # the level is seen once for each plan
        low_j, high_j = (
            context.off_j + _MARGIN * harvest_j,
            context.capacity_j - _MARGIN * harvest_j,
        )
        self._banks = high_j - low_j > 2 * _LEAST_HALF_WINDOW * harvest_j
        half_j = ((high_j - low_j) / 2).clip(
            _LEAST_HALF_WINDOW * harvest_j, _MOST_HALF_WINDOW * harvest_j
        )
        wanted_j = context.initial_j if self.target_j is None else np.asarray(self.target_j)
        self._half_window_j: Floats = half_j
        self._target_j: Floats = np.maximum(np.minimum(wanted_j, high_j - half_j), low_j + half_j)
