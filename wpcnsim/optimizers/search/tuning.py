"""The search's tuned constants and effort presets, each with its reason.

Merit is about ln of the objective, so 0.01 of it is one percent.
"""

import math
from dataclasses import replace

from wpcnsim.optimizers.search.effort import ClimbLimits, Effort
from wpcnsim.planning.problem import FrameProblem

# Differences of merit.
NEGLIGIBLE_GAIN = 1e-4  # not worth one more solve
NOTABLE_GAIN = 1e-3  # worth trying a choice's neighbours again, or saying that it was missed
SAME_OPTIMUM = 3e-3  # two accurate solves of one optimum differ by less
SKETCH_ERROR = 1e-2  # a sketch of the best optimum falls short of it by less
WINDOW, WIDE_WINDOW = 0.02, 0.05  # a choice further behind the best is only regrouped, to save time
FAR_BEHIND, MISSES = 0.1, 2  # after so many speculative starts so far behind, the rest are skipped

# Admission control.
READMISSION_CANDIDATES = 4  # the strongest; each costs a sketch for each group that it can join
BISECT_FROM = 10  # removed devices; fewer are taken back one by one

# Multi-start.
TRIALS_PER_PROBE = 4  # of the first climb, so that a frame with few choices is not probed at all
RANDOM_LAYOUTS = 4  # the splits from which a climb starts afresh
TRIALS_PER_ROUNDING = 12  # making phases discrete takes as long as so many sketches

# Where prices, which are slopes, cannot vouch for a plan.
STRONG_RIS_GAIN, STRONG_RIS_SHARE = 1.8, 0.25  # on the direct amplitude, for this share of links
CARRYING_RIS_GAIN = 4.0  # for half of them; past it, a few fresh starts may miss a far better plan
STRONG_INTERFERENCE = 4.0  # over the noise; a sender then does best under a quiet HAP
DEAD_EFFICIENCY = 0.5  # of a harvester's best; with less at a weak input, it has a threshold

# Flips between a loud and a quiet HAP. Slack is how far a flip's worth may fall short of the price
# of time, as a share, for it to be tried.
LOUD = 0.25  # of the HAP's power; it parts the two local optima of an interval
QUIET = 1e-6  # of the HAP's power; enough to keep the beam's direction
NOTABLE_INTERFERENCE = 0.1  # over the noise; with less, quiet cannot pay
SURE_WORTH = 0.9  # of a beam's, since the prices behind it err
SLACK, WIDE_SLACK = 0.02, 0.3  # a hard frame's prices are far less sure
# If a cost already quiets the HAP, most flips under mild interference break even. Only the best is
# then tried, and only if it clearly gains, which saves a fifth of the solves.
MILD_INTERFERENCE, MILD_SLACK = 2.0, -0.04

# The other moves.
NOTABLE_BURDEN = 0.15  # a circuit's price over that of its device's rate; with less it stays awake
NEARLY_WORTHLESS = 0.02  # of merit; a sender that adds less under zero forcing is tried asleep
HOLDING_BACK = 0.1  # of a sender's energy; with more unspent, it is yielding to another
YIELDING = 0.03  # of its power, for a sender that makes way; at zero it could not come back
OTHERS_SHARE = 0.1  # of the beam, for each harvester but the favoured one, so that none starves
ALIGNMENTS = 8  # turns between one device's phases and its beam, which settle quickly
LEAST_REORDERED = 0.05  # of the frame; an interval may be unused only because of its order

# The check of a finished plan against its prices.
PRICE_ERROR = 3e-3  # the share by which an accurate solve's prices may be off
UNUSED = 2e-3  # of the frame; the gradient of a shorter interval is too small to revive it
TRIAL_FRACTIONS = (1e-4, 1e-3, 1e-2, 0.06, 0.3)  # of the frame; its best length is not known
FINISHING_ROUNDS = 4  # the most solves after a check, or after turning discrete phases

# Discrete phases.
FEW_ELEMENTS, ROTATIONS = 16, 8  # so few elements leave poor optima, so several starts are made
FIRST_CONCAVITY, LATER_CONCAVITY = 4.0, 36.0  # a plan that is solved bears only small changes
NEARLY_BINDING = 1.5  # of a minimum rate; rounding may take a lower rate under it
LEAST_VALUE = 0.02  # of the mean, for a total whose constraint is free now but soon binds
FAINT_BEAM = 1e-4  # of an interval's strongest; leaving it out saves time
PHASE_PASSES = 12  # a guard, since the ascent ends when nothing gains

# `ao`'s sketches are dear, so its climbs are short, and none starts at random.
_SHORT = ClimbLimits(trials=12, breadth=2, changes=4, restarts=0, finalists=2, margin=0.015)
_SHORT_WIDE = replace(_SHORT, trials=20, restarts=4, wide=True)
_AO = Effort(first=_SHORT, probes=2, hard=_SHORT_WIDE, trials=0)
_AO_GROUPED = replace(_AO, first=replace(_SHORT, trials=50), hard=replace(_SHORT_WIDE, trials=30))
_PLAIN = replace(_SHORT, trials=45, changes=0, finalists=1)  # for any plan that is feasible
FEASIBILITY = replace(_AO, first=_PLAIN, probes=0, hard=replace(_PLAIN, trials=15))
SEEDS_ONLY = replace(_PLAIN, trials=0)  # for a frame that joint steps will search anyway

# `joint`'s sketches are cheap and more accurate. Splits into groups are many, so they get more.
CONFIRMATIONS = 3  # random climbs that must find the best plan again
_FIRST = replace(_SHORT, trials=24, breadth=3, changes=6, margin=SKETCH_ERROR)
_HARD = replace(_FIRST, trials=60, breadth=2, restarts=18, wide=True)
_JOINT = Effort(first=_FIRST, probes=3, hard=_HARD, trials=120)
_JOINT_GROUPED = replace(
    _JOINT,
    first=replace(_FIRST, trials=100),
    hard=replace(_HARD, trials=120, breadth=3),
    trials=280,
)

# Devices² · elements. Past it each start is dear, and so many variables leave few poor optima.
_LARGE_FROM = 30_000
_LARGE_FIRST = replace(_FIRST, trials=4, breadth=1, changes=3, finalists=1)
_LARGE_GROUPED_FIRST = replace(_LARGE_FIRST, trials=80)
_LARGE_HARD = replace(_LARGE_FIRST, trials=40, wide=True)


def ao_effort(problem: FrameProblem) -> Effort:
    return _AO if problem.groupings is None else _AO_GROUPED


def joint_effort(problem: FrameProblem) -> Effort:
    grouped, size = problem.groupings is not None, problem.sizes.devices**2 * problem.sizes.elements
    if size <= _LARGE_FROM:
        return _JOINT_GROUPED if grouped else _JOINT
    restarts = math.ceil(_HARD.restarts * _LARGE_FROM / size)  # as dear in all at any size
    first = _LARGE_GROUPED_FIRST if grouped else _LARGE_FIRST
    return replace(_JOINT, first=first, hard=replace(_LARGE_HARD, restarts=restarts), trials=0)
