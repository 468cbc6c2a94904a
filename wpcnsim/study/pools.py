"""Workers on this machine: the calling process itself, or several others."""

import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle
import loky
import psutil
from threadpoolctl import threadpool_limits

from wpcnsim.base.garbage import collect_rarely
from wpcnsim.study.workload import Job, Outcome, Workload

Done = Callable[[Callable[[], list[Outcome]]], None]  # takes a call that returns or raises
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# loky takes 300 MB over a worker's first batch for a leak, but one frame's bound can need more.
_ROOM_TO_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
_workload: Workload  # in a worker process


class Pool(ABC):
    """Runs batches of jobs, and reports each batch from any thread."""

    @abstractmethod
    def capacity(self) -> int:
        """How many batches may be under way."""

    @abstractmethod
    def submit(self, jobs: Sequence[Job], done: Done) -> None: ...

    def check(self) -> None:  # noqa: B027
        """Raise if no report can come any more."""

    @abstractmethod
    def close(self) -> None:
        """Abandon what is under way."""


class ThisProcess(Pool):
    """One worker needs no other process, and a debugger can then follow it."""

    def __init__(self, workload: Workload) -> None:
        self._workload, self._limits = workload, threadpool_limits(1)

    def capacity(self) -> int:
        return 1

    def submit(self, jobs: Sequence[Job], done: Done) -> None:
        done(lambda: self._workload.run(jobs))

    def close(self) -> None:
        self._limits.restore_original_limits()


class Processes(Pool):
    """Each process is a pool of its own, so that a crash costs only the batch that it was on."""

    def __init__(self, workers: int) -> None:
        self._pickled, self._workers = b"", workers
        self._idle: list[Any] = []
        self._all: list[Any] = []
        self._loaded: list[Any] = []

    def load(self, pickled_workload: bytes) -> None:
        """For the jobs from now on. The processes stay, since one takes seconds to start."""
        self._pickled, self._loaded = pickled_workload, []

    def capacity(self) -> int:
        return self._workers

    def submit(self, jobs: Sequence[Job], done: Done) -> None:
        process = self._idle.pop() if self._idle else self._started()

        def report(future: Any) -> None:
            if not future.cancelled() and future.exception() is None:
                self._idle.append(process)
            done(future.result)

        news = None if process in self._loaded else self._pickled
        self._loaded += [process] * (news is not None)
        try:
            process.submit(_run, jobs, news).add_done_callback(report)
        except loky.BrokenProcessPool:  # it died while idle
            self.submit(jobs, done)

    def close(self) -> None:
        for process in self._all:
            process.shutdown(kill_workers=True)

    def _started(self) -> Any:
        process = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREAD_VARIABLES, "1") | _ROOM_TO_GROW,
        )
        self._all.append(process)
        return process


def local_cores() -> int:
    """Those that this process may use, under any affinity mask or container's quota."""
    return int(loky.cpu_count())


def _start_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        with suppress(psutil.NoSuchProcess):  # on Windows, `getppid` goes on naming a dead parent
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent, which ends us
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _run(jobs: Sequence[Job], pickled_workload: bytes | None) -> list[Outcome]:
    global _workload
    if pickled_workload is not None:
        _workload = cloudpickle.loads(pickled_workload)
    return _workload.run(jobs)
