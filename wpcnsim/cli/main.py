"""The entry point: runs a command, and turns whatever ends it into a message and an exit status."""

import gc
import importlib
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from wpcnsim.base.errors import (
    ExtensionError,
    InputError,
    SimulationWarning,
    WpcnsimError,
    refusing_exit,
)
from wpcnsim.base.garbage import collect_rarely
from wpcnsim.base.interrupts import Terminated, terminate_as_interrupt
from wpcnsim.cli.parser import make_parser

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Each command is the function `execute` of the module that bears its name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # µ must not end a run on an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = make_parser().parse_args(argv)
        quiet = getattr(arguments, "quiet", False)
        with _reporting(quiet), terminate_as_interrupt(), refusing_exit():
            module = importlib.import_module(f"wpcnsim.cli.{arguments.command}")
            status = int(module.execute(arguments) or 0)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt as interrupt:
        terminated = isinstance(interrupt, Terminated)
        _say(interrupt, "terminated" if terminated else "interrupted")
        return _FAILED if terminated else _INTERRUPTED
    except InputError as error:
        _say(error, *(f"error: {problem}" for problem in error.args))
        return _BAD_INPUT
    except BrokenPipeError:  # the reader has gone, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except (WpcnsimError, OSError, MemoryError) as error:
        if isinstance(error, ExtensionError) and error.__cause__ is not None:
            traceback.print_exception(error.__cause__)  # it leads into the user's own code
        _say(error, f"error: {str(error) or type(error).__name__}")
        return _FAILED


def command() -> int:
    """As `main`, for a process that does nothing else."""
    collect_rarely()
    try:
        return main()
    finally:
        gc.freeze()  # or Python looks through it all once more on leaving


def _say(error: BaseException, *lines: str) -> None:
    for line in (*lines, *getattr(error, "__notes__", ())):
        with suppress(OSError):  # the terminal may have been closed
            print(line, file=sys.stderr)


class _ToStandardError(logging.Handler):
    """Looks the stream up each time, since the progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def _reporting(quiet: bool) -> Iterator[None]:
    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        print(f"warning: {message}", file=sys.stderr)

    logger, handler = logging.getLogger("wpcnsim"), _ToStandardError()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SimulationWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
