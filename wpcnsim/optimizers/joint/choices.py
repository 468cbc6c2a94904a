"""The terms' binary variables: rounding a descent's values, and then changing one or two."""

import itertools
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from wpcnsim.base.arrays import Bools

Solved = TypeVar("Solved")
# Solves for the rest, from a solution. It may give up on a choice that cannot beat the rival's.
Solve = Callable[[Bools, Solved, Solved | None], Solved]

_MOST_EXCHANGES = 40  # in one pass


def best_choice(
    rounded: Bools,
    relaxed: Solved,
    solve: Solve[Solved],
    is_better: Callable[[Solved, Solved], bool],
    coupled: bool,
) -> Solved:
    """Coordinate descent. A limit may have `coupled` them, so that only an exchange can gain."""
    chosen, best, tried = rounded, solve(rounded, relaxed, None), {rounded.tobytes()}
    while True:
        before = best
        for flips in (_flips, _exchanges)[: 1 + coupled]:
            for flipped in flips(chosen) if best is before else ():
                if (choice := chosen ^ flipped).tobytes() not in tried:
                    tried.add(choice.tobytes())
                    if is_better(trial := solve(choice, best, best), best):
                        chosen, best = choice, trial
        if best is before:
            return best


def _flips(chosen: Bools) -> Iterator[Bools]:
    return iter(np.eye(len(chosen), dtype=bool))


def _exchanges(chosen: Bools) -> Iterator[Bools]:
    pairs = itertools.product(np.flatnonzero(chosen), np.flatnonzero(~chosen))
    for pair in itertools.islice(pairs, _MOST_EXCHANGES):
        yield np.isin(np.arange(len(chosen)), pair)
