"""Channels given as plain numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, WrapValidator

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.keys import PerBeacon, PerDevice
from wpcnsim.base.notices import notify
from wpcnsim.physics.channels.fading import white_draw
from wpcnsim.physics.channels.model import ChannelModel, Site
from wpcnsim.physics.links import FURTHER_AXES, REVERSE_OF, Channels, Sizes

_GAIN = Field(ge=0, le=1)


def _number_or_row(value: Any, clean: Callable[[Any], float]) -> float | tuple[float, ...]:
    is_row = isinstance(value, list | tuple | np.ndarray)
    return tuple(map(clean, value)) if is_row else clean(value)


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
    beacon_to_device_gain: Annotated[
        PerBeacon,
        _GAIN,
        WrapValidator(_number_or_row),
        "One number, or a row for each beacon: one number, or a list by device.",
    ] = None
    beacon_to_ris_gain: Annotated[PerBeacon, _GAIN, "One number, or one for each beacon."] = None
    device_to_eavesdropper_gain: Annotated[PerDevice, _GAIN, "For each of its antennas."] = None
    hap_to_eavesdropper_gain: Annotated[float | None, _GAIN, "The same, from the HAP."] = None
    ris_to_eavesdropper_gain: Annotated[float | None, _GAIN, "The same, from each element."] = None

    def prepare(self, sizes: Sizes, frames: int) -> None:
        if sizes.elements and not (
            np.any(self.ris_to_device_gain) or np.any(self.device_to_ris_gain or 0)
        ):
            notify(
                "the RIS does nothing until channel.hap_to_ris_gain and ris_to_device_gain are set"
            )
        ports = self._ports(sizes)
        # The HAP's link to the eavesdropper matters for downlink data alone, which then says so.
        for link in (each for each in FURTHER_AXES if each != "hap_to_eavesdropper"):
            if all(ports.shape_of(link)) and getattr(self, f"{link}_gain") is None:
                notify(f"the link {link} carries nothing until channel.{link}_gain is set")
        rows, beacons = self.beacon_to_device_gain, len(self._further_antennas[0])
        is_flat = isinstance(rows, tuple) and not any(isinstance(row, tuple) for row in rows)
        if is_flat and len(rows) == sizes.devices > beacons > 0:
            notify(
                "channel.beacon_to_device_gain is read as one number for each beacon; a list by "
                "device needs brackets of its own, as in [[1e-5, 2e-5]]"
            )

    def draw(self, site: Site) -> Channels:
        amplitudes: dict[str, Any] = {
            link: self._amplitude(site, link) for link in site.ports.links
        }
        if self.fading:
            white = white_draw(site, self.reciprocal)
            return Channels(**{link: amplitudes[link] * unit for link, unit in white.items()})
        return Channels(**amplitudes)

    def _conflicts_with(self, devices: int, beacons: int, overheard: bool) -> Iterator[str]:
        """Rows beyond the beacons' count are unused, so that a sweep can add beacons in turn."""
        unheard = self.device_to_eavesdropper_gain is None and self.hap_to_eavesdropper_gain is None
        if overheard and unheard:
            yield "channel.device_to_eavesdropper_gain: missing; an eavesdropper needs it"
        if beacons and self.beacon_to_device_gain is None:
            yield "channel.beacon_to_device_gain: missing; give a row for each beacon"
        for name in ("beacon_to_device_gain", "beacon_to_ris_gain") if beacons else ():
            if not isinstance(rows := getattr(self, name), tuple):
                continue
            if len(rows) < beacons:
                yield f"channel.{name}: lists {len(rows)} of {beacons} beacons; list each"
            for beacon, row in enumerate(rows[:beacons]):
                if isinstance(row, tuple) and len(row) != devices:
                    yield (
                        f"channel.{name}: beacon {beacon}'s row lists {len(row)} values for "
                        f"{devices} devices; give one value, or one for each device"
                    )

    def _prior(self, site: Site, link: str, gains: Complexes) -> tuple[Complexes | float, Floats]:
        return 0.0, self._amplitude(site, link)

    def _amplitude(self, site: Site, link: str) -> Floats:
        if (gain := getattr(self, f"{link}_gain")) is None:
            gain = getattr(self, f"{REVERSE_OF[link]}_gain") if link in REVERSE_OF else 0.0
        shape = site.ports.shape_of(link)
        if link.startswith("beacon") and isinstance(gain, tuple):
            power = np.transpose([np.broadcast_to(gain[at], shape[0]) for at in site.beacon_of])
        else:
            power = np.reshape(gain, (-1, 1) if link.endswith("device") else (1, -1))
        others = 1 - np.eye(*shape) if link == "device_to_device" else np.ones(shape)
        amplitude: Floats = np.sqrt(power) * others
        return amplitude
