"""Getting the kernel ready."""

import functools
import typing
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.joint.caching import load_compiled
from wpcnsim.optimizers.joint.formulas import NO_TAPE
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import FrameData, Places, Task
from wpcnsim.optimizers.joint.method import SKETCH

# The kernel's loops are short, so unrolling them makes it slower to compile and no faster to run.
_SHORT_LOOPS = ("-force-vector-interleave=1", "-unroll-runtime=false")


@functools.cache
def load_kernel() -> None:
    """Read the kernel from the cache, which is filled first if need be."""
    load_compiled(entry.COMPILED, _compile)


def _compile(only: int | None = None, quickly: bool = False) -> None:
    """For the types that the method passes."""
    if quickly:
        entry.pass_by_address()
        for option in _SHORT_LOOPS:
            llvmlite.binding.set_option("wpcnsim", option)
    vector, matrix, flags = np.zeros(1), np.zeros((1, 1)), np.zeros(1, bool)
    numbers, link = np.zeros(1, np.int64), matrix.astype(complex)
    by_array = dict.fromkeys(("station_to_port_back", "station_to_ris_back"), link[None])
    frame = _example(FrameData, **by_array, efficiency=matrix[None])
    task = _example(
        Task,
        sending=matrix.astype(bool),
        backscattering=matrix.astype(bool),
        share_at=numbers[None],
        listens_to=numbers[None],
        data_of=numbers[None],
        decoding_order=numbers[None],
        coverage=matrix,
        program=NO_TAPE,
        receiver=NO_TAPE,
        at=_example(Places),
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
    """With numbers, vectors and complex matrices as annotated, but for the `others`."""
    plain: dict[Any, Any] = {
        float: 0.0,
        int: 0,
        bool: False,
        Floats: np.zeros(1),
        Bools: np.zeros(1, bool),
    }
    plain |= {Ints: np.zeros(1, np.int64), Complexes: np.zeros((1, 1), complex)}
    hints = typing.get_type_hints(cls)
    return cls(**{name: plain[hints[name]] for name in hints.keys() - others.keys()}, **others)
