"""Channels read from a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import notify
from wpcnsim.physics.channels.file_links import Recording, read_links
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import Channels, Ports, Sizes

_SEEMS_POWERS = (
    "the channel file is read as amplitudes, but looks like power gains; set channel.power_gains "
    "to true, or to false if they are amplitudes"
)
_Source = Annotated[str | Literal[0] | None, "The same."]


@dataclass(kw_only=True)
class ChannelFile(ChannelModel):
    """The links by name. The frame axis is first in `.npz`, and last in `.mat`.

    A link with no frame axis is static. The links of a node that the network lacks are not read.
    """

    uses_positions: ClassVar[bool] = False

    path: Annotated[Path, "A .npz or .mat file that holds the links by name."]
    power_gains: Annotated[
        bool | None, "Whether it holds power gains. By default it holds amplitudes."
    ] = None
    first_frame: Annotated[
        int, Field(ge=0, lt=2**63), "The file's frame at which the run starts, counted from 0."
    ] = 0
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
    beacon_to_device: _Source = None
    beacon_to_ris: _Source = None
    device_to_eavesdropper: _Source = None
    hap_to_eavesdropper: _Source = None
    ris_to_eavesdropper: _Source = None

    def prepare(self, sizes: Sizes, frames: int) -> None:
        self._links, self._frames, seems_powers = self._recording(self._ports(sizes))
        self._first = self._start(self._replication, frames)
        needed = self._first + frames
        self._repeats = self._frames is not None and self._frames < needed
        if self._repeats and not self.repeat:
            lowered = "frames" + ", channel.first_frame" * bool(self.first_frame)
            lowered += " or the replications" * (self._first > self.first_frame)
            raise InputError(
                f"channel.path: {self.path}: it has {self._frames:,} frames, and the run needs "
                f"{needed:,}; lower {lowered}, or set channel.repeat = true"
            )
        self._is_doubtful = seems_powers and self.power_gains is None
        if self._is_doubtful:
            notify(f"warning: {_SEEMS_POWERS}")
        self._static = None if self._frames else Channels(**self._links)

    def draw(self, site: Site) -> Channels:
        frame = (self._first + site.frame) % (self._frames or 1)
        return self._static or Channels(
            **{link: gain[frame] if gain.ndim == 3 else gain for link, gain in self._links.items()}
        )

    def _readings(self) -> Iterator[str]:
        if "_links" not in vars(self):  # a subclass may prepare in its own way
            return
        name = Path(self._arguments[1].get("path", self.path)).name  # a sweep reads a copy
        held = "power gains" if self.power_gains else "amplitudes"
        if self._frames is None:
            yield f"Channel file: {name}, static {held}"
        else:
            frames = f"{self._frames:,} frame{'s' * (self._frames > 1)}"
            start = f"{self._first % self._frames:,}{' and repeated' * self._repeats}"
            yield f"Channel file: {name}, {frames} of {held}, played from frame {start}"
        if self._is_doubtful:
            yield f"WARNING: {_SEEMS_POWERS}"

    def _start(self, replication: int, frames: int) -> int:
        return self.first_frame + replication * frames * self.deal_frames

    @property
    def _lacks_phases(self) -> bool:
        return bool(self.power_gains)

    def _recording(self, ports: Ports) -> Recording:
        if self.power_gains and (ports.tx_antennas, ports.rx_antennas, ports.elements) != (1, 1, 0):
            raise InputError(
                "channel.power_gains: they have no phases, on which beams and a RIS depend; set "
                "hap.tx_antennas = 1, hap.rx_antennas = 1 and ris.elements = 0, or give complex "
                "amplitudes"
            )
        try:
            stamp = self.path.stat() if self.path.is_file() else None
            version = stamp and (stamp.st_mtime_ns, stamp.st_ctime_ns, stamp.st_size)
            sources = tuple(getattr(self, link) for link in ports.links)
            powers = bool(self.power_gains)
            return read_links(self.path, ports, sources, self.reciprocal, powers, version)
        except InputError as error:
            raise InputError(*(f"channel.path: {self.path}: {why}" for why in error.args)) from None
