"""Covariances as B·Bᴴ, with a few beams as the rows of a factor."""

import math

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.layout import Layout

_FEW_INTERVALS = 8


def beam_rank(layout: Layout, devices: int, tx_antennas: int) -> int:
    """How many beams an interval needs.

    The squared ranks of some best covariances add up to at most the number of constraints. So the
    intervals share one for each device among them, and a few of them may take it all.
    """
    few = layout.hap_on.sum() <= _FEW_INTERVALS
    return min(tx_antennas, math.isqrt(devices if few else devices // 4 + 4))


def strongest_beams(covariance_w: Complexes, rank: int) -> Complexes:
    """Shaped (interval, beam, antenna). Those beyond the number of antennas are zero."""
    strength, direction = np.linalg.eigh(covariance_w)
    factor = direction[..., -rank:] * np.sqrt(np.maximum(strength[:, None, -rank:], 1e-100))
    beams = np.zeros((len(factor), rank, factor.shape[1]), complex)
    beams[:, : factor.shape[2]] = factor.swapaxes(1, 2)
    return beams


def covariance_of(beams: Complexes, hap_w: Floats) -> Complexes:
    """With these beams' directions, and the trace `hap_w`."""
    covariance = beams.swapaxes(1, 2) @ beams.conj()
    covariance_w: Complexes = covariance * (hap_w / hap_power_w(covariance))[:, None, None]
    return covariance_w
