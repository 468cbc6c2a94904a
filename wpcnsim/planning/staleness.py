"""Telling that a part has changed between frames, so that the last plan is not kept."""

from typing import Any

import numpy as np

from wpcnsim.physics.receivers import built_in_receiver, decoded
from wpcnsim.planning.nominal import nominal_totals
from wpcnsim.planning.objectives import probed_value
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.typical import typical_rate


def state_of_parts(problem: FrameProblem) -> str:
    """Their attributes, and their answers to a fixed question, since they may read anything."""
    terms, parts = problem.posed_terms, (problem.objective, problem.receiver, *problem.terms)
    state: list[Any] = [_whole(value) for part in parts for value in vars(part).values()]
    if terms or not problem._has_form:
        totals = nominal_totals(problem, typical_rate(problem), problem.mains_w * problem.frame_s)
        answers = [
            probed_value(problem.objective, totals),
            terms.load_w(totals.variables),
            terms.rated(totals, np.ones(len(totals.rate), bool)).rate,
            *(side for limit in terms.limits(totals) for side in limit),
            *(bound for each in terms.variables.values() for bound in (each.low, each.high)),
        ]
        state += map(_whole, answers)
    if not built_in_receiver(problem.receiver):
        amplitudes = np.geomspace(0.1, 100, 4)[:, None, None]
        signals = np.tile(amplitudes, (problem.sizes.rx_antennas, 1)).astype(complex)
        state.append(_whole(decoded(problem.receiver, signals)))
    return repr(state)


def _whole(value: Any) -> Any:
    """The text of an array leaves digits and entries out."""
    return value.tobytes() if isinstance(value, np.ndarray) else value
