"""Random streams, keyed so that every scheme sees the same draws and larger sizes extend them."""

import enum
from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Complexes

_BLOCK_COLUMNS = 16


class Purpose(enum.IntEnum):
    """What a stream is for. The numbers are part of what a seed means: never change them."""

    POSITIONS = 0
    FADING = 1
    ESTIMATION = 2
    USER_CHANNEL = 3
    USER_PROTOCOL = 4
    RANDOM_PHASES = 5
    TRAFFIC = 6
    DOPPLER = 7
    TRACE_START = 8


@dataclass(frozen=True)
class Streams:
    """All the randomness of one replication."""

    seed: int
    replication: int

    def generator(
        self, purpose: Purpose, frame: int, link: int = 0, block: int = 0
    ) -> np.random.Generator:
        key = (self.replication, int(purpose), link, frame, block)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def gaussian(
        self, purpose: Purpose, frame: int, link: int, shape: tuple[int, int]
    ) -> Complexes:
        """Unit-power complex Gaussians. An entry's value does not depend on `shape`.

        Rows are drawn in order at a fixed width, and each further block of columns has its own
        stream, so a larger matrix holds a smaller one in its corner.
        """
        rows, columns = shape
        draws = np.empty(shape, complex)
        for block, start in enumerate(range(0, columns if rows else 0, _BLOCK_COLUMNS)):
            generator = self.generator(purpose, frame, link, block)
            pairs = generator.standard_normal((rows, 2 * _BLOCK_COLUMNS)).view(complex)
            draws[:, start : start + _BLOCK_COLUMNS] = pairs[:, : columns - start]
        draws *= 0.5**0.5
        return draws
