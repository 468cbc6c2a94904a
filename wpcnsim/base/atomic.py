"""Writing files so that a full disk or a kill leaves the earlier file whole."""

import itertools
import logging
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path

from wpcnsim.base.errors import InputError

_PAUSES_S = (0.0, 0.05, 0.2)  # a virus scanner holds a file for a moment


def user_path(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (`Path` raises for a name like ~$a.xlsx)


def check_writable(path: Path) -> None:
    """Make the file's folder, and raise an `InputError` if the file could not be written."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not by `tempfile`, which on Windows takes a denial for a name in use, and tries for ever.
        probe = _scratch_beside(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def write_atomically(
    path: Path, write: Callable[[Path], object], durable: bool = True, scratch: Path | None = None
) -> Path:
    """Have `write` fill a scratch file, which then takes the place of `path`.

    Returns where it went: beside `path`, if another program holds that. `durable` waits for the
    disk, so that the file is whole even after a power cut.
    """
    target = path.resolve()  # write through a symbolic link, not over it
    scratch = scratch or _scratch_beside(target)
    try:
        write(scratch)
        if durable:
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        return path if _replaced(scratch, target) else _put_beside(scratch, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str, durable: bool = True) -> Path:
    return write_atomically(path, lambda scratch: scratch.write_text(text, "utf-8"), durable)


def unused_name(path: Path) -> Path:
    """The path itself, or else NAME-2.EXT, NAME-3.EXT and so on."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp{path.suffix}")


def _replaced(scratch: Path, target: Path) -> bool:
    for pause_s in _PAUSES_S:
        time.sleep(pause_s)
        try:
            scratch.replace(target)
        except PermissionError:  # on Windows, while Excel or a viewer has it open
            continue
        return True
    return False


def _put_beside(scratch: Path, target: Path) -> Path:
    beside = scratch.replace(unused_name(target))
    logging.getLogger("wpcnsim").warning(
        "warning: %s is open in another program, or read-only, so it is out of date; the new file "
        "is %s",
        target,
        beside,
    )
    return beside
