"""What the signals on the air give at every node, on the true channels."""

import operator
from dataclasses import dataclass, field

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.physics.interval import Emissions, assemble, hap_power_w
from wpcnsim.physics.links import Channels
from wpcnsim.physics.receivers import Receiver
from wpcnsim.physics.surfaces import Amplifier
from wpcnsim.planning.plan import Plan

_ROUNDING = 1e-9
# The plan's row, the covariance, the reflection, and each device's power and whether it sends.
Signals = tuple[int, Complexes, Complexes, list[float], list[bool]]


@dataclass(eq=False, slots=True)
class Field:
    """What a steady set of signals gives. Lists and arrays are by device."""

    covariance_w: Complexes
    reflection: Complexes
    from_hap_w: list[float]
    from_peers_w: list[float]
    senders: Ints
    by_peer_w: Floats  # (device, sender)
    spectral_efficiency: Floats
    hap_power_w: float
    ris_amplitude: Floats  # (element,), after an active surface's limit
    ris_power_w: float  # its output
    creates_power: bool  # more arrives than was sent
    recycled_j: list[float]  # what the harvesters made of the peers' signals, so far
    # (harvested, stored) watts by the curves that gave them, for the devices that share those
    converted_w: dict[object, list[tuple[float, float]]] = field(default_factory=dict)


class Propagation:
    """The medium as it really is. It keeps a frame's fields, since slots repeat."""

    def __init__(
        self,
        noise_w: float,
        self_interference_gain: float,
        recycling: bool,
        receiver: Receiver,
        amplifier: Amplifier | None,
    ) -> None:
        self.amplifier = amplifier
        self.noise_w, self.self_interference_gain = noise_w, self_interference_gain
        self.recycling, self.receiver = recycling, receiver
        self.created_power = False
        self._fields: dict[object, Field] = {}
        self._planned: dict[object, Field] = {}
        self._planned_for: tuple[object, ...] = (None,) * 3

    def __getstate__(self) -> dict[str, object]:
        """The fields' keys hold addresses, which mean nothing in a copy."""
        return vars(self) | {"_fields": {}, "_planned": {}, "_planned_for": (None,) * 3}

    def open_frame(
        self, channels: Channels, plan: Plan, beams_w: list[Complexes], reflections: list[Complexes]
    ) -> None:
        """Most intervals are played as planned, and a batch costs little more than one of them."""
        self.channels, self._decoding_order = channels, plan.decoding_order
        self.created_power, sources = False, (channels, beams_w, reflections)
        if all(map(operator.is_, sources, self._planned_for)):  # a held plan on static channels
            self._fields = self._planned.copy()
            for entry in self._fields.values():
                entry.recycled_j = [0.0] * len(entry.recycled_j)
            return
        self._fields = {}
        powers_w, sending = plan.uplink_power_w.tolist(), plan.sending.tolist()
        self._propagate(
            list(zip(range(len(sending)), beams_w, reflections, powers_w, sending, strict=True))
        )
        self._planned, self._planned_for = self._fields.copy(), sources

    def field_of(self, signals: Signals) -> Field:
        key = _key(*signals)
        if key not in self._fields:
            self._propagate([signals])
        found = self._fields[key]
        self.created_power |= found.creates_power
        return found

    def recycled_flow_j(self) -> Floats:
        """The frame's recycled energy, shaped (to, from)."""
        flow_j = np.zeros(self.channels.device_to_device.shape)
        for entry in self._fields.values():
            joules_per_w = np.divide(entry.recycled_j, np.maximum(entry.from_peers_w, 1e-300))
            flow_j[:, entry.senders] += joules_per_w[:, None] * entry.by_peer_w
        return flow_j

    def _propagate(self, intervals: list[Signals]) -> None:
        rows, covariance_w, reflection, power_w, sending = map(
            np.array, zip(*intervals, strict=True)
        )
        emissions = Emissions(
            reflection=reflection,
            covariance_w=covariance_w,
            uplink_power_w=power_w,
            harvesting=~sending,
            decoding_order=self._decoding_order[rows],
        )
        senders, from_hap_w, by_peer_w, at_hap, efficiency, played, ris_w = assemble(
            self, emissions
        )
        hap_w, delivered_w = hap_power_w(covariance_w), by_peer_w.sum(1) + (abs(at_hap) ** 2).sum(1)
        sent_w = power_w[np.arange(len(rows))[:, None], senders]
        creates = from_hap_w.sum(1) > (hap_w + ris_w) * (1 + _ROUNDING)
        creates |= (delivered_w > (sent_w + ris_w[:, None]) * (1 + _ROUNDING)).any(1)
        from_peers_w, amplitude = by_peer_w.sum(2), abs(played)
        for at, signals in enumerate(intervals):
            self._fields[_key(*signals)] = Field(
                covariance_w=signals[1],
                reflection=signals[2],
                from_hap_w=from_hap_w[at].tolist(),
                from_peers_w=from_peers_w[at].tolist(),
                senders=senders[at],
                by_peer_w=by_peer_w[at],
                spectral_efficiency=efficiency[at],
                hap_power_w=float(hap_w[at]),
                ris_amplitude=amplitude[at],
                ris_power_w=float(ris_w[at]),
                creates_power=bool(creates[at]),
                recycled_j=[0.0] * power_w.shape[1],
            )


def _key(
    row: int,
    covariance_w: Complexes,
    reflection: Complexes,
    power_w: list[float],
    sending: list[bool],
) -> object:
    """A repeated slot puts the very same arrays on the air, and its field keeps them alive."""
    return row, id(covariance_w), id(reflection), *power_w, *sending
