"""The base class of channel models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.keys import FRACTION
from wpcnsim.base.parameters import Parameterized
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.links import LINK_AXES, Channels, Sizes
from wpcnsim.physics.streams import Purpose, Streams

LINK_NUMBER = {link: number for number, link in enumerate(LINK_AXES)}


@dataclass(frozen=True)
class Site:
    """What a channel model knows when it draws a frame."""

    frame: int
    sizes: Sizes
    positions: Positions
    _streams: Streams

    def random(self) -> np.random.Generator:
        """A new generator that depends on the seed, the replication and the frame alone."""
        return self._streams.generator(Purpose.USER_CHANNEL, self.frame)

    def gaussian(self, link: str) -> Complexes:
        """The frame's unit-power Rayleigh draw for a link, in the link's shape."""
        return self._gaussian(Purpose.FADING, link, self.sizes.shape_of(link))

    def _gaussian(self, purpose: Purpose, link: str, shape: tuple[int, int]) -> Complexes:
        number = LINK_NUMBER[link]
        if LINK_AXES[link][1] == "elements":  # rows are the cheap axis to extend
            return self._streams.gaussian(purpose, self.frame, number, shape[::-1]).T
        return self._streams.gaussian(purpose, self.frame, number, shape)


@dataclass(kw_only=True, eq=False)
class ChannelModel(Parameterized, ABC):
    """Where each frame's channels come from. A subclass fills in `draw`."""

    _section: ClassVar[str] = "channel"
    uses_positions: ClassVar[bool] = True
    _replication = 0  # set before `prepare`

    estimation_error: Annotated[
        float, FRACTION, "Mean square error of the estimate, over the power of the link's scatter."
    ] = 0.0

    def prepare(self, sizes: Sizes, frames: int) -> None:
        """Called once before the run. Raise `InputError` if the model cannot serve it."""

    @abstractmethod
    def draw(self, site: Site) -> Channels:
        """The true channels of one frame. Frames are drawn once each, in order."""

    def _coloured(self, link: str, white: Complexes) -> Complexes:
        """With the spatial correlation of the link's scatter."""
        return white

    def _prior(self, site: Site, link: str, gains: Complexes) -> tuple[Complexes | float, Floats]:
        """A link's known mean, and its scatter's amplitude.

        With no law to go by, all is scatter, of the mean power over antennas and elements.
        """
        axes = tuple(axis for axis, name in enumerate(LINK_AXES[link]) if name != "devices")
        power = np.asarray(abs(gains) ** 2, float)
        return 0.0, np.sqrt(power.mean(axis=axes, keepdims=True)) if power.size else power


def estimate(model: ChannelModel, site: Site, truth: Channels) -> Channels:
    """The MMSE estimate of the channels: its error is independent of it, with the given power."""
    error = model.estimation_error
    if error == 0:
        return truth
    estimates, noise_share = {}, (error * (1 - error)) ** 0.5
    for link in LINK_AXES:
        gains = getattr(truth, link)
        mean, spread = model._prior(site, link, gains)
        noise = model._coloured(link, site._gaussian(Purpose.ESTIMATION, link, gains.shape))
        estimates[link] = mean + (1 - error) * (gains - mean) + noise_share * spread * noise
    return Channels(**estimates)
