"""User cooperation (Ju and Zhang, arXiv:1403.7123)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import NonNegativeInt

from wpcnsim.physics.links import Channels
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.stream import RELAYING, Stream


@dataclass(kw_only=True)
class Cooperation(Protocol):
    """The HAP charges everyone, then is silent while each sends, alone and through its relay."""

    min_devices, _streams = 2, (RELAYING,)

    pairs: Annotated[
        tuple[tuple[NonNegativeInt, NonNegativeInt], ...] | None,
        "Each [source, relay]; by default they are paired in each frame, by their channels.",
    ] = None

    def layouts(self, context: FrameContext) -> Layout:
        pairs = _paired(context.channels) if self.pairs is None else self.pairs
        slots = [[Stream(device)] for device in context.devices]
        for source, relay in pairs:
            slots[source] += [Stream(source, to=relay), Stream(relay, data_of=source)]
        uplink = ([Interval([stream], hap_on=False) for stream in slot] for slot in slots)
        return Layout([Interval(), *uplink])

    def _conflicts_with(self, devices: int) -> Iterator[str]:
        for number, (source, relay) in enumerate(pairs := self.pairs or ()):
            if max(source, relay) >= devices:
                yield f"protocol.pairs: [{source}, {relay}] is beyond devices 0 to {devices - 1}"
            elif source == relay:
                yield f"protocol.pairs: device {source} cannot be its own relay"
            elif (source, relay) in pairs[:number]:
                yield f"protocol.pairs: [{source}, {relay}] is listed twice"


def _paired(channels: Channels) -> list[tuple[int, int]]:
    """The weakest first, each takes the relay whose worse hop is best, if that beats its own."""
    down, up = (amplitude**2 for amplitude in channels.peak_amplitudes())
    side = abs(channels.device_to_device) + abs(channels.ris_to_device) @ abs(
        channels.device_to_ris
    )
    # Each hop is weighed by its sender's harvest, unless the HAP is not all that charges.
    harvest = down if down.all() and not channels.beacon_to_device.size else np.ones(len(down))
    own = harvest * up
    through = np.minimum(side.T**2 * harvest[:, None], own)  # (source, relay)
    pairs, free = [], np.ones(len(own), bool)
    for source in np.argsort(own, kind="stable").tolist():
        if free[source]:
            free[source] = False
            relay = int(np.argmax(through[source] * free))
            if free[relay] and through[source, relay] > own[source]:
                free[relay] = False
                pairs.append((source, relay))
    return pairs
