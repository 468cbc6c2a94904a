"""Channels given as plain numbers."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.keys import PerDevice
from wpcnsim.base.notices import notify
from wpcnsim.physics.channels.fading import Rayleigh
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import LINK_AXES, REVERSE_OF, Channels, Sizes

_GAIN = Field(ge=0, le=1)


@dataclass(kw_only=True)
class Gains(ChannelModel):
    """Power gains, the same for every antenna and element. Without fading, all phases are zero."""

    uses_positions: ClassVar[bool] = False

    hap_to_device_gain: Annotated[PerDevice, _GAIN, "A power gain; 1e-5 is -50 dB."] = 1e-5
    device_to_hap_gain: Annotated[PerDevice, _GAIN, "By default the downlink's gain."] = None
    hap_to_ris_gain: Annotated[float, _GAIN, "For each element."] = 0.0
    ris_to_hap_gain: Annotated[float | None, _GAIN, "By default the downlink's gain."] = None
    ris_to_device_gain: Annotated[PerDevice, _GAIN, "For each element."] = 0.0
    device_to_ris_gain: Annotated[PerDevice, _GAIN, "By default the downlink's gain."] = None
    device_to_device_gain: Annotated[float, _GAIN, "Between any two devices."] = 0.0
    fading: Annotated[
        bool, "Whether they are the means of Rayleigh fading, drawn anew for each frame."
    ] = False
    reciprocal: Annotated[bool, "Whether each uplink fades as its downlink does."] = False

    def prepare(self, sizes: Sizes, frames: int) -> None:
        if sizes.elements and not (
            np.any(self.ris_to_device_gain) or np.any(self.device_to_ris_gain or 0)
        ):
            notify(
                "the RIS does nothing until channel.hap_to_ris_gain and ris_to_device_gain are set"
            )

    def draw(self, site: Site) -> Channels:
        amplitudes = {link: self._amplitude(site, link) for link in LINK_AXES}
        if self.fading:
            draw = Rayleigh._reciprocal_draw if self.reciprocal else Rayleigh._independent_draw
            return Channels(**{link: amplitudes[link] * unit for link, unit in draw(site).items()})
        return Channels(**{link: a.astype(complex) for link, a in amplitudes.items()})

    def _prior(self, site: Site, link: str, gains: Complexes) -> tuple[Complexes | float, Floats]:
        return 0.0, self._amplitude(site, link)

    def _amplitude(self, site: Site, link: str) -> Floats:
        if (gain := getattr(self, f"{link}_gain")) is None:
            gain = getattr(self, f"{REVERSE_OF[link]}_gain")
        shape = site.sizes.shape_of(link)
        by_device = np.reshape(gain, (-1, 1) if link.endswith("device") else (1, -1))
        others = 1 - np.eye(*shape) if link == "device_to_device" else np.ones(shape)
        amplitude: Floats = np.sqrt(by_device) * others
        return amplitude
