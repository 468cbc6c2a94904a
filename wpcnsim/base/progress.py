"""A progress bar on standard error, and other signs of life."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

_LINE_EVERY_S = 20.0


@contextmanager
def progress_bar(unit: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar.

    A log file gets a line now and then instead. With no bar, only a long step gets such lines.
    """
    console, started_s = Console(stderr=True), time.monotonic()
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn())
    bar = Progress(
        unit,
        *columns,
        "left",
        console=console,
        refresh_per_second=2,
        speed_estimate_period=600,
        redirect_stdout=False,
    )
    task, ended, shown = bar.add_task(unit, total=total), threading.Event(), shown and total > 0

    def report() -> None:
        before = 0.0
        while not ended.wait(_LINE_EVERY_S):
            done, waited_s = bar.tasks[0].completed, time.monotonic() - started_s
            if (not console.is_terminal) if shown else done == before:
                message = "still working: %d of %d %s done after %.0f s"
                logging.getLogger("wpcnsim").warning(message, done, total, unit, waited_s)
            before = done

    threading.Thread(target=report, daemon=True).start()
    try:
        if shown:
            bar.start()
        yield lambda steps: bar.advance(task, steps)
    finally:
        ended.set()
        if shown:
            with suppress(OSError):  # the terminal may have been closed
                bar.stop()
