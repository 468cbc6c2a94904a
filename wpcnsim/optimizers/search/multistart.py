"""Multi-start: testing whether a frame has other local optima, and searching one that has."""

import math
from dataclasses import replace
from itertools import islice

from wpcnsim.optimizers.search.admission import Admission
from wpcnsim.optimizers.search.attempt import Attempt, State
from wpcnsim.optimizers.search.local import LocalSearch
from wpcnsim.optimizers.search.neighbours import Candidates
from wpcnsim.optimizers.search.service import Service

_SAME_MERIT, _SKETCH_ERROR = 3e-3, 1e-2
_TRIALS_PER_PROBE = 4


def probe(
    local: LocalSearch[State], best: Attempt[State], service: Service
) -> tuple[Attempt[State], Attempt[State] | None]:
    """The best after a few fresh starts, and the first of them that ends elsewhere, if any."""
    count = max(local.memory.trials // _TRIALS_PER_PROBE, local.effort.probes[0])
    for start in islice(local.neighbours.afresh(best, service), min(count, local.effort.probes[1])):
        other = local.method.sketch(start, -math.inf)
        if not -_SKETCH_ERROR < other.merit - best.merit < 0:
            other = local.method.refine(other)
        if not (other.feasible and -_SKETCH_ERROR < other.merit - best.merit < _SAME_MERIT):
            return best, other
        best = local.better(best, local.finisher.best_of([other], 0.0, best.merit))
    return best, None


def multistart(
    local: LocalSearch[State],
    candidates: Candidates,
    best: Attempt[State],
    other: Attempt[State] | None,
) -> Attempt[State]:
    """Climb widely from the best, and then from random starts until they keep finding it again."""
    effort, admission = local.effort, Admission(local, candidates)
    last_trial, found_again = local.trials + effort.trials, 0
    seeds = local.seeds(best.service) if (~best.service.awake).any() else ()
    known = [best, other] if other else [best]
    best = local.better(best, local.climb(effort.hard, [*known, *seeds], candidates, rival=best))
    while local.trials < last_trial and found_again < effort.confirmations:
        local.memory.tried.clear()  # or no climb could pass through an earlier one's choices
        worse, better = (replace(best, merit=best.merit + by) for by in (-_SAME_MERIT, _SAME_MERIT))
        seeds = local.random_seeds(local.neighbours.shaken(best.service))
        fresh = local.climb(effort.hard, seeds, candidates, rival=worse)
        best = local.better(best, fresh)
        best = admission.readmit(best, at_random=True) or best
        if local.rank(best) > local.rank(better):
            found_again = 0
        elif local.rank(fresh) > local.rank(worse):
            found_again += 1
    return best
