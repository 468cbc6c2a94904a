"""Two kinds of binary stream that Python lacks."""

import io
import os
import threading
from collections.abc import Callable
from typing import Any

_SEEKING = threading.Lock()


def read_at(file: io.FileIO, offset: int, size: int) -> bytes:
    """Without the file's own position, which forked processes share. It is short at the end."""
    parts = []
    while size and (part := _read_some(file, offset, size)):
        parts.append(part)
        offset, size = offset + len(part), size - len(part)
    return b"".join(parts)


def _read_some(file: io.FileIO, offset: int, size: int) -> bytes:
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), size, offset)
    with _SEEKING:  # Windows has no fork either
        file.seek(offset)
        return file.read(size)


class _Positioned(io.RawIOBase):
    """It keeps its own position in an open file."""

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._at = file, 0
        self._end = os.fstat(file.fileno()).st_size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._end)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = read_at(self._file, self._at, len(view))
        view[: len(data)] = data
        self._at += len(data)
        return len(data)


class SharedReader(_Positioned):
    """Reads a file that other readers and forked processes hold too."""


class DeferringWriter(_Positioned):
    """Keeps a failure until `check`, since HDF5 crashes the process when a write fails."""

    _failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        self._attempt(write_at, self._file, self._at, view)
        self._at += len(view)
        self._end = max(self._end, self._at)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._end = self._at if size is None else size
        self._attempt(self._file.truncate, self._end)
        return self._end

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _attempt(self, action: Callable[..., object], *arguments: Any) -> None:
        if self._failure is None:
            try:
                action(*arguments)
            except OSError as error:
                self._failure = error


def write_at(file: io.FileIO, offset: int, data: memoryview) -> None:
    with _SEEKING:
        file.seek(offset)
        while len(data):
            data = data[file.write(data) :]
