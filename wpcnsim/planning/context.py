"""What protocols and policies may look at when a frame starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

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
    min_rate: Floats  # as far as the queue has data for it
    on_j: Floats
    leakage_w: Floats
    load_w: Floats  # as the frame is planned with
    ambient_w: Floats  # likewise
    last_outage: Bools  # whether it missed its minimum rate in the frame before
    last_forecast: Forecast | None  # of the plan of the frame before
    queued_packets: Floats  # infinite under saturated traffic
    backlog_bits: Floats  # still to send; infinite under saturated and at-will traffic
    waited_s: Floats  # by the oldest packet in the queue; zero if there is none
    age_s: Floats  # of the freshest packet that the HAP has; zero under saturated traffic
    _element_amplitude: Floats
    _typical: Callable[["FrameContext"], Typical]
    _neutral: Callable[["FrameContext", ArrayLike], Forecast]

    def neutral_forecast(self, weight: ArrayLike = 1.0) -> Forecast:
        """For a policy: what `periodic` would plan, with these weights. It costs one more solve."""
        return self._neutral(self, weight)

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
