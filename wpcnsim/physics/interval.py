"""The powers and rates of an interval. Leading axes, such as the interval's, broadcast."""

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats


def hap_power_w(covariance_w: Complexes) -> Floats:
    """tr V, from a covariance shaped (..., tx_antenna, tx_antenna)."""
    power_w: Floats = covariance_w.trace(axis1=-2, axis2=-1).real
    return power_w


def received_from_hap_w(down: Complexes, covariance_w: Complexes) -> Floats:
    """down_k V down_kᴴ for each device k, shaped (..., device)."""
    power_w: Floats = np.maximum(((down @ covariance_w) * down.conj()).real.sum(-1), 0.0)
    return power_w


def received_from_peers_w(side: Complexes, uplink_power_w: Floats) -> Floats:
    """p_j |side_kj|², shaped (..., to, from). Only the rows of harvesting devices have meaning."""
    return (side.real**2 + side.imag**2) * uplink_power_w[..., None, :]


def noise_floor_w(noise_w: float, self_interference_gain: float, covariance_w: Complexes) -> Floats:
    """δ² + βγ·tr V at each receive antenna."""
    return noise_w + self_interference_gain * hap_power_w(covariance_w)


def mmse_sinr(up: Complexes, uplink_power_w: Floats, floor_w: Floats) -> Floats:
    """Each device's SINR behind the MMSE receiver, shaped (..., device).

    With A the Gram matrix of the senders' channels over the noise, the mean square error is the
    diagonal of (I + A)⁻¹, and the SINR is (1 − error) / error.
    """
    scaled = up * np.sqrt(uplink_power_w / floor_w[..., None])[..., None, :]
    sinr: Floats = (scaled.real**2 + scaled.imag**2).sum(-2)
    if (uplink_power_w > 0).sum(-1).max() <= 1:
        return sinr
    # Through the singular values, which keep their accuracy at any SINR where A would not.
    _, singular, right = np.linalg.svd(scaled)
    strength = np.zeros(uplink_power_w.shape)
    strength[..., : singular.shape[-1]] = singular**2
    share = (right.real**2 + right.imag**2) / (1 + strength[..., None])
    mixed: Floats = (share * strength[..., None]).sum(-2) / share.sum(-2)
    mixed[uplink_power_w == 0] = 0.0
    return mixed


def spectral_efficiency(sinr: Floats) -> Floats:
    """log2(1 + SINR), in bit/s/Hz."""
    efficiency: Floats = np.log1p(sinr) / np.log(2)
    return efficiency


def rounded_phase_rad(phase_rad: Floats, bits: int) -> Floats:
    """The nearest of 2^bits evenly spaced phases from 0. Zero bits leave the phase as it is."""
    if bits == 0:
        return phase_rad
    step_rad = 2 * np.pi / 2**bits
    rounded: Floats = np.round(phase_rad / step_rad) % 2**bits * step_rad
    return rounded
