"""Getting compiled functions from Numba's cache, whatever state that is in.

Freshly compiled code and the same code read from the cache differ in their last digits. So the
compiling is left to another process, and the first run gives the numbers of every later one.
"""

import atexit
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from wpcnsim.base.atomic import write_atomically
from wpcnsim.base.interrupts import uninterrupted

_ROOM_BYTES = 4_000_000  # more than the kernel takes
_COMPILING = "compiling the joint optimiser, which takes a minute or two"
_logger = logging.getLogger("wpcnsim")


class _NotCached(Exception):
    pass


class _Refusal(event.Listener):  # type: ignore[misc]
    """A cache hit raises no event of compiling."""

    def __init__(self, functions: Sequence[Any]) -> None:
        self._functions = functions

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in self._functions:
            raise _NotCached

    def on_end(self, ended: Any) -> None:
        pass


def load_compiled(functions: Sequence[Any], compile_all: Callable[[], None]) -> None:
    """`compile_all` is a module's function, which compiles these for the types that they get."""
    failure = _read(functions, compile_all)
    if failure is None:
        return
    damaged = not isinstance(failure, _NotCached)
    if _has_room(functions, clear=damaged):
        cause = "its cache was damaged; " if damaged else ""
        _logger.warning("%s%s; later runs reuse it", cause, _COMPILING)
        cached = True
    else:
        _logger.warning("%s; set NUMBA_CACHE_DIR to a writable folder to keep it", _COMPILING)
        cached = _moved_to_scratch(functions)
    if cached:
        name = compile_all.__name__
        subprocess.run(
            [sys.executable, "-P", "-c", f"from {compile_all.__module__} import {name}; {name}()"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            capture_output=True,
            check=False,  # if it fails, the last line compiles here and shows why
        )
        if _read(functions, compile_all) is None:
            return
    for function in functions:
        function._cache.disable()
    compile_all()


def _read(functions: Sequence[Any], compile_all: Callable[[], None]) -> Exception | None:
    try:  # LLVM calls back into Python, where an interrupt would be lost
        with uninterrupted(), event.install_listener("numba:compile", _Refusal(functions)):
            compile_all()
    except Exception as failure:  # a damaged pickle can raise anything
        return failure
    return None


def _has_room(functions: Sequence[Any], clear: bool) -> bool:
    try:
        for function in functions:
            if function.stats.cache_path is None:
                return False
            folder = Path(function.stats.cache_path)
            for path in folder.glob(f"*.{function.__name__}-*.nb[ic]") if clear else ():
                path.unlink(missing_ok=True)
        probe = folder / f"{os.getpid()}.probe"
        write_atomically(probe, lambda path: path.write_bytes(bytes(_ROOM_BYTES)), False).unlink()
    except OSError:
        return False
    return True


def _moved_to_scratch(functions: Sequence[Any]) -> bool:
    """A cache for this process and its workers, which inherit the variable."""
    with suppress(OSError, RuntimeError):
        folder = tempfile.mkdtemp(prefix="wpcnsim-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = folder
        for function in functions:
            function.enable_caching()
        return _has_room(functions, clear=False)
    return False
