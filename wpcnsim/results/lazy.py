"""Arrays that stay on disk, and are read by rows as they are asked for."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.core import indexing

from wpcnsim.results.blocks import spans

HELD_BYTES = 2**25  # a result up to this size is held in memory
LONG_DIMS = ("frame", "event", "corner")  # those that grow as a run goes on


class LazyArray(xr.backends.BackendArray):
    """`rows(start, stop)` reads a span along the first axis."""

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, rows: Callable[[int, int], NDArray[Any]]
    ) -> None:
        self.shape, self.dtype, self._rows = shape, np.dtype(dtype), rows

    def for_xarray(self) -> Any:
        """As in any file that xarray opens, a variable stays in memory once all of it is read."""
        lazily: Any = indexing.LazilyIndexedArray(self)
        copied: Any = indexing.CopyOnWriteArray(lazily)
        return indexing.MemoryCachedArray(copied)  # type: ignore[no-untyped-call]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._taken)

    def __deepcopy__(self, memo: object) -> "LazyArray":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process may not have the file, so it gets the values."""
        return _of_values, (self._taken((slice(None),) * self.ndim),)

    def _taken(self, key: tuple[Any, ...]) -> NDArray[Any]:
        """xarray sees to it that the rows ascend."""
        first, *others = key
        rows = range(self.shape[0])[first] if isinstance(first, slice) else np.atleast_1d(first)

        def narrowed(block: NDArray[Any]) -> NDArray[Any]:
            for axis in reversed(range(len(others))):
                block = block[(slice(None),) * (axis + 1) + (others[axis],)]
            return block

        row_shape = narrowed(np.empty((0, *self.shape[1:]), bool)).shape[1:]
        taken, done = np.empty((len(rows), *row_shape), self.dtype), 0
        step = next(spans(self.shape[0], math.prod(self.shape[1:]) * self.dtype.itemsize)).stop
        while done < len(rows):
            some = rows[done : done + step]
            near = np.arange(some.start, some.stop, some.step) if isinstance(some, range) else some
            near = near[near < near[0] + step]
            block = self._rows(int(near[0]), int(near[-1]) + 1)
            taken[done : done + len(near)] = narrowed(block)[near - near[0]]
            done += len(near)
        return taken if isinstance(first, slice) or np.ndim(first) else taken[0, ...]


def _of_values(values: NDArray[Any]) -> LazyArray:
    return LazyArray(values.shape, values.dtype, lambda start, stop: values[start:stop])
