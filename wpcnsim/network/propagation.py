"""What the signals on the air give at every node, on the true channels."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.physics.harvesters.model import Curve
from wpcnsim.physics.interval import Emissions, assemble, hap_power_w
from wpcnsim.physics.links import Channels
from wpcnsim.physics.listening import NOBODY
from wpcnsim.physics.receivers import Receiver
from wpcnsim.physics.sides import Sides, two_sided
from wpcnsim.physics.surfaces import Amplifier
from wpcnsim.planning.plan import Plan

_ROUNDING = 1e-9

# The plan's row; the covariances of the HAP and of any beacons; the reflection; what the
# surface absorbs; and each device's power, whether it sends, and what it listens to.
Signals = tuple[
    int, Complexes, Complexes | None, Complexes, Floats | None, list[float], list[bool], list[int]
]


class Harvests:
    """What the devices make of some fields. A curve costs as much for one value as for all."""

    def __init__(self, received_w: Floats) -> None:
        self._received_w = received_w  # (field, device)
        self._by_curves: dict[tuple[Curve, Curve], list[list[list[float]]]] = {}

    def converted_w(self, curves: tuple[Curve, Curve]) -> list[list[list[float]]]:
        """By field and device: the harvester's output, and the part that the charger stores."""
        if curves not in self._by_curves:
            harvested_w = curves[0](self._received_w.ravel())
            both_w = np.array([harvested_w, curves[1](harvested_w)]).T
            self._by_curves[curves] = both_w.reshape(*self._received_w.shape, 2).tolist()
        return self._by_curves[curves]


@dataclass(eq=False, slots=True)
class Field:
    """What a steady set of signals gives. Lists and arrays are by device."""

    covariance_w: Complexes
    beacon_covariance_w: Complexes | None
    reflection: Complexes
    from_mains_w: list[float]
    from_beacons_w: list[float]  # their part of that
    from_peers_w: list[float]
    senders: Ints
    by_peer_w: Floats  # (device, sender)
    spectral_efficiency: Floats  # of each sender, at the HAP
    own_efficiency: Floats  # the same, but zero for one that forwards
    heard_efficiency: Floats
    leaked_efficiency: Floats
    hap_power_w: float
    ris_amplitude: Floats  # (element,), after an active surface's limit
    ris_power_w: float  # its output
    absorbed_w: float  # at a self-powered surface's harvester
    sent_w: Floats  # from its store, or reflected
    creates_power: bool  # more arrives than was sent
    recycled_j: list[float]  # what the harvesters made of the peers' signals, so far
    harvests: Harvests
    place: int  # among those


class Propagation:
    """The medium as it really is. It keeps a frame's fields, since slots repeat."""

    def __init__(
        self,
        noise_w: float,
        listener_noise_w: Floats,
        decoder_noise_w: Floats,
        eavesdropper_noise_w: float,
        self_interference_gain: float,
        recycling: bool,
        receiver: Receiver,
        amplifier: Amplifier | None,
        backscatter_efficiency: Floats,
    ) -> None:
        self.amplifier, self.decoder_noise_w = amplifier, decoder_noise_w
        self._backscatter_efficiency = backscatter_efficiency
        self.noise_w, self.self_interference_gain = noise_w, self_interference_gain
        self.listener_noise_w, self.eavesdropper_noise_w = listener_noise_w, eavesdropper_noise_w
        self.recycling, self.receiver = recycling, receiver
        self.created_power = False
        self._fields: dict[object, Field] = {}
        self._planned: dict[object, Field] = {}
        self._planned_for: tuple[object, ...] = (None,)

    def __getstate__(self) -> dict[str, object]:
        """The fields' keys hold addresses, which mean nothing in a copy."""
        return vars(self) | {"_fields": {}, "_planned": {}, "_planned_for": (None,)}

    def open_frame(
        self,
        channels: Channels,
        sides: Sides | None,
        plan: Plan,
        beams_w: list[Complexes],
        beacon_beams_w: list[Complexes] | None,
        reflections: list[Complexes],
        absorbing: list[Floats] | None,
    ) -> None:
        """Most intervals are played as planned, and a batch costs little more than one of them."""
        self._plan, self.created_power = plan, False
        sources = channels, sides, beams_w, beacon_beams_w, reflections
        if all(map(operator.is_, sources, self._planned_for)):  # a held plan on static channels
            self._fields = self._planned.copy()
            for entry in self._fields.values():
                entry.recycled_j = [0.0] * len(entry.recycled_j)
            return
        self._fields, self.links = {}, two_sided(channels, sides) if sides else channels
        on_air = plan.sending | plan.backscattering if plan.layout.backscatters else plan.sending
        powers_w, sending, listens_to = (
            each.tolist() for each in (plan.uplink_power_w, on_air, plan.listens_to)
        )
        nothing = [None for _ in beams_w]
        beacons_w: Sequence[Complexes | None] = beacon_beams_w or nothing
        absorbed: Sequence[Floats | None] = absorbing or nothing
        rows = zip(
            range(len(beams_w)),
            beams_w,
            beacons_w,
            reflections,
            absorbed,
            powers_w,
            sending,
            listens_to,
            strict=True,
        )
        self._propagate(list(rows))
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
        flow_j = np.zeros(self.links.device_to_device.shape)
        for entry in self._fields.values():
            joules_per_w = np.divide(entry.recycled_j, np.maximum(entry.from_peers_w, 1e-300))
            flow_j[:, entry.senders] += joules_per_w[:, None] * entry.by_peer_w
        return flow_j

    def _propagate(self, intervals: list[Signals]) -> None:
        rows, covariance_w, beacons_w, reflection, absorbing, power_w, sending, listens_to = map(
            np.array, zip(*intervals, strict=True)
        )
        has_beacons, layout = intervals[0][2] is not None, self._plan.layout
        emissions = Emissions(
            reflection=reflection,
            covariance_w=covariance_w,
            uplink_power_w=power_w,
            harvesting=~sending & (listens_to == NOBODY),
            decoding_order=self._plan.decoding_order[rows],
            beacon_covariance_w=beacons_w if has_beacons else None,
            absorbing=None if intervals[0][4] is None else absorbing,
        )
        devices = power_w.shape[1]
        if layout.routes:
            reflecting, share = (
                sending & layout.backscattering(devices)[rows],
                self._plan.harvest_share,
            )
            emissions = emissions.with_streams(
                listens_to,
                reflecting,
                harvest_share=None if share is None else share[rows],
                efficiency=self._backscatter_efficiency,
            )
        arrivals = assemble(self, emissions)
        own = efficiency = arrivals.spectral_efficiency
        if layout.relays:
            own = efficiency * (layout.data_of(devices)[rows] == np.arange(devices))
        hap_w, ris_w, by_peer_w = hap_power_w(covariance_w), arrivals.ris_w, arrivals.by_peer_w
        mains_w = hap_w + hap_power_w(beacons_w) if has_beacons else hap_w
        delivered_w = by_peer_w.sum(1) + (abs(arrivals.at_hap) ** 2).sum(1)
        sent_w = arrivals.sent_w[np.arange(len(rows))[:, None], arrivals.senders]
        taken_w = arrivals.from_mains_w.sum(1) + (arrivals.sent_w - power_w).sum(1)
        creates = taken_w > (mains_w + ris_w) * (1 + _ROUNDING)
        if emissions.absorbing is not None:
            creates |= taken_w + arrivals.absorbed_w > (mains_w + sent_w.sum(1)) * (1 + _ROUNDING)
        creates |= (delivered_w > (sent_w + ris_w[:, None]) * (1 + _ROUNDING)).any(1)
        from_peers_w, amplitude = by_peer_w.sum(2), abs(arrivals.reflection)
        harvests = Harvests(arrivals.from_mains_w + from_peers_w)
        for at, signals in enumerate(intervals):
            self._fields[_key(*signals)] = Field(
                covariance_w=signals[1],
                beacon_covariance_w=signals[2],
                reflection=signals[3],
                from_mains_w=arrivals.from_mains_w[at].tolist(),
                from_beacons_w=arrivals.from_beacons_w[at].tolist(),
                from_peers_w=from_peers_w[at].tolist(),
                senders=arrivals.senders[at],
                by_peer_w=by_peer_w[at],
                spectral_efficiency=efficiency[at],
                own_efficiency=own[at],
                heard_efficiency=arrivals.heard_efficiency[at],
                leaked_efficiency=arrivals.leaked_efficiency[at],
                hap_power_w=float(hap_w[at]),
                ris_amplitude=amplitude[at],
                ris_power_w=float(ris_w[at]),
                absorbed_w=float(arrivals.absorbed_w[at]),
                sent_w=arrivals.sent_w[at],
                creates_power=bool(creates[at]),
                recycled_j=[0.0] * devices,
                harvests=harvests,
                place=at,
            )


def _key(
    row: int,
    covariance_w: Complexes,
    beacons_w: Complexes | None,
    reflection: Complexes,
    absorbing: Floats | None,
    power_w: list[float],
    sending: list[bool],
    listens_to: list[int],
) -> object:
    """A repeated slot puts the very same arrays on the air, and its field keeps them alive."""
    return row, id(covariance_w), id(beacons_w), id(reflection), *power_w, *sending, *listens_to
