"""The MMSE receiver of one interval, with the thermal noise as the unit of power."""

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats


def combiners(up: Complexes, power_w: Floats, floor: float) -> Complexes:
    """Unit-norm combiners, shaped like `up`: (sender, rx_antenna). With one sender this is MRC."""
    covariance = floor * np.eye(up.shape[1]) + (up.T * power_w) @ up.conj()
    direction = np.linalg.solve(covariance, up.T).T
    unit: Complexes = direction / np.maximum(np.linalg.norm(direction, axis=1)[:, None], 1e-150)
    return unit


def combined_gains(up: Complexes, power_w: Floats, floor: float) -> Floats:
    """The power gain from each sender to the output of each combiner: (combiner, sender)."""
    return np.asarray(abs(combiners(up, power_w, floor).conj() @ up.T) ** 2, float)
