"""Propositions 1 and 2: equal slots, identical channels, and devices that spend their harvest."""

from typing import NamedTuple

from wpcnsim.base.errors import InputError


class EqualSlots(NamedTuple):
    """Each device's power, and all devices' harvest over a frame."""

    uplink_power_w: float  # [58, 59]
    harvested_hap_j: float  # the first term of [64, 65]
    harvested_recycled_j: float  # the second


def equal_slots_user_switching(
    devices: int,
    received_w: float,
    side_gain: float,
    *,
    efficiency: float = 0.8,
    active_w: float = 0.0,
    passive_w: float = 0.0,
    frame_s: float = 1.0,
) -> EqualSlots:
    """`received_w` reaches each harvester from the HAP; `side_gain` is |side|² between devices."""
    link = (received_w, side_gain, efficiency, active_w, passive_w, frame_s)
    return _in_turns(devices, 1, *link)


def equal_slots_group_switching(
    devices: int,
    received_w: float,
    side_gain: float,
    *,
    efficiency: float = 0.8,
    active_w: float = 0.0,
    passive_w: float = 0.0,
    frame_s: float = 1.0,
) -> EqualSlots:
    """The same for two groups of equal size."""
    if devices % 2:
        raise InputError(f"devices: two equal groups need an even number, not {devices}")
    link = (received_w, side_gain, efficiency, active_w, passive_w, frame_s)
    return _in_turns(devices, devices // 2, *link)


def _in_turns(
    devices: int,
    senders: int,
    received_w: float,
    side_gain: float,
    efficiency: float,
    active_w: float,
    passive_w: float,
    frame_s: float,
) -> EqualSlots:
    if devices < 2:
        raise InputError(f"devices: the closed forms need at least 2, not {devices}")
    others = devices // senders - 1  # turns in which a device harvests, for one in which it sends
    returned = efficiency * others * senders * side_gain
    if returned >= 1:
        raise InputError(
            "side_gain: recycling would return all that is sent, so no power is finite"
        )
    power_w = (others * (efficiency * received_w - passive_w) - active_w) / (1 - returned)
    if power_w < 0:
        raise InputError("received_w: the harvest does not cover the circuits")
    joules_per_w = efficiency * devices * frame_s * others / (others + 1)
    return EqualSlots(
        power_w, joules_per_w * received_w, joules_per_w * senders * side_gain * power_w
    )
