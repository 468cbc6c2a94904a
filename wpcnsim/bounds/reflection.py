"""Bounds on a link through the RIS that hold for all phases.

For H = A + G·Θ·F and any positive diagonal D, the greatest singular value of H is at most the top
eigenvalue of M(D) = [[G·D⁻¹·Gᴴ, A], [Aᴴ, Fᴴ·D·F]]. So the search for a good D needs no accuracy:
the eigenvalue checks it. Arrays have one leading axis, for several links at once.
"""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats

_MODES = 4  # the top eigenvectors that steer D
_SOFTEST = 5e-4  # the least width of the soft maximum over them, as a share of the top one
_ALIGNMENTS = 24
_SCALES = 1 + np.geomspace(1e-5, 1e5, 300)  # of D, over the least that is allowed
_ROUNDING = 1e-9
_TINY = 1e-150


class Cascade(NamedTuple):
    direct: Complexes  # A, (link, to, from)
    onward: Complexes  # G, (link, to, element)
    incoming: Complexes  # F, (link, element, from)


class Peak(NamedTuple):
    """A bound, and a mix of modes that nearly attains it if each mode may have its own phases."""

    gain: Floats  # (link,): no phases and no unit vector v give a greater ‖Hv‖²
    log_multiplier: Floats  # (link, element): ln D
    sent: Complexes  # (link, from, mode), of unit power in all
    reflected: Complexes  # (link, element, mode), with the power that reaches each element
    phase_rad: Floats  # (link, element): those of the strongest mode


class _Spectrum(NamedTuple):
    """The top of M(D)'s."""

    log_multiplier: Floats
    values: Floats  # (link, mode), the greatest last
    sent: Complexes
    arriving: Complexes  # F·v, (link, element, mode)
    wanted: Complexes  # Gᴴ·w, likewise


def peak(
    cascade: Cascade, start: Floats | None = None, tolerance: float = 1e-4, steps: int = 30
) -> Peak:
    """Newton's method on a soft maximum of the eigenvalues, which is convex in ln D."""
    direct, onward, incoming = cascade
    if direct.shape[1] > direct.shape[2] + onward.shape[2]:  # only HᴴH matters
        both = np.asarray(np.linalg.qr(np.concatenate([direct, onward], 2), mode="r"))
        cascade = Cascade(both[..., : direct.shape[2]], both[..., direct.shape[2] :], incoming)
    if start is None:
        start = np.log((_power(onward, 1) + _TINY) / (_power(incoming, 2) + _TINY)) / 2
    best = _spectrum(cascade, start)
    width = max(tolerance, _SOFTEST) * best.values[:, -1:] + _TINY
    (soft, shares), length = _soft_maximum(best, width), np.ones_like(width)
    for _ in range(steps if start.size else 0):
        step, slack = _newton_step(best, shares, width)
        if (slack <= tolerance * best.values[:, -1]).all():
            break
        trial = _spectrum(cascade, best.log_multiplier + length * step)
        better = _soft_maximum(trial, width)[0] <= soft
        for old, new in zip(best, trial, strict=True):
            old[better] = new[better]
        soft, shares = _soft_maximum(best, width)
        length = np.where(better[:, None], np.minimum(2 * length, 1.0), length / 4)
    return _peak_of(best, shares)


def dominating_gram(cascade: Cascade, favoured: Complexes) -> Complexes:
    """For each link, a matrix ⪰ HᴴH under all phases that is tight along `favoured`'s columns.

    It is Fᴴ·D·F + Aᴴ·(I − G·D⁻¹·Gᴴ)⁻¹·A, for a D that leaves the inverse positive.
    """
    direct, onward, incoming = cascade
    arriving = _power(incoming @ favoured, 2)
    multiplier = _aligning_multiplier(direct @ favoured, onward, arriving)
    echoes, directions = np.linalg.eigh((onward / multiplier[:, None]) @ _adjoint(onward))
    direct = _adjoint(directions) @ direct
    scales = (echoes[:, -1:] + _TINY) * _SCALES
    left = 1 - echoes[:, None] / scales[..., None]
    gains = (_power(direct @ favoured, 2)[:, None] / left).sum(2)
    gains += scales * (multiplier * arriving).sum(1, keepdims=True)
    best = np.arange(len(gains)), gains.argmin(1)
    lifted = direct / np.sqrt(left[best])[..., None]
    gram = _adjoint(lifted) @ lifted
    gram += _adjoint(incoming) @ ((scales[best][:, None] * multiplier)[..., None] * incoming)
    # The larger diagonal outweighs the rounding here, and in any later elimination.
    padded: Complexes = gram + np.eye(gram.shape[1]) * (_ROUNDING * gram.real + _TINY)
    return padded


def _aligning_multiplier(direct: Complexes, onward: Complexes, arriving: Floats) -> Floats:
    """Up to a factor, the D that is best for ‖A + G·X‖² where X's rows have these powers."""
    backward, arriving = _adjoint(onward), np.sqrt(arriving)
    # Spare columns let X mix several patterns of phases, as the best bound does.
    direct = np.pad(direct, ((0, 0), (0, 0), (0, _MODES - 1)))
    wanted = np.exp(1j * np.outer(np.arange(arriving.shape[1]) ** 2, np.arange(direct.shape[2])))
    for _ in range(_ALIGNMENTS if arriving.size else 1):
        reflected = wanted * (arriving / np.sqrt(_power(wanted, -1) + _TINY))[..., None]
        wanted = backward @ (direct + onward @ reflected)
    above, below = (
        size + 1e-4 * size.max(1, keepdims=True, initial=0.0) + 1e-70
        for size in (np.sqrt(_power(wanted, 2)), arriving)
    )
    multiplier: Floats = above / below
    return multiplier


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def _power(amplitudes: Complexes, axis: int) -> Floats:
    power: Floats = (amplitudes.real**2 + amplitudes.imag**2).sum(axis)
    return power


def _spectrum(cascade: Cascade, log_multiplier: Floats) -> _Spectrum:
    direct, onward, incoming = cascade
    links, rows, columns = direct.shape
    multiplier, backward = np.exp(log_multiplier), _adjoint(onward)
    matrix = np.zeros((links, rows + columns, rows + columns), complex)
    matrix[:, :rows, :rows] = (onward / multiplier[:, None]) @ backward
    matrix[:, :rows, rows:] = direct
    matrix[:, rows:, rows:] = _adjoint(incoming) @ (multiplier[..., None] * incoming)
    values, vectors = np.linalg.eigh(matrix, UPLO="U")
    heard, sent = vectors[:, :rows, -_MODES:], vectors[:, rows:, -_MODES:]
    top = values[:, -_MODES:]
    return _Spectrum(log_multiplier.copy(), top, sent, incoming @ sent, backward @ heard)


def _soft_maximum(spectrum: _Spectrum, width: Floats) -> tuple[Floats, Floats]:
    """And each mode's share in it."""
    top = spectrum.values[:, -1:]
    weights = np.exp((spectrum.values - top) / width)
    total = weights.sum(1, keepdims=True)
    return (top + width * np.log(total))[:, 0], weights / total


def _newton_step(spectrum: _Spectrum, shares: Floats, width: Floats) -> tuple[Floats, Floats]:
    """And the most that any other D could lower the mixed modes' value."""
    root = np.exp(spectrum.log_multiplier / 2)[..., None]
    arriving, wanted = spectrum.arriving * root, spectrum.wanted / root
    mixed = np.sqrt(shares)[:, None]
    rising, falling = _power(arriving * mixed, 2), _power(wanted * mixed, 2)
    slope, diagonal = rising - falling, rising + falling + 1e-9 * width
    # The Hessian is diagonal, plus a part of low rank from the modes' coupling.
    coupling = arriving.conj()[..., None] * arriving[..., None, :]
    coupling -= wanted.conj()[..., None] * wanted[..., None, :]
    apart = abs(spectrum.values[..., None] - spectrum.values[:, None]) / width[..., None] + 1e-9
    stiffness = np.maximum(shares[..., None], shares[:, None]) * -np.expm1(-apart) / apart
    real = coupling.real + coupling.imag - slope[..., None, None] * np.eye(shares.shape[1])
    factor = (real * np.sqrt(stiffness / width[..., None])[:, None]).reshape(*slope.shape, -1)
    scaled = (factor / diagonal[..., None]).swapaxes(1, 2)
    inner = np.linalg.solve(np.eye(factor.shape[2]) + scaled @ factor, scaled @ slope[..., None])
    step = ((factor @ inner)[..., 0] - slope) / diagonal
    return step.clip(-2.0, 2.0), ((np.sqrt(rising) - np.sqrt(falling)) ** 2).sum(1)


def _peak_of(spectrum: _Spectrum, shares: Floats) -> Peak:
    mixed = np.sqrt(shares)[:, None]
    scale = mixed / np.sqrt(_power(spectrum.sent * mixed, 1).sum(1) + _TINY)[:, None, None]
    wanted = spectrum.wanted * mixed
    turn = np.sqrt(_power(spectrum.arriving * scale, 2) / (_power(wanted, 2) + _TINY))
    gain = spectrum.values[:, -1] ** 2 * (1 + _ROUNDING)
    phase_rad = np.angle(spectrum.wanted[..., -1] * spectrum.arriving[..., -1].conj())
    reflected = wanted * turn[..., None]
    return Peak(gain, spectrum.log_multiplier, spectrum.sent * scale, reflected, phase_rad)
