"""Getting the kernel ready."""

import functools

import numba
import numpy as np

from wpcnsim.optimizers.joint.caching import load_compiled
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import FrameData, Task
from wpcnsim.optimizers.joint.linking import optimise_entries_alone
from wpcnsim.optimizers.joint.method import SKETCH
from wpcnsim.physics.links import LINK_AXES


@functools.cache
def load_kernel() -> None:
    """Read the kernel from the cache, which is filled first if need be."""
    load_compiled(entry.COMPILED, _compile)


def _compile(only: int | None = None, quickly: bool = False) -> None:
    """For the types that the method passes."""
    if quickly:
        optimise_entries_alone(entry.COMPILED)
    vector, matrix, flags = np.zeros(1), np.zeros((1, 1)), np.zeros(1, bool)
    numbers, links = np.zeros(1, np.int64), [matrix.astype(complex)] * (len(LINK_AXES) + 4)
    energy = vector, vector, matrix, 0.0, 0.0, matrix[None], numbers
    surface = links[0], vector, 0.0, 0.0, vector, 0.0
    frame = FrameData._make((*links, 0.0, 0.0, True, 0, *energy, *surface))
    layout = matrix.astype(bool), flags, vector, numbers, 1, numbers[None], matrix, matrix, vector
    task = Task._make(
        (*layout, flags, flags, vector, 0.0, vector, *[0.0] * 6, *[vector] * 4, flags)
    )
    arguments = (
        (frame, task, vector, matrix, flags, vector, SKETCH),
        (frame, task, vector, matrix, 0, 0.0),
    )
    for number, (function, own) in enumerate(zip(entry.COMPILED, arguments, strict=True)):
        if only in (None, number):
            function.compile(tuple(map(numba.typeof, own)))
