"""Ctrl-C, SIGTERM and a closed terminal. Python delivers signals to the main thread alone."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system lacks one of the last two
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_raised: list[type[KeyboardInterrupt]] = []


class Terminated(KeyboardInterrupt):
    """Any signal but Ctrl-C, raised like it so that finished work is saved on the way out."""


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    previous = {}
    try:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) is not None:  # or it was set outside Python
                previous[number] = signal.signal(number, handler)
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Raise `Terminated` on each signal that the program neither handles nor ignores."""

    def interrupt(number: int, frame: Any) -> None:
        # A closing terminal signals twice, and the second must not end the saving.
        if number == signal.SIGINT or not _raised:
            _raised.append(KeyboardInterrupt if number == signal.SIGINT else Terminated)
            raise _raised[-1]

    defaults = (signal.SIG_DFL, signal.default_int_handler)
    numbers = [number for number in _SIGNALS if signal.getsignal(number) in defaults]
    try:
        with _handling(numbers, interrupt):
            yield
    finally:
        if numbers:
            _raised.clear()


def raise_if_interrupted() -> None:
    """Python drops an exception that is raised in a finaliser, so long loops ask again."""
    if _raised and threading.current_thread() is threading.main_thread():
        raise _raised[0]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold the signals back until the block has ended."""
    held: list[int] = []
    try:
        with _handling(_SIGNALS, lambda number, frame: held.append(number)):
            yield
    finally:
        for number in held:
            signal.raise_signal(number)
