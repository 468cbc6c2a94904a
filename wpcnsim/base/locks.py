"""Taking turns with other processes, by a lock that ends with its holder."""

import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

_SILENT_WAIT_S = 2.0


@contextmanager
def locked(path: Path, on_waiting: Callable[[], object]) -> Iterator[None]:
    """Hold the lock file. In a read-only folder, or on a network share with no locks, go without.

    `on_waiting` is called once, if another process keeps the lock for more than a moment.
    """
    lock = filelock.FileLock(path)
    with suppress(OSError):
        _try_a_lock_in(path.parent)
        try:
            lock.acquire(timeout=_SILENT_WAIT_S)
        except filelock.Timeout:
            on_waiting()
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _try_a_lock_in(folder: Path) -> None:
    """Raise an `OSError` unless the system gives locks there.

    Without them, `filelock` may wait for ever, or use a marker file that outlives a killed holder.
    """
    probe = folder / f".{uuid.uuid4().hex}.lock"
    try:
        with probe.open("xb") as stream:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    finally:
        probe.unlink(missing_ok=True)
