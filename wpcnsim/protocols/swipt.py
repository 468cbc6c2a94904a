"""Data and power on one signal (Zhang and Ho, arXiv:1105.4999), with the public API alone."""

from wpcnsim import FrameContext, Interval, Layout, Protocol, Stream


class Swipt(Protocol):
    """The HAP sends to each device in turn, while the others harvest. There is no uplink."""

    def layouts(self, context: FrameContext) -> Layout:
        turns = [Interval([Stream("hap", to=device)]) for device in context.devices]
        # A lone device has nobody else's turn to harvest in.
        return Layout(turns if len(turns) > 1 else [Interval(), *turns])
