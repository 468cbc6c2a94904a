"""The files of a run that has not finished: NAME.EXT.unfinished, and the frames that it lists.

Frames go to NAME.EXT.RUN.WRITER.frames, which only grows. Once they are on the disk, a new list
takes the old one's place in one step. So a run may end at any instant.
"""

import glob
import json
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wpcnsim.base.atomic import write_atomically
from wpcnsim.physics.channels.arrays import write_npz
from wpcnsim.results.lazy import LONG_DIMS
from wpcnsim.results.pieces import Piece, PieceFile, joined

SUFFIX = ".unfinished"
Address = tuple[str, int]  # of a piece: its file's name, and its offset


class Entry(NamedTuple):
    """What the list holds."""

    dataset: xr.Dataset
    notes: dict[str, Any]  # for going on
    state: bytes  # likewise


class Journal:
    """That of the run whose result will go to `out`."""

    def __init__(self, out: Path) -> None:
        self.path, self._stem = out.with_name(out.name + SUFFIX), f"{out.name[:100]}.{_token()}"
        self._files: dict[str, PieceFile] = {}
        self._pieces: dict[Address, Piece] = {}
        self._own: PieceFile | None = None

    def keep(self, piece: Piece) -> Address:
        """Write a piece, unless it is in these files already."""
        if piece.place is None or piece.place[0] not in self._files.values():
            if self._own is None:
                name = f"{self._stem}.{_token()}.frames"
                self._own = self._files[name] = PieceFile(self.path.with_name(name))
            self._own.take(piece)
        assert piece.place is not None
        file, offset = piece.place
        assert file.path is not None
        return file.path.name, offset

    def piece(self, name: str, offset: int) -> Piece:
        if (name, offset) not in self._pieces:
            self._pieces[name, offset] = self._file(name).piece_at(offset)
        return self._pieces[name, offset]

    def write(
        self,
        variables: Mapping[str, tuple[Any, ...]],
        pieces: list[Piece],
        attrs: Mapping[str, Any],
        notes: Mapping[str, Any],
        state: bytes,
    ) -> None:
        """The first three are as for `joined`."""
        listed = {
            "attrs": attrs,
            "variables": {name: (dims, own) for name, (dims, _, own) in variables.items()},
            "pieces": list(map(self.keep, pieces)),
            "files": list(self._files),
            "notes": notes,
        }
        arrays = {name: each[1] for name, each in variables.items() if each[0][0] not in LONG_DIMS}
        arrays |= {"list.json": _as_array(json.dumps(listed).encode()), "state.": _as_array(state)}
        if self._own is not None:
            self._own.sync()
        scratch = self.path.with_name(f"{self._stem}.{_token()}.tmp")
        write_atomically(self.path, partial(write_npz, arrays), scratch=scratch)

    def read(self) -> Entry:
        """This runs no code."""
        with self.path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            arrays = dict(stored)
        listed = json.loads(arrays["list.json"].tobytes())
        for name in listed["files"]:
            self._file(name)
            self._stem = name.rsplit(".", 2)[0]
        variables = {
            name: (tuple(dims), arrays.get(name), own)
            for name, (dims, own) in listed["variables"].items()
        }
        pieces = [self.piece(*address) for address in listed["pieces"]]
        dataset = joined(variables, pieces, listed["attrs"])
        return Entry(dataset, listed["notes"], arrays["state."].tobytes())

    @property
    def is_in_use(self) -> bool:
        """Whether this object has read or written it."""
        return bool(self._files)

    def remove(self) -> None:
        """If it is in use. Its pieces can still be read."""
        if not self.is_in_use:
            return
        self.path.unlink(missing_ok=True)
        for file in self._files.values():
            file.remove()
        for ending in ("frames", "tmp"):  # that a kill left before any list named them
            for orphan in self.path.parent.glob(f"{glob.escape(self._stem)}.????????.{ending}"):
                with suppress(OSError):
                    orphan.unlink()
        self._files, self._pieces, self._own = {}, {}, None

    def _file(self, name: str) -> PieceFile:
        if name not in self._files:
            if not name.endswith(".frames"):  # it will be removed
                raise ValueError(f"{name} is no file of frames")
            self._files[name] = PieceFile(self.path.with_name(name), new=False)
        return self._files[name]


def _token() -> str:
    return uuid.uuid4().hex[:8]


def _as_array(data: bytes) -> Any:
    return np.frombuffer(data, np.uint8)
