"""What protocols and policies may look at when a frame starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Bools, Floats, read_only
from wpcnsim.base.errors import InputError
from wpcnsim.physics.links import Channels
from wpcnsim.physics.sides import Sides
from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.splitting import SurfaceState
from wpcnsim.planning.typical import Typical

_LEFT_OUT: Any = None
_IF_LEFT_OUT = {
    **dict.fromkeys(("min_rate", "leakage_w", "load_w", "ambient_w", "waited_s", "age_s"), 0.0),
    **dict.fromkeys(("last_downlink_rate", "min_downlink_rate"), 0.0),
    "downlink_weight": 1.0,
    **dict.fromkeys(("queued_packets", "backlog_bits"), np.inf),
    **dict.fromkeys(("last_outage", "behind_ris"), False),
}


def _needs_a_simulation(*_: object) -> NoReturn:
    raise InputError(
        "a FrameContext that you made knows no scenario, so it has no harvester, forecast or "
        "typical sizes; take one from Simulation.next_context()"
    )


@dataclass(frozen=True, eq=False)
class FrameContext:
    """The network as the scheduler knows it. Arrays are read-only and shaped (device,).

    If you make one, the fields from `min_rate` on are optional. Without them the traffic is
    saturated, `on_j` is `off_j`, and there is no minimum rate, leak, load or ambient source.
    """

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
    min_rate: Floats = _LEFT_OUT  # as far as the queue has data for it
    on_j: Floats = _LEFT_OUT
    leakage_w: Floats = _LEFT_OUT
    load_w: Floats = _LEFT_OUT  # as the frame is planned with
    ambient_w: Floats = _LEFT_OUT  # likewise
    last_outage: Bools = _LEFT_OUT  # whether it missed its minimum rate in the frame before
    last_forecast: Forecast | None = None  # of the plan of the frame before
    queued_packets: Floats = _LEFT_OUT  # infinite under saturated traffic
    backlog_bits: Floats = _LEFT_OUT  # still to send; infinite under saturated and at-will traffic
    waited_s: Floats = _LEFT_OUT  # by the oldest packet in the queue; zero if there is none
    age_s: Floats = _LEFT_OUT  # of the HAP's freshest packet; zero under saturated traffic
    _element_amplitude: Floats = _LEFT_OUT
    _typical: Callable[["FrameContext"], Typical] = _needs_a_simulation
    _neutral: Callable[["FrameContext", ArrayLike], Forecast] = _needs_a_simulation
    max_power_w: float = np.nan  # that the HAP may radiate now; zero in a blackout
    noise_w: float = np.nan  # at each of its receive antennas
    charging_w: Callable[[Floats], Floats] = _needs_a_simulation  # from received to stored power
    plan_frames: int = 1  # for how many frames a plan is played: `frame.replan_every`
    beacon_power_w: tuple[float, ...] = ()  # that each beacon may radiate now
    last_downlink_rate: Floats = _LEFT_OUT  # delivered in the frame before
    min_downlink_rate: Floats = _LEFT_OUT
    downlink_weight: Floats = _LEFT_OUT
    behind_ris: Bools = _LEFT_OUT  # on the far side of a STAR surface from the HAP
    _sides: Sides | None = None
    _ris_store: SurfaceState | None = None

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in _IF_LEFT_OUT.items():
            if fields[name] is _LEFT_OUT:
                fields[name] = read_only([value] * len(self.devices), type(value))
        if self.on_j is _LEFT_OUT:
            fields["on_j"] = self.off_j
        if self._element_amplitude is _LEFT_OUT:
            fields["_element_amplitude"] = read_only(np.ones(self.channels.sizes.elements))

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
