"""Effective channels as linear maps of o = [exp(j·phases); 1].

Every power is then a quadratic form oᴴ C o = tr(C O), which is linear in the lifted O = o oᴴ. No
conjugate enters the maps, so one O serves both directions.
"""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.physics.links import Channels


class Paths(NamedTuple):
    """The gain over each element, and last over the direct link."""

    down: Complexes  # (device, tx_antenna, element + 1)
    up: Complexes  # (device, rx_antenna, element + 1)
    side: Complexes  # (to, from, element + 1)


def paths_of(channels: Channels) -> Paths:
    def joined(reflected: Complexes, direct: Complexes) -> Complexes:
        return np.concatenate([reflected, direct[..., None]], axis=-1)

    to_device, from_device = channels.ris_to_device[:, None], channels.device_to_ris.T
    return Paths(
        down=joined(to_device * channels.hap_to_ris.T, channels.hap_to_device),
        up=joined(from_device[:, None] * channels.ris_to_hap, channels.device_to_hap.T),
        side=joined(to_device * from_device, channels.device_to_device),
    )


def phasor_of(phase_rad: Floats) -> Complexes:
    """o, shaped (..., element + 1)."""
    return np.concatenate([np.exp(1j * phase_rad), np.ones((*phase_rad.shape[:-1], 1))], axis=-1)


def phases_of(phasor: Complexes) -> Floats:
    """The phases of any multiple of o."""
    phase_rad: Floats = (np.angle(phasor[..., :-1]) - np.angle(phasor[..., -1:])) % (2 * np.pi)
    return phase_rad


def hermitian(matrix: Complexes) -> Complexes:
    """Without the asymmetry that rounding leaves, which PICOS refuses."""
    symmetric: Complexes = (matrix + matrix.conj().swapaxes(-1, -2)) / 2
    return symmetric


def nearest_covariance(matrix: Complexes, most_w: float) -> Complexes:
    """A solver's covariance, made exactly semidefinite and kept within the power limit."""
    strength_w, direction = np.linalg.eigh(hermitian(matrix))
    strength_w = np.maximum(strength_w, 0.0)
    if strength_w.sum() > most_w:
        strength_w *= most_w / strength_w.sum()
    return hermitian((direction * strength_w) @ direction.conj().T)


def ascend(form: Complexes, phasor: Complexes, steps: int) -> Complexes:
    """Raise oᴴ C o for a semidefinite C, by turning each entry of o to its share of C o."""
    for _ in range(steps):
        gradient = form @ phasor
        phasor = np.where(gradient == 0, phasor, np.exp(1j * np.angle(gradient)))
    return phasor
