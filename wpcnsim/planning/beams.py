"""Beams that follow a rule, in place of being optimised."""

from typing import Any

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.physics.listening import FROM_HAP
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import even_shares


def rule_directions(problem: FrameProblem, phase_rad: Floats, layout: Layout) -> Complexes:
    """Each interval's covariance for one watt, under `problem.beam` and at these RIS settings.

    A matched beam serves its downlink, or else those who harvest. With nobody, it is isotropic.
    """
    devices, antennas = problem.sizes.devices, problem.sizes.tx_antennas
    isotropic: Any = np.tile(
        np.eye(antennas, dtype=complex) / antennas, (len(layout.intervals), 1, 1)
    )
    if problem.beam != "mrt":
        return np.asarray(isotropic)
    reflection = problem.reflection(phase_rad)
    if layout.ris_rests:
        reflection = reflection * layout.ris_on[:, None]
    down = problem.channels.down(reflection)
    listener = layout.listens_to(devices) == FROM_HAP
    charged = ~layout.busy(devices) | layout.backscattering(devices)
    aimed_at = np.where(listener.any(1, keepdims=True), listener, charged)
    matched = matched_beams(down, aimed_at.astype(float))
    return np.where(matched.any((1, 2), keepdims=True), matched, isotropic)


def loud_beams(
    problem: FrameProblem, layout: Layout, phase_rad: Floats, share: Floats, asleep: Bools
) -> dict[str, Any]:
    """A plan's covariances at full power, matched to the devices that have a use for them.

    Its shares come with them. `share` broadcasts to (interval, device).
    """
    devices, reflection, beacons = len(asleep), problem.reflection(phase_rad), problem.beacons
    shares, share = even_shares(problem, layout, share), share * layout.hap_on[:, None]
    harvesting = ~layout.busy(devices) | layout.backscattering(devices) | asleep
    of_use = harvesting | (layout.listens_to(devices) == FROM_HAP)
    hap = matched_beams(problem.channels.down(reflection), share * of_use)
    beams = {"hap_covariance_w": problem.max_power_w * hap}
    if beacons.antennas:
        link = problem.channels.between("beacon", "device", reflection)
        matched = matched_beams(link, share * harvesting)
        beams["beacon_covariance_w"] = beacons.at_powers(matched, np.array(beacons.max_power_w))
    return beams | shares


def matched_beams(down: Complexes, share: np.ndarray) -> Complexes:
    """Unit-trace covariances that split the power among beams matched to the devices.

    `down` is shaped ([interval,] device, tx_antenna) and `share` (interval, device). An interval
    with no share gets no power.
    """
    direction = down / np.maximum(np.linalg.norm(down, axis=-1, keepdims=True), 1e-150)
    covariance = (direction.conj() * share[..., None]).swapaxes(-1, -2) @ direction
    trace = covariance.trace(axis1=1, axis2=2).real
    beams: Complexes = covariance / np.maximum(trace, 1e-150)[:, None, None]
    return beams
