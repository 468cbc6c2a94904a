"""The one assembly of an interval: from what the nodes send to what arrives.

The network, the forecast and the general method all go through `assemble`. The kernel and the
conic programs restate it, and are tested against it.
"""

from typing import NamedTuple, Protocol

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.physics.links import Channels
from wpcnsim.physics.receivers import Receiver, decoded


class Medium(Protocol):
    """All that lies between the nodes: as it is for the network, as it is known for a plan."""

    @property
    def channels(self) -> Channels: ...
    @property
    def noise_w(self) -> float: ...
    @property
    def self_interference_gain(self) -> float: ...
    @property
    def recycling(self) -> bool: ...
    @property
    def receiver(self) -> Receiver: ...


class Emissions(NamedTuple):
    """What the nodes do in some intervals."""

    reflection: Complexes  # (interval, element)
    covariance_w: Complexes  # (interval, tx_antenna, tx_antenna)
    uplink_power_w: Floats  # (interval, device)
    harvesting: Bools  # (interval, device)
    decoding_order: Ints  # (interval, device): the devices' numbers, the first decoded first


class Arrivals(NamedTuple):
    """What then arrives. An interval with fewer senders than another is filled with silent ones."""

    senders: Ints  # (interval, sender): their numbers, in decoding order
    from_hap_w: Floats  # (interval, device); zero unless it harvests
    by_peer_w: Floats  # (interval, device, sender); likewise
    at_hap: Complexes  # (interval, rx_antenna, sender): amplitudes, in √W
    spectral_efficiency: Floats  # (interval, device), in bit/s/Hz

    @property
    def received_w(self) -> Floats:
        """At each harvester, shaped (interval, device)."""
        received_w: Floats = self.from_hap_w + self.by_peer_w.sum(-1)
        return received_w


def assemble(medium: Medium, emissions: Emissions) -> Arrivals:
    """The powers at the harvesters, and the senders' efficiencies."""
    reflection, covariance_w, power_w, harvesting, order = emissions
    channels, rows = medium.channels, np.arange(len(power_w))[:, None]
    loud_first = np.argsort(power_w[rows, order] == 0, kind="stable")
    senders = order[rows, loud_first[:, : (power_w > 0).sum(1).max()]]
    sent_w = power_w[rows, senders][:, None]

    from_hap_w = received_from_hap_w(channels.down(reflection), covariance_w) * harvesting
    by_peer_w = np.zeros((*power_w.shape, senders.shape[1]))
    if medium.recycling:
        side = channels.side_from(reflection, senders)
        by_peer_w = (side.real**2 + side.imag**2) * sent_w * harvesting[..., None]

    at_hap = channels.up_from(reflection, senders) * np.sqrt(sent_w)
    signals = at_hap / np.sqrt(noise_floor_w(medium, covariance_w))[:, None, None]
    efficiency = np.zeros(power_w.shape)
    efficiency[rows, senders] = decoded(medium.receiver, signals)
    return Arrivals(senders, from_hap_w, by_peer_w, at_hap, efficiency)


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


def rounded_phase_rad(phase_rad: Floats, bits: int) -> Floats:
    """The nearest of 2^bits evenly spaced phases from 0. Zero bits leave the phase as it is."""
    if bits == 0:
        return phase_rad
    step_rad = 2 * np.pi / 2**bits
    rounded: Floats = np.round(phase_rad / step_rad) % 2**bits * step_rad
    return rounded
