"""The baselines of `hap.beam`: each covariance's direction is given, and only its power is free."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError
from wpcnsim.planning.beams import rule_directions
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

Solve = Callable[[FrameProblem], Solution]

_ROUNDS, _NOTABLE_GAIN = 4, 1e-3


def with_ruled_beams(solve: Solve, problem: FrameProblem) -> Solution:
    """A matched beam follows the phases, so they take turns, from the best free plan's phases."""
    if problem.beam == "isotropic" or not problem.sizes.elements:
        return solve(_aimed(problem, np.zeros((1, problem.sizes.elements))))
    plan = solve(replace(problem, beam="optimized")).plan
    best = _at_its_phases(solve, problem, plan)
    for _ in range(_ROUNDS):
        alone = replace(problem, layouts=(best.plan.layout,), groupings=None)
        trial = _at_its_phases(solve, alone, solve(_aimed(alone, best.plan.ris_phase_rad)).plan)
        (kept, worth), new = (forecast(problem, each.plan).standing for each in (best, trial))
        best = trial if new > (kept, worth) else best
        if new <= (kept, worth + _NOTABLE_GAIN * abs(worth)):
            break
    return best


def _at_its_phases(solve: Solve, problem: FrameProblem, plan: Plan) -> Solution:
    def holding(narrowed: FrameProblem) -> Solution:
        return solve(_aimed(narrowed.holding(ris_phase_rad=plan.ris_phase_rad), plan.ris_phase_rad))

    try:
        return holding(replace(problem, layouts=(plan.layout,)))
    except RuleError:  # another split has other intervals, which these phases do not fit
        return holding(replace(problem, layouts=(plan.layout,), groupings=None))


def _aimed(problem: FrameProblem, phase_rad: Floats) -> FrameProblem:
    directions = functools.cache(functools.partial(rule_directions, problem, phase_rad))
    held = replace(problem.held or problem._nothing_held, directions=directions)
    return replace(problem, beam="optimized", held=held)
