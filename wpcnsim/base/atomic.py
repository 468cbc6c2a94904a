"""Writing files so that a full disk or a kill leaves the earlier file whole."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wpcnsim.base.errors import InputError


def check_writable(path: Path) -> None:
    """Make the file's folder, and raise an `InputError` if the file could not be written."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once the block has finished.

    `durable` waits for the disk, so that the file is whole even after a power cut.
    """
    target = path.resolve()  # write through a symbolic link, not over it
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp{path.suffix}")
    try:
        yield scratch
        if durable:
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
