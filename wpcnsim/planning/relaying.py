"""From what each receiver can decode to the rates that reach the HAP and the devices.

The descent traces this, so it must not branch on a value.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.physics.listening import FROM_HAP, excess
from wpcnsim.planning.stream import Routes, listeners_of, numbered


class Carried(NamedTuple):
    """In bit/s/Hz over the frame."""

    rate: Floats  # (device,): of its data, at the HAP
    downlink_rate: Floats  # (device,)
    forwarded: dict[tuple[int, int], Any]  # by (interval, relay): what it had to send, and sent


def carried(
    routes: Routes, fraction: Floats, at_hap: Floats, heard: Floats, rounding: float | None = None
) -> Carried:
    """Decode and forward, in the order of the intervals.

    The HAP keeps whatever it overhears, so a relay holds only what it decoded beyond that. For one
    relay, the rate is then the lesser of the cuts around the source and around the HAP.
    """
    devices = at_hap.shape[1]
    if not routes:
        return Carried(fraction @ at_hap, np.zeros(devices), {})
    own = np.ones(at_hap.shape)
    held: dict[tuple[int, int], Any] = defaultdict(float)  # by (relay, owner)
    relayed: list[Any] = [0.0] * devices
    forwarded = {}
    for row, stream in (each for each in numbered(routes) if each[1].is_relayed):
        sender, owner, listener = int(stream.sender), stream.data_of, stream.to
        direct: Any = fraction[row] * at_hap[row, sender]
        passed: Any = 0.0
        if listener is not None:
            passed = fraction[row] * excess(heard[row, listener], at_hap[row, sender], rounding)
        if stream.forwards:
            has, own[row, sender] = held[sender, owner], 0.0
            sent = forwarded[row, sender] = np.minimum(has, direct + passed)
            direct = sent if listener is None else np.minimum(has, direct)
            held[sender, owner], passed = excess(has, sent), excess(sent, direct)
            relayed[owner] = relayed[owner] + direct
        if listener is not None:
            held[listener, owner] = held[listener, owner] + passed
    rate = fraction @ (at_hap * own)
    return Carried(
        rate=rate + np.stack(relayed) if forwarded else rate,
        downlink_rate=fraction @ (heard * (listeners_of(routes, devices) == FROM_HAP)),
        forwarded=forwarded,
    )
