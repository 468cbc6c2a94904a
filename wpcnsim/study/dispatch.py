"""Handing jobs to a pool in batches, and collecting what comes back."""

import functools
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from wpcnsim.base.interrupts import raise_if_interrupted
from wpcnsim.study.pools import Pool
from wpcnsim.study.workload import Job, Outcome, described

_BATCH_S = 0.25  # long beside the cost of sending it, and short beside what a crash may lose
_POLL_S = 0.2
_Report = tuple[list[Job], Callable[[], list[Outcome]]]


def dispatch(pool: Pool, jobs: Iterable[Job]) -> Iterator[Outcome]:
    """Each job's outcome as it arrives. A job that takes its worker down twice has failed."""
    waiting, suspects = deque(jobs), deque[Job]()
    reports: queue.SimpleQueue[_Report] = queue.SimpleQueue()
    run_s: dict[int, float] = {}  # by point
    retried: set[Job] = set()
    outcomes: list[Outcome] = []
    under_way = 0
    while True:
        while (waiting or suspects) and under_way < pool.capacity():
            batch = [suspects.popleft()] if suspects else _next_batch(waiting, run_s)
            pool.submit(batch, functools.partial(_report, reports, batch))
            under_way += 1
        yield from outcomes  # only now, so that the workers are busy while these are stored
        if not under_way:
            return
        (batch, fetch), under_way = _next_report(reports, pool), under_way - 1
        try:
            outcomes = fetch()
        except Exception as error:
            pool.check()
            cause = f"the worker was lost: {described(error)}"
            outcomes = [Outcome(job, error=cause) for job in batch if job in retried]
            suspects += [job for job in batch if job not in retried]
            retried.update(batch)
        run_s |= {each.job.point: each.run_s for each in outcomes if each.totals is not None}


def _next_report(reports: "queue.SimpleQueue[_Report]", pool: Pool) -> _Report:
    while True:
        raise_if_interrupted()
        try:
            return reports.get(timeout=_POLL_S)  # on Windows, Ctrl-C cannot end an endless wait
        except queue.Empty:
            pool.check()


def _report(
    reports: "queue.SimpleQueue[_Report]", batch: list[Job], fetch: Callable[[], list[Outcome]]
) -> None:
    reports.put((batch, fetch))


def _next_batch(waiting: deque[Job], run_s: dict[int, float]) -> list[Job]:
    """A job of unknown length goes alone."""
    batch = [waiting.popleft()]
    total_s = run_s.get(batch[0].point, _BATCH_S)
    while waiting and (total_s := total_s + run_s.get(waiting[0].point, _BATCH_S)) < _BATCH_S:
        batch.append(waiting.popleft())
    return batch
