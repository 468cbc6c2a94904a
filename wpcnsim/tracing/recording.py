"""A function of arrays as a piece of tape, which other tapes can use many times."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import wpcnsim.tracing.algebra  # noqa: F401 - it brings in all the rules
from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.tracing.array import Traced, lifted
from wpcnsim.tracing.differencing import Differenced
from wpcnsim.tracing.tape import CALL, Tape, Untraceable

Arrays = Mapping[str, Any]
Function = Callable[[Arrays], Sequence[Any]]  # from named real arrays to real arrays


def inputs_like(tape: Tape, example: Arrays) -> dict[str, Any]:
    """Read-only, in consecutive slots."""
    inputs = {name: Traced(tape, tape.slots(np.shape(each))) for name, each in example.items()}
    for each in inputs.values():
        each.re.setflags(write=False)
    return inputs


def flat(arrays: Any) -> NDArray[Any]:
    return np.concatenate([np.zeros(0, np.int64), *arrays], axis=None)


@dataclass(frozen=True)
class Recording:
    tape: Tape
    inputs: dict[str, Ints]
    outputs: list[Ints]

    def __call__(self, onto: Tape, arguments: Arrays) -> list[Any]:
        given = (lifted(onto, arguments[name]).re for name in self.inputs)
        place = onto.splice(self.tape, flat(self.inputs.values()), flat(given))
        return [Traced(onto, place[each]) for each in self.outputs]


def recorded(function: Callable[[Tape, Arrays], Sequence[Any]], example: Arrays) -> Recording:
    """Whatever the function raises passes, and so does a stop that it has caught."""
    tape = Tape(rounds_kinks=True)
    inputs = inputs_like(tape, example)
    with np.errstate(all="ignore"):
        outputs = [lifted(tape, each) for each in function(tape, inputs)]
    if tape.stop is not None:
        raise tape.stop
    slots = {name: each.re for name, each in inputs.items()}
    return Recording(tape, slots, [each.re for each in outputs])


def differenced(function: Function, example: Arrays, takes_stacks: bool = False) -> Recording:
    """As one call. If it `takes_stacks`, its arrays may have one more axis in front."""
    tape = Tape(rounds_kinks=True)
    inputs = {name: each.re for name, each in inputs_like(tape, example).items()}
    start = flat(inputs.values())[0]
    places = {name: slots - start for name, slots in inputs.items()}
    shapes = [np.shape(each) for each in function(example)]

    def of_rows(rows: Floats) -> Floats:
        if takes_stacks:
            stacks = function({name: rows[:, place] for name, place in places.items()})
            return np.hstack([each.reshape(len(rows), -1) for each in stacks])
        answers = (function({name: row[place] for name, place in places.items()}) for row in rows)
        return np.array([flat(each) for each in answers], float)

    call = Differenced(of_rows, [slots.size for slots in inputs.values()])
    sizes = [int(np.prod(shape)) for shape in shapes]
    results = tape.record(CALL, (sum(sizes),), flat(inputs.values()), call=call)
    parts = np.split(results, np.cumsum(sizes))
    return Recording(tape, inputs, list(map(np.reshape, parts, shapes)))


def stop_of(error: BaseException, method: Any) -> str:
    """Why the tracing of a method stopped, and at which line of its file."""
    while error.__cause__ is not None:
        error = error.__cause__
    code = getattr(method, "__code__", None)
    file, line = (code.co_filename, code.co_firstlineno) if code else ("its code", 0)
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == file]
    line = frames[-1].lineno or 0 if frames else line
    text = f" ({frames[-1].line})" if frames and frames[-1].line else ""
    cause = error if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"
    return f"{Path(file).name}, line {line}{text}: {cause}"
