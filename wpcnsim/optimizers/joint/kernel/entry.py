"""The two calls into the kernel, cached on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba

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


def _typed_as(function: Function, entry: Any) -> Function:
    return cast(Function, entry)


_digest = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
_descend_entry, _linearise_entry = _entries(int(_digest[:15], 16))
descend = _typed_as(_descend, _descend_entry)
linearise = _typed_as(_linearise, _linearise_entry)
