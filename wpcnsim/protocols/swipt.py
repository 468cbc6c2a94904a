"""Data and power on one signal (Zhang and Ho, arXiv:1105.4999)."""

from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.stream import DOWNLINK, Stream


class Swipt(Protocol):
    """The HAP sends to each device in turn, while the others harvest. There is no uplink."""

    _streams = (DOWNLINK,)

    def layouts(self, context: FrameContext) -> Layout:
        turns = [Interval([Stream("hap", to=device)]) for device in context.devices]
        # A lone device has nobody else's turn to harvest in.
        return Layout(turns if len(turns) > 1 else [Interval(), *turns])
