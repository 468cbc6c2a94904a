"""Named arrays in `.npz` and MATLAB files. Nothing is unpickled."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from wpcnsim.base.atomic import replacing
from wpcnsim.base.errors import InputError
from wpcnsim.base.parameters import normal_name


def is_matlab(path: Path) -> bool:
    """Raises an `InputError` for a name that ends in neither `.npz` nor `.mat`."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError("a channel file's name must end in .npz or .mat")
    return path.suffix.lower() == ".mat"


def read_arrays(path: Path, names: Collection[str]) -> dict[str, NDArray[Any]]:
    """Those of the named arrays that the file has, in any letter case. Others are not read."""
    matlab = is_matlab(path)
    if not path.is_file():
        raise InputError("there is no such file")
    try:
        if matlab and h5py.is_hdf5(path):
            with h5py.File(path, "r") as hdf5:
                return {name: _from_v73(hdf5[key]) for name, key in _found(hdf5, names).items()}
        with path.open("rb") as stream:
            if matlab:
                found = _found([entry[0] for entry in scipy.io.whosmat(stream)], names)
                stream.seek(0)
                arrays = scipy.io.loadmat(stream, variable_names=list(found.values()))
            else:
                arrays = np.load(stream, allow_pickle=False)
                found = _found(arrays.files, names)
            return {name: _dense(arrays[key]) for name, key in found.items()}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        cause = f"{type(error).__name__}: {str(error).partition('. ')[0]}"
        raise InputError(f"it is truncated, damaged or no {path.suffix} file ({cause})") from error


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch, scratch.open("wb") as stream:
        if is_matlab(path):
            scipy.io.savemat(stream, arrays)
        else:
            np.savez(stream, **arrays)


def _found(keys: Collection[str], names: Collection[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for key in keys:
        if normal_name(key) in names and found.setdefault(normal_name(key), key) != key:
            raise InputError(f"it has both {found[normal_name(key)]} and {key}; keep one")
    return found


def _dense(values: Any) -> NDArray[Any]:
    return np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)


def _from_v73(stored: Any) -> NDArray[Any]:
    """MATLAB reverses the axes, splits complex numbers, and stores an empty array's shape."""
    if not isinstance(stored, h5py.Dataset):
        raise InputError(f"{stored.name[1:]} is a structure or sparse; save it as a full array")
    values: NDArray[Any] = stored[()]
    if stored.attrs.get("MATLAB_empty", 0):
        return np.zeros(values.ravel().astype(int))
    return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T
