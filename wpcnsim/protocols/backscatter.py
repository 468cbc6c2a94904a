"""Backscatter, then send."""

from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.stream import BACKSCATTER, Stream


class Backscatter(Protocol):
    """Each device has a turn to reflect the HAP's signal, then one to send while the HAP is silent.

    The first interval only charges, so that it contains harvest-then-transmit at any circuit power.
    """

    _streams = (BACKSCATTER,)

    def layouts(self, context: FrameContext) -> Layout:
        reflecting = (Interval([Stream(device, backscatter=True)]) for device in context.devices)
        sending = (Interval([device], hap_on=False) for device in context.devices)
        return Layout([Interval(), *reflecting, *sending])
