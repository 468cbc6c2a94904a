"""How the kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INNER = OPTIONS | {"no_cpython_wrapper": True}


def allocating(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return cast(Function, numba.njit(**_INNER)(function))


def merged(function: Function) -> Function:
    """Compile a function only as a part of its callers.

    Numba optimises each function together with all that it calls, so each level at the top of the
    kernel would compile the whole of it once more.
    """
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def compiled(function: Function) -> Function:
    """Compile a function that makes no arrays, without reference counts: they outweigh its work."""
    return cast(Function, numba.njit(_nrt=False, **_INNER)(function))


def inlined(function: Function) -> Function:
    """As `compiled`, and merged into its callers."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_INNER)(function))
