"""The two sides of a STAR surface. The HAP's side is the front.

An element then has four ways through it: from the front back to the front, from the front to the
rear, from the rear back to the rear, and from the rear to the front. Each way is an element of an
ordinary surface, so nothing else needs to know of sides.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.physics.links import ALL_AXES, Channels

_COMES_FROM_BEHIND, _LEAVES_BEHIND = (False, False, True, True), (False, True, True, False)
WAYS = len(_LEAVES_BEHIND)


class Sides(NamedTuple):
    """Who is behind the surface, by the names of the links' axes."""

    devices: tuple[bool, ...]
    beacon_antennas: tuple[bool, ...] = ()
    eavesdropper_antennas: tuple[bool, ...] = ()


def two_sided(channels: Channels, sides: Sides) -> Channels:
    """With an element for each way, one way after another."""
    links = {}
    for link, (to, source) in ALL_AXES.items():
        gains = getattr(channels, link)
        if to == "elements":
            behind = np.array(getattr(sides, source, False), bool)
            links[link] = np.vstack([gains * (behind == way) for way in _COMES_FROM_BEHIND])
        elif source == "elements":
            behind = np.array(getattr(sides, to, False), bool)[..., None]
            links[link] = np.hstack([gains * (behind == way) for way in _LEAVES_BEHIND])
    return replace(channels, **links)


def by_way(reflected: Complexes, passed: Complexes, passed_share: Floats | float) -> Complexes:
    """The coefficients of those ways, from an element's two at their full amplitudes."""
    both = [np.sqrt(1 - passed_share) * reflected, np.sqrt(passed_share) * passed]
    return np.concatenate(both * 2, axis=-1)


def intake_by_way(intake: Floats) -> Floats:
    """What arrives at an element enters two of its ways, and must count once."""
    return np.tile(intake / 2, WAYS)


def front_only(channels: Channels, behind: Bools) -> Channels:
    """A surface that only reflects has no links with the devices behind it."""
    return replace(
        channels,
        ris_to_device=channels.ris_to_device * ~behind[:, None],
        device_to_ris=channels.device_to_ris * ~behind,
    )
