"""Finding steps in a user's formula. A descent cannot see them, and would say nothing."""

from collections.abc import Iterator

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.physics.receivers import built_in_receiver, decoded
from wpcnsim.planning.problem import FrameProblem

_AMPLITUDES = np.geomspace(0.03, 1e3, 900)  # over the noise
_RATES, _POWER_SHARES = np.geomspace(1e-3, 20, 900), np.geomspace(1e-3, 1, 600)
_ABRUPT = 20.0  # a step is so many times the changes on both sides of it
_AUDIBLE = 2.0  # an amplitude up to which a start may well stay


def stepped_parts(problem: FrameProblem) -> Iterator[str]:
    """The names of the objective and the receiver, if they jump or ignore a fair signal."""
    if not problem._has_form and _objective_jumps(problem):
        yield type(problem.objective).__name__
    if not built_in_receiver(problem.receiver) and _receiver_jumps(problem):
        yield type(problem.receiver).__name__


def _objective_jumps(problem: FrameProblem) -> bool:
    most_j, even = problem.mains_w * problem.frame_s, np.ones(problem.sizes.devices)
    by_rate = [problem.probe(rate * even, most_j * _POWER_SHARES[0]) for rate in _RATES]
    by_energy = [problem.probe(even, most_j * share) for share in _POWER_SHARES]
    return _has_step(np.array(by_rate)) or _has_step(np.array(by_energy))


def _receiver_jumps(problem: FrameProblem) -> bool:
    rx_antennas = problem.sizes.rx_antennas
    signals = _AMPLITUDES[:, None, None] * np.full((rx_antennas, 1), rx_antennas**-0.5, complex)
    efficiency = decoded(problem.receiver, signals)[:, 0]
    return _has_step(efficiency) or not efficiency[_AMPLITUDES < _AUDIBLE].any()


def _has_step(values: Floats) -> bool:
    values = np.nan_to_num(values, nan=-1e300, posinf=1e300, neginf=-1e300)
    change = abs(np.diff(values))
    beside = np.maximum(change[:-2], change[2:]) + 1e-9 * abs(values[1:-2])
    return bool((change[1:-1] > _ABRUPT * beside).any())
