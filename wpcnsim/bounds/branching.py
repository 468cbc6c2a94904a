"""Branch and bound. The case with the highest bound is worked on, until it cannot be split."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from wpcnsim.bounds.branches import best_branch
from wpcnsim.bounds.case import Case, Decided, whole_case
from wpcnsim.bounds.generation import Generation
from wpcnsim.bounds.goal import BoundGoal
from wpcnsim.bounds.limits import LinkLimits
from wpcnsim.bounds.worth import Multipliers
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.objectives import Form
from wpcnsim.planning.problem import FrameProblem

MOST_SPLITS = 1100
_NOTABLE_GAIN = 3e-4  # of the objective, for a branch
_BRANCHING_ROUNDS = 500  # beyond those that the layouts themselves take
_FULLY_BRANCHED = 1600  # intervals · devices, with which a round's time and memory grow


class Highest(NamedTuple):
    goal: BoundGoal
    top: Generation  # no plan that agrees with what is decided passes its level
    rounds: int  # that the branches took


def highest_case(
    problem: FrameProblem, form: Form, decided: Decided, most_rounds: int | None = None
) -> Highest:
    """Branching ends after `most_rounds`, whose default is lower for a very large frame."""
    limits = LinkLimits(problem)
    goal, numbers = BoundGoal(limits, form), itertools.count()
    cases = [whole_case(limits, layout, decided) for layout in _layouts(problem)]
    queue: list[tuple[float, int, Case | Generation, Multipliers | None]] = [
        (-math.inf, next(numbers), case, None) for case in cases
    ]
    rounds, guess, roots = 0, None, len(queue)
    if most_rounds is None:
        size = max(case.sends.size for case in cases)
        most_rounds = int(_BRANCHING_ROUNDS * min(_FULLY_BRANCHED / size, 1)) + 4 * roots
    while True:
        key, number, top, inherited = heapq.heappop(queue)
        if isinstance(top, Case):
            top = Generation(top, goal, -key, inherited or guess)
        if top.level == -math.inf:
            return Highest(goal, top, rounds)
        if not top.finished and (number < roots or rounds < most_rounds or top.mix is None):
            rounds += number >= roots
            top.advance()
            while number == 0 and not top.finished:
                top.advance()
                guess = top.prices
            heapq.heappush(queue, (-top.level, number, top, None))
            if queue[0][2] is not top:
                top.master.shelve()
            continue
        gain, parts = best_branch(top)
        if gain <= _NOTABLE_GAIN * top.scale or rounds >= most_rounds:
            return Highest(goal, top, rounds)
        for part in parts:
            level = min(top.level, goal.ceiling(part.asleep))
            heapq.heappush(queue, (-level, next(numbers), part, top.prices))


def _layouts(problem: FrameProblem) -> list[Layout | None]:
    """None stands for all layouts, where there are too many splits to list."""
    devices, groupings = problem.sizes.devices, problem.groupings
    if groupings is None:
        return [*dict.fromkeys(problem.layouts)]
    splits = _splits(devices, groupings.groups)
    if not groupings.interchangeable or problem.causal:  # then the groups' order matters
        splits = (order for split in splits for order in itertools.permutations(split))
    listed = list(itertools.islice(splits, MOST_SPLITS + 1))
    if len(listed) > MOST_SPLITS:
        return [None]
    offered = (groupings.layout(*split) for split in listed)
    return [*dict.fromkeys([*problem.layouts, *filter(problem.can_decode, offered)])]


def _splits(devices: int, groups: int) -> Iterator[tuple[tuple[int, ...], ...]]:
    """Each partition into so many groups, once."""
    if groups in (1, devices):
        yield (tuple(range(devices)),) if groups == 1 else tuple(zip(range(devices)))
        return
    for split in _splits(devices - 1, groups):
        for at, group in enumerate(split):
            yield (*split[:at], (*group, devices - 1), *split[at + 1 :])
    for split in _splits(devices - 1, groups - 1):
        yield (*split, (devices - 1,))
