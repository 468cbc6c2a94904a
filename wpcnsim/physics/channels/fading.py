"""Rayleigh and Rician fading around a power law of distance."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.keys import FINITE, FRACTION, POSITIVE
from wpcnsim.base.units import db_to_ratio
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.links import LINK_AXES, REVERSE_OF, Channels, Sizes
from wpcnsim.physics.streams import Purpose

_EXPONENT = Field(ge=0, le=10)
_FACTOR_DB = Field(le=200)


def _offset_m(positions: Positions, link: str) -> Floats:
    """From the link's source to its end, shaped (to, from, 2) with arrays as single points."""
    places = {
        "hap": positions.hap_m[None],
        "ris": positions.ris_m[None],
        "device": positions.devices_m,
    }
    source, to = link.split("_to_")
    return places[to][:, None] - places[source][None, :]


def _pair(link: str) -> str:
    """The name that a link shares with its reverse in the keys, such as "hap_ris"."""
    return REVERSE_OF.get(link, link).replace("_to_", "_")


@dataclass(kw_only=True)
class Rayleigh(ChannelModel):
    """Complex Gaussian gains, which follow a first-order autoregression from frame to frame."""

    reference_gain_db: Annotated[float, Field(ge=-300, le=100), "Mean power gain at 1 m."] = -30.0
    hap_ris_exponent: Annotated[float, _EXPONENT, "Path-loss exponent, HAP–RIS."] = 2.2
    ris_device_exponent: Annotated[float, _EXPONENT, "Path-loss exponent, RIS–device."] = 2.0
    hap_device_exponent: Annotated[float, _EXPONENT, "Path-loss exponent, HAP–device."] = 2.6
    device_device_exponent: Annotated[float, _EXPONENT, "Path-loss exponent, device–device."] = 3.0
    min_distance_m: Annotated[
        float, Field(ge=1e-6), FINITE, "Shorter distances count as this one."
    ] = 0.3
    correlation: Annotated[
        float, FRACTION, "Correlation of the fading from frame to frame; 1 is a static channel."
    ] = 0.0
    reciprocal: Annotated[bool, "Whether each uplink is the transpose of its downlink."] = False

    def prepare(self, sizes: Sizes, frames: int) -> None:
        self._scatter: dict[str, Complexes] = {}
        self._positions: Positions | None = None

    def draw(self, site: Site) -> Channels:
        moved = site.positions is not self._positions
        if moved:
            self._positions = site.positions
            self._terms = {link: self._fixed_and_spread(site, link) for link in LINK_AXES}
        if moved or self.correlation < 1:
            self._advance_scatter(site)
            self._channels: Channels = Channels(
                **{
                    link: fixed + spread * self._scatter[link]
                    for link, (fixed, spread) in self._terms.items()
                }
            )
        return self._channels

    def _prior(self, site: Site, link: str, gains: Complexes) -> tuple[Complexes | float, Floats]:
        return self._fixed_and_spread(site, link)

    def _path_gain(self, positions: Positions, link: str) -> Floats:
        distance_m = np.linalg.norm(_offset_m(positions, link), axis=-1)
        exponent = getattr(self, f"{_pair(link)}_exponent")
        decay = np.maximum(distance_m, self.min_distance_m) ** -exponent
        gain: Floats = db_to_ratio(self.reference_gain_db) * decay
        if link == "device_to_device":
            np.fill_diagonal(gain, 0.0)
        return gain

    def _fixed_and_spread(self, site: Site, link: str) -> tuple[Complexes | float, Floats]:
        """The link's mean, and the amplitude of its scattered part."""
        return 0.0, np.sqrt(self._path_gain(site.positions, link))

    def _advance_scatter(self, site: Site) -> None:
        fresh = self._reciprocal_draw(site) if self.reciprocal else self._independent_draw(site)
        if self._scatter and self.correlation > 0:
            kept, renewed = self.correlation, (1 - self.correlation**2) ** 0.5
            fresh = {link: kept * self._scatter[link] + renewed * fresh[link] for link in fresh}
        self._scatter = fresh

    @staticmethod
    def _independent_draw(site: Site) -> dict[str, Complexes]:
        return {link: site.gaussian(link) for link in LINK_AXES}

    @staticmethod
    def _reciprocal_draw(site: Site) -> dict[str, Complexes]:
        """Antenna m sends and receives over the same path, so unequal arrays share their first."""
        draws = {link: site.gaussian(link) for link in REVERSE_OF.values()}
        for link, forward in REVERSE_OF.items():
            draws[link] = site._gaussian(Purpose.FADING, forward, site.sizes.shape_of(link)[::-1]).T
        lower = np.tril(site.gaussian("device_to_device"), -1)
        return draws | {"device_to_device": lower + lower.T}


@dataclass(kw_only=True)
class Rician(Rayleigh):
    """Adds a far-field line of sight between uniform linear arrays at half-wavelength spacing."""

    hap_ris_factor_db: Annotated[
        float, _FACTOR_DB, "Line of sight over scatter, HAP–RIS; -inf is Rayleigh."
    ] = 10.0
    ris_device_factor_db: Annotated[float, _FACTOR_DB, "The same, RIS–device."] = 10.0
    hap_device_factor_db: Annotated[float, _FACTOR_DB, "The same, HAP–device."] = 3.0
    device_device_factor_db: Annotated[float, _FACTOR_DB, "The same, device–device."] = 3.0
    carrier_hz: Annotated[float, POSITIVE, "Sets the phase that a distance adds."] = 915e6
    hap_axis_deg: Annotated[float, FINITE, "Direction of the HAP's arrays, from the x axis."] = 90.0
    ris_axis_deg: Annotated[float, FINITE, "Direction of the RIS's row, from the x axis."] = 0.0

    def _fixed_and_spread(self, site: Site, link: str) -> tuple[Complexes | float, Floats]:
        factor = db_to_ratio(getattr(self, f"{_pair(link)}_factor_db"))
        spread = np.sqrt(self._path_gain(site.positions, link) / (1 + factor))
        return factor**0.5 * spread * self._line_of_sight(site, link), spread

    def _line_of_sight(self, site: Site, link: str) -> Complexes:
        """exp(−2πj·distance/λ) between each pair of antennas, for a plane wave."""
        offset_m = _offset_m(site.positions, link)
        bearing_rad = np.arctan2(offset_m[..., 1], offset_m[..., 0])
        wavelengths = np.linalg.norm(offset_m, axis=-1) * self.carrier_hz / 299_792_458
        axis_deg = {"hap": self.hap_axis_deg, "ris": self.ris_axis_deg}
        source, to = link.split("_to_")
        rows, columns = np.indices(site.sizes.shape_of(link))
        for node, index in ((to, rows), (source, -columns)):
            if node in axis_deg:
                along_path = np.cos(bearing_rad - np.radians(axis_deg[node]))
                wavelengths = wavelengths + index * along_path / 2
        phasors: Complexes = np.exp(-2j * np.pi * wavelengths)
        return phasors
