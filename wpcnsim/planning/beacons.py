"""The power beacons, as a plan must know them."""

import itertools
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints


class Beacons(NamedTuple):
    """Their antennas are numbered one beacon after another, and share one covariance."""

    antennas: tuple[int, ...] = ()
    max_power_w: tuple[float, ...] = ()
    coherent: bool = False  # or else that covariance has a block for each, and zeros between

    @property
    def beacon_of(self) -> Ints:
        """By antenna."""
        return np.repeat(np.arange(len(self.antennas)), self.antennas)

    @property
    def arrays(self) -> list[slice]:
        """The runs of antennas that can form a beam together."""
        ends = list(itertools.accumulate(self.antennas, initial=0))
        ends = [0, ends[-1]] if self.coherent and self.antennas else ends
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    @property
    def coupled(self) -> Bools:
        """Which entries of the covariance may differ from zero."""
        coupled: Bools = np.equal.outer(self.beacon_of, self.beacon_of) | self.coherent
        return coupled

    def power_w(self, covariance_w: Complexes) -> Floats:
        """What each radiates, shaped (..., beacon)."""
        by_antenna_w = covariance_w.diagonal(0, -2, -1).real
        if not self.antennas:
            return by_antenna_w
        return np.add.reduceat(by_antenna_w, np.cumsum((0, *self.antennas[:-1])), axis=-1)

    def at_powers(self, covariance: Complexes, power_w: Floats) -> Complexes:
        """With the same beams, but these powers. One that has no beam stays silent."""
        factor = np.sqrt(power_w / np.maximum(self.power_w(covariance), 1e-200))
        factor = factor[..., self.beacon_of]
        scaled_w: Complexes = covariance * self.coupled * factor[..., None] * factor[..., None, :]
        return scaled_w
