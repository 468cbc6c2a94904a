"""Energy policies: how much each device may spend, and what its rate and its energy are worth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.keys import NOT_NEGATIVE, PerDevice
from wpcnsim.base.parameters import Parameterized, definer_of
from wpcnsim.planning.context import FrameContext

TERMS = ("allowance_j", "reserve_j", "weight", "keeps_min_rate", "energy_price", "price_span_j")
_FRAMES = Field(ge=1, allow_inf_nan=False)
_SAVED_SHARE = 0.75  # of the last harvest, at most; the rest is for the circuit and the rate
_KEPT_SHARE = 0.1  # of the way from the off threshold to the target


@dataclass(kw_only=True, eq=False)
class Policy(Parameterized):
    """Each method is called once for each plan, and returns one number, or one for each device.

    Energies are for one frame, and the plan is played in `context.plan_frames` of them.
    """

    _section: ClassVar[str] = "policy"

    def allowance_j(self, context: FrameContext) -> ArrayLike:
        """What a device may spend beyond the frame's harvest.

        A negative value makes it save. Keep that within a harvest, or the frame is infeasible.
        """
        return 0.0

    def reserve_j(self, context: FrameContext) -> ArrayLike:
        """What it may spend beyond that, but only where a minimum rate would otherwise be lost."""
        return 0.0

    def weight(self, context: FrameContext) -> ArrayLike:
        """A factor on the device's rate in the objective."""
        return 1.0

    def keeps_min_rate(self, context: FrameContext) -> ArrayLike:
        """False lets the frame give the device's minimum rate up. A miss is still an outage."""
        return True

    def energy_price(self, context: FrameContext) -> ArrayLike | None:
        """What a stored joule is worth, in the objective's unit. None sets no price.

        The frame then trades its objective against the stores' gains. It may spend all that a store
        holds, unless the policy has an `allowance_j` of its own.
        """
        return None

    def price_span_j(self, context: FrameContext) -> ArrayLike:
        """A gain within the frame that lowers the price by the factor e, as a draw raises it."""
        return np.inf

    def _sets_prices(self) -> bool:
        return definer_of(self, "energy_price") is not Policy


@dataclass(kw_only=True)
class Periodic(Policy):
    """Every frame is energy neutral."""


@dataclass(kw_only=True)
class Saving(Policy):
    """Steers each store towards a target, and draws on it in frames that would be infeasible."""

    target_j: Annotated[
        PerDevice, NOT_NEGATIVE, "The level to keep; by default the starting level."
    ] = None
    horizon_frames: Annotated[
        float, _FRAMES, "A frame makes up one part in so many of the gap to the target."
    ] = 20.0
    draw_j: Annotated[
        PerDevice,
        NOT_NEGATIVE,
        "The most that a bad frame takes from the store; by default twice its circuit's energy.",
    ] = None

    def allowance_j(self, context: FrameContext) -> Floats:
        horizon_frames = max(self.horizon_frames, context.plan_frames)
        step_j = (context.battery_j - self._target_j(context)) / horizon_frames
        # A distant target must not ask for more than a frame can give.
        allowance_j: Floats = np.maximum(step_j, -_SAVED_SHARE * context.last_harvest_j)
        return allowance_j

    def reserve_j(self, context: FrameContext) -> Floats:
        draw_j = 2 * context.circuit_w * context.frame_s if self.draw_j is None else self.draw_j
        # Some stays behind: a device that sends early in the frame pays before it harvests.
        floor_j = context.off_j + _KEPT_SHARE * (self._target_j(context) - context.off_j)
        most_j = np.minimum(draw_j, (context.battery_j - floor_j) / (2 * context.plan_frames))
        reserve_j: Floats = np.maximum(most_j - self.allowance_j(context), 0.0)
        return reserve_j

    def _target_j(self, context: FrameContext) -> Floats:
        target_j = context.initial_j if self.target_j is None else np.asarray(self.target_j)
        return np.clip(target_j, context.off_j, context.capacity_j)


@dataclass(kw_only=True)
class ProportionalFair(Policy):
    """Energy neutral, with each rate weighted by the inverse of its moving average."""

    window_frames: Annotated[float, _FRAMES, "The moving average's memory."] = 20.0

    def weight(self, context: FrameContext) -> Floats:
        if context.frame == 0:
            self._average = np.zeros(len(context.devices))
        window_plans = max(self.window_frames / context.plan_frames, 1.0)
        last_rate = context.last_rate + context.downlink_weight * context.last_downlink_rate
        self._average += (last_rate - self._average) / window_plans
        if not self._average.any():
            return np.ones(len(context.devices))
        # The floor keeps the weight of a device that has sent nothing finite.
        weight: Floats = 1 / np.maximum(self._average, 1e-2 * self._average.mean())
        weight /= weight.mean()
        return weight


def sets_prices(policy: Policy) -> bool:
    return policy._sets_prices()


def policy_terms(
    policy: Policy, context: FrameContext, given: Mapping[str, Floats]
) -> dict[str, Any]:
    """The policy's checked answers by the name of its method, but for those that are `given`."""

    def answer(method: str) -> Any:
        if method in given:
            return given[method].copy()
        with calling(policy, method):
            value = getattr(policy, method)(context)
            if value is None and method == "energy_price":
                return None
            return checked_term(method, value, len(context.devices))

    terms = {name: answer(name) for name in TERMS[:4]}
    priced = "energy_price" in given or sets_prices(policy)
    if priced and (price := answer("energy_price")) is not None:
        usable_j = np.maximum(context.battery_j - context.off_j, 0.0) / context.plan_frames
        own = "allowance_j" in given or definer_of(policy, "allowance_j") is not Policy
        terms["allowance_j"] = np.minimum(terms["allowance_j"], usable_j) if own else usable_j
        terms |= {"energy_price": price, "price_span_j": answer("price_span_j")}
    return terms


def checked_term(method: str, answer: ArrayLike, devices: int) -> Floats:
    """Shaped (device,)."""
    values = np.asarray(answer, float)
    if values.shape not in ((), (devices,)):
        raise RuleError(f"must return 1 number or {devices}, not shape {values.shape}")
    if method == "price_span_j":
        if not (values > 0).all():
            raise RuleError("must be above zero")
    elif not np.isfinite(values).all():
        raise RuleError("returned NaN or infinity; every value must be finite")
    elif method != "allowance_j" and values.min() < 0:
        raise RuleError("must not be negative")
    return np.full(devices, values)
