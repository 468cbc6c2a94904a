"""Beams that follow a rule, in place of being optimised."""

from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import FrameProblem


def rule_directions(problem: FrameProblem, phase_rad: Floats, layout: Layout) -> Complexes:
    """Each interval's covariance for one watt, under `problem.beam` and at these RIS settings.

    With nobody to be matched to, a beam is isotropic.
    """
    devices, antennas = problem.sizes.devices, problem.sizes.tx_antennas
    isotropic: Any = np.tile(
        np.eye(antennas, dtype=complex) / antennas, (len(layout.intervals), 1, 1)
    )
    if problem.beam != "mrt":
        return np.asarray(isotropic)
    down = problem.channels.down(problem.reflection(phase_rad))
    matched = matched_beams(down, (~layout.sending(devices)).astype(float))
    return np.where(matched.any((1, 2), keepdims=True), matched, isotropic)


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
