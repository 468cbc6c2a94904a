"""Ctrl-C, SIGTERM, a limit on time and a closed terminal. Only the main thread gets signals."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK")  # each system lacks some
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


class Shield:
    """As `uninterrupted`, for many short calls: within `ready`, the handlers are set only once."""

    def __init__(self) -> None:
        self._held: list[int] | None = None
        self._ready_in: threading.Thread | None = None

    @contextmanager
    def ready(self) -> Iterator[None]:
        if self._ready_in or threading.current_thread() is not threading.main_thread():
            yield
            return
        own: dict[int, Any] = {number: signal.getsignal(number) for number in _SIGNALS}

        def hold_or_pass(number: int, frame: Any) -> None:
            if self._held is None:
                own[number](number, frame)
            else:
                self._held.append(number)

        with _handling([number for number in own if callable(own[number])], hold_or_pass):
            self._ready_in = threading.current_thread()
            try:
                yield
            finally:
                self._ready_in = None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._ready_in is not threading.current_thread():
            with uninterrupted():
                return function(*arguments)
        held = self._held = []
        try:
            return function(*arguments)
        finally:
            self._held = None
            for number in held:
                signal.raise_signal(number)


SHIELD = Shield()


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
