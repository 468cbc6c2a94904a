"""Reading a result's variables a block at a time, since a long run's stay on disk.

`dataset[name].values` reads all of a variable. These functions read variables that share their
first dimension (frame, event or corner) side by side. The blocks depend on the shapes alone, so a
sum is the same from memory as from disk.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from wpcnsim.base.arrays import Ints

BLOCK_BYTES = 2**21  # of one variable
TEXT_BYTES = 64  # as a Python string

Block = NDArray[Any]
Formula = Callable[..., Any]  # of a block of each variable that is named


def _itself(block: Block) -> Block:
    return block


def spans(length: int, row_bytes: int) -> Iterator[slice]:
    """Slices that cover so many rows. Of no rows there is one, so that a sum has its shape."""
    step = max(BLOCK_BYTES // max(row_bytes, 1), 1)
    return (slice(start, min(start + step, length)) for start in range(0, max(length, 1), step))


def spans_of(dataset: xr.Dataset, *names: str) -> Iterator[slice]:
    variables = [dataset.variables[name] for name in names]
    return spans(variables[0].shape[0], max(map(_row_bytes, variables)))


def _row_bytes(variable: xr.Variable) -> int:
    is_text = variable.dtype.kind in "OSTU"
    return math.prod(variable.shape[1:]) * (TEXT_BYTES if is_text else variable.dtype.itemsize)


def read(dataset: xr.Dataset, name: str, at: int | slice) -> Any:
    """One row, or a slice of rows."""
    variable = dataset.variables[name]
    if isinstance(at, slice):  # xarray takes longer to slice a small variable than NumPy to sum it
        return (variable if at == slice(0, variable.shape[0]) else variable[at]).values
    first = range(variable.shape[0])[at]
    return read(dataset, name, slice(first, first + 1))[0]


def blocks(dataset: xr.Dataset, *names: str) -> Iterator[list[Block]]:
    for span in spans_of(dataset, *names):
        yield [read(dataset, name, span) for name in names]


def total(dataset: xr.Dataset, *names: str, of: Formula = _itself) -> Any:
    """The sum over the rows of a variable, or of a formula of several."""
    return sum(of(*each).sum(0) for each in blocks(dataset, *names))


def mean(dataset: xr.Dataset, *names: str, of: Formula = _itself) -> Any:
    return total(dataset, *names, of=of) / dataset.variables[names[0]].shape[0]


def count(dataset: xr.Dataset, *names: str, of: Formula = _itself) -> int:
    """How many entries are true, or not zero."""
    return sum(int(np.count_nonzero(of(*each))) for each in blocks(dataset, *names))


def tally(dataset: xr.Dataset, name: str) -> Counter[str]:
    """How often each text comes, in the order in which they first do."""
    counts = Counter[str]()
    for (texts,) in blocks(dataset, name):
        counts.update(texts.tolist())
    return counts


def first_row(dataset: xr.Dataset, *names: str, of: Formula = _itself) -> int | None:
    """The first with an entry that is true, or not zero. It reads no further."""
    for span in spans_of(dataset, *names):
        if len(rows := np.nonzero(of(*(read(dataset, name, span) for name in names)))[0]):
            return int(span.start + rows[0])
    return None


def has_any(dataset: xr.Dataset, *names: str, of: Formula = _itself) -> bool:
    return first_row(dataset, *names, of=of) is not None


def gathered(dataset: xr.Dataset, *names: str, of: Formula) -> Block:
    """What the formula leaves of each block, joined. It should leave a few bytes of a frame."""
    return np.concatenate([of(*each) for each in blocks(dataset, *names)])


def rows_at(dataset: xr.Dataset, name: str, rows: Ints, of: Formula = _itself) -> Block:
    """Those at some ascending places. Slices are far quicker to read from disk than a list."""
    parts = [of(read(dataset, name, slice(0, 0)))]
    for span in spans_of(dataset, name):
        if len(own := rows[slice(*np.searchsorted(rows, (span.start, span.stop)))]):
            block = read(dataset, name, slice(int(own[0]), int(own[-1]) + 1))
            parts.append(of(block[own - own[0]]))
    return np.concatenate(parts)


def rows_before(dataset: xr.Dataset, name: str, value: float) -> int:
    """How many of an ascending variable's values are under this one."""
    low, high = 0, dataset.variables[name].shape[0]
    while high - low > BLOCK_BYTES // 512:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if read(dataset, name, middle) < value else (low, middle)
    return low + int(np.searchsorted(read(dataset, name, slice(low, high)), value))
