"""Keeping linear algebra to one thread."""

import functools
from contextlib import AbstractContextManager
from typing import Any, cast

from threadpoolctl import ThreadpoolController


@functools.cache
def _pools() -> Any:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Threads only slow a solver's small matrices, and would make its last digits vary."""
    return cast(AbstractContextManager[object], _pools().limit(limits=1))
