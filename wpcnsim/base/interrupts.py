"""Ctrl-C and SIGTERM. Python delivers signals to the main thread alone."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised like Ctrl-C so that finished work is saved on the way out."""


@contextmanager
def _handling(number: signal.Signals, handler: Callable[[int, Any], None]) -> Iterator[None]:
    previous = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Raise `Terminated` on SIGTERM, unless the program has a handler of its own."""

    def terminate(number: int, frame: Any) -> None:
        raise Terminated

    if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        with _handling(signal.SIGTERM, terminate):
            yield
    else:
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block has ended."""
    held: list[int] = []

    def hold(number: int, frame: Any) -> None:
        held.append(number)

    with _handling(signal.SIGINT, hold), _handling(signal.SIGTERM, hold):
        yield
    if held:
        signal.raise_signal(held[0])
