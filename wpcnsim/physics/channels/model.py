"""The base class of channel models."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, ClassVar

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.base.keys import FRACTION
from wpcnsim.base.parameters import Parameterized
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.links import ALL_AXES, FURTHER_AXES, LINK_AXES, Channels, Ports, Sizes
from wpcnsim.physics.streams import Purpose, Streams

# The numbers of the random streams are part of what a seed means: never change them.
DOPPLER_DIRECTIONS = 7
_LINK_NUMBER = {link: number for number, link in enumerate(LINK_AXES)}
_LINK_NUMBER |= {link: number for number, link in enumerate(FURTHER_AXES, DOPPLER_DIRECTIONS + 1)}
_NUMBERS_PER_BEACON = 256


@dataclass(frozen=True)
class Site:
    """What a channel model knows when it draws a frame."""

    frame: int
    sizes: Sizes
    positions: Positions
    _streams: Streams
    beacon_antennas: tuple[int, ...] = ()  # of each beacon
    eavesdropper_antennas: int = 0
    surface_elements: tuple[int, ...] = ()  # of each surface, if there are several

    @cached_property
    def ports(self) -> Ports:
        """The sizes, with the antennas of all beacons and of the eavesdropper."""
        return Ports(*self.sizes, sum(self.beacon_antennas), self.eavesdropper_antennas)

    @property
    def beacon_of(self) -> Ints:
        """The beacon to which each of the beacons' antennas belongs."""
        return np.repeat(np.arange(len(self.beacon_antennas)), self.beacon_antennas)

    @property
    def surface_of(self) -> Ints:
        """The surface to which each element belongs, as in `positions.surfaces_m`."""
        counts = self.surface_elements or (self.sizes.elements,)
        return np.repeat(np.arange(len(counts)), counts)

    def random(self) -> np.random.Generator:
        """A new generator that depends on the seed, the replication and the frame alone."""
        return self._streams.generator(Purpose.USER_CHANNEL, self.frame)

    def gaussian(self, link: str) -> Complexes:
        """The frame's unit-power Rayleigh draw for a link, in the link's shape."""
        return self._gaussian(Purpose.FADING, link, self.ports.shape_of(link))

    def _gaussian(self, purpose: Purpose, link: str, shape: tuple[int, int]) -> Complexes:
        (rows, columns), draw = shape, partial(self._streams.gaussian, purpose, self.frame)
        if ALL_AXES[link][1] == "elements":  # rows are the cheap axis to extend
            return draw(_LINK_NUMBER[link], (columns, rows)).T
        parts = [draw(number, (rows, count)) for number, count in self._numbers(link, columns)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _numbers(self, link: str, count: int) -> list[tuple[int, int]]:
        """The link's streams, and how many of its `count` antennas each serves.

        Each beacon has its own, so that one's antennas do not shift another's draws.
        """
        counts = self.beacon_antennas if link.startswith("beacon") else ()
        first = _LINK_NUMBER[link]
        return [(first + _NUMBERS_PER_BEACON * at, n) for at, n in enumerate(counts or (count,))]


@dataclass(kw_only=True, eq=False)
class ChannelModel(Parameterized, ABC):
    """Where each frame's channels come from. A subclass fills in `draw`."""

    _section: ClassVar[str] = "channel"
    uses_positions: ClassVar[bool] = True
    _replication = 0  # set before `prepare`
    _further_antennas: ClassVar[tuple[tuple[int, ...], int]] = ((), 0)  # likewise; as a site's
    _surface_elements: ClassVar[tuple[int, ...]] = ()  # likewise

    estimation_error: Annotated[
        float, FRACTION, "Mean square error of the estimate, over the power of the link's scatter."
    ] = 0.0

    def prepare(self, sizes: Sizes, frames: int) -> None:
        """Called once before the run. Raise `InputError` if the model cannot serve it."""

    @abstractmethod
    def draw(self, site: Site) -> Channels:
        """The true channels of one frame. Frames are drawn once each, in order."""

    def _ports(self, sizes: Sizes) -> Ports:
        beacon_antennas, eavesdropper_antennas = self._further_antennas
        return Ports(*sizes, sum(beacon_antennas), eavesdropper_antennas)

    @property
    def _lacks_phases(self) -> bool:
        return False

    def _conflicts_with(self, devices: int, beacons: int, overheard: bool) -> Iterator[str]:
        """Problems with the beacons and the eavesdropper that the scenario has."""
        return iter(())

    def _coloured(self, link: str, white: Complexes) -> Complexes:
        """With the spatial correlation of the link's scatter."""
        return white

    def _prior(self, site: Site, link: str, gains: Complexes) -> tuple[Complexes | float, Floats]:
        """A link's known mean, and its scatter's amplitude.

        With no law to go by, all is scatter, of the mean power over a node's antennas or elements.
        """
        axes = tuple(axis for axis, name in enumerate(ALL_AXES[link]) if name != "devices")
        power = np.asarray(abs(gains) ** 2, float)
        ends = np.cumsum([count for _, count in site._numbers(link, power.shape[1])])
        nodes = np.hsplit(power, ends[:-1])
        if "elements" in ALL_AXES[link]:
            ends, axis = (
                np.cumsum(site.surface_elements, dtype=int),
                ALL_AXES[link].index("elements"),
            )
            nodes = [own for each in nodes for own in np.split(each, ends[:-1], axis)]
        for own in (each for each in nodes if each.size):
            own[:] = own.mean(axis=axes, keepdims=True)
        return 0.0, np.sqrt(power)


def estimate(model: ChannelModel, site: Site, truth: Channels) -> Channels:
    """The MMSE estimate of the channels: its error is independent of it, with the given power."""
    error = model.estimation_error
    if error == 0:
        return truth
    estimates, noise_share = {}, (error * (1 - error)) ** 0.5
    for link in site.ports.links:
        gains = getattr(truth, link)
        mean, spread = model._prior(site, link, gains)
        noise = model._coloured(link, site._gaussian(Purpose.ESTIMATION, link, gains.shape))
        estimates[link] = mean + (1 - error) * (gains - mean) + noise_share * spread * noise
    return Channels(**estimates)
