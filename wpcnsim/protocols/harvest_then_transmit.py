"""Harvest-then-transmit (Ju and Zhang, arXiv:1304.7886), written with the public API alone."""

from wpcnsim import FrameContext, Interval, Layout, Protocol


class HarvestThenTransmit(Protocol):
    """The HAP charges everyone, then is silent while the devices send one by one."""

    def layouts(self, context: FrameContext) -> Layout:
        uplink = [Interval([device], hap_on=False) for device in context.devices]
        return Layout([Interval(), *uplink])
