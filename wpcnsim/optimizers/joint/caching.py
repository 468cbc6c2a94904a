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
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any, Protocol

import numba
from numba.core import event

from wpcnsim.base.atomic import write_atomically
from wpcnsim.base.errors import InputError
from wpcnsim.base.interrupts import uninterrupted
from wpcnsim.base.locks import locked

_ROOM_BYTES = 4_000_000  # more than the kernel takes
_COMPILING = "compiling the joint optimiser, which takes about a minute"
_LINE_EVERY_S = 5.0
_logger = logging.getLogger("wpcnsim")


class Compiler(Protocol):
    """A module's function, which compiles the functions for the types that they get."""

    __name__: str

    def __call__(self, only: int | None = None, quickly: bool = False) -> None: ...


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


class _Tally(event.Listener):  # type: ignore[misc]
    """A byte on standard output for each function that has been compiled."""

    def on_start(self, started: Any) -> None:
        pass

    def on_end(self, ended: Any) -> None:
        os.write(1, b".")


def load_compiled(functions: Sequence[Any], compile_all: Compiler) -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "the joint optimiser, which ao and general also call on some frames, runs only as "
            "compiled code; unset NUMBA_DISABLE_JIT"
        )
    if _read(functions, compile_all) is None:
        return
    with _one_at_a_time(functions[0].stats.cache_path):
        if (failure := _read(functions, compile_all)) is not None:  # or another has just filled it
            _fill(functions, compile_all, damaged=not isinstance(failure, _NotCached))


def _one_at_a_time(cache_path: str | None) -> AbstractContextManager[None]:
    if cache_path is None:
        return nullcontext()
    lock = Path(cache_path, "compiling.lock")
    message = "waiting for another process, which holds %s and is %s"
    return locked(lock, lambda: _logger.warning(message, lock, _COMPILING))


def _fill(functions: Sequence[Any], compile_all: Compiler, damaged: bool) -> None:
    if _has_room(functions, clear=damaged):
        cause = "its cache was damaged; " if damaged else ""
        _logger.warning("%s%s; later runs reuse it", cause, _COMPILING)
        cached = True
    else:
        _logger.warning("%s; set NUMBA_CACHE_DIR to a writable folder to keep it", _COMPILING)
        cached = _moved_to_scratch(functions)
    for quickly in (True, False) if cached else ():
        _compile_apart(functions, compile_all, quickly)
        if _read(functions, compile_all) is None:
            return
    for function in functions:
        function._cache.disable()
    compile_all()


def _compile_apart(functions: Sequence[Any], compile_all: Compiler, quickly: bool) -> None:
    """A process for each function, side by side. If all fail, the caller compiles and shows why."""
    code = (
        "import gc; gc.disable()\n"  # what the compiler makes lives to the end
        f"from {__name__} import _Tally, event; event.register('numba:compile', _Tally())\n"
        f"from {compile_all.__module__} import {compile_all.__name__} as compile_all\n"
        f"compile_all({{}}, {quickly})"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    processes = []
    with tempfile.TemporaryFile(dir=functions[0].stats.cache_path) as tally:
        try:
            for number in range(len(functions)):
                command = [sys.executable, "-P", "-c", code.format(number)]
                silence = subprocess.DEVNULL
                processes.append(
                    subprocess.Popen(command, env=environment, stdout=tally, stderr=silence)
                )
            _wait_for(processes, tally)
        finally:
            for process in processes:
                process.kill()
                process.wait()


def _wait_for(processes: Sequence[subprocess.Popen[bytes]], tally: IO[bytes]) -> None:
    started_s = time.monotonic()
    for process in processes:
        while process.poll() is None:
            try:
                process.wait(_LINE_EVERY_S)
            except subprocess.TimeoutExpired:
                _logger.info(
                    "compiling: %d functions and %d of %d parts done after %.0f s",
                    os.fstat(tally.fileno()).st_size,
                    sum(each.poll() is not None for each in processes),
                    len(processes),
                    time.monotonic() - started_s,
                )


def _read(functions: Sequence[Any], compile_all: Compiler) -> Exception | None:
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
