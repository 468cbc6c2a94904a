"""The tape: a list of operations on numbered slots, each of which holds one real number.

An operation reads any slots, and writes a new run of them. So slicing, transposing and broadcasting
cost nothing when the tape is played.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wpcnsim.base.arrays import Floats, Ints

if TYPE_CHECKING:
    from wpcnsim.tracing.differencing import Differenced

COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, ARCTAN2, LESS, WHERE = range(9)
EXP, EXPM1, LOG, LOG1P, SQRT, SIN, COS, TANH, ARCSINH, FLOOR = range(9, 19)
# Each result of these reads `width` slots. A `KINK` is a `MAX` that a descent may round.
DOT, MAX, KINK = range(19, 22)
CALL = 22  # of Python, for a part that cannot be traced
ZERO, ONE = 0, 1  # slots that hold these, so that NumPy's own padding with 0 works on slots
FIRST_INPUT = 2

# The columns of a table of operations. `FIRST` and `SECOND` are places in the list of slots read.
# A kink's `SECOND` is the place of its state, and a call's is its number.
CODE, RESULT, COUNT, FIRST, SECOND, WIDTH = range(6)


class Untraceable(Exception):
    """The code needs a value, or an operation that no tape has."""


class Operation(NamedTuple):
    code: int
    result: int  # the first slot that it writes
    results: int
    read: Ints  # its first operand's slots, and then any second one's
    second: int = 0  # where in those the second starts
    width: int = 1
    call: "Differenced | None" = None


class Playable(NamedTuple):
    """A tape as the player's plain arrays."""

    operations: Ints  # (operation, column)
    read: NDArray[np.uint32]
    initial: Floats  # each slot's value before it is played
    fixed: int  # so many first operations read nothing that varies
    kink_state: int  # how many numbers its kinks keep
    callback: int = 0  # the address at which it calls Python


class Tape:
    """If `rounds_kinks`, a descent may round each maximum while it works towards the exact one."""

    def __init__(self, rounds_kinks: bool = False) -> None:
        self.rounds_kinks, self.size = rounds_kinks, FIRST_INPUT
        self.stop: Untraceable | None = None  # kept, since the traced code may catch it
        self._operations: list[Operation] = []
        self._constants: list[tuple[Ints, Floats]] = []
        self._numbers = {0.0: np.array(ZERO), 1.0: np.array(ONE)}

    def stopped(self, cause: str) -> Untraceable:
        self.stop = Untraceable(cause)
        return self.stop

    def slots(self, shape: tuple[int, ...]) -> Ints:
        start, self.size = self.size, self.size + math.prod(shape)
        return np.arange(start, self.size).reshape(shape)

    def constant(self, values: ArrayLike) -> Ints:
        if isinstance(values, float) and values in self._numbers:
            return self._numbers[values]
        array = np.array(values, float)
        slots = self.slots(array.shape)
        self._constants.append((slots.ravel(), array.ravel()))
        if isinstance(values, float):
            self._numbers[values] = slots
        return slots

    def each(self, code: int, first: Ints, second: Ints | None = None) -> Ints:
        """Entry by entry, with broadcasting."""
        if second is not None and first.shape != second.shape:
            first, second = first + 0 * second, second + 0 * first
        return self.record(code, np.shape(first), first, second)

    def record(
        self,
        code: int,
        shape: tuple[int, ...],
        first: Ints,
        second: Ints | None = None,
        width: int = 1,
        call: "Differenced | None" = None,
    ) -> Ints:
        start, result = self.size, self.slots(shape)
        if result.size:
            read = first.flatten() if second is None else np.concatenate((first, second), None)
            self._operations.append(
                Operation(
                    code=code,
                    result=start,
                    results=result.size,
                    read=read,
                    second=first.size,
                    width=width,
                    call=call,
                )
            )
        return result

    def splice(self, other: "Tape", inputs: Ints, given: Ints) -> Ints:
        """Record another tape here, reading `given` for its `inputs`. Returns its slots' places."""
        offset, place = self.size, self.slots((other.size,))
        place[[ZERO, ONE]], place[inputs] = (ZERO, ONE), given
        self._constants += [(place[slots], values) for slots, values in other._constants]
        self._operations += [
            each._replace(result=each.result + offset, read=place[each.read])
            for each in other._operations
        ]
        return place

    def playable(self, varying: Ints, wanted: Ints) -> tuple[Playable, list[Operation]]:
        """With only what the `wanted` slots need. Its calls come with it, by their numbers."""
        varies = np.zeros(self.size, bool)
        varies[varying] = True
        fixed: list[Operation] = []
        moving: list[Operation] = []
        for each in self._needed(wanted):
            if np.count_nonzero(varies[each.read]):
                varies[each.result : each.result + each.results] = True
                moving.append(each)
            else:
                fixed.append(each._replace(code=MAX) if each.code == KINK else each)
        return self._packed(fixed, moving)

    def _needed(self, wanted: Ints) -> list[Operation]:
        needed, kept = np.zeros(self.size, bool), []
        needed[wanted] = True
        for each in reversed(self._operations):
            if np.count_nonzero(needed[each.result : each.result + each.results]):
                needed[each.read] = True
                kept.append(each)
        return kept[::-1]

    def _packed(
        self, fixed: Sequence[Operation], moving: Sequence[Operation]
    ) -> tuple[Playable, list[Operation]]:
        rows, read, calls = [], [np.zeros(0, np.int64)], list[Operation]()
        used = kink_state = 0
        for each in (*fixed, *moving):
            first, second, used = used, used + each.second, used + len(each.read)
            read.append(each.read)
            if each.code == KINK:
                second, kink_state = kink_state, kink_state + each.results * (each.width + 2)
            elif each.code == CALL:
                second = len(calls)
                calls.append(each)
            rows.append((each.code, each.result, each.results, first, second, each.width))
        initial = np.zeros(self.size)
        initial[ONE] = 1.0
        for slots, values in self._constants:
            initial[slots] = values
        playable = Playable(
            operations=np.array(rows, np.int64).reshape(-1, WIDTH + 1),
            read=np.concatenate(read).astype(np.uint32),
            initial=initial,
            fixed=len(fixed),
            kink_state=kink_state,
        )
        return playable, calls
