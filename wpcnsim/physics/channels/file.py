"""Channels read from a file."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.arrays import Complexes
from wpcnsim.base.errors import InputError
from wpcnsim.physics.channels.arrays import is_matlab, read_arrays
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import LINK_AXES, Channels, Sizes

_DECIBEL_SIZE = 5.0  # even fading of unit power has a median amplitude under 1
_KEY_OF = {
    "devices": "devices.count",
    "tx_antennas": "hap.tx_antennas",
    "rx_antennas": "hap.rx_antennas",
    "elements": "ris.elements",
}


@dataclass(kw_only=True)
class ChannelFile(ChannelModel):
    """The seven links by name. The frame axis is first in `.npz`, and last in `.mat`.

    A link with no frame axis is static. With no RIS, its links are not read.
    """

    uses_positions: ClassVar[bool] = False

    path: Annotated[Path, "A .npz or .mat file that holds the links by name."]
    repeat: Annotated[bool, "Whether to start again when the file's frames run out."] = False

    def prepare(self, sizes: Sizes, frames: int) -> None:
        try:
            stamp = self.path.stat() if self.path.is_file() else None
            version = stamp and (stamp.st_mtime_ns, stamp.st_ctime_ns, stamp.st_size)
            self._links, self._frames = _read_links(self.path, sizes, version)
            if self._frames is not None and self._frames < frames and not self.repeat:
                raise InputError(
                    f"it has {self._frames:,} frames, and the run needs {frames:,}; "
                    "lower frames, or set channel.repeat = true"
                )
        except InputError as error:
            raise InputError(*(f"channel.path: {self.path}: {why}" for why in error.args)) from None
        self._static = None if self._frames else Channels(**self._links)

    def draw(self, site: Site) -> Channels:
        frame = site.frame % (self._frames or 1)
        return self._static or Channels(
            **{link: gain[frame] if gain.ndim == 3 else gain for link, gain in self._links.items()}
        )


@functools.lru_cache(maxsize=2)  # the runs of a sweep share a file
def _read_links(
    path: Path, sizes: Sizes, version: object
) -> tuple[dict[str, Complexes], int | None]:
    """The links with any frame axis first, and the number of frames if some link has one."""
    unused = {link for link in LINK_AXES if 0 in sizes.shape_of(link)}
    unused |= {"device_to_device"} if sizes.devices == 1 else set()
    arrays = read_arrays(path, LINK_AXES.keys() - unused)
    links, problems = {link: np.zeros(sizes.shape_of(link), complex) for link in unused}, []
    for link in (link for link in LINK_AXES if link not in unused):
        try:
            if link not in arrays:
                no_ris = ", or set ris.elements = 0" if "ris" in link else ""
                raise InputError(f"is missing; add it{no_ris}")
            links[link] = _checked(link, _shaped(link, arrays[link], sizes, is_matlab(path)))
        except InputError as error:
            problems.append(f"{link} {error}")
    lengths = {link: len(gains) for link, gains in links.items() if gains.ndim == 3}
    if len(set(lengths.values())) > 1:
        problems.append(f"the links must have equally many frames, not {lengths}")
    if problems:
        raise InputError(*problems)
    return links, next(iter(lengths.values()), None)


def _shaped(link: str, found: NDArray[Any], sizes: Sizes, matlab: bool) -> Complexes:
    if found.dtype.kind not in "iufc":
        raise InputError("holds no plain numbers; save it as a numeric array")
    expected = sizes.shape_of(link)
    gains = found.reshape(found.shape + (1,) * (2 - found.ndim))  # dropped trailing axes
    if matlab and gains.ndim == 3:
        gains = np.moveaxis(gains, -1, 0)
    if gains.ndim > 3 or list(gains.shape[-2:]) != list(expected) or not gains.size:
        to, source = expected
        framed = f"({to}, {source}, frames)" if matlab else f"(frames, {to}, {source})"
        keys = " and ".join(dict.fromkeys(_KEY_OF[axis] for axis in LINK_AXES[link]))
        raise InputError(f"has shape {found.shape}; expected {framed} or {expected}, from {keys}")
    return gains.astype(complex)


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
