"""A run's record as pieces that never change, in memory or in files that only grow."""

import bisect
import functools
import io
import itertools
import json
import math
import os
import tempfile
import weakref
from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from wpcnsim.base.binary import read_at, write_at
from wpcnsim.base.notices import notify
from wpcnsim.results import lazy
from wpcnsim.results.lazy import LONG_DIMS, LazyArray
from wpcnsim.results.variables import LAST, VARIABLES

_LENGTH_BYTES = 8  # before each piece's list of its arrays


class _Kind(NamedTuple):
    """Of one of a piece's arrays."""

    number: int
    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]
    row_bytes: int


@functools.lru_cache(maxsize=256)  # most pieces of a run share theirs, and there are many
def _kinds(*arrays: tuple[str, str, tuple[int, ...]]) -> dict[str, _Kind]:
    return {
        name: _Kind(number, np.dtype(dtype), shape, np.dtype(dtype).itemsize * math.prod(shape))
        for number, (name, dtype, shape) in enumerate(arrays)
    }


class Piece:
    """Some arrays by name, which copies of a run share.

    Attributes:
        place: its file and its offset there, once it has left memory.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._arrays = dict(arrays)
        self._describe({name: (each.dtype.str, each.shape) for name, each in arrays.items()})
        self.place: tuple[PieceFile, int] | None = None
        self._data_offset = 0

    @property
    def nbytes(self) -> int:
        return self._offsets[-1]

    def shape_of(self, name: str) -> tuple[int, ...]:
        kind = self.kinds[name]
        return self._lengths[kind.number], *kind.row_shape

    def rows(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        if self.place is None:
            return self._arrays[name][start:stop]
        number, dtype, row_shape, row_bytes = self.kinds[name]
        count = (self._lengths[number] if stop is None else stop) - start
        offset = self._data_offset + self._offsets[number] + start * row_bytes
        data = self.place[0].read(offset, count * row_bytes)
        return np.frombuffer(data, dtype).reshape(count, *row_shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Piece, ({name: self.rows(name) for name in self.kinds},)

    def _describe(self, layout: Mapping[str, tuple[str, Sequence[int]]]) -> None:
        self.kinds = _kinds(*((name, t, tuple(shape[1:])) for name, (t, shape) in layout.items()))
        self._lengths = array("q", (shape[0] for _, shape in layout.values()))
        sizes = (self._lengths[kind.number] * kind.row_bytes for kind in self.kinds.values())
        self._offsets = array("q", itertools.accumulate(sizes, initial=0))

    def _settle(self, file: "PieceFile", offset: int, data_offset: int) -> None:
        self._data_offset, self.place, self._arrays = data_offset, (file, offset), {}


class PieceFile:
    """Each piece is the length of a JSON text, that text with its layout, and its arrays' bytes.

    It stays open while a piece in it is in use. With no path, it is a temporary file.
    """

    def __init__(self, path: Path | None = None, new: bool = True) -> None:
        self.path = path
        file: Any = (
            tempfile.TemporaryFile(buffering=0, prefix="wpcnsim-")  # noqa: SIM115
            if path is None
            else path.open("xb+" if new else "rb", buffering=0)
        )
        self._file: io.FileIO = file
        self._end, self._writer = 0, os.getpid()
        self._left_over: list[Path] = []
        weakref.finalize(self, _close, file, self._left_over)

    @property
    def is_ours(self) -> bool:
        """A forked process must not write over what its parent adds."""
        return self._writer == os.getpid()

    def take(self, piece: Piece) -> None:
        """From wherever it is. After a failure it is still there."""
        layout = {
            name: (kind.dtype.str, piece.shape_of(name)) for name, kind in piece.kinds.items()
        }
        text = json.dumps(layout).encode()
        head = len(text).to_bytes(_LENGTH_BYTES, "little") + text
        end = self._end
        for data in itertools.chain([head], (piece.rows(name).tobytes() for name in layout)):
            write_at(self._file, end, memoryview(data))
            end += len(data)
        offset, self._end = self._end, end
        piece._settle(self, offset, offset + len(head))

    def piece_at(self, offset: int) -> Piece:
        length = int.from_bytes(self.read(offset, _LENGTH_BYTES), "little")
        layout = json.loads(self.read(offset + _LENGTH_BYTES, length))
        piece, data_offset = Piece({}), offset + _LENGTH_BYTES + length
        piece._describe(layout)
        piece._settle(self, offset, data_offset)
        self.read(data_offset + piece.nbytes - 1, 1)  # it is all there
        return piece

    def read(self, offset: int, size: int) -> bytes:
        if offset + size > os.fstat(self._file.fileno()).st_size:
            raise OSError(f"{self.path} ends too soon")
        return read_at(self._file, offset, size)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def remove(self) -> None:
        """Its pieces can still be read."""
        assert self.path is not None
        try:
            self.path.unlink(missing_ok=True)
        except PermissionError:  # Windows removes no open file
            self._left_over.append(self.path)


def _close(file: io.FileIO, left_over: list[Path]) -> None:
    file.close()
    for path in left_over:
        with suppress(OSError):
            path.unlink()


class Pieces(list[Piece]):
    """It moves them to a temporary file once they take too much memory."""

    _file: PieceFile | None = None
    _has_failed = False

    @property
    def held_bytes(self) -> int:
        held = itertools.takewhile(lambda piece: piece.place is None, reversed(self))
        return sum(piece.nbytes for piece in held)

    def make_room(self) -> None:
        """Where no file takes them, they stay."""
        if self.held_bytes <= lazy.HELD_BYTES or self._has_failed:
            return
        try:
            self._file = self._file if self._file and self._file.is_ours else PieceFile()
            for piece in self:
                if piece.place is None:
                    self._file.take(piece)
        except OSError as error:
            self._has_failed = True
            notify(
                f"warning: the run's frames stay in memory, since no temporary file takes them "
                f"({error.strerror}); set TMPDIR to a folder with room"
            )

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return Pieces, (list(self),)


class Column:
    """One variable through all pieces.

    Rows that are shorter than its longest are padded, and so are the frames before it was kept.
    """

    def __init__(self, name: str, pieces: Sequence[Piece]) -> None:
        self._name, self._pieces = name, pieces
        having = [piece for piece in pieces if name in piece.kinds]
        _, *widths = zip(*(piece.shape_of(name) for piece in having), strict=True)
        lengths = (piece.shape_of(name if name in piece.kinds else "rate")[0] for piece in pieces)
        self._starts = array("q", itertools.accumulate(lengths, initial=0))
        self.shape = (self._starts[-1], *map(max, widths))
        self.dtype = np.result_type(*{piece.kinds[name].dtype for piece in having})

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return self.rows(*rows.indices(len(self))[:2])

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        starts, parts = self._starts, []
        for at in range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop)):
            span = max(start - starts[at], 0), min(stop, starts[at + 1]) - starts[at]
            if self._name not in self._pieces[at].kinds:
                shape = span[1] - span[0], *self.shape[1:]
                parts.append(np.full(shape, VARIABLES[self._name].padding, self.dtype))
            elif span[0] < span[1]:
                rows = self._pieces[at].rows(self._name, *span)
                parts.append(widened(self._name, rows, self.shape[1:]))
        if len(parts) == 1 and parts[0].flags.writeable:
            return parts[0]
        return np.concatenate([np.empty((0, *self.shape[1:]), self.dtype), *parts])


def widened(name: str, rows: NDArray[Any], row_shape: Sequence[int]) -> NDArray[Any]:
    """With more intervals or iterations."""
    if rows.shape[1:] == tuple(row_shape):
        return rows
    width, padding = rows.shape[1], VARIABLES[name].padding
    wide = np.empty((len(rows), *row_shape), rows.dtype)
    wide[:, :width] = rows
    if len(rows):
        wide[:, width:] = rows[:, -1:] if padding == LAST else padding
    return wide


def joined(
    variables: Mapping[str, tuple[Any, ...]], pieces: Sequence[Piece], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """A variable is (dims, values, attrs). The values of a long one are in the pieces instead."""
    is_large = sum(piece.nbytes for piece in pieces) > lazy.HELD_BYTES
    whole = {}
    for name, (dims, values, notes) in variables.items():
        is_long = dims and dims[0] in LONG_DIMS
        if is_long and (len(pieces) > 1 or pieces[0].place or is_large):
            column = Column(name, pieces)
            on_disk = LazyArray(column.shape, column.dtype, column.rows)
            values = on_disk.for_xarray() if is_large else column[:]
        elif is_long:  # as in a sweep's many short runs
            values = pieces[0].rows(name)
        whole[name] = dims, values, notes
    frames, devices = whole["rate"][1].shape
    return xr.Dataset(whole, {"frame": np.arange(frames), "device": np.arange(devices)}, attrs)
