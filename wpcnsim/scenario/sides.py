"""Who is behind the surface."""

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.errors import InputError
from wpcnsim.physics.channels.model import ChannelModel
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.sides import Sides
from wpcnsim.physics.surfaces import Star
from wpcnsim.scenario.scenario import Scenario

_IN_THE_PLANE_M = 1e-9


def given_behind(scenario: Scenario) -> Bools:
    """As `devices.behind_ris` has it."""
    return np.broadcast_to(np.array(scenario.devices.behind_ris, bool), scenario.sizes.devices)


def sides_in(scenario: Scenario, positions: Positions) -> Sides | None:
    """None unless it is a STAR surface. A node with no place, or in its plane, is in front."""
    if not (isinstance(surface := scenario.surface, Star) and scenario.ris.elements):
        return None
    ports, is_given = scenario.ports, scenario.devices.behind_ris is not None
    further = ports.beacon_antennas or ports.eavesdropper_antennas
    to_front = np.zeros(3)
    if scenario.channel.uses_positions and (further or not is_given):
        to_front = front_normal(scenario.channel, surface, positions)

    def is_behind(places_m: Floats) -> Bools:
        return lies_behind(places_m, positions.ris_m, to_front)

    devices = given_behind(scenario) if is_given else is_behind(positions.devices_m)
    beacons = is_behind(positions.beacons_m)[scenario.beacons._planned.beacon_of]
    if scenario.beacons.coherent and beacons.any() != beacons.all() and beacons.size:
        raise InputError(
            f"beacons.coherent: one wave on both sides of {type(surface).__name__} could leave it "
            "with more power than came, as its phases are free; set false, or move a beacon"
        )
    overhears = positions.eavesdropper_m is not None and is_behind(positions.eavesdropper_m)
    return Sides(
        devices=tuple(devices.tolist()),
        beacon_antennas=tuple(beacons.tolist()),
        eavesdropper_antennas=(bool(overhears),) * ports.eavesdropper_antennas,
    )


def lies_behind(places_m: Floats, ris_m: Floats, to_front: Floats) -> Bools:
    return (places_m - ris_m) @ to_front[: len(ris_m)] < -_IN_THE_PLANE_M


def front_normal(channel: ChannelModel, surface: Star, positions: Positions) -> Floats:
    """Of its plane, towards the HAP. A Rician channel has turned and tilted its array already."""
    axis_deg = getattr(channel, "ris_axis_deg", 0.0)
    axis_deg = axis_deg if surface.axis_deg is None else surface.axis_deg
    axis_rad, tilt_rad = np.radians([axis_deg, getattr(channel, "ris_tilt_deg", 0.0)])
    normal = np.cos(tilt_rad) * np.array([-np.sin(axis_rad), np.cos(axis_rad), -np.tan(tilt_rad)])
    ahead_m = (positions.hap_m - positions.ris_m) @ normal[: len(positions.ris_m)]
    if abs(ahead_m) < _IN_THE_PLANE_M:
        raise InputError(
            f"surface.axis_deg: at {axis_deg:g}°, the HAP lies in the plane of "
            f"{type(surface).__name__}, so that has no front; turn it, or set devices.behind_ris"
        )
    return np.asarray(np.sign(ahead_m) * normal)
