"""The two calls into the kernel, cached on disk."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import event

from wpcnsim.optimizers.joint.kernel import descent
from wpcnsim.optimizers.joint.kernel import linearise as linearising
from wpcnsim.optimizers.joint.kernel.compiling import OPTIONS, Function

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_descend, _linearise = descent.descend, linearising.linearise


def _cached(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so it is compiled in each process
        return numba.njit(**OPTIONS)(function)


def _entries(sources: int) -> tuple[Any, Any]:
    """Numba sees edits to this file alone, but it keys its cache by what a function closes over."""

    def descend(*arguments: Any) -> Any:
        _ = sources
        return _descend(*arguments)

    def linearise(*arguments: Any) -> Any:
        _ = sources
        return _linearise(*arguments)

    return _cached(descend), _cached(linearise)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that the kernel is being compiled. A cache hit raises no such event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__ == __name__:
            self.said = True
            logging.getLogger("wpcnsim").warning(
                "compiling the joint optimiser, which takes up to a minute; later runs reuse it"
            )

    def on_end(self, ended: Any) -> None:
        pass


def _typed_as(function: Function, entry: Any) -> Function:
    return cast(Function, entry)


event.register("numba:compile", _Notice())
_digest = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
_descend_entry, _linearise_entry = _entries(int(_digest[:15], 16))
descend = _typed_as(_descend, _descend_entry)
linearise = _typed_as(_linearise, _linearise_entry)
