"""Multi-start: testing whether a frame has other local optima, and searching one that has."""

import math
from dataclasses import replace
from itertools import islice

from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.admission import Admission
from wpcnsim.optimizers.search.attempt import Attempt, State
from wpcnsim.optimizers.search.local import LocalSearch
from wpcnsim.optimizers.search.neighbours import Candidates
from wpcnsim.optimizers.search.pricing import has_strong_ris
from wpcnsim.optimizers.search.service import Service


def other_optimum(
    local: LocalSearch[State], best: Attempt[State], service: Service
) -> Attempt[State] | None:
    """The first of a few fresh starts that ends elsewhere than the best, if any does.

    A worse mix of loud and quiet is no news: the climb has weighed those.
    """
    near, count = local.neighbours, local.effort.probes
    if not has_strong_ris(local.method.problem):
        count = min(local.memory.trials // tuning.TRIALS_PER_PROBE, count)
    for start in islice(near.afresh(best, service), count):
        other = local.method.sketch(start, -math.inf)
        if not -tuning.SKETCH_ERROR < other.merit - best.merit < 0:
            other = local.method.refine(other)
        gain = other.merit - best.merit
        is_alike = other.feasible and other.service.key == best.service.key
        if is_alike and gain < 0 and near.loudness(other) != near.loudness(best):
            continue
        if not (other.feasible and -tuning.SKETCH_ERROR < gain < tuning.NOTABLE_GAIN):
            return other
    return None


def multistart(
    local: LocalSearch[State],
    candidates: Candidates,
    best: Attempt[State],
    other: Attempt[State] | None,
) -> Attempt[State]:
    """Climb widely from the best, and then from random starts until they keep finding it again."""
    effort, admission = local.effort, Admission(local, candidates)
    last_trial, found_again = local.trials + effort.trials, 0
    known = [best, other] if other else [best]
    best = local.better(best, local.climb(effort.hard, known, candidates, rival=best))
    while local.trials < last_trial and found_again < tuning.CONFIRMATIONS:
        local.memory.tried.clear()  # or no climb could pass through an earlier one's choices
        worse = replace(best, merit=best.merit - tuning.SAME_OPTIMUM)
        better = replace(best, merit=best.merit + tuning.SAME_OPTIMUM)
        seeds = local.random_seeds(local.neighbours.shaken(best.service))
        fresh = local.climb(effort.hard, seeds, candidates, rival=worse, known=best)
        best = local.better(best, fresh)
        best = admission.readmit(best, at_random=True) or best
        if local.rank(best) > local.rank(better):
            found_again = 0
        elif local.rank(fresh) > local.rank(worse):
            found_again += 1
    return best
