"""Channels read from a file."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from wpcnsim.base.arrays import Complexes
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name
from wpcnsim.physics.channels.arrays import Variable, is_matlab, read_arrays
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import LINK_AXES, REVERSE_OF, Channels, Sizes

_DECIBEL_SIZE = 5.0  # even fading of unit power has a median amplitude under 1
_KEY_OF = {
    "devices": "devices.count",
    "tx_antennas": "hap.tx_antennas",
    "rx_antennas": "hap.rx_antennas",
    "elements": "ris.elements",
}
_TRANSPOSES = {".'": False, ".T": False, "'": True, ".H": True}  # and whether it conjugates
_LISTED = 30
_Source = Annotated[str | Literal[0] | None, "The same."]


@dataclass(kw_only=True)
class ChannelFile(ChannelModel):
    """The seven links by name. The frame axis is first in `.npz`, and last in `.mat`.

    A link with no frame axis is static. With no RIS, its links are not read.
    """

    uses_positions: ClassVar[bool] = False

    path: Annotated[Path, "A .npz or .mat file that holds the links by name."]
    repeat: Annotated[bool, "Whether to start again when the file's frames run out."] = False
    deal_frames: Annotated[
        bool, "Whether each replication plays the frames after those of the one before."
    ] = False
    reciprocal: Annotated[bool, "Whether a missing uplink is its downlink's transpose."] = False
    hap_to_device: Annotated[
        str | Literal[0] | None,
        "Its name in the file, with .T to transpose it or .H to conjugate it too; 0 for no link.",
    ] = None
    hap_to_ris: _Source = None
    ris_to_device: _Source = None
    device_to_hap: _Source = None
    device_to_ris: _Source = None
    ris_to_hap: _Source = None
    device_to_device: _Source = None

    def prepare(self, sizes: Sizes, frames: int) -> None:
        self._first = self._replication * frames * self.deal_frames
        needed = self._first + frames
        try:
            stamp = self.path.stat() if self.path.is_file() else None
            version = stamp and (stamp.st_mtime_ns, stamp.st_ctime_ns, stamp.st_size)
            sources = tuple(getattr(self, link) for link in LINK_AXES)
            read = _read_links(self.path, sizes, sources, self.reciprocal, version)
            self._links, self._frames = read
            if self._frames is not None and self._frames < needed and not self.repeat:
                raise InputError(
                    f"it has {self._frames:,} frames, and the run needs {needed:,}; lower frames"
                    f"{' or the replications' * bool(self._first)}, or set channel.repeat = true"
                )
        except InputError as error:
            raise InputError(*(f"channel.path: {self.path}: {why}" for why in error.args)) from None
        self._static = None if self._frames else Channels(**self._links)

    def draw(self, site: Site) -> Channels:
        frame = (self._first + site.frame) % (self._frames or 1)
        return self._static or Channels(
            **{link: gain[frame] if gain.ndim == 3 else gain for link, gain in self._links.items()}
        )


@functools.lru_cache(maxsize=2)  # the runs of a sweep share a file
def _read_links(
    path: Path, sizes: Sizes, sources: tuple[Any, ...], reciprocal: bool, version: object
) -> tuple[dict[str, Complexes], int | None]:
    """The links with any frame axis first, and the number of frames if some link has one."""
    arrays, matlab = read_arrays(path), is_matlab(path)
    links: dict[str, Complexes] = {}
    problems, missing = [], []
    for link, source in zip(LINK_AXES, sources, strict=True):
        shape = sizes.shape_of(link)
        try:
            if source == 0 or 0 in shape or (link == "device_to_device" and sizes.devices == 1):
                links[link] = np.zeros(shape, complex)
            elif found := _find(arrays, source or link, matlab):
                links[link] = _checked(link, _shaped(link, found, sizes, matlab))
            elif reciprocal and not source and link in REVERSE_OF:
                if (forward := links.get(REVERSE_OF[link])) is not None:
                    links[link] = _shaped(link, Variable(forward.swapaxes(-1, -2)), sizes, False)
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
    return links, next(iter(lengths.values()), None)


def _find(arrays: dict[str, Variable], name: str, matlab: bool) -> Variable | None:
    """By its whole name, in any letter case, or as a struct's field. The nearest match counts."""
    whole = [key for key in arrays if normal_name(key) == normal_name(name)]
    fields = [key for key in arrays if normal_name(key).endswith(f".{normal_name(name)}")]
    fields = [key for key in fields if "{" not in key] or fields
    keys = [name] if name in whole and name not in LINK_AXES else whole or fields
    if len(keys) > 1:
        raise InputError(f"could be both {keys[0]} and {keys[1]}; keep one, or name it by its key")
    if keys:
        return arrays[keys[0]]
    for mark, conjugates in _TRANSPOSES.items():
        if name.endswith(mark) and (found := _find(arrays, name.removesuffix(mark), matlab)):
            values = found.values.reshape(found.values.shape + (1,) * (2 - found.values.ndim))
            values = values.swapaxes(0, 1) if matlab else values.swapaxes(-1, -2)
            return found._replace(values=values.conj() if conjugates else values)
    return None


def _not_found(missing: list[str], arrays: dict[str, Variable]) -> str:
    first, *others = missing
    names = [name for name in arrays if name.partition("{")[0] not in arrays or "{" not in name]
    held = ", ".join(f"{name} {arrays[name].values.shape}" for name in names[:_LISTED])
    mends = [f'name each, as with channel.{first.split()[0]} = "NAME", "NAME.T" or 0 for none']
    mends += ["set channel.reciprocal = true"] * any(link in REVERSE_OF for link in missing)
    mends += ["set ris.elements = 0"] * any("ris" in link for link in missing)
    return (
        f"{first} is missing{', as are ' * bool(others)}{', '.join(others)}; "
        f"{', or '.join(mends)}. The file holds {held or 'no arrays'}"
    )


def _shaped(link: str, variable: Variable, sizes: Sizes, matlab: bool) -> Complexes:
    found, expected = variable.values, sizes.shape_of(link)
    if found.dtype.kind not in "iufc":
        raise InputError("holds no plain numbers; save it as a numeric array")
    gains: Any = found.reshape(found.shape + (1,) * (2 - found.ndim))  # dropped trailing axes
    if matlab and gains.ndim == 3:
        gains = np.moveaxis(gains, -1, 0)
    vectors = variable.from_cells and gains.ndim == 3 and 1 in gains.shape[1:]
    if vectors and gains.shape[1:] != expected and "devices" in LINK_AXES[link]:
        gains = gains.reshape(len(gains), -1)  # a vector for each device
        gains = gains if LINK_AXES[link][0] == "devices" else gains.T
    if gains.ndim > 3 or gains.shape[-2:] != expected or not gains.size:
        to, source = expected
        framed = f"({to}, {source}, frames)" if matlab else f"(frames, {to}, {source})"
        keys = " and ".join(dict.fromkeys(_KEY_OF[axis] for axis in LINK_AXES[link]))
        turned = f'; to transpose it, set channel.{link} = "NAME.T"'
        raise InputError(
            f"has shape {found.shape}; expected {framed} or {expected}, from {keys}"
            + turned * (gains.shape[-2:] == expected[::-1])
        )
    return np.array(gains, complex, order="K")


def _checked(link: str, gains: Complexes) -> Complexes:
    if link == "device_to_device":  # the diagonal is unused, and often infinite
        gains[..., np.eye(gains.shape[-1], dtype=bool)] = 0.0
    if not np.isfinite(gains).all():
        raise InputError("holds NaN or infinity; gains must be finite")
    used = gains[gains != 0]
    all_losses = used.size and not used.imag.any() and (used.real < -1).all()
    if all_losses or (used.size and np.median(abs(used)) > _DECIBEL_SIZE):
        raise InputError(
            f"looks like decibels (such as {used[0].real:.3g}); "
            "give complex amplitude gains, of size 10^(dB/20)"
        )
    return gains
