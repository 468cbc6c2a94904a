"""The most that can reach each device, and be got from it, under any beams and phases."""

import math
from typing import TYPE_CHECKING

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.planning.stream import numbered

if TYPE_CHECKING:
    from wpcnsim.planning.problem import FrameProblem


def peak_amplitudes(problem: "FrameProblem", with_ris: bool = True) -> tuple[Floats, Floats]:
    """Of each downlink for each watt of the mains, and of each uplink or its hop to a relay."""
    links, own = problem.channels, problem.amplifier
    gain = with_ris * (own.max_gain if own else 1.0)
    reflected: Floats | float = np.inf
    most: tuple[Floats, Floats] | tuple[float, float] = np.inf, np.inf
    if own is not None:  # its output and its noise limit what its gain can bring
        reflected = np.linalg.norm(links.ris_to_device, axis=1) * math.sqrt(own.max_output_w)
        passed = np.maximum(own.noise_w, 1e-100)[:, None]
        up = np.sqrt((abs(links.device_to_ris) ** 2 * problem.noise_w / passed).sum(0))
        most = reflected / np.sqrt(problem.max_power_w + 1e-100), up
    down, up = links.peak_amplitudes(gain, most)

    def at_devices(direct: Complexes, incident: Complexes, limit: Floats | float) -> Floats:
        by_ris = gain * abs(links.ris_to_device) @ np.linalg.norm(incident, axis=1)
        return np.asarray(np.linalg.norm(direct, axis=1) + np.minimum(by_ris, limit))

    if any(problem.beacons.max_power_w):
        amplitudes, beacon_of = [], problem.beacons.beacon_of
        for beacon, root_w in enumerate(np.sqrt(problem.beacons.max_power_w)):
            its = root_w * (beacon_of == beacon)
            direct, incident = links.beacon_to_device * its, links.beacon_to_ris * its
            amplitudes.append(at_devices(direct, incident, reflected))
        by_beacons = np.linalg.norm(amplitudes, 1 if problem.beacons.coherent else 2, axis=0)
        down = np.sqrt((problem.max_power_w * down**2 + by_beacons**2) / problem.mains_w)
    for _, stream in (each for layout in problem.layouts for each in numbered(layout.routes)):
        if stream.to is not None and not stream.is_downlink:
            sender = [int(stream.sender)]
            hop = at_devices(
                links.device_to_device[:, sender], links.device_to_ris[:, sender], np.inf
            )
            hop *= np.sqrt(problem.noise_w / problem.listener_noise_w)
            up[sender] = np.maximum(up[sender], hop[stream.to])
    return down, up
