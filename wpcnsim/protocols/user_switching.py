"""User switching."""

import functools

from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.protocol import Protocol


class UserSwitching(Protocol):
    """Device k sends in slot k, while all others harvest."""

    def layouts(self, context: FrameContext) -> Layout:
        return _in_turn(context.devices)


@functools.lru_cache(maxsize=8)  # one object, frame after frame, compares at once
def _in_turn(devices: range) -> Layout:
    return Layout([Interval([device]) for device in devices])
