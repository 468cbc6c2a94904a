"""Channels read from a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np

from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import LINK_AXES, Channels, Sizes


@dataclass(kw_only=True)
class ChannelFile(ChannelModel):
    """The seven links by name, with the frame axis first."""

    uses_positions: ClassVar[bool] = False

    path: Annotated[Path, "A .npz or .mat file that holds the links by name."]

    def prepare(self, sizes: Sizes, frames: int) -> None:
        self._links = dict(np.load(self.path))

    def draw(self, site: Site) -> Channels:
        return Channels(**{link: self._links[link][site.frame] for link in LINK_AXES})
