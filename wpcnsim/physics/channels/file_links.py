"""Finding the links among a file's arrays."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.physics.channels.arrays import StoredArray, is_matlab, read_arrays
from wpcnsim.physics.channels.file_axes import arranged
from wpcnsim.physics.channels.file_values import amplitudes_of, could_be_powers, seems_powers
from wpcnsim.physics.links import ALL_AXES, REVERSE_OF, Ports

_TRANSPOSES = {".'": False, ".T": False, "'": True, ".H": True}  # and whether it conjugates
_LISTED = 30
_COUNTED_BY = {
    "ris": "ris.elements",
    "beacon": "beacons.count",
    "eavesdropper": "eavesdropper.antennas",
}


class Recording(NamedTuple):
    links: dict[str, Complexes]  # amplitudes, with any frame axis first
    frames: int | None  # if some link has a frame axis
    seems_powers: bool  # though it was read as amplitudes


@functools.lru_cache(maxsize=2)  # the runs of a sweep share a file
def read_links(
    path: Path,
    ports: Ports,
    sources: tuple[Any, ...],
    reciprocal: bool,
    power_gains: bool,
    version: object,
) -> Recording:
    arrays, matlab = read_arrays(path), is_matlab(path)
    links: dict[str, Complexes] = {}
    problems, missing, names = [], [], {}
    for link, source in zip(ports.links, sources, strict=True):
        shape = ports.shape_of(link)
        try:
            if source == 0 or 0 in shape or (link == "device_to_device" and ports.devices == 1):
                links[link] = np.zeros(shape, complex)
            elif found := _find(arrays, source or link):
                if found.values.dtype.kind not in "iufc":
                    raise InputError("holds no plain numbers; save it as a numeric array")
                values = arranged(link, found, ports, matlab, power_gains)
                links[link], names[link] = amplitudes_of(link, values, power_gains), source or link
            elif reciprocal and not source and link in REVERSE_OF:
                if (forward := links.get(REVERSE_OF[link])) is not None:
                    links[link] = _reversed(forward, shape)
            else:
                missing.append(f"{link} (as {source})" if source else link)
        except InputError as error:
            problems.append(f"{link} {error}")
    problems += [_not_found(missing, arrays)] if missing else []
    lengths = {link: len(gains) for link, gains in links.items() if gains.ndim == 3}
    if len(set(lengths.values())) > 1:
        problems.append(f"the links must have equally many frames, not {lengths}")
    if problems:
        raise InputError(*problems)
    doubtful = not power_gains and all(map(could_be_powers, links.values()))
    doubtful = doubtful and any(
        seems_powers(name, links[link])
        for link, name in names.items()
        if "hap" in link and "eavesdropper" not in link  # which may well be faint
    )
    for gains in links.values():  # runs share them, and so do a simulation's copies
        gains.setflags(write=False)
    return Recording(links, next(iter(lengths.values()), None), doubtful)


def _reversed(forward: Complexes, shape: tuple[int, int]) -> Complexes:
    if forward.shape[-2:] != shape[::-1]:
        raise InputError(
            "is missing, and channel.reciprocal can give it only if hap.rx_antennas equals "
            "hap.tx_antennas"
        )
    return np.array(forward.swapaxes(-1, -2), order="K")


def _find(arrays: dict[str, StoredArray], name: str) -> StoredArray | None:
    """By its whole name, in any letter case, or as a struct's field. The nearest match counts."""
    whole = [key for key in arrays if normal_name(key) == normal_name(name)]
    fields = [key for key in arrays if normal_name(key).endswith(f".{normal_name(name)}")]
    fields = [key for key in fields if "{" not in key] or fields
    keys = [name] if name in whole and name not in ALL_AXES else whole or fields
    if len(keys) > 1:
        raise InputError(f"could be both {keys[0]} and {keys[1]}; keep one, or name it by its key")
    if keys:
        return arrays[keys[0]]
    for mark, conjugates in _TRANSPOSES.items():
        if name.endswith(mark) and (found := _find(arrays, name.removesuffix(mark))):
            conjugates = conjugates and found.values.dtype.kind == "c"
            values = found.values.conj() if conjugates else found.values
            return found._replace(values=values, transposed=not found.transposed)
    return None


def _not_found(missing: list[str], arrays: dict[str, StoredArray]) -> str:
    first, *others = missing
    names = [name for name in arrays if name.partition("{")[0] not in arrays or "{" not in name]
    held = ", ".join(f"{name} {arrays[name].values.shape}" for name in names[:_LISTED])
    mends = [f'name each, as with channel.{first.split()[0]} = "NAME", "NAME.T" or 0 for none']
    mends += ["set channel.reciprocal = true"] * any(link in REVERSE_OF for link in missing)
    mends += [f"set {key} = 0" for node, key in _COUNTED_BY.items() if node in " ".join(missing)]
    return (
        f"{first} is missing{', as are ' * bool(others)}{', '.join(others)}; "
        f"{', or '.join(mends)}. The file holds {held or 'no arrays'}"
    )
