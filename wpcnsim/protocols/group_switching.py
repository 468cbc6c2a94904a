"""Group switching."""

import functools

from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Groupings, Interval, Layout
from wpcnsim.planning.protocol import Protocol


class GroupSwitching(Protocol):
    """In each of K slots, one group sends while the other harvests, and then they swap."""

    min_devices = 2

    def layouts(self, context: FrameContext) -> Groupings:
        return Groupings(_alternate, interchangeable=True)


@functools.lru_cache(maxsize=1024)  # frame after frame tries the same splits
def _alternate(first: tuple[int, ...], second: tuple[int, ...]) -> Layout:
    slot = [Interval(first), Interval(second)]
    return Layout([slot], repeats=len(first) + len(second))
