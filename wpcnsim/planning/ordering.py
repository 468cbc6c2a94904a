"""The decoding order to start from."""

import functools

import numpy as np

from wpcnsim.base.arrays import Ints, read_only
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import FrameProblem


def first_order(problem: FrameProblem, layout: Layout) -> Ints:
    """The lowest weight first, as is best for a weighted sum, and among equals the strongest.

    Intervals with the same senders each begin at another of them, so that they can share the time
    between orders. The result is shaped (interval, device).
    """
    shape = len(layout.intervals), problem.sizes.devices
    if not problem.receiver.successive:
        return _ascending(shape)
    down, up = problem.peak_amplitudes
    order = np.tile(np.lexsort((-down * up, problem.weight)), (shape[0], 1))
    bits = layout.sender_bits
    for row, sending in enumerate(layout.sending(shape[1])):
        if earlier := bits[:row].count(bits[row]):
            places = np.flatnonzero(sending[order[row]])
            shift = -(-earlier * len(places) // bits.count(bits[row]))
            order[row, places] = np.roll(order[row, places], shift)
    return order


@functools.lru_cache(maxsize=16)
def _ascending(shape: tuple[int, int]) -> Ints:
    return read_only(np.broadcast_to(np.arange(shape[1]), shape), np.int64)
