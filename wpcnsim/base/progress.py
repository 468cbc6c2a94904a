"""A progress bar on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LOG_LINE_EVERY_S = 30


@contextmanager
def progress_bar(unit: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar. A log file gets a line now and then instead."""
    if not shown or total == 0:
        yield lambda steps: None
        return
    console = Console(stderr=True)
    columns = (unit, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    bar = Progress(
        *columns,
        console=console,
        refresh_per_second=2,
        speed_estimate_period=600,
        redirect_stdout=False,
    )
    task, logged_s = bar.add_task(unit, total=total), time.monotonic()

    def advance(steps: int) -> None:
        nonlocal logged_s
        bar.advance(task, steps)
        if not console.is_terminal and time.monotonic() - logged_s > _LOG_LINE_EVERY_S:
            logged_s = time.monotonic()
            console.print(bar.get_renderable())

    with bar:
        yield advance
