"""Receivers: from the senders' signals to what each can carry.

Signals are the columns u_k of U, shaped (rx_antenna, sender), over white noise of unit power. The
built-in receivers also take leading axes, and columns of zeros.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.parameters import Parameterized, definer_of

_ROUNDING = 1e-9  # bit/s/Hz; a difference of logarithms can fall so far under zero
_LOADING = 1e-13  # of UᴴU's diagonal, so that senders in line with each other leave it invertible


@dataclass(kw_only=True, eq=False)
class Receiver(Parameterized, ABC):
    """Decodes the uplink. A subclass fills in `efficiency`.

    Attributes:
        successive: whether the senders' order matters, so that the optimiser must choose it.
    """

    _section: ClassVar[str] = "receiver"
    successive: ClassVar[bool] = False

    @abstractmethod
    def efficiency(self, signals: Complexes) -> Floats:
        """Each sender's bit/s/Hz, from the signals alone. They stand in their decoding order."""

    def most_senders(self, rx_antennas: int) -> float:
        """How many an interval may have."""
        return np.inf


@dataclass(kw_only=True)
class Mmse(Receiver):
    """The best linear receiver: 1 + SINR_k = 1 / [(I + UᴴU)⁻¹]_kk."""

    def efficiency(self, signals: Complexes) -> Floats:
        senders = signals.shape[-1]
        if senders == 1:
            return _shannon(_snr(signals))
        if _is_traced(signals):
            return -np.log2(_inverse_diagonal(np.eye(senders) + _gram(signals)))
        # Through the singular values, which keep their accuracy at any SINR where UᴴU would not.
        _, singular, right = np.linalg.svd(signals, full_matrices=senders > signals.shape[-2])
        strength = np.zeros((*signals.shape[:-2], senders, 1))
        strength[..., : singular.shape[-1], 0] = singular**2
        error = _squared(right) / (1 + strength)
        return _shannon((error * strength).sum(-2) / error.sum(-2))


@dataclass(kw_only=True)
class Sic(Receiver):
    """MMSE with successive cancellation: SINR_k = u_kᴴ (I + Σ_{j>k} u_j u_jᴴ)⁻¹ u_k."""

    successive = True

    def efficiency(self, signals: Complexes) -> Floats:
        senders = signals.shape[-1]
        if senders == 1:
            return _shannon(_snr(signals))
        if _is_traced(signals):
            return _cancelling(np.eye(senders) + _gram(signals))
        # With the last sender first, RᴴR = I + UᴴU has 1 + SINR as the squares of R's diagonal.
        noise = np.broadcast_to(np.eye(senders), (*signals.shape[:-2], senders, senders))
        root = np.asarray(np.linalg.qr(np.concatenate([signals[..., ::-1], noise], -2), mode="r"))
        return _shannon(np.maximum(_squared(root.diagonal(0, -2, -1))[..., ::-1] - 1, 0.0))


@dataclass(kw_only=True)
class ZeroForcing(Receiver):
    """Nulls every other sender that has power: SINR_k = 1 / [(UᴴU)⁻¹]_kk."""

    def efficiency(self, signals: Complexes) -> Floats:
        if _is_traced(signals):
            loading = 1 + _LOADING * np.eye(signals.shape[-1])
            return _shannon(1 / _inverse_diagonal(_gram(signals) * loading))
        snr = _snr(signals)
        # As correlations, so that a faint sender keeps its accuracy and a silent one drops out.
        correlation = _gram(signals / np.sqrt(snr + 1e-300)[..., None, :])
        senders = np.arange(signals.shape[-1])
        correlation[..., senders, senders] = 1.0
        strength, direction = np.linalg.eigh(correlation)
        return _shannon(snr / (_squared(direction) / strength[..., None, :].clip(1e-18)).sum(-1))

    def most_senders(self, rx_antennas: int) -> float:
        return rx_antennas


@dataclass(kw_only=True)
class Mrc(Receiver):
    """Maximum-ratio combining: SINR_k = ‖u_k‖⁴ / (‖u_k‖² + Σ_{j≠k} |u_kᴴ u_j|²)."""

    def efficiency(self, signals: Complexes) -> Floats:
        snr, others = _snr(signals), 1 - np.eye(signals.shape[-1])
        interference = (_squared(_gram(signals)) * others).sum(-1)
        return _shannon(snr**2 / (snr + interference + 1e-300))


def _is_traced(signals: Complexes) -> bool:
    """A tape has no factorisations that iterate, so a subclass is traced through plain inverses."""
    return not isinstance(signals, np.ndarray)


def _inverse_diagonal(matrix: Complexes) -> Floats:
    diagonal: Floats = np.real(np.linalg.inv(matrix).diagonal(0, -2, -1)).astype(float)
    return diagonal


def _cancelling(matrix: Complexes) -> Floats:
    """The pivots of I + UᴴU from the last sender on are each 1 + SINR."""
    pivots = []
    while matrix.size:
        pivots.append(matrix[-1, -1].real)
        matrix = matrix[:-1, :-1] - matrix[:-1, -1:] * (matrix[-1:, :-1] / pivots[-1])
    efficiency: Floats = np.log2(np.stack(pivots[::-1]))
    return efficiency


def _squared(amplitude: Complexes) -> Floats:
    return amplitude.real**2 + amplitude.imag**2


def _snr(signals: Complexes) -> Floats:
    snr: Floats = _squared(signals).sum(-2)
    return snr


def _gram(signals: Complexes) -> Complexes:
    return signals.conj().swapaxes(-1, -2) @ signals


def _shannon(sinr: Floats) -> Floats:
    efficiency: Floats = np.log1p(sinr) / np.log(2)
    return efficiency


def built_in_receiver(receiver: Receiver) -> type | None:
    """The built-in class whose formula it uses, if any."""
    definer = definer_of(receiver, "efficiency")
    return definer if definer in (Mmse, Sic, ZeroForcing, Mrc) else None


def decoded(receiver: Receiver, signals: Complexes) -> Floats:
    """The efficiencies for signals shaped (interval, rx_antenna, sender). A silent sender has none.

    A user's receiver gets one interval at a time, without the silent, and its answers are checked.
    """
    heard = np.asarray(signals.any(1))
    if not heard.any():
        return np.zeros(heard.shape)
    if built_in_receiver(receiver):
        return np.where(heard, receiver.efficiency(signals), 0.0)
    efficiency = np.zeros(heard.shape)
    with calling(receiver, "efficiency"):
        for row, senders in enumerate(heard):
            if (columns := signals[row][:, senders]).size:
                efficiency[row, senders] = _one_for_each(receiver.efficiency(columns), columns)
        if not np.isfinite(efficiency).all():
            raise RuleError("returned NaN or infinity; every efficiency must be finite")
        if efficiency.min() < -_ROUNDING:
            raise RuleError(f"returned {efficiency.min():.3g}; no efficiency may be negative")
    return np.maximum(efficiency, 0.0)


def _one_for_each(answer: object, signals: Complexes) -> Floats:
    values = np.asarray(answer)
    if values.shape != signals.shape[1:]:
        raise RuleError(
            f"returned shape {values.shape} for signals shaped {signals.shape}; it must return "
            "one number for each sender, which is each column"
        )
    if values.dtype.kind not in "fiu":
        raise RuleError(f"must return real numbers, not {values.dtype}")
    return values
