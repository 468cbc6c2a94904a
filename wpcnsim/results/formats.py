"""Writing a result's dataset to a file, and reading it back. No format uses pickle."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import scipy  # its parts load on their first use
import xarray as xr

from wpcnsim.base.atomic import check_writable, write_atomically
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import inert_cell
from wpcnsim.physics.channels.arrays import write_npz
from wpcnsim.results.migrations import migrated
from wpcnsim.results.variables import DERIVED, FORMAT_VERSION, RECORDED

_ENGINE: Any = "h5netcdf"
_METADATA = "metadata_json"
_COMPLEX_PART = "complex_part"  # netCDF has no complex numbers


def check_result_path(path: Path) -> None:
    """Raise an `InputError` unless a result can be written there."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: end a result's name in {', '.join(_WRITERS)}")
    check_writable(path)


def write_dataset(dataset: xr.Dataset, path: Path) -> Path:
    """Write in the format that the extension names, as `write_atomically` does."""
    check_result_path(path)
    return write_atomically(path, partial(_WRITERS[path.suffix.lower()], dataset))


def read_dataset(path: Path) -> xr.Dataset:
    """Read a whole result into memory, and close the file."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"cannot open {path}: whole results are kept as {', '.join(_READERS)}")
    if not path.is_file():
        raise InputError(f"cannot open {path}: there is no such file")
    with refusing_damage(path):
        dataset = reader(path)
    _check_version(dataset.attrs, path)
    dataset = migrated(dataset)
    missing = [name for name in RECORDED | DERIVED if name not in dataset]
    if missing:
        raise InputError(f"cannot open {path}: it is no whole result, as it lacks {missing[0]}")
    return dataset


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into one clear line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(
            f"cannot open {path}: it is truncated, damaged or no result ({type(error).__name__}: "
            f"{str(error).partition(chr(10))[0]})"
        ) from error


def _check_version(attributes: Mapping[str, Any], path: Path) -> None:
    version = attributes.get("format_version")
    if not isinstance(version, int | np.integer):
        hint = "; for a sweep, give its folder to `wpcnsim plot` or load_sweep"
        mend = hint if "sweep_format" in attributes else ""
        raise InputError(f"cannot open {path}: it is not the result of a wpcnsim run{mend}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"cannot open {path}: its format {version} is newer than format {FORMAT_VERSION}, "
            "which this release reads; upgrade wpcnsim"
        )


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write any dataset as netCDF."""
    split = {
        name: (
            (*values.dims, _COMPLEX_PART),
            np.ascontiguousarray(values.data)[..., None].view(float),
            values.attrs,
        )
        for name, values in dataset.data_vars.items()
        if values.dtype.kind == "c"
    }
    # In memory, because HDF5 crashes the process when a write fails, as on a full disk. And not by
    # `to_netcdf`, which would ask any Dask scheduler that is connected for a lock.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        dataset.assign(split).dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))
    path.write_bytes(image.getbuffer())


def read_netcdf(path: Path) -> xr.Dataset:
    """Read what `write_netcdf` wrote."""
    # Given a name, HDF5 locks the file, which some network shares refuse. From a stream it still
    # reads only the parts that are asked for.
    with path.open("rb") as stream:
        dataset = xr.load_dataset(
            stream, engine=_ENGINE, decode_timedelta=False, decode_times=False
        )
    for name, values in list(dataset.data_vars.items()):
        if _COMPLEX_PART in values.dims:
            joined = values.data[..., 0] + 1j * values.data[..., 1]
            dataset[name] = values.dims[:-1], joined, values.attrs
        elif values.dtype.kind in "OT":
            dataset[name] = values.astype(str)
    dataset.attrs = {key: np.asarray(value).tolist() for key, value in dataset.attrs.items()}
    return dataset.drop_encoding()


def _as_arrays(dataset: xr.Dataset) -> dict[str, Any]:
    """Bare arrays, led by a JSON text with what they cannot hold themselves."""
    layout = {
        name: {"dims": v.dims, "shape": v.shape, "dtype": v.dtype.str, "attrs": v.attrs}
        for name, v in dataset.variables.items()
    }
    metadata = json.dumps({"attrs": dataset.attrs, "variables": layout})
    return {_METADATA: metadata} | {str(name): v.values for name, v in dataset.variables.items()}


def _from_arrays(arrays: Mapping[str, Any], path: Path) -> xr.Dataset:
    if _METADATA not in arrays:
        return xr.Dataset()
    metadata = json.loads(arrays[_METADATA].item())
    _check_version(metadata["attrs"], path)
    variables = {}
    for name, layout in metadata["variables"].items():
        values = arrays[name]
        if values.dtype == object:  # a MATLAB cell array of texts, where an empty one has no entry
            values = np.array(["".join(cell.ravel()) for cell in values.ravel()], str)
        values = values.astype(layout["dtype"], copy=False).reshape(layout["shape"])
        variables[name] = layout["dims"], values, layout["attrs"]
    return xr.Dataset(variables, attrs=metadata["attrs"])


def _write_npz(dataset: xr.Dataset, path: Path) -> None:
    write_npz(_as_arrays(dataset), path)


def _read_npz(path: Path) -> xr.Dataset:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        return _from_arrays(arrays, path)


def _write_mat(dataset: xr.Dataset, path: Path) -> None:
    arrays = _as_arrays(dataset)
    for name, values in dataset.data_vars.items():
        if values.nbytes >= 2**31:
            raise OSError(f"{name} is over the 2 GB that a .mat variable holds; save as .nc")
        if values.dtype.kind == "U":
            arrays[str(name)] = values.values.astype(object)
    with path.open("wb") as stream:
        scipy.io.savemat(stream, arrays, oned_as="column")


def _read_mat(path: Path) -> xr.Dataset:
    with path.open("rb") as stream:
        return _from_arrays(scipy.io.loadmat(stream), path)


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    columns = [
        name
        for name, values in dataset.data_vars.items()
        if values.dims in (("frame", "device"), ("frame",))
    ]
    # As a sum over the last interval, since a result with no frames has none.
    end_j = dataset["battery_j"].isel(interval=slice(-1, None)).sum("interval")
    table = dataset[columns].assign(battery_end_j=end_j, partial=bool(dataset.attrs["partial"]))
    rows = table.to_dataframe(dim_order=["frame", "device"])
    texts = rows.select_dtypes(exclude=["number", "bool"])
    rows.assign(**texts.map(inert_cell)).to_csv(path)


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".csv": _write_csv,
}
_READERS = {".nc": read_netcdf, ".npz": _read_npz, ".mat": _read_mat}
