"""Where the nodes are in each frame."""

import bisect
from collections.abc import Sequence

import numpy as np

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.errors import ExtensionError, RuleError
from wpcnsim.physics.geometry import Positions, draw_in_disc
from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.scenario.scenario import Scenario


def devices_move(scenario: Scenario) -> bool:
    devices = scenario.devices
    return bool(devices.new_drop_each_frame or devices.waypoints or devices.motion)


def positions_in(scenario: Scenario, frame: int) -> Positions:
    """At its start. All have a height if any has; devices are at NaN if a channel file decides."""
    devices, time_s = scenario.devices, frame * scenario.frame.duration_s
    places_m = _moved(scenario, time_s) if devices.motion else _placed(scenario, frame)
    beacons_m, eavesdropper = scenario.beacons._places_m, scenario.eavesdropper
    further_m = [*beacons_m, eavesdropper.position_m] if eavesdropper.antennas else beacons_m
    ris_m, *further_ris_m = scenario.ris._places_m
    points = [scenario.hap.position_m, ris_m, *places_m, *further_ris_m, *further_m]
    around = [_around(path, time_s) for path in devices.waypoints or ()]
    coordinates = max(*map(len, points), 3 if devices._has_high_waypoints else 2)
    points_m = _with_heights(points, coordinates)
    for device, path in enumerate(around):
        if path:
            times_s, *along_m = _with_heights(path, coordinates + 1).T
            points_m[2 + device] = [np.interp(time_s, times_s, each_m) for each_m in along_m]
    points_m, end = read_only(points_m), 2 + len(places_m)
    beacons_from = end + len(further_ris_m)
    return Positions(
        hap_m=points_m[0],
        ris_m=points_m[1],
        devices_m=points_m[2:end],
        further_ris_m=points_m[end:beacons_from],
        beacons_m=points_m[beacons_from : beacons_from + len(beacons_m)],
        eavesdropper_m=points_m[-1] if eavesdropper.antennas else None,
    )


def _around(path: Sequence[Sequence[float]], time_s: float) -> Sequence[Sequence[float]]:
    """The waypoints before and after a time, since a track may have very many."""
    after = bisect.bisect(path, time_s, key=lambda point: point[0])
    return path[max(after - 1, 0) : after + 1]


def _with_heights(points: Sequence[Sequence[float]], length: int) -> Floats:
    return np.array([(*point, 0.0)[:length] for point in points], float)


def _placed(scenario: Scenario, frame: int) -> Sequence[Sequence[float]]:
    devices, count = scenario.devices, scenario.sizes.devices
    if devices.positions_m is not None:
        return devices.positions_m
    if not scenario.channel.uses_positions:
        return [(np.nan, np.nan)] * count
    drop = frame if devices.new_drop_each_frame else 0
    generator = Streams(scenario.seed, scenario.replication).generator(Purpose.POSITIONS, drop)
    drawn_m = draw_in_disc(generator, count, np.array(devices.center_m[:2]), devices.radius_m)
    return [(*point, *devices.center_m[2:]) for point in drawn_m.tolist()]


def _moved(scenario: Scenario, time_s: float) -> Sequence[Sequence[float]]:
    motion, count = scenario.devices.motion, scenario.sizes.devices
    assert motion is not None
    try:
        points_m = np.array(motion(time_s), float)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ExtensionError(f"devices.motion({time_s:g}) raised {cause}") from error
    if points_m.shape not in ((count, 2), (count, 3)) or not np.isfinite(points_m).all():
        raise RuleError(
            f"devices.motion({time_s:g}) must return a finite [x, y] or [x, y, z] for each of "
            f"{count} devices; it returned shape {points_m.shape}"
        )
    return list(points_m.tolist())
