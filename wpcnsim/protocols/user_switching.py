"""User switching."""

from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.protocol import Protocol


class UserSwitching(Protocol):
    """Device k sends in slot k, while all others harvest."""

    def layouts(self, context: FrameContext) -> Layout:
        return Layout([Interval([device]) for device in context.devices])
