"""The one assembly of an interval: from what the nodes send to what arrives.

The network and the forecast both go through `assemble`. The kernel and the
conic programs restate it, and are tested against it.
"""

from typing import NamedTuple, Protocol

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.physics.links import Channels
from wpcnsim.physics.listening import NOBODY, heard, leaked, secret
from wpcnsim.physics.receivers import Receiver, decoded
from wpcnsim.physics.surfaces import Amplifier


class Medium(Protocol):
    """All that lies between the nodes: as it is for the network, as it is known for a plan."""

    @property
    def links(self) -> Channels: ...  # see `sides.two_sided`
    @property
    def noise_w(self) -> float: ...
    @property
    def self_interference_gain(self) -> float: ...
    @property
    def recycling(self) -> bool: ...
    @property
    def receiver(self) -> Receiver: ...
    @property
    def amplifier(self) -> Amplifier | None: ...
    @property
    def listener_noise_w(self) -> Floats | float: ...
    @property
    def decoder_noise_w(self) -> Floats | float: ...
    @property
    def eavesdropper_noise_w(self) -> float: ...


class Emissions(NamedTuple):
    """What the nodes do in some intervals.

    Of the power that reaches a device, it harvests a share. It decodes the rest if it listens, and
    reflects it if it backscatters. The surface likewise absorbs what its coefficients leave.
    """

    reflection: Complexes  # (interval, element)
    covariance_w: Complexes  # (interval, tx_antenna, tx_antenna)
    uplink_power_w: Floats  # (interval, device)
    harvesting: Bools | Floats  # (interval, device): that share
    decoding_order: Ints  # (interval, device): the devices' numbers, the first decoded first
    beacon_covariance_w: Complexes | None = None  # (interval, beacon_antenna, beacon_antenna)
    listens_to: Ints | None = None  # (interval, device): a sender, `FROM_HAP` or `NOBODY`
    backscatter_efficiency: Floats | None = None  # (interval, device); zero unless it reflects
    absorbing: Floats | None = None  # (interval, element): the share that the surface harvests

    def with_streams(
        self, listens_to: Ints, reflecting: Bools, harvest_share: Floats | None, efficiency: Floats
    ) -> "Emissions":
        """With those who listen or backscatter, and what they harvest meanwhile."""
        share = 0.0 if harvest_share is None else harvest_share
        return self._replace(
            harvesting=np.where(reflecting | (listens_to != NOBODY), share, self.harvesting),
            listens_to=listens_to,
            backscatter_efficiency=efficiency * reflecting if reflecting.any() else None,
        )


class Arrivals(NamedTuple):
    """What then arrives. An interval with fewer senders than another is filled with silent ones."""

    senders: Ints  # (interval, sender): their numbers, in decoding order
    from_mains_w: Floats  # (interval, device), of the HAP and the beacons; zero unless it harvests
    from_beacons_w: Floats  # (interval, device): their part of that
    by_peer_w: Floats  # (interval, device, sender); likewise
    at_hap: Complexes  # (interval, rx_antenna, sender): amplitudes, in √W
    # (interval, device), in bit/s/Hz. The first two are what the eavesdropper leaves.
    spectral_efficiency: Floats  # of each sender, at the HAP
    heard_efficiency: Floats  # at each listener
    leaked_efficiency: Floats  # see `listening.leaked`
    reflection: Complexes  # (interval, element), after an active surface's limit
    ris_w: Floats  # (interval,): an active surface's output
    sent_w: Floats  # (interval, device): from its store, or reflected
    absorbed_w: Floats  # (interval,): at the surface's harvester

    @property
    def received_w(self) -> Floats:
        """At each harvester, shaped (interval, device)."""
        received_w: Floats = self.from_mains_w + self.by_peer_w.sum(-1)
        return received_w


def assemble(medium: Medium, emissions: Emissions) -> Arrivals:
    """The powers at the harvesters, and the efficiencies of the streams."""
    _, covariance_w, power_w, harvesting, _, beacons_w, listens_to, modulating, _ = emissions
    channels, (reflection, ris_w) = medium.links, limited(medium, emissions)
    carrier_w = from_hap_w = received_from_hap_w(channels.down(reflection), covariance_w)
    from_beacons_w = at_listeners = overheard = np.zeros(power_w.shape)
    if beacons_w is not None:
        link = channels.between("beacon", "device", reflection)
        from_beacons_w = received_from_hap_w(link, beacons_w)
        carrier_w, from_beacons_w = carrier_w + from_beacons_w, from_beacons_w * harvesting
    if modulating is not None:
        power_w = power_w + modulating * (1 - harvesting) * carrier_w
        emissions = emissions._replace(uplink_power_w=power_w)
    senders, at_hap, efficiency = uplink(medium, emissions, reflection)
    if not medium.recycling and listens_to is None:
        by_peer_w = np.zeros((*power_w.shape, senders.shape[1]))
    else:
        side = channels.side_from(reflection, senders)
        sent_w = power_w[np.arange(len(power_w))[:, None], senders][:, None]
        by_peer_w = (side.real**2 + side.imag**2) * sent_w
    if modulating is not None:  # none harvests its own echo
        by_peer_w *= senders[:, None] != np.arange(power_w.shape[1])[:, None]
    if listens_to is not None:
        noise_w = listeners_noise_w(medium, reflection, harvesting)
        at_listeners = heard(listens_to, senders, from_hap_w, by_peer_w, noise_w)
    if len(channels.device_to_eavesdropper):
        of_devices, of_hap = (
            channels.between(source, "eavesdropper", reflection) / medium.eavesdropper_noise_w**0.5
            for source in ("device", "hap")
        )
        of_hap = of_hap @ covariance_w @ of_hap.conj().swapaxes(1, 2)
        overheard = leaked((abs(of_devices) ** 2).sum(1) * power_w, of_hap, listens_to)
        kept = secret(efficiency + at_listeners, overheard, listens_to)
        listening = listens_to is not None and listens_to != NOBODY
        efficiency, at_listeners = np.where(listening, 0.0, kept), kept * listening
    return Arrivals(
        senders=senders,
        from_mains_w=carrier_w * harvesting,
        from_beacons_w=from_beacons_w,
        by_peer_w=by_peer_w * np.multiply(harvesting, medium.recycling, dtype=float)[..., None],
        at_hap=at_hap,
        spectral_efficiency=efficiency,
        heard_efficiency=at_listeners,
        leaked_efficiency=overheard,
        reflection=reflection,
        ris_w=ris_w,
        sent_w=power_w,
        absorbed_w=_absorbed_w(medium, emissions),
    )


def _absorbed_w(medium: Medium, emissions: Emissions) -> Floats:
    if emissions.absorbing is None:
        return np.zeros(len(emissions.reflection))
    of_use = emissions._replace(uplink_power_w=emissions.uplink_power_w * medium.recycling)
    return np.asarray((emissions.absorbing * _at_elements_w(medium.links, of_use)).sum(1))


def _at_elements_w(channels: Channels, emissions: Emissions) -> Floats:
    arriving_w = received_from_hap_w(channels.hap_to_ris, emissions.covariance_w)
    arriving_w += emissions.uplink_power_w @ abs(channels.device_to_ris.T) ** 2
    if (beacons_w := emissions.beacon_covariance_w) is not None:
        arriving_w += received_from_hap_w(channels.beacon_to_ris, beacons_w)
    return arriving_w


def listeners_noise_w(medium: Medium, reflection: Complexes, harvesting: Bools | Floats) -> Floats:
    """At the antenna. The decoder's counts for more, the less of the signal reaches it."""
    decodes = harvesting < 1
    split_w = medium.decoder_noise_w * harvesting / np.where(decodes, 1 - 1.0 * harvesting, 1.0)
    noise_w = np.where(decodes, medium.listener_noise_w + split_w, np.inf)
    if (amplifier := medium.amplifier) is None:
        return noise_w
    leaving_w = amplifier.noise_w * abs(reflection) ** 2
    return np.asarray(noise_w + leaving_w @ abs(medium.links.ris_to_device.T) ** 2)


def uplink(
    medium: Medium, emissions: Emissions, reflection: Complexes
) -> tuple[Ints, Complexes, Floats]:
    """The `senders`, `at_hap` and `spectral_efficiency` of `Arrivals`, given its `reflection`."""
    _, covariance_w, power_w, _, order, *_ = emissions
    rows = np.arange(len(power_w))[:, None]
    loud_first = np.argsort(power_w[rows, order] == 0, kind="stable")
    senders = order[rows, loud_first[:, : (power_w > 0).sum(1).max()]]
    at_hap = medium.links.up_from(reflection, senders) * np.sqrt(power_w[rows, senders][:, None])
    signals = whitened(medium, covariance_w, reflection, at_hap)
    efficiency = np.zeros(power_w.shape)
    efficiency[rows, senders] = decoded(medium.receiver, signals)
    return senders, at_hap, efficiency


def limited(medium: Medium, emissions: Emissions) -> tuple[Complexes, Floats]:
    """The coefficients, scaled so that Σ |c|²·(what arrives + σ²) keeps its limit; and that sum."""
    reflection = emissions.reflection
    if (amplifier := medium.amplifier) is None:
        return reflection, np.zeros(len(reflection))
    arriving_w = _at_elements_w(medium.links, emissions) + amplifier.noise_w
    output_w = (abs(reflection) ** 2 * arriving_w).sum(1)
    share = amplifier.max_output_w / np.maximum(output_w, amplifier.max_output_w)
    return reflection * np.sqrt(share)[:, None], output_w * share


def whitened(
    medium: Medium, covariance_w: Complexes, reflection: Complexes, at_hap: Complexes
) -> Complexes:
    """Amplitudes shaped (..., rx_antenna, any), over white noise of unit power.

    An active surface adds the coloured noise σ²·R·diag(|c|²)·Rᴴ to the floor.
    """
    floor_w = np.asarray(noise_floor_w(medium, covariance_w))[..., None, None]
    if (amplifier := medium.amplifier) is None:
        return np.asarray(at_hap / np.sqrt(floor_w))
    onward = medium.links.ris_to_hap
    added_w = (onward * (amplifier.noise_w * abs(reflection) ** 2)[..., None, :]) @ onward.conj().T
    strength_w, direction = np.linalg.eigh(added_w)
    root = np.sqrt(floor_w + strength_w.clip(0)[..., None])
    return np.asarray(direction.conj().swapaxes(-1, -2) @ at_hap / root)


def hap_power_w(covariance_w: Complexes) -> Floats:
    """tr V, from a covariance shaped (..., tx_antenna, tx_antenna)."""
    power_w: Floats = covariance_w.trace(axis1=-2, axis2=-1).real
    return power_w


def received_from_hap_w(down: Complexes, covariance_w: Complexes) -> Floats:
    """down_k V down_kᴴ for each device k, shaped (..., device)."""
    power_w: Floats = np.maximum(((down @ covariance_w) * down.conj()).real.sum(-1), 0.0)
    return power_w


def noise_floor_w(medium: Medium, covariance_w: Complexes) -> Floats:
    """δ² + βγ·tr V at each receive antenna."""
    return medium.noise_w + medium.self_interference_gain * hap_power_w(covariance_w)
