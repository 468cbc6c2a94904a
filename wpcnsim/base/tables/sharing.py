"""The points of a study share a file, which may take seconds to read."""

import functools
import hashlib
import json
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from wpcnsim.base.tables.keys import Picks
from wpcnsim.base.tables.sources import MAX_TABLE_BYTES

Read = TypeVar("Read")


def read_once(read: Callable[..., Read], path: Path, picks: Picks, *options: Hashable) -> Read:
    """`read(path, picks, *options)`, or its last answer if the file's bytes are the same."""
    try:
        with path.open("rb") as stream:
            digest = hashlib.blake2b(stream.read(MAX_TABLE_BYTES + 1)).digest()
    except (OSError, ValueError):  # the reader names the cause
        return read(path, picks, *options)
    answer: Read = _kept(read, path, json.dumps(picks), options, digest)
    return answer


@functools.lru_cache(maxsize=16)
def _kept(read: Callable[..., Any], path: Path, picks: str, options: Any, digest: bytes) -> Any:
    return read(path, Picks(*json.loads(picks)), *options)
