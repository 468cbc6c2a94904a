"""Looking for other local optima of one layout."""

import itertools

import numpy as np

from wpcnsim.optimizers.search.attempt import Attempt, Effort, Method, State

_SAME_MERIT = 1e-3
_SAME_FRACTION = 0.01
_NOTABLE_GAIN = 2e-3  # of merit
_NOTABLE_INTERFERENCE = 0.5  # over the thermal noise


def other_optima(
    method: Method[State], first: Attempt[State], effort: Effort
) -> list[Attempt[State]]:
    """Sketches from fresh starts, until they agree with the best so often, and then from flips."""
    found, best, agreed = [], first, 0
    for _ in range(3 * effort.starts):
        found.append(method.sketch(first.layout, first.service, None))
        agreed = agreed + 1 if _alike(found[-1], best) else 0
        best = max(best, found[-1], key=lambda attempt: attempt.merit)
        if agreed == effort.starts:
            break
    return [*found, _flipped(method, best, effort.flips)]


def distinct(attempts: list[Attempt[State]]) -> list[Attempt[State]]:
    """The best of each set of attempts that seem to be at one optimum."""
    kept: list[Attempt[State]] = []
    for attempt in sorted(attempts, key=lambda attempt: -attempt.merit):
        if not any(_alike(attempt, other) for other in kept):
            kept.append(attempt)
    return kept


def _alike(first: Attempt[State], second: Attempt[State]) -> bool:
    return (
        abs(first.merit - second.merit) < _SAME_MERIT
        and first.feasible == second.feasible
        and first.layout == second.layout
        and abs(first.fraction - second.fraction).max() < _SAME_FRACTION
    )


def _flipped(method: Method[State], attempt: Attempt[State], flips: int) -> Attempt[State]:
    """Self-interference makes a loud and a quiet HAP two local optima of each interval."""
    problem, layout, awake = method.problem, attempt.layout, attempt.service.awake
    interference_w = problem.self_interference_gain * problem.max_power_w
    if interference_w < _NOTABLE_INTERFERENCE * problem.noise_w:
        return attempt
    duplex = np.flatnonzero(layout.hap_on & (layout.sending(len(awake)) & awake).any(1))
    longest_first = duplex[np.argsort(-attempt.fraction[duplex])][:flips].tolist()
    untried = len(longest_first)
    for interval in itertools.islice(itertools.cycle(longest_first), 2 * flips):
        trial = method.flip(attempt, interval)
        if trial.merit > attempt.merit + _NOTABLE_GAIN:
            untried = len(longest_first)
        attempt = trial if trial.merit > attempt.merit else attempt
        if (untried := untried - 1) == 0:
            break
    return attempt
