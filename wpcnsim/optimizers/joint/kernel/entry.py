"""The two calls into the kernel, cached on disk."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.interrupts import Shield
from wpcnsim.optimizers import smoothing
from wpcnsim.optimizers.joint.kernel import descent
from wpcnsim.optimizers.joint.kernel import linearise as linearising
from wpcnsim.optimizers.joint.kernel.compiling import OPTIONS
from wpcnsim.optimizers.joint.kernel.data import FrameData, Task, scratch
from wpcnsim.optimizers.joint.kernel.descent import Outcome, Settings
from wpcnsim.optimizers.joint.kernel.lagrangian import new_duals
from wpcnsim.optimizers.joint.kernel.linearise import Linearisation
from wpcnsim.optimizers.joint.kernel.references import by_reference, keep

_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(smoothing.__file__)]
SHIELD = Shield()
_descend, _linearise = descent.descend, linearising.linearise


def _cached(function: Callable[..., Any]) -> Any:
    """It lets other threads run, so that a long call still shows signs of life."""
    try:
        return numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True, **OPTIONS)(function)


def _entries(sources: int) -> tuple[Any, Any]:
    """Numba sees edits to this file alone, but it keys its cache by what a function closes over."""

    def descend(
        frame: FrameData,
        task: Task,
        point: Floats,
        multiplier: Floats,
        fresh: Bools,
        noise: Floats,
        settings: Settings,
    ) -> Outcome:
        _ = sources
        signals, back = scratch(by_reference(frame), by_reference(task))
        duals = new_duals(multiplier, signals.totals, settings.max_multiplier)
        made = by_reference(signals), by_reference(back), by_reference(duals)
        outcome = _descend(
            by_reference(frame), by_reference(task), *made, point, fresh, noise, settings
        )
        keep((frame, task, signals, back, duals))
        return outcome

    def linearise(
        frame: FrameData, task: Task, point: Floats, multiplier: Floats, smoothing: int, near: float
    ) -> Linearisation:
        _ = sources
        signals, back = scratch(by_reference(frame), by_reference(task))
        duals = new_duals(multiplier, signals.totals, np.inf)
        made = by_reference(signals), by_reference(back), by_reference(duals)
        local = _linearise(by_reference(frame), by_reference(task), *made, point, smoothing, near)
        keep((frame, task, signals, back, duals))
        return local

    return _cached(descend), _cached(linearise)


_digest = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
COMPILED = _entries(int(_digest[:15], 16))
# An exception from a signal's handler, while Numba builds the answer, crashes the process.
descend: Callable[..., Outcome] = partial(SHIELD.call, COMPILED[0])
linearise: Callable[..., Linearisation] = partial(SHIELD.call, COMPILED[1])
