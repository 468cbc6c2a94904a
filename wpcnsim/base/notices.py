"""Things to tell a user once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

_logger = logging.getLogger("wpcnsim.notices")
_told: set[str] = set()


def notify(message: str) -> None:
    """The caller says it once in a run."""
    _logger.warning(message)


@contextmanager
def without_repeats() -> Iterator[None]:
    """For the many runs of a sweep: each notice passes once in this process."""
    _logger.addFilter(_is_new)
    try:
        yield
    finally:
        _logger.removeFilter(_is_new)


@contextmanager
def without_notices() -> Iterator[None]:
    """For a run that is played again, or only to check a part."""

    def never(record: logging.LogRecord) -> bool:
        return False

    _logger.addFilter(never)
    try:
        yield
    finally:
        _logger.removeFilter(never)


def _is_new(record: logging.LogRecord) -> bool:
    new = record.msg not in _told
    _told.add(record.msg)
    return new
