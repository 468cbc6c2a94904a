"""Refusing work that cannot fit in this machine's memory, or on its disk."""

import functools
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from wpcnsim.base.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed_bytes: float, purpose: str, mend: str) -> None:
    """Raise an `InputError` if `purpose` needs more memory than this process can have."""
    if needed_bytes > _limit_bytes():
        raise InputError(
            f"{purpose} needs about {needed_bytes / 1e9:,.1f} GB of memory, and this machine "
            f"has {_limit_bytes() / 1e9:,.1f} GB; {mend}"
        )


def require_room(needed_bytes: float, folder: Path, purpose: str, mend: str) -> None:
    """Likewise, for what goes to a folder's disk as far as that has room."""
    if needed_bytes > _limit_bytes() / 2 and needed_bytes > (
        free := shutil.disk_usage(folder).free
    ):
        raise InputError(
            f"{purpose} needs about {needed_bytes / 1e9:,.1f} GB, and {folder} has "
            f"{free / 1e9:,.1f} GB free; {mend}"
        )


@functools.cache
def _limit_bytes() -> int:
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))
