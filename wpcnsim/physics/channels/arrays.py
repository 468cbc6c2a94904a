"""Named arrays in `.npz` and MATLAB files. Nothing is unpickled."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy  # its parts load on their first use
from numpy.typing import NDArray

from wpcnsim.base.atomic import write_atomically
from wpcnsim.base.errors import InputError
from wpcnsim.physics.channels.matlab import Tree, read_variables

_CELLS_BY_NUMBER = 16


class StoredArray(NamedTuple):
    values: NDArray[Any]
    from_cells: bool = False  # which lie along its last axis
    transposed: bool = False  # it is stored as (from, to)


def is_matlab(path: Path) -> bool:
    """Raises an `InputError` for a name that ends in neither `.npz` nor `.mat`."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("a channel file's name must end in .npz or .mat")
    return path.suffix.lower() == ".mat"


def read_arrays(path: Path) -> dict[str, StoredArray]:
    """The file's arrays by names such as H, links.H and cell{2}."""
    matlab = is_matlab(path)
    if not path.is_file():
        raise InputError("there is no such file")
    try:
        variables = read_variables(path) if matlab else dict(_npz_arrays(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        cause = f"{type(error).__name__}: {str(error).partition('. ')[0]}"
        raise InputError(f"it is truncated, damaged or no {path.suffix} file ({cause})") from error
    return {name[1:]: found for name, found in _flattened(variables).items()}


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> Path:
    def write(scratch: Path) -> None:
        if not is_matlab(path):
            return write_npz(arrays, scratch)
        with scratch.open("wb") as stream:
            return scipy.io.savemat(stream, arrays)  # type: ignore[no-any-return]

    return write_atomically(path, write)


def write_npz(arrays: Mapping[str, Any], path: Path) -> None:
    """By way of memory, since a zip file that failed to write fails again as it is collected."""
    image = io.BytesIO()
    np.savez(image, **arrays)
    path.write_bytes(image.getbuffer())


def _npz_arrays(path: Path) -> Iterator[tuple[str, Tree]]:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        for name in arrays.files:
            try:
                yield name, arrays[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                yield name, np.array([None])


def _flattened(tree: Tree) -> dict[str, StoredArray]:
    if isinstance(tree, np.ndarray):
        return {"": StoredArray(tree)}
    if isinstance(tree, dict):
        fields = ((name, _flattened(field)) for name, field in tree.items())
        return {f".{name}{rest}": found for name, own in fields for rest, found in own.items()}
    cells = [_flattened(cell) for cell in tree or ()]
    named: dict[str, StoredArray] = {}
    for number, cell in enumerate(cells if len(cells) <= _CELLS_BY_NUMBER else (), 1):
        named |= {f"{{{number}}}{rest}": found for rest, found in cell.items()}
    for rest, first in cells[0].items() if cells else ():
        alike = [cell[rest].values for cell in cells if rest in cell]
        if len(alike) == len(cells) and {each.shape for each in alike} == {first.values.shape}:
            named[rest] = StoredArray(np.stack(alike, axis=-1), from_cells=True)
    return named
