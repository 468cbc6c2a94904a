"""Getting the kernel ready."""

import functools
import typing
from typing import Any

import numba
import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.caching import load_compiled
from wpcnsim.optimizers.joint.formulas import NO_TAPE
from wpcnsim.optimizers.joint.inputs import ADJOINT_LINKS
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import FrameData, Places, Task
from wpcnsim.optimizers.joint.method import SKETCH
from wpcnsim.physics.links import LINK_AXES


@functools.cache
def load_kernel() -> None:
    """Read the kernel from the cache, which is filled first if need be."""
    load_compiled(entry.COMPILED, _compile)


def _compile(only: int | None = None, quickly: bool = False) -> None:
    """For the types that the method passes."""
    if quickly:
        entry.pass_by_address()
    vector, matrix, flags = np.zeros(1), np.zeros((1, 1)), np.zeros(1, bool)
    numbers, link = np.zeros(1, np.int64), matrix.astype(complex)
    links = dict.fromkeys([*LINK_AXES, *(f"{name}_back" for name in ADJOINT_LINKS)], link)
    frame = _example(FrameData, **links, efficiency=matrix[None], curve_of=numbers, response=link)
    task = _example(
        Task,
        sending=matrix.astype(bool),
        setting_of=numbers,
        decoding_order=numbers[None],
        coverage=matrix,
        program=NO_TAPE,
        receiver=NO_TAPE,
        at=_example(Places),
        given_at=numbers,
        efficiency_at=numbers[None],
        sides_at=numbers[None, None],
    )
    arguments = (
        (frame, task, vector, matrix, vector, flags, vector, SKETCH),
        (frame, task, vector, matrix, 0, 0.0),
        (NO_TAPE, vector, vector),
    )
    for number, (function, own) in enumerate(zip(entry.COMPILED, arguments, strict=True)):
        if only in (None, number):
            function.compile(tuple(map(numba.typeof, own)))


def _example(cls: Any, **others: Any) -> Any:
    """With plain numbers and vectors, as annotated, but for the `others`."""
    plain = {float: 0.0, int: 0, bool: False, Floats: np.zeros(1), Bools: np.zeros(1, bool)}
    hints = typing.get_type_hints(cls)
    return cls(**{name: plain[hints[name]] for name in hints.keys() - others.keys()}, **others)
