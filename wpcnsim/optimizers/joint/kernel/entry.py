"""The calls into the kernel, cached on disk."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.interrupts import SHIELD
from wpcnsim.optimizers import smoothing
from wpcnsim.optimizers.joint.kernel import descent, playing
from wpcnsim.optimizers.joint.kernel import linearise as linearising
from wpcnsim.optimizers.joint.kernel.algebra import assign
from wpcnsim.optimizers.joint.kernel.compiling import OPTIONS, allocating
from wpcnsim.optimizers.joint.kernel.data import FrameData, Task, scratch
from wpcnsim.optimizers.joint.kernel.descent import Outcome, Settings
from wpcnsim.optimizers.joint.kernel.lagrangian import new_duals
from wpcnsim.optimizers.joint.kernel.linearise import Linearisation
from wpcnsim.tracing import tape

_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    Path(smoothing.__file__),
    Path(tape.__file__),
]
_FIRST_INPUT = tape.FIRST_INPUT
_descend, _linearise = descent.descend, linearising.linearise
_new_player, _play_fixed = playing.new_player, playing.play_fixed
_play, _play_back = playing.play, playing.play_back


@allocating
def passed(fields: Any) -> Any:
    return fields


@allocating
def keep(owners: Any) -> None:
    pass


def pass_by_address() -> None:
    """For what this process compiles from now on. Without it, tuples are passed by value."""
    from wpcnsim.optimizers.joint.kernel import references

    globals().update(passed=references.by_reference, keep=references.keep)


def _cached(function: Callable[..., Any]) -> Any:
    """It lets other threads run, so that a long call still shows signs of life."""
    try:
        return numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True, **OPTIONS)(function)


def _entries(sources: int) -> tuple[Any, Any, Any]:
    """Numba sees edits to this file alone, but it keys its cache by what a function closes over."""

    def descend(
        frame: FrameData,
        task: Task,
        point: Floats,
        multiplier: Floats,
        kinks: Floats,
        fresh: Bools,
        noise: Floats,
        settings: Settings,
    ) -> Outcome:
        _ = sources
        signals, back = scratch(passed(frame), passed(task), kinks)
        duals = new_duals(passed(task), passed(signals), multiplier, settings.max_multiplier)
        outcome = _descend(
            passed(frame),
            passed(task),
            passed(signals),
            passed(back),
            passed(duals),
            point,
            fresh,
            noise,
            settings,
        )
        keep((frame, task, signals, back, duals))
        return outcome

    def linearise(
        frame: FrameData, task: Task, point: Floats, multiplier: Floats, smoothing: int, near: float
    ) -> Linearisation:
        _ = sources
        exact = np.zeros(task.program.kink_state + task.receiver.kink_state)
        signals, back = scratch(passed(frame), passed(task), exact)
        duals = new_duals(passed(task), passed(signals), multiplier, np.inf)
        local = _linearise(
            passed(frame),
            passed(task),
            passed(signals),
            passed(back),
            passed(duals),
            point,
            smoothing,
            near,
        )
        keep((frame, task, signals, back, duals))
        return local

    def play(playable: tape.Playable, inputs: Floats, seeds: Floats) -> tuple[Floats, Floats]:
        """All slots' values, with exact kinks; and the derivatives of Σ seed · value."""
        _ = sources
        player = _new_player(playable, np.zeros(playable.kink_state))
        assign(player.values[_FIRST_INPUT : _FIRST_INPUT + len(inputs)], inputs)
        _play_fixed(playable, player)
        _play(player)
        assign(player.adjoints, seeds)
        _play_back(player, player.adjoints, False)
        return player.values, player.adjoints

    return _cached(descend), _cached(linearise), _cached(play)


_digest = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
COMPILED = _entries(int(_digest[:15], 16))
# An exception from a signal's handler, while Numba builds the answer, crashes the process.
descend: Callable[..., Outcome] = partial(SHIELD.call, COMPILED[0])
linearise: Callable[..., Linearisation] = partial(SHIELD.call, COMPILED[1])
play: Callable[..., tuple[Floats, Floats]] = partial(SHIELD.call, COMPILED[2])
