"""What protocols and policies may look at when a frame starts."""

from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.physics.links import Channels
from wpcnsim.physics.streams import Purpose, Streams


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

    @property
    def devices(self) -> range:
        """The devices' numbers."""
        return range(len(self.battery_j))

    def random(self) -> np.random.Generator:
        """A new generator that depends on the seed, the replication and the frame alone."""
        return self._streams.generator(Purpose.USER_PROTOCOL, self.frame)
