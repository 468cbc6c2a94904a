"""Two protocols of a user's own. Copy this file, and change it."""

from dataclasses import dataclass

from wpcnsim import Interval, Layout, Protocol


class HalfDuplex(Protocol):
    """The HAP charges everyone, then is silent while all send at once."""

    def layouts(self, context):
        return Layout([Interval(), Interval(context.devices, hap_on=False)])


@dataclass
class WellCharged(Protocol):
    """Only the devices that hold enough energy get a slot. The rest go on charging."""

    threshold_j: float = 20e-6

    def layouts(self, context):
        ready = [k for k in context.devices if context.battery_j[k] >= self.threshold_j]
        return Layout([Interval(), *(Interval([k]) for k in ready)])
