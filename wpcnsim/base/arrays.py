"""Names for the array types, and read-only copies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]


def read_only(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """A copy that nobody can change, so that layers can share it."""
    array = np.array(values, dtype=dtype, order="C")
    array.setflags(write=False)
    return array
