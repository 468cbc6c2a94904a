"""The built-in receivers of one interval as linear combiners, with the thermal noise as unit.

`up` is shaped (sender, rx_antenna), with the senders in their decoding order.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.physics.receivers import Mrc, Receiver, Sic, ZeroForcing, built_in_receiver


def mmse_combiners(up: Complexes, power_w: Floats, floor: float) -> Complexes:
    """Unit-norm combiners, shaped like `up`. With one sender this is MRC."""
    covariance = floor * np.eye(up.shape[1]) + (up.T * power_w) @ up.conj()
    return _unit(np.linalg.solve(covariance, up.T).T)


def _unit(direction: NDArray[Any]) -> Complexes:
    unit: Complexes = direction / np.maximum(np.linalg.norm(direction, axis=1)[:, None], 1e-150)
    return unit


def combined_gains(receiver: Receiver, up: Complexes, power_w: Floats, floor: float) -> Floats:
    """The power gain from each sender to the output of each combiner: (combiner, sender)."""
    kind = built_in_receiver(receiver)
    if kind is Sic:
        combiners = np.array(
            [mmse_combiners(up[s:], power_w[s:], floor)[0] for s in range(len(up))]
        )
    elif kind is ZeroForcing:
        combiners = _unit(np.linalg.pinv(_unit(up).T).conj())
    else:
        combiners = _unit(up) if kind is Mrc else mmse_combiners(up, power_w, floor)
    gains: Floats = abs(combiners.conj() @ up.T) ** 2
    return np.triu(gains) if kind is Sic else gains


def gram_gradient(receiver: Receiver, gram: Complexes, per_nat: Floats) -> Complexes:
    """The G for which Σ per_nat · ln(1 + SINR) changes by tr(G·dA), with A = UᴴU."""
    kind, identity = built_in_receiver(receiver), np.eye(len(gram))
    if kind is Mrc:
        snr, cross = gram.diagonal().real + 1e-100, gram * (1 - identity)
        unwanted = snr + (abs(cross) ** 2).sum(1)
        per_log_sinr = per_nat * snr**2 / (unwanted + snr**2)
        per_unwanted = per_log_sinr / unwanted
        own = np.diag(2 * per_log_sinr / snr - per_unwanted)
        return np.asarray(own - cross * (per_unwanted + per_unwanted[:, None]), complex)
    if kind is ZeroForcing:
        inverse = np.linalg.inv(gram * (1 + 1e-13 * identity) + 1e-80 * identity)
    elif kind is Sic:  # column s is that of the inverse over sender s and the later ones
        inverse = np.zeros_like(gram)
        for s in range(len(gram)):
            inverse[s:, s] = np.linalg.solve((identity + gram)[s:, s:], identity[s:, s])
    else:
        inverse = np.linalg.inv(identity + gram)
    error = abs(inverse.diagonal())
    mixture = inverse / np.sqrt(error * (1 + error) if kind is ZeroForcing else error)
    gradient: Complexes = (mixture * per_nat) @ mixture.conj().T
    return gradient
