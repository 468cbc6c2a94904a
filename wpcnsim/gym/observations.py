"""What the agent sees."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from gymnasium import Space, spaces

from wpcnsim.base.units import dbm_to_watts
from wpcnsim.planning.context import FrameContext
from wpcnsim.scenario.scenario import Scenario

_FEATURES = 10


class Observation(ABC):
    """A subclass fills in both methods."""

    @abstractmethod
    def space(self, scenario: Scenario) -> Space[Any]:
        """Called once, as the environment is made."""

    @abstractmethod
    def observe(self, context: FrameContext) -> Any:
        """An element of that space, for the frame that is about to be planned."""


class DeviceFeatures(Observation):
    """Ten numbers from −1 to 1 for each device in turn, whatever the scenario's sizes and units."""

    def space(self, scenario: Scenario) -> Space[Any]:
        self._noise_w = dbm_to_watts(scenario.hap.noise_dbm)
        self._bandwidth_hz = scenario.frame.bandwidth_hz
        return spaces.Box(-1.0, 1.0, (_FEATURES * scenario.sizes.devices,), np.float32)

    def observe(self, context: FrameContext) -> Any:
        harvest_j, frame_s = context.typical_harvest_j, context.frame_s
        gain, count = context.channels.peak_amplitudes()[1] ** 2, len(harvest_j)
        usable_j = np.maximum(context.battery_j - context.off_j, 0.0)
        snr = count * harvest_j / frame_s * gain / self._noise_w
        rate = np.log2(1 + snr) / count + 1e-30  # about its share
        sizes = [
            usable_j / (5 * harvest_j),
            usable_j / (context.capacity_j - context.battery_j + 1e-30),
            harvest_j / harvest_j.mean(),
            gain / (gain.mean() + 1e-300),
            snr ** (1 / 3),
            context.last_rate / rate.mean(),
            context.backlog_bits / (2 * rate.mean() * self._bandwidth_hz * frame_s),
            context.waited_s / (2 * frame_s),
            context.age_s / (4 * frame_s),
            np.where(context.powered, np.inf, 0.0),
        ]
        return (1 - 2 / (1 + np.transpose(sizes))).astype(np.float32).ravel()  # 1 maps to 0
