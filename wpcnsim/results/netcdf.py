"""Datasets as netCDF files. A large one is written by blocks, and read as it is asked for."""

import io
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from wpcnsim.base.binary import DeferringWriter, SharedReader
from wpcnsim.base.errors import InputError
from wpcnsim.results import lazy
from wpcnsim.results.blocks import TEXT_BYTES, read, spans, spans_of
from wpcnsim.results.lazy import LONG_DIMS, LazyArray

_ENGINE: Any = "h5netcdf"
_COMPLEX_PART = "complex_part"  # netCDF has no complex numbers
_PACKED = {"scale_factor", "add_offset", "missing_value"}  # by another program; xarray undoes it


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


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write any dataset as netCDF."""
    is_large = dataset.nbytes > lazy.HELD_BYTES
    long = [
        str(name)
        for name, values in (dataset.data_vars.items() if is_large else ())
        if values.size and values.dims and values.dims[0] in LONG_DIMS
    ]
    if not long:  # in memory, where HDF5's many small writes cost least
        image = io.BytesIO()
        with h5netcdf.File(image, "w") as file:
            _dump(dataset, file)
        path.write_bytes(image.getbuffer())
        return
    with path.open("wb+", buffering=0) as raw:
        stream = DeferringWriter(raw)
        try:
            with h5netcdf.File(stream, "w") as file:
                _dump(dataset.drop_vars(long), file)
                for name in long:
                    _write_by_blocks(dataset, name, file, stream)
        finally:
            stream.check()  # whatever else went wrong followed from it


def _dump(dataset: xr.Dataset, file: Any) -> None:
    """Not by `to_netcdf`, which would ask any Dask scheduler that is connected for a lock."""
    split = {
        name: ((*values.dims, _COMPLEX_PART), _parts(values.values), values.attrs)
        for name, values in dataset.data_vars.items()
        if values.dtype.kind == "c"
    }
    dataset.assign(split).dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))


def _parts(values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(values)[..., None].view(float)


def _write_by_blocks(dataset: xr.Dataset, name: str, file: Any, stream: DeferringWriter) -> None:
    """Truths and texts are stored as xarray stores them."""
    variable = dataset.variables[name]
    kind = variable.dtype.kind
    sizes = dict(variable.sizes) | ({_COMPLEX_PART: 2} if kind == "c" else {})
    for dim in [dim for dim in sizes if dim not in file.dimensions]:
        file.dimensions[dim] = sizes[dim]
    text = h5py.string_dtype()
    dtype = {"b": np.int8, "c": float, "U": text, "O": text}.get(kind, variable.dtype)
    stored = file.create_variable(name, tuple(sizes), dtype)
    stored.attrs.update(variable.attrs | ({"dtype": "bool"} if kind == "b" else {}))
    for span in spans_of(dataset, name):
        block = read(dataset, name, span)
        stored[span] = _parts(block) if kind == "c" else block.astype(dtype, copy=False)
        stream.check()


def read_netcdf(path: Path) -> xr.Dataset:
    """Read what `write_netcdf` wrote. A large file stays open while its dataset is in use."""
    # Given a name, HDF5 locks the file, which some network shares refuse. From a stream it still
    # reads only the parts that are asked for.
    long = _OpenFile(path).long_variables() if path.stat().st_size > lazy.HELD_BYTES else {}
    with path.open("rb") as stream:
        dataset = xr.load_dataset(
            stream,
            engine=_ENGINE,
            decode_timedelta=False,
            decode_times=False,
            drop_variables=list(long),
        )
    for name, values in list(dataset.data_vars.items()):
        if _COMPLEX_PART in values.dims:
            joined = values.data[..., 0] + 1j * values.data[..., 1]
            dataset[name] = values.dims[:-1], joined, values.attrs
        elif values.dtype.kind in "OT":
            dataset[name] = values.astype(str)
    dataset.attrs = {key: np.asarray(value).tolist() for key, value in dataset.attrs.items()}
    return dataset.drop_encoding().assign(long)


class _OpenFile:
    """It goes on reading what it opened, even if another file takes that name."""

    def __init__(self, path: Path) -> None:
        self._path, raw = path, path.open("rb", buffering=0)
        opened: list[Any] = [raw]
        weakref.finalize(self, lambda: [each.close() for each in reversed(opened)])
        self._file = h5netcdf.File(SharedReader(raw), "r", decode_vlen_strings=True)
        opened.append(self._file)

    def long_variables(self) -> dict[str, xr.Variable]:
        return {
            name: self._variable(stored)
            for name, stored in self._file.variables.items()
            if name not in LONG_DIMS
            and set(stored.dimensions[:1]) & set(LONG_DIMS)
            and all(stored.shape)
            and not _PACKED & set(stored.attrs)
            and np.isnan(stored.attrs.get("_FillValue", np.nan))
        }

    def _variable(self, stored: Any) -> xr.Variable:
        dims, shape, dtype = stored.dimensions, stored.shape, stored.dtype
        attrs = {key: value for key, value in stored.attrs.items() if key != "_FillValue"}
        is_complex = dims[-1] == _COMPLEX_PART
        if is_complex:
            dims, shape, dtype = dims[:-1], shape[:-1], complex
        elif attrs.pop("dtype", None) == "bool":
            dtype = bool
        elif dtype is str or dtype.kind == "O":
            texts = (stored[span] for span in spans(shape[0], TEXT_BYTES))
            dtype = f"U{max(1, *(max(map(len, block)) for block in texts))}"

        def rows(start: int, stop: int) -> NDArray[Any]:
            with refusing_damage(self._path):
                block: NDArray[Any] = stored[start:stop]
            return block.view(complex)[..., 0] if is_complex else block.astype(dtype, copy=False)

        return xr.Variable(dims, LazyArray(shape, dtype, rows).for_xarray(), attrs)
