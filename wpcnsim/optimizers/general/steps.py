"""Finding steps in a user's formula. A descent cannot see them, and would say nothing."""

from collections.abc import Iterator

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.physics.receivers import decoded
from wpcnsim.planning.objectives import raw_value, totals_of
from wpcnsim.planning.problem import FrameProblem

_AMPLITUDES = np.geomspace(0.03, 1e3, 900)  # over the noise
_RATES = np.geomspace(1e-3, 20, 900)
_ABRUPT = 20.0  # a step is so many times the changes on both sides of it


def stepped_parts(problem: FrameProblem) -> Iterator[str]:
    """The names of the objective and the receiver, if they jump as the rates or a signal grow."""
    devices, _, rx_antennas, _ = problem.sizes
    hap_j = problem.max_power_w * problem.frame_s / 2
    frames = (
        totals_of(np.full(devices, rate), problem.weight, hap_j, problem.frame_s) for rate in _RATES
    )
    with np.errstate(all="ignore"):
        if _has_step(np.array([raw_value(problem.objective, totals) for totals in frames])):
            yield type(problem.objective).__name__
    signals = _AMPLITUDES[:, None, None] * np.full((rx_antennas, 1), rx_antennas**-0.5, complex)
    if _has_step(decoded(problem.receiver, signals)[:, 0]):
        yield type(problem.receiver).__name__


def _has_step(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    change = abs(np.diff(values))
    beside = np.maximum(change[:-2], change[2:]) + 1e-9 * abs(values[1:-2])
    return bool((change[1:-1] > _ABRUPT * beside).any())
