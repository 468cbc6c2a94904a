"""Workers on a Dask cluster."""

import logging
import tempfile
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from wpcnsim.base.errors import InputError, WpcnsimError
from wpcnsim.base.version import VERSION
from wpcnsim.study.pools import Done, Pool
from wpcnsim.study.workload import Job, Outcome, Workload, described

_LEAST_UNDER_WAY = 64  # an adaptive cluster grows only while tasks wait
_CONNECT_S = 15
_SWEEPS_KEPT = 4
_LOST = "the connection to the Dask scheduler was lost"
_unpacked: dict[str, tuple[Workload, Any]] = {}  # in a worker: by sweep, with its scratch folder
_unpacking = threading.Lock()


class ClusterLost(WpcnsimError):
    """The Dask scheduler has gone."""


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards; or the user's own, left open."""
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "nthreads"):
            raise InputError(f"scheduler: give an address or a Dask Client, not {scheduler!r:.60}")
        yield scheduler
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install the extra with pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    # Dask logs a traceback for each try to reconnect. `ClusterLost` says it in a line.
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    handlers = [handler for logger in loggers for handler in logger.handlers]
    for handler in handlers:
        handler.addFilter(_has_no_traceback)
    try:
        yield client
    finally:
        with suppress(OSError, TimeoutError):  # the scheduler may have gone
            client.close(timeout=_CONNECT_S)
        for handler in handlers:
            handler.removeFilter(_has_no_traceback)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


class Cluster(Pool):
    """Dask itself gives the batches of a lost worker to the others."""

    def __init__(self, client: Any, pickled_workload: bytes) -> None:
        self._client, self._sweep = client, uuid.uuid4().hex
        # A task rather than scattered data, which would be lost with the worker that held it.
        self._pickled = client.submit(bytes, pickled_workload, key=f"workload-{self._sweep}")
        self._under_way: set[Any] = set()
        self._threads, self._submitted = 0, 0

    def capacity(self) -> int:
        return max(_LEAST_UNDER_WAY, 2 * self._threads)

    def check(self) -> None:
        if self._client.status != "running":
            raise ClusterLost(_LOST)

    def submit(self, jobs: Sequence[Job], done: Done) -> None:
        try:
            self._submit(jobs, done)
        except Exception as error:  # Dask raises a plain `Exception` from a closed client
            raise ClusterLost(f"{_LOST} ({described(error)})") from error

    def _submit(self, jobs: Sequence[Job], done: Done) -> None:
        if self._submitted % _LEAST_UNDER_WAY == 0:
            self._threads = sum(self._client.nthreads().values())
        self._submitted += 1
        future = self._client.submit(
            _run,
            self._pickled,
            self._sweep,
            VERSION,
            [list(job) for job in jobs],
            key=f"wpcnsim-{self._sweep}{self._submitted}",
        )
        self._under_way.add(future)

        def fetch() -> list[Outcome]:
            self._under_way.discard(future)
            return list(future.result())

        future.add_done_callback(lambda _: done(fetch))

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel([*self._under_way, self._pickled])


def _run(pickled_workload: bytes, sweep: str, version: str, jobs: list[list[int]]) -> list[Outcome]:
    if version != VERSION:
        raise InputError(f"the worker has wpcnsim {VERSION}; install {version} there")
    with _unpacking:
        if sweep not in _unpacked:
            for old in list(_unpacked)[: 1 - _SWEEPS_KEPT]:
                del _unpacked[old]
            scratch = tempfile.TemporaryDirectory(prefix="wpcnsim-")
            workload = cloudpickle.loads(pickled_workload).unpacked(Path(scratch.name))
            _unpacked[sweep] = workload, scratch
            threadpool_limits(1)
        workload, scratch = _unpacked[sweep]
    return workload.run([Job(*job) for job in jobs])
