"""What protocols and policies may look at when a frame starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.physics.links import Channels
from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.typical import Typical


@dataclass(frozen=True, eq=False)
class FrameContext:
    """The network as the scheduler knows it. Arrays are read-only and shaped (device,)."""

    frame: int  # counted from 0
    frame_s: float
    channels: Channels  # the estimate, with the RIS's losses and failed elements
    battery_j: Floats
    initial_j: Floats
    capacity_j: Floats
    off_j: Floats
    powered: Bools  # False from a brown-out until the restart
    circuit_w: Floats  # drawn while harvesting
    last_rate: Floats  # delivered in the frame before, in bit/s/Hz; zero at first
    last_harvest_j: Floats  # that reached the store in the frame before; zero at first
    _streams: Streams
    min_rate: Floats
    on_j: Floats
    leakage_w: Floats
    load_w: Floats  # as the frame is planned with
    ambient_w: Floats  # likewise
    last_outage: Bools  # whether it missed its minimum rate in the frame before
    last_forecast: Forecast | None  # of the plan of the frame before
    _element_amplitude: Floats
    _typical: Callable[["FrameContext"], Typical]
    _neutral: Callable[["FrameContext"], Forecast]

    def neutral_forecast(self) -> Forecast:
        """For a policy: what `periodic` would plan for this frame. It costs one more solve."""
        return self._neutral(self)

    @property
    def typical_harvest_j(self) -> Floats:
        """About what these channels give with an even share of the beam, or its circuit if more."""
        return self._sizes.harvest_j

    @property
    def typical_price(self) -> Floats:
        """About what a joule is worth on these channels, in the objective's unit."""
        return self._sizes.price

    @cached_property
    def _sizes(self) -> Typical:
        return self._typical(self)

    @property
    def devices(self) -> range:
        """The devices' numbers."""
        return range(len(self.battery_j))

    def random(self) -> np.random.Generator:
        """A new generator that depends on the seed, the replication and the frame alone."""
        return self._streams.generator(Purpose.USER_PROTOCOL, self.frame)
