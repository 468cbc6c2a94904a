"""The links of a frame, and the effective channels that a RIS setting makes of them."""

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints, read_only
from wpcnsim.base.errors import RuleError


class Sizes(NamedTuple):
    """The dimensions of a network."""

    devices: int
    tx_antennas: int
    rx_antennas: int
    elements: int

    def shape_of(self, link: str) -> tuple[int, int]:
        """A link's shape: (to, from)."""
        to, source = LINK_AXES[link]
        return getattr(self, to), getattr(self, source)


LINK_AXES = {
    "hap_to_device": ("devices", "tx_antennas"),
    "hap_to_ris": ("elements", "tx_antennas"),
    "ris_to_device": ("devices", "elements"),
    "device_to_hap": ("rx_antennas", "devices"),
    "device_to_ris": ("elements", "devices"),
    "ris_to_hap": ("rx_antennas", "elements"),
    "device_to_device": ("devices", "devices"),
}
# Those of the beacons and the eavesdropper. A network without these nodes need not have them.
FURTHER_AXES = {
    "beacon_to_device": ("devices", "beacon_antennas"),
    "beacon_to_ris": ("elements", "beacon_antennas"),
    "device_to_eavesdropper": ("eavesdropper_antennas", "devices"),
    "hap_to_eavesdropper": ("eavesdropper_antennas", "tx_antennas"),
    "ris_to_eavesdropper": ("eavesdropper_antennas", "elements"),
}
ALL_AXES = LINK_AXES | FURTHER_AXES
_BEACON_LINKS = [link for link in FURTHER_AXES if link.startswith("beacon")]
_OVERHEARD_LINKS = [link for link in FURTHER_AXES if link.endswith("eavesdropper")]
REVERSE_OF = {
    "device_to_hap": "hap_to_device",
    "ris_to_hap": "hap_to_ris",
    "device_to_ris": "ris_to_device",
}


class Ports(NamedTuple):
    """The sizes, with the antennas of the nodes beside the HAP."""

    devices: int
    tx_antennas: int
    rx_antennas: int
    elements: int
    beacon_antennas: int = 0  # of all beacons, one beacon after another
    eavesdropper_antennas: int = 0

    def shape_of(self, link: str) -> tuple[int, int]:
        """A link's shape: (to, from)."""
        to, source = ALL_AXES[link]
        return getattr(self, to), getattr(self, source)

    @property
    def links(self) -> list[str]:
        """The seven of every network, and those of the further nodes that it has."""
        beacons = _BEACON_LINKS if self.beacon_antennas else ()
        return [*LINK_AXES, *beacons, *(_OVERHEARD_LINKS if self.eavesdropper_antennas else ())]


_LEFT_OUT: Complexes = read_only(np.zeros((0, 0)), complex)


def _left_out() -> Complexes:
    return _LEFT_OUT


@dataclass(frozen=True, eq=False)
class Channels:
    """Forward amplitude gains, each shaped (to, from), so that they combine without conjugates.

    A `reflection` holds each element's complex coefficient, shaped (..., element). The links
    of the beacons and the eavesdropper are zero if they are left out.
    """

    hap_to_device: Complexes  # (device, tx_antenna)
    hap_to_ris: Complexes  # (element, tx_antenna)
    ris_to_device: Complexes  # (device, element)
    device_to_hap: Complexes  # (rx_antenna, device)
    device_to_ris: Complexes  # (element, device)
    ris_to_hap: Complexes  # (rx_antenna, element)
    device_to_device: Complexes  # (device, device); the diagonal is unused
    beacon_to_device: Complexes = field(default_factory=_left_out)  # (device, beacon_antenna)
    beacon_to_ris: Complexes = field(default_factory=_left_out)  # (element, beacon_antenna)
    device_to_eavesdropper: Complexes = field(default_factory=_left_out)  # (its antenna, device)
    hap_to_eavesdropper: Complexes = field(default_factory=_left_out)  # (its antenna, tx_antenna)
    ris_to_eavesdropper: Complexes = field(default_factory=_left_out)  # (its antenna, element)

    def __post_init__(self) -> None:
        links = vars(self)
        given = {k: read_only(links[k], complex) for k in ALL_AXES if links[k] is not _LEFT_OUT}
        links |= given
        if {gains.ndim for gains in given.values()} == {2}:  # or `check_channels` says which is not
            links |= {k: zeros for k, zeros in _zeros(self.ports).items() if not links[k].size}

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Channels)
            and all(np.array_equal(getattr(self, link), getattr(other, link)) for link in ALL_AXES)
        )

    @property
    def sizes(self) -> Sizes:
        devices, tx_antennas = self.hap_to_device.shape
        return Sizes(devices, tx_antennas, len(self.device_to_hap), len(self.hap_to_ris))

    @property
    def ports(self) -> Ports:
        beacon_antennas = max(self.beacon_to_device.shape[1], self.beacon_to_ris.shape[1])
        overheard = self.device_to_eavesdropper, self.hap_to_eavesdropper, self.ris_to_eavesdropper
        return Ports(*self.sizes, beacon_antennas, max(map(len, overheard)))

    def between(self, source: str, to: str, reflection: Complexes) -> Complexes:
        """Direct plus reflected, shaped (..., to, from): `between("beacon", "device", c)`."""
        links = vars(self)
        reflected = links[f"ris_to_{to}"] * reflection[..., None, :]
        gains: Complexes = links[f"{source}_to_{to}"] + reflected @ links[f"{source}_to_ris"]
        return gains

    def down(self, reflection: Complexes) -> Complexes:
        """HAP to devices, shaped (..., device, tx_antenna)."""
        return self.between("hap", "device", reflection)

    def up(self, reflection: Complexes) -> Complexes:
        """Devices to HAP, shaped (..., rx_antenna, device)."""
        return self.between("device", "hap", reflection)

    def side(self, reflection: Complexes) -> Complexes:
        """Devices to devices, shaped (..., to, from)."""
        return self.between("device", "device", reflection)

    def up_from(self, reflection: Complexes, senders: Ints) -> Complexes:
        """The columns of `up` for some senders (..., sender)."""
        reflected = (self.device_to_ris.T[senders] * reflection[..., None, :]) @ self.ris_to_hap.T
        return (self.device_to_hap.T[senders] + reflected).swapaxes(-1, -2)

    def side_from(self, reflection: Complexes, senders: Ints) -> Complexes:
        """The columns of `side` for some senders (..., sender), without the memory for the rest."""
        reflected = (
            self.device_to_ris.T[senders] * reflection[..., None, :]
        ) @ self.ris_to_device.T
        return (self.device_to_device.T[senders] + reflected).swapaxes(-1, -2)

    def peak_amplitudes(
        self,
        gain: float = 1.0,
        most: tuple[Floats, Floats] | tuple[float, float] = (np.inf, np.inf),
    ) -> tuple[Floats, Floats]:
        """Bounds on the norm of each device's downlink and uplink, under any phases.

        The RIS has at most this `gain`, and its part of each link is at `most` so much.
        """
        norm = np.linalg.norm
        down = np.minimum(gain * abs(self.ris_to_device) @ norm(self.hap_to_ris, axis=1), most[0])
        up = np.minimum(gain * norm(self.ris_to_hap, axis=0) @ abs(self.device_to_ris), most[1])
        return down + norm(self.hap_to_device, axis=1), up + norm(self.device_to_hap, axis=0)


@functools.lru_cache(maxsize=32)
def _zeros(ports: Ports) -> dict[str, Complexes]:
    return {link: read_only(np.zeros(ports.shape_of(link)), complex) for link in FURTHER_AXES}


def attenuated(channels: Channels, amplitude: Floats) -> Channels:
    """The channels with each element's reflection amplitude folded into the links that reach it."""
    if (amplitude == 1).all():
        return channels
    return replace(
        channels,
        hap_to_ris=amplitude[:, None] * channels.hap_to_ris,
        device_to_ris=amplitude[:, None] * channels.device_to_ris,
        beacon_to_ris=amplitude[:, None] * channels.beacon_to_ris,
    )


def with_fixed_ris(channels: Channels, reflection: Complexes) -> Channels:
    """The channels that one setting gives, as direct links with no RIS."""
    return Channels(
        hap_to_device=channels.down(reflection),
        hap_to_ris=channels.hap_to_ris[:0],
        ris_to_device=channels.ris_to_device[:, :0],
        device_to_hap=channels.up(reflection),
        device_to_ris=channels.device_to_ris[:0],
        ris_to_hap=channels.ris_to_hap[:, :0],
        device_to_device=channels.side(reflection),
        beacon_to_device=channels.between("beacon", "device", reflection),
        device_to_eavesdropper=channels.between("device", "eavesdropper", reflection),
        hap_to_eavesdropper=channels.between("hap", "eavesdropper", reflection),
    )


def similarity(first: Channels, second: Channels) -> float:
    """How alike two frames' direct and reflected links to the devices are, from 0 to 1."""
    old = np.hstack([first.hap_to_device, first.device_to_hap.T, first.ris_to_device])
    new = np.hstack([second.hap_to_device, second.device_to_hap.T, second.ris_to_device])
    # Phases alone are compared, or the strongest link would decide.
    turn = np.sign(old.conj() * new)
    return float(abs(turn.sum()) / max(np.count_nonzero(turn), 1))


def check_channels(channels: object, ports: Ports) -> Channels:
    """Raise a `RuleError` unless these are finite channels of the network's sizes."""
    if not isinstance(channels, Channels):
        raise RuleError(f"must return Channels, not {type(channels).__name__}")
    for link, axes in ALL_AXES.items():
        gains, expected = getattr(channels, link), ports.shape_of(link)
        if link in FURTHER_AXES and all(expected) and not gains.size:
            raise RuleError(
                f"{link} is missing; give it as Channels(..., {link}=gains), with the shape "
                f'site.ports.shape_of("{link}"), which is {expected}'
            )
        if gains.shape != expected:
            raise RuleError(f"{link} has shape {gains.shape}; it must be {expected}, for {axes}")
        if gains.size and not np.isfinite(gains).all():
            raise RuleError(f"{link} holds NaN or infinity; gains must be finite")
    return channels
