"""The variables of MATLAB's and Octave's files, as trees of structs, cells and arrays."""

import codecs
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy  # its parts load on their first use
from numpy.typing import NDArray

from wpcnsim.base.errors import InputError

# A struct, a cell or struct array, an array, or anything else.
Tree = dict[str, "Tree"] | list["Tree"] | NDArray[Any] | None


def read_variables(path: Path) -> dict[str, Tree]:
    with path.open("rb") as stream:
        start = stream.read(16)
    if start.startswith(b"Octave-1-"):
        raise InputError("it is in Octave's binary format; save it with -v7 or -text")
    if start.removeprefix(codecs.BOM_UTF8).startswith(b"#"):
        text = path.read_text("utf-8-sig", "replace")
        blocks = iter(re.split(r"^# name: ", text, flags=re.M)[1:])
        return dict(_from_octave(block, blocks) for block in blocks)
    if h5py.is_hdf5(path):
        # From a stream, since HDF5 locks a named file, which some network shares refuse.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return {name: _from_v73(file[name]) for name in file if not name.startswith("#")}
    # All at once, since `whosmat` fails on objects. Of those, `loadmat` warns.
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        variables = scipy.io.loadmat(stream)
    return {name: _from_v5(value) for name, value in variables.items() if name[:2] != "__"}


def _vector(cells: list[Tree], shape: tuple[int, ...]) -> Tree:
    return (
        cells if len(cells) == max(shape, default=1) else None
    )  # a grid's order is anyone's guess


def _from_v5(value: Any) -> Tree:
    if scipy.sparse.issparse(value):
        return np.asarray(value.toarray())
    if type(value) is not np.ndarray:  # an object or a function
        return None
    if names := value.dtype.names:
        structs: list[Tree] = [{n: _from_v5(each[n]) for n in names} for each in value.ravel()]
        return structs[0] if len(structs) == 1 else _vector(structs, value.shape)
    if value.dtype == object:
        return _vector([_from_v5(each) for each in value.ravel()], value.shape)
    return value


def _from_v73(stored: Any) -> Tree:
    """MATLAB reverses the axes, splits complex numbers, and stores an empty array's shape."""
    if "MATLAB_object_decode" in stored.attrs or "MATLAB_sparse" in stored.attrs:
        return None
    if isinstance(stored, h5py.Group):
        if "OCTAVE_NEW_FORMAT" in stored.attrs:
            return _from_v73(stored["value"])
        return {name: _from_v73(stored[name]) for name in stored}
    values = np.asarray(stored[()])
    if stored.attrs.get("MATLAB_empty", 0):
        return np.zeros(values.ravel().astype(int))
    if h5py.check_ref_dtype(stored.dtype):
        return _vector([_from_v73(stored.file[each]) for each in values.ravel()], values.shape)
    if stored.attrs.get("MATLAB_class") == b"char":
        return None
    return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T


def _from_octave(block: str, blocks: Iterator[str]) -> tuple[str, Tree]:
    """One variable of the text format. Fields and a cell's entries are the next blocks."""
    name, _, rest = block.partition("\n")
    fields = dict(re.findall(r"^# (\w+): *(.*?)\s*$", rest, flags=re.M))
    tokens = re.sub(r"^#.*", "", rest, flags=re.M).split()
    kind = fields["type"].removeprefix("global ").removeprefix("float ")
    if kind.endswith("struct"):
        return name.strip(), dict(
            _from_octave(next(blocks), blocks) for _ in range(int(fields["length"]))
        )
    if kind.removeprefix("complex ") not in ("scalar", "matrix", "diagonal matrix", "cell"):
        return name.strip(), None
    axes = int(fields.get("ndims", 0))
    shape = tuple(map(int, tokens[:axes] or (fields.get("rows", 1), fields.get("columns", 1))))
    if kind == "cell":
        cells = [_from_octave(next(blocks), blocks)[1] for _ in range(np.prod(shape))]
        return name.strip(), _vector(cells, shape)
    values = np.array([_octave_number(name, token) for token in tokens[axes:]])
    if kind.endswith("diagonal matrix"):
        return name.strip(), np.eye(shape[0], len(values)) * values @ np.eye(len(values), shape[1])
    return name.strip(), values.reshape(shape, order="F" if axes else "C")


def _octave_number(name: str, token: str) -> complex:
    """Only whole brackets make a pair, or a decimal comma or a cut-off end would pass for one."""
    parts = token[1:-1].split(",") if token[0] + token[-1] == "()" else [token]
    try:
        return complex(*(float(part.replace("NA", "nan")) for part in parts))
    except (ValueError, TypeError):
        raise InputError(
            f"{name.strip()} holds {token!r:.40}, which is no number such as 0.5 or (0.5,-1); "
            "the file is cut short or was edited"
        ) from None
