"""Writing a result's dataset to a file, and reading it back. No format uses pickle."""

import json
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # its parts load on their first use
import xarray as xr

from wpcnsim.base.atomic import check_writable, write_atomically
from wpcnsim.base.binary import DeferringWriter
from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import notify
from wpcnsim.base.text import inert_cell
from wpcnsim.results.blocks import blocks, spans
from wpcnsim.results.journal import SUFFIX, Journal
from wpcnsim.results.migrations import migrated
from wpcnsim.results.netcdf import read_netcdf, refusing_damage, write_netcdf
from wpcnsim.results.shares import share_by_frame, shares_of
from wpcnsim.results.variables import DERIVED, FORMAT_VERSION, RECORDED

_METADATA = "metadata_json"
_CSV_ROW_BYTES = 200  # what pandas needs for one, about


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
    """A result, or the frames of the unfinished run that was to write it."""
    if not (path.name and (unfinished := Journal(path).path).is_file()):
        return _read(path)
    if not (path.is_file() and path.suffix.lower() in _READERS):
        return _read(unfinished)
    dataset = _read(path)
    if unfinished.stat().st_mtime_ns <= path.stat().st_mtime_ns:  # as after Ctrl-C
        return dataset
    if dataset.attrs["partial"]:
        return _read(unfinished)
    notify(f"warning: {path} is of an earlier run; the latest is unfinished, in {unfinished}")
    return dataset


def _read(path: Path) -> xr.Dataset:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"cannot open {path}: whole results are kept as .nc, .npz, .mat")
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


def _metadata(dataset: xr.Dataset) -> str:
    """What bare arrays cannot hold themselves, as JSON."""
    layout = {
        name: {"dims": v.dims, "shape": v.shape, "dtype": v.dtype.str, "attrs": v.attrs}
        for name, v in dataset.variables.items()
    }
    return json.dumps({"attrs": dataset.attrs, "variables": layout})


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
    """As `numpy.savez` would, but by blocks."""
    with path.open("wb+", buffering=0) as raw:
        stream: Any = DeferringWriter(raw)
        with zipfile.ZipFile(stream, "w") as archive:
            with archive.open(f"{_METADATA}.npy", "w", force_zip64=True) as member:
                np.save(member, _metadata(dataset))
            for name, variable in dataset.variables.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    if variable.ndim == 0 or variable.dtype.kind == "O":
                        np.save(member, variable.values)
                        continue
                    header = {"descr": variable.dtype.str, "fortran_order": False}
                    np.lib.format.write_array_header_1_0(member, header | {"shape": variable.shape})
                    for (block,) in blocks(dataset, str(name)):
                        member.write(block.astype(variable.dtype, copy=False).tobytes())
                        stream.check()
        stream.check()


def _read_npz(path: Path) -> xr.Dataset:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        return _from_arrays(arrays, path)


def _write_mat(dataset: xr.Dataset, path: Path) -> None:
    """One variable at a time."""
    for name, values in dataset.data_vars.items():
        if values.nbytes >= 2**31:
            raise OSError(f"{name} is over the 2 GB that a .mat variable holds; save as .nc")
    with path.open("wb") as stream:
        scipy.io.savemat(stream, {_METADATA: _metadata(dataset)})
        for name, variable in dataset.variables.items():
            array = variable[...].values  # of a selection, so that the dataset does not keep it
            array = array.astype(object) if array.dtype.kind == "U" else array
            scipy.io.savemat(stream, {name: array}, oned_as="column")


def _read_mat(path: Path) -> xr.Dataset:
    with path.open("rb") as stream:
        return _from_arrays(scipy.io.loadmat(stream), path)


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        for span in spans(dataset.sizes["frame"], _CSV_ROW_BYTES * dataset.sizes["device"]):
            _csv_rows(dataset.isel(frame=span)).to_csv(stream, header=span.start == 0)


def _csv_rows(dataset: xr.Dataset) -> Any:
    columns = [
        name
        for name, values in dataset.data_vars.items()
        if values.dims in (("frame", "device"), ("frame",))
    ]
    # As a sum over the last interval, since a result with no frames has none.
    ends_j = {
        f"{store}_end_j": dataset[f"{store}_j"].isel(interval=slice(-1, None)).sum("interval")
        for store in ("battery", "ris_battery")
        if f"{store}_j" in dataset
    }
    table = dataset[columns].assign(ends_j).assign(partial=bool(dataset.attrs["partial"]))
    for name in shares_of(dataset):
        share = share_by_frame(dataset, name)
        table[name] = ("frame", "device")[: share.ndim], share
    if "beacon_radiated_j" in dataset:
        table["beacon_radiated_j"] = dataset["beacon_radiated_j"].sum("beacon")
    rows = table.to_dataframe(dim_order=["frame", "device"])
    texts = rows.select_dtypes(exclude=["number", "bool"])
    return rows.assign(**texts.map(inert_cell))


def _read_journal(path: Path) -> xr.Dataset:
    return Journal(path.with_suffix("")).read().dataset


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".csv": _write_csv,
}
_READERS = {".nc": read_netcdf, ".npz": _read_npz, ".mat": _read_mat, SUFFIX: _read_journal}
