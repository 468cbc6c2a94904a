"""What the agent decides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Space, spaces

from wpcnsim.base.errors import InputError
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.scenario.scenario import Scenario

_MOST_SPENT, _MOST_SAVED = 2.0, 0.75  # of a typical harvest


class Action(ABC):
    """A subclass fills in both methods."""

    @abstractmethod
    def space(self, scenario: Scenario) -> Space[Any]:
        """Called once, as the environment is made."""

    @abstractmethod
    def choices(self, action: Any, context: FrameContext) -> Mapping[str, Any]:
        """The arguments of `Simulation.step`: a policy's answers, a `layout` or a `plan`."""


class WeightsAndEnergy(Action):
    """Numbers from −1 to 1: first each device's weight, and then what it spends or saves.

    Zeros leave a frame energy neutral. A weight runs from 0.1 to 10. A device may spend up to two
    typical harvests from its store, or must save up to three quarters of one.
    """

    def space(self, scenario: Scenario) -> Space[Any]:
        return spaces.Box(-1.0, 1.0, (2 * scenario.sizes.devices,), np.float32)

    def choices(self, action: Any, context: FrameContext) -> Mapping[str, Any]:
        weight, energy = _numbers(action, 2 * len(context.devices)).clip(-1, 1).reshape(2, -1)
        harvests = energy * np.where(energy > 0, _MOST_SPENT, _MOST_SAVED)
        usable_j = np.maximum(context.battery_j - context.off_j, 0.0)
        room_j = context.capacity_j - context.battery_j
        allowance_j = (harvests * context.typical_harvest_j).clip(-room_j, usable_j)
        return {"weight": 10**weight, "allowance_j": allowance_j}


class Senders(Action):
    """A flag for each device. All charge first, and then the chosen send in turn."""

    def space(self, scenario: Scenario) -> Space[Any]:
        return spaces.MultiBinary(scenario.sizes.devices)

    def choices(self, action: Any, context: FrameContext) -> Mapping[str, Any]:
        chosen = np.flatnonzero(_numbers(action, len(context.devices)) > 0.5).tolist()
        return {"layout": Layout([Interval(), *(Interval([device]) for device in chosen)])}


def _numbers(action: Any, count: int) -> Any:
    numbers = np.asarray(action, float)
    if numbers.shape != (count,) or np.isnan(numbers).any():
        raise InputError(
            f"the action must be {count} numbers, none of them NaN, not {action!r:.60}"
        )
    return numbers
