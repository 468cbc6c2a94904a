"""Getting the kernel ready.

Freshly compiled code and the same code read from Numba's cache differ in their last digits. So the
compiling is left to another process, and the first run gives the numbers of every later one.
"""

import functools
import logging
import os
import subprocess
import sys
from typing import Any

import numba
import numpy as np
from numba.core import event

from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import Network, Task
from wpcnsim.optimizers.joint.method import SKETCH
from wpcnsim.physics.links import LINK_AXES


class _NotCached(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    """A cache hit raises no event of compiling."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__ == entry.__name__:
            raise _NotCached

    def on_end(self, ended: Any) -> None:
        pass


@functools.cache
def load_kernel() -> None:
    """Read the kernel from the cache, which is filled first if need be."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            _compile()
    except _NotCached:
        logging.getLogger("wpcnsim").warning(
            "compiling the joint optimiser, which takes a minute or two; later runs reuse it"
        )
        subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import _compile; _compile()"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            capture_output=True,
            check=False,  # if it fails, the next line compiles here and shows why
        )
        _compile()


def _compile() -> None:
    """For the types that the method passes."""
    vector, matrix, flags = np.zeros(1), np.zeros((1, 1)), np.zeros(1, bool)
    numbers, links = np.zeros(1, np.int64), [matrix.astype(complex)] * len(LINK_AXES)
    network = Network._make((*links, 0.0, 0.0, True, *[vector] * 2, matrix[None], numbers))
    layout = matrix.astype(bool), flags, vector, numbers, 1, vector
    task = Task._make((*layout, flags, vector, 0.0, 0.0, *[vector] * 4, flags))
    _compile_for(entry.descend, network, task, vector, matrix, flags, vector, SKETCH)
    _compile_for(entry.linearise, network, task, vector, matrix, 0, 0.0)


def _compile_for(function: Any, *arguments: object) -> None:
    function.compile((numba.typeof(arguments),))
