"""Rayleigh and Rician fading around a power law of distance."""

import inspect
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import scipy  # its parts load on their first use
from pydantic import Field

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import FINITE, FRACTION, POSITIVE, PerDevice
from wpcnsim.base.units import db_to_ratio
from wpcnsim.physics.channels.antennas import Grid
from wpcnsim.physics.channels.doppler import ScatterField
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.geometry import Positions
from wpcnsim.physics.links import ALL_AXES, REVERSE_OF, Channels, Sizes
from wpcnsim.physics.streams import Purpose

_EXPONENT = Field(ge=0, le=10)
_FACTOR_DB = Field(le=math.inf)
_PURE_SIGHT_DB = 200  # a factor over this leaves no scatter
_GAIN_DBI = Field(ge=-100, le=100)
_LOSS_DB = Field(ge=0)
_COUNT = Field(ge=1)
_SPACING = Field(gt=0, le=1e3)
_LIGHT_M_PER_S = 299_792_458
_LINE = Grid("line", None, None, 0.5)  # a beacon's antennas, and the eavesdropper's
# A further link's law is that of a pair of the HAP's network. A direct one has keys of its own too.
_LAW_AND_KEYS = {
    "beacon_to_device": ("hap_device", "beacon_device"),
    "beacon_to_ris": ("hap_ris", None),
    "device_to_eavesdropper": ("hap_device", "eavesdropper"),
    "hap_to_eavesdropper": ("hap_device", "eavesdropper"),
    "ris_to_eavesdropper": ("ris_device", None),
}


def _offset_m(site: Site, link: str) -> Floats:
    """From the source to the end, shaped (to, from, coordinate). An array is one point."""
    source_m, to_m = (_places_m(site, node) for node in link.split("_to_"))
    return to_m[:, None] - source_m[None, :]


def _places_m(site: Site, node: str) -> Floats:
    if node == "beacon":
        return site.positions.beacons_m[site.beacon_of]
    if node == "ris" and site.surface_elements:
        return site.positions.surfaces_m[site.surface_of]
    return np.atleast_2d(getattr(site.positions, "devices_m" if node == "device" else f"{node}_m"))


def _law_and_keys(link: str) -> tuple[str, str | None]:
    """How its keys begin. A link shares them with its reverse, as in "hap_ris"."""
    pair = REVERSE_OF.get(link, link).replace("_to_", "_")
    return _LAW_AND_KEYS.get(link, (pair, pair))


def _declares(cls: type, name: str) -> bool:
    return name in vars(cls) or name in inspect.get_annotations(cls)


def _along(values: Floats | float, axis: int) -> Floats:
    """One number, or one for each device, along an axis of a link."""
    return np.expand_dims(np.atleast_1d(values), 1 - axis)


def white_draw(site: Site, reciprocal: bool) -> dict[str, Complexes]:
    """The frame's unit-power scatter of each link that the network has."""
    ports, draws = site.ports, {}
    for link in ports.links:
        if reciprocal and link in REVERSE_OF:  # unequal arrays share their first antennas' paths
            shape = ports.shape_of(link)[::-1]
            draws[link] = site._gaussian(Purpose.FADING, REVERSE_OF[link], shape).T
        else:
            draws[link] = site._gaussian(Purpose.FADING, link, ports.shape_of(link))
    if reciprocal:
        lower = np.tril(draws["device_to_device"], -1)
        draws["device_to_device"] = lower + lower.T
    return draws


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
    hap_gain_dbi: Annotated[float, _GAIN_DBI, "The gain of each of the HAP's antennas."] = 0.0
    ris_gain_dbi: Annotated[float, _GAIN_DBI, "That of each element, on the way in and out."] = 0.0
    device_gain_dbi: Annotated[PerDevice, _GAIN_DBI, "That of a device's antenna."] = 0.0
    hap_ris_loss_db: Annotated[float, _LOSS_DB, "Extra loss, HAP–RIS; inf blocks the link."] = 0.0
    ris_device_loss_db: Annotated[PerDevice, _LOSS_DB, "The same, RIS–device."] = 0.0
    hap_device_loss_db: Annotated[PerDevice, _LOSS_DB, "The same, HAP–device."] = 0.0
    device_device_loss_db: Annotated[float, _LOSS_DB, "The same, device–device."] = 0.0
    hap_rows: Annotated[int | None, _COUNT, "Rows of each HAP array; by default one."] = None
    hap_columns: Annotated[int | None, _COUNT, "Or its columns."] = None
    hap_spacing: Annotated[float, _SPACING, "Between its antennas, in wavelengths."] = 0.5
    ris_rows: Annotated[int | None, _COUNT, "Rows of the RIS; by default one."] = None
    ris_columns: Annotated[int | None, _COUNT, "Or its columns."] = None
    ris_spacing: Annotated[float, _SPACING, "Between its elements, in wavelengths."] = 0.5
    spatial_correlation: Annotated[bool, "Whether close elements share their scatter."] = False
    doppler: Annotated[
        bool, "Whether a device's links fade with its position, and not by correlation."
    ] = False
    carrier_hz: Annotated[float, POSITIVE, "Sets the wavelength."] = 915e6
    beacon_gain_dbi: Annotated[float, _GAIN_DBI, "The gain of each antenna of a beacon."] = 0.0
    beacon_device_loss_db: Annotated[
        PerDevice, _LOSS_DB, "Extra loss, beacon–device; inf blocks the link."
    ] = 0.0
    beacon_device_exponent: Annotated[
        float | None, _EXPONENT, "Path-loss exponent, beacon–device; by default HAP–device's."
    ] = None
    eavesdropper_gain_dbi: Annotated[
        float, _GAIN_DBI, "The gain of each antenna of the eavesdropper."
    ] = 0.0
    eavesdropper_loss_db: Annotated[float, _LOSS_DB, "Extra loss of its direct links."] = 0.0
    eavesdropper_exponent: Annotated[
        float | None, _EXPONENT, "Their path-loss exponent; by default HAP–device's."
    ] = None

    def prepare(self, sizes: Sizes, frames: int) -> None:
        arrays = {"tx_antennas": "hap", "rx_antennas": "hap", "elements": "ris"}
        unequal = sizes.tx_antennas != sizes.rx_antennas
        if self.reciprocal and unequal and (self._key_of("hap_rows") or 1) > 1:
            raise InputError(
                "channel.hap_rows: unequal arrays would not share their first antennas, as "
                "channel.reciprocal needs; give channel.hap_columns instead"
            )
        self._roots: dict[str, Floats] = {}
        for axis, node in arrays.items():
            counts = (node == "ris" and self._surface_elements) or (getattr(sizes, axis),)
            for count in counts:
                self._grid(node).places(count)
            if self._key_of("spatial_correlation") and any(counts):
                roots = [self._grid(node).correlation_root(count) for count in counts]
                self._roots[axis] = scipy.linalg.block_diag(*roots) if roots[1:] else roots[0]
        self._scatter: dict[str, Complexes] = {}
        self._positions: Positions | None = None
        self._field: ScatterField | None = None

    def draw(self, site: Site) -> Channels:
        moved = site.positions is not self._positions
        if moved:
            self._positions = site.positions
            self._terms: dict[str, tuple[Complexes | float, Floats]] = {
                link: self._fixed_and_spread(site, link) for link in site.ports.links
            }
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
        is_drawn = site.positions is vars(self).get("_positions") and "_terms" in vars(self)
        return self._terms[link] if is_drawn else self._fixed_and_spread(site, link)

    def _path_gain(self, site: Site, link: str) -> Floats:
        distance_m = np.linalg.norm(_offset_m(site, link), axis=-1)
        law, keys = _law_and_keys(link)
        exponent = self._key_of(f"{keys}_exponent") if keys and keys != law else None
        if exponent is None:
            exponent = getattr(self, f"{law}_exponent")
        decay = np.maximum(distance_m, self.min_distance_m) ** -exponent
        source, to = link.split("_to_")
        extra_db = _along(self._key_of(f"{to}_gain_dbi"), 0) + _along(
            self._key_of(f"{source}_gain_dbi"), 1
        )
        if keys:
            extra_db = extra_db - _along(self._key_of(f"{keys}_loss_db"), int(to != "device"))
        gain: Floats = db_to_ratio(self.reference_gain_db) * decay * 10 ** (extra_db / 10)
        if link == "device_to_device":
            np.fill_diagonal(gain, 0.0)
        return gain

    def _fixed_and_spread(self, site: Site, link: str) -> tuple[Complexes | float, Floats]:
        """The link's mean, and the amplitude of its scattered part."""
        return 0.0, np.sqrt(self._path_gain(site, link))

    def _key_of(self, name: str) -> Any:
        """A subclass with methods may apply a field of this name itself, so then it is its own."""
        for cls in type(self).__mro__:
            if cls in (Rayleigh, Rician):
                break
            has_methods = any(inspect.isfunction(v) and k[:2] != "__" for k, v in vars(cls).items())
            if has_methods and _declares(cls, name):
                return getattr(Rician, name)
        return getattr(self, name)

    def _grid(self, node: str) -> Grid:
        return Grid(node, *(self._key_of(f"{node}_{key}") for key in Grid._fields[1:]))

    def _coloured(self, link: str, white: Complexes) -> Complexes:
        to, source = map(self._roots.get, ALL_AXES[link])
        coloured = white if to is None else to @ white
        return coloured if source is None else coloured @ source.T

    def _advance_scatter(self, site: Site) -> None:
        white = white_draw(site, self.reciprocal)
        if self._key_of("doppler") and self._field is None:
            wavelength_m = _LIGHT_M_PER_S / self.carrier_hz
            self._field = ScatterField(site, white, wavelength_m, self.reciprocal)
        by_place = self._field.at(site.positions.devices_m) if self._field else {}
        fresh = {link: self._coloured(link, gains) for link, gains in (white | by_place).items()}
        if self._scatter and (kept := self.correlation):
            for link in fresh.keys() - by_place.keys():
                fresh[link] = kept * self._scatter[link] + (1 - kept**2) ** 0.5 * fresh[link]
        self._scatter = fresh


@dataclass(kw_only=True)
class Rician(Rayleigh):
    """Adds a far-field line of sight between the arrays."""

    hap_ris_factor_db: Annotated[
        float,
        _FACTOR_DB,
        "Line of sight over scatter, HAP–RIS; -inf is Rayleigh, and inf no scatter.",
    ] = 10.0
    ris_device_factor_db: Annotated[float, _FACTOR_DB, "The same, RIS–device."] = 10.0
    hap_device_factor_db: Annotated[float, _FACTOR_DB, "The same, HAP–device."] = 3.0
    device_device_factor_db: Annotated[float, _FACTOR_DB, "The same, device–device."] = 3.0
    hap_axis_deg: Annotated[float, FINITE, "Direction of the HAP's rows, from the x axis."] = 90.0
    ris_axis_deg: Annotated[float, FINITE, "Direction of the RIS's rows, from the x axis."] = 0.0
    hap_tilt_deg: Annotated[float, FINITE, "Of the HAP's columns: 0 is upright, 90 flat."] = 0.0
    ris_tilt_deg: Annotated[float, FINITE, "The same for the RIS."] = 0.0

    def _fixed_and_spread(self, site: Site, link: str) -> tuple[Complexes | float, Floats]:
        factor_db = getattr(self, f"{_law_and_keys(link)[0]}_factor_db")
        factor = db_to_ratio(min(factor_db, _PURE_SIGHT_DB))
        spread = np.sqrt(self._path_gain(site, link) / (1 + factor))
        sight = factor**0.5 * spread * self._line_of_sight(site, link)
        return sight, spread * (factor_db <= _PURE_SIGHT_DB)

    def _line_of_sight(self, site: Site, link: str) -> Complexes:
        """exp(−2πj·distance/λ) between each pair of antennas, for a plane wave."""
        offset_m = _offset_m(site, link)
        wavelengths = np.linalg.norm(offset_m, axis=-1) * self.carrier_hz / _LIGHT_M_PER_S
        (source, to), (rows, columns) = link.split("_to_"), site.ports.shape_of(link)
        if to != "device":
            wavelengths = wavelengths + self._leads(site, to, rows, offset_m.swapaxes(0, 1)).T
        if source != "device":
            wavelengths = wavelengths - self._leads(site, source, columns, offset_m)
        phasors: Complexes = np.exp(-2j * np.pi * wavelengths)
        return phasors

    def _leads(self, site: Site, node: str, count: int, offset_m: Floats) -> Floats:
        """Each beacon and each surface is an array of its own, and has its own direction."""
        counts = {"beacon": site.beacon_antennas, "ris": site.surface_elements}.get(node) or (
            count,
        )
        places = np.minimum(np.cumsum(counts), offset_m.shape[1]) - 1
        if not offset_m.size:
            return np.zeros((len(offset_m), count))
        arrays = zip(counts, places, strict=True)
        return np.hstack([self._lead(node, each, offset_m[:, last]) for each, last in arrays])

    def _lead(self, node: str, count: int, offset_m: Floats) -> Floats:
        if node not in ("hap", "ris"):
            return _LINE.lead(count, offset_m, self.hap_axis_deg, 0.0)
        angles_deg = getattr(self, f"{node}_axis_deg"), self._key_of(f"{node}_tilt_deg")
        return self._grid(node).lead(count, offset_m, *angles_deg)
