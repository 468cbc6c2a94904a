"""The medium: nodes put their signals on it, and it tells each what arrives."""

from dataclasses import dataclass, field

import numpy as np
import simpy

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.network.schedule import Period, Schedule, steady_parts
from wpcnsim.physics.interval import Emissions, assemble, hap_power_w
from wpcnsim.physics.links import Channels
from wpcnsim.physics.receivers import Receiver

_ROUNDING = 1e-9


@dataclass(eq=False, slots=True)
class Field:
    """What a steady set of signals gives at every node. Lists and arrays are by device."""

    from_hap_w: list[float]
    from_peers_w: list[float]
    senders: Ints
    by_peer_w: Floats  # (device, sender)
    spectral_efficiency: Floats
    hap_power_w: float
    recycled_j: list[float]  # what the harvesters made of the peers' signals, so far
    # (harvested, stored) watts by the curves that gave them, for the devices that share those
    converted_w: dict[object, list[tuple[float, float]]] = field(default_factory=dict)


class Air:
    """Holds the true channels, and passes the scheduler's announcements to the nodes."""

    def __init__(
        self,
        env: simpy.Environment,
        noise_w: float,
        self_interference_gain: float,
        recycling: bool,
        receiver: Receiver,
    ) -> None:
        self.env = env
        self.noise_w = noise_w
        self.self_interference_gain = self_interference_gain
        self.recycling = recycling
        self.receiver = receiver
        self.announced = env.event()
        self.nodes = 0
        self.created_power = False
        self._fields: dict[object, Field] = {}
        self._stretches: dict[Period, list[tuple[float, Field]]] = {}

    def announce(self, schedule: Schedule, channels: Channels) -> simpy.Event:
        """Start a frame on new channels. The event fires when every node has played it."""
        self.channels, self._decoding_order = channels, schedule.plan.decoding_order
        self._fields.clear()
        self._stretches.clear()
        self.created_power = False
        self._playing, self._played = self.nodes, self.env.event()
        announced, self.announced = self.announced, self.env.event()
        announced.succeed(schedule)
        return self._played

    def sign_off(self) -> None:
        """A node has finished the frame."""
        self._playing -= 1
        if self._playing == 0:
            self._played.succeed()

    def stretches(self, period: Period) -> list[tuple[float, Field]]:
        """The (seconds, field) that a finished period consisted of: nearly always one."""
        if period not in self._stretches:
            self._stretches[period] = [
                (duration_s, self._field(period, covariance_w, reflection))
                for duration_s, covariance_w, reflection in steady_parts(period)
            ]
        return self._stretches[period]

    def recycled_flow_j(self) -> Floats:
        """The frame's recycled energy, shaped (to, from)."""
        flow_j = np.zeros(self.channels.device_to_device.shape)
        for entry in self._fields.values():
            joules_per_w = np.divide(entry.recycled_j, np.maximum(entry.from_peers_w, 1e-300))
            flow_j[:, entry.senders] += joules_per_w[:, None] * entry.by_peer_w
        return flow_j

    def _field(self, period: Period, covariance_w: Complexes, reflection: Complexes) -> Field:
        # A repeated slot puts the very same arrays on the air, and the periods keep them alive.
        key = (id(covariance_w), id(reflection), *period.power_w, *period.transmitting)
        if key not in self._fields:
            self._fields[key] = self._propagate(period, covariance_w, reflection)
        return self._fields[key]

    def _propagate(self, period: Period, covariance_w: Complexes, reflection: Complexes) -> Field:
        power_w, harvesting = np.array([period.power_w]), np.logical_not([period.transmitting])
        order = self._decoding_order[period.row, None]
        emissions = Emissions(reflection[None], covariance_w[None], power_w, harvesting, order)
        senders, from_hap_w, by_peer_w, at_hap, efficiency = (
            each[0] for each in assemble(self, emissions)
        )
        hap_w, delivered_w = hap_power_w(covariance_w), by_peer_w.sum(0) + (abs(at_hap) ** 2).sum(0)
        if from_hap_w.sum() > hap_w * (1 + _ROUNDING) or (
            (delivered_w > power_w[0, senders] * (1 + _ROUNDING)).any()
        ):
            self.created_power = True
        return Field(
            from_hap_w=from_hap_w.tolist(),
            from_peers_w=by_peer_w.sum(1).tolist(),
            senders=senders,
            by_peer_w=by_peer_w,
            spectral_efficiency=efficiency,
            hap_power_w=float(hap_w),
            recycled_j=[0.0] * len(from_hap_w),
        )
