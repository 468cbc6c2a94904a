"""The sections of the nodes that a network may have beside the HAP, the RIS and the devices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from wpcnsim.base.keys import POWER_DBM, PerBeacon
from wpcnsim.base.parameters import Parameterized
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.physics.channels.fading import Rayleigh
from wpcnsim.planning.beacons import Beacons
from wpcnsim.scenario.sections import MAX_ANTENNAS, Point

_MAX_BEACONS = 128


@dataclass(frozen=True, kw_only=True)
class BeaconSettings(Parameterized):
    """Power beacons. They have the mains, and send energy but no data."""

    _section: ClassVar[str] = "beacons"

    count: Annotated[
        int | None,
        Field(ge=0, le=_MAX_BEACONS),
        "How many; by default none, or as many as positions_m lists.",
    ] = None
    positions_m: Annotated[tuple[Point, ...] | None, "Each beacon's [x, y] or [x, y, z]."] = None
    antennas: Annotated[
        PerBeacon,
        Field(ge=1, le=MAX_ANTENNAS, multiple_of=1),
        AfterValidator(int),
        "A beacon's antennas: one number, or one for each beacon.",
    ] = 1
    max_power_dbm: Annotated[PerBeacon, POWER_DBM, "The limit on its radiated power; likewise."] = (
        30.0
    )
    coherent: Annotated[bool, "Whether they share a phase reference, and beam as one array."] = (
        False
    )

    @property
    def _count(self) -> int:
        return len(self.positions_m or ()) if self.count is None else self.count

    @property
    def _places_m(self) -> tuple[Point, ...]:
        return self._each(self.positions_m or ((math.nan, math.nan),) * self._count)

    @property
    def _planned(self) -> Beacons:
        return Beacons(
            antennas=self._each(self.antennas),
            max_power_w=tuple(map(dbm_to_watts, self._each(self.max_power_dbm))),
            coherent=self.coherent,
        )

    def _each(self, setting: Any) -> tuple[Any, ...]:
        return setting[: self._count] if isinstance(setting, tuple) else (setting,) * self._count

    def _conflicts(self) -> Iterator[str]:
        """A list may be longer than a given count, so that a sweep can add the beacons in turn."""
        if self._count > _MAX_BEACONS:
            yield f"beacons.positions_m: lists {self._count} positions; list {_MAX_BEACONS} at most"
        for name in ("positions_m", "antennas", "max_power_dbm"):
            if isinstance(listed := getattr(self, name), tuple) and (
                len(listed) < self._count or (self.count is None and len(listed) > self._count)
            ):
                yield (
                    f"beacons.{name}: lists {len(listed)} values for {self._count} beacons; "
                    "list one for each beacon, or set beacons.count"
                )


@dataclass(frozen=True, kw_only=True)
class EavesdropperSettings(Parameterized):
    """An eavesdropper whose channels are known. With one, every rate is a secrecy rate."""

    _section: ClassVar[str] = "eavesdropper"

    antennas: Annotated[int, Field(ge=0, le=MAX_ANTENNAS), "Its antennas; 0 is none."] = 0
    position_m: Annotated[Point, "Its [x, y], or [x, y, z] with a height."] = (20.0, -10.0)
    noise_dbm: Annotated[
        float | None, Field(ge=-200, le=100), "At each of its antennas; by default the HAP's."
    ] = None


def node_conflicts(parts: Mapping[str, Any], devices: int) -> Iterator[str]:
    """Problems between these nodes and the channel, if each of their sections is valid alone."""
    if not parts.keys() >= {"beacons", "eavesdropper", "channel"}:
        return
    beacons, channel, listening = parts["beacons"], parts["channel"], parts["eavesdropper"].antennas
    if beacons._count and beacons.positions_m is None and isinstance(channel, Rayleigh):
        yield (
            f"beacons.positions_m: missing; the channel {type(channel).__name__} needs each "
            "beacon's [x, y]"
        )
    beaming = max((array.stop - array.start for array in beacons._planned.arrays), default=0)
    if channel._lacks_phases and max(beaming, listening) > 1:
        yield (
            "channel.power_gains: they have no phases, on which beams depend; give each beacon and "
            "the eavesdropper one antenna and set beacons.coherent = false, or give amplitudes"
        )
    yield from channel._conflicts_with(devices, beacons._count, listening > 0)
