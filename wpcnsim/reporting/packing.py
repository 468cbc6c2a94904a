"""Arrays as compact text. `web/unpacking.js` undoes it."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

FIGURE_BITS, LEVEL_BITS, ALL_BITS = 17, 32, 53  # of the mantissa: 5, 9 and all digits


def packed(values: ArrayLike, bits: int = FIGURE_BITS) -> dict[str, Any]:
    """Rounded, and with the first bytes of all numbers together, then the second, and so on."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        mantissa, exponent = np.frexp(array)
        rounded = np.ldexp(np.round(np.ldexp(mantissa, bits)), exponent - bits)
        fits = bits < 24 and bool((abs(exponent) < 120).all())
        array = rounded.astype("<f4" if fits else "<f8")
    elif array.dtype.itemsize > 1:
        array = array.astype("<i4")
    planes = np.ascontiguousarray(array).reshape(-1, 1).view(np.uint8).T
    text = base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
    return {"packed": text, "type": "u1" if array.itemsize == 1 else array.dtype.str[1:]}


def as_script(data: object) -> str:
    """JSON in which no name can end its script element."""
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", r"\u003c")
