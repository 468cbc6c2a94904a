"""A plan for one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints, read_only
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.links import Sizes
from wpcnsim.physics.listening import NOBODY
from wpcnsim.planning.layout import Layout

SHARES = ("harvest_share", "ris_harvest_share", "ris_passed_share")
PHASES = ("ris_phase_rad", "ris_passed_phase_rad")
OF_A_SETTING = (*PHASES, "ris_passed_share")  # and its gains
_OPTIONAL = dict.fromkeys((*SHARES, "ris_passed_phase_rad", "ris_gain"), float) | {
    "beacon_covariance_w": complex
}
_TYPES: dict[str, Any] = {
    "duration_s": float,
    "hap_covariance_w": complex,
    "ris_phase_rad": float,
    "uplink_power_w": float,
    "asleep": bool,
    "decoding_order": np.int64,
    **_OPTIONAL,
}


def shapes_by_interval(sizes: Sizes) -> dict[str, tuple[int, ...]]:
    """Of a plan's arrays, but for the beacons'."""
    return {
        **dict.fromkeys(("duration_s", "ris_harvest_share"), ()),
        "hap_covariance_w": (sizes.tx_antennas, sizes.tx_antennas),
        **dict.fromkeys((*OF_A_SETTING, "ris_gain"), (sizes.elements,)),
        **dict.fromkeys(("uplink_power_w", "harvest_share", "decoding_order"), (sizes.devices,)),
    }


@dataclass(frozen=True, eq=False)
class Plan:
    """What each node should do in each interval of a layout. Arrays are read-only."""

    layout: Layout
    duration_s: Floats  # (interval,), summed over the layout's repeats
    hap_covariance_w: Complexes  # (interval, tx_antenna, tx_antenna)
    ris_phase_rad: Floats  # (interval, element)
    uplink_power_w: Floats  # (interval, device)
    # (device,): a sleeper sends nothing, draws its sleep power, and charges. By default none.
    asleep: Bools = field(default_factory=lambda: np.zeros(0, bool))
    # (interval, device): all devices' numbers, the first decoded first. By default ascending.
    decoding_order: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # (interval, element): an active surface's amplitude gains. By default the greatest.
    ris_gain: Floats | None = None
    # The terms' variables by name. One that is left out is at its lower bound.
    variables: Mapping[str, Floats] = field(default_factory=dict)
    # (interval, beacon_antenna, beacon_antenna), over all beacons. By default they are silent.
    beacon_covariance_w: Complexes | None = None
    # (interval, device): what one harvests while it listens or backscatters. By default nothing.
    harvest_share: Floats | None = None
    # (interval,): likewise for a self-powered surface while it is on
    ris_harvest_share: Floats | None = None
    # (interval, element): of the rest, what a STAR surface passes through. By default nothing.
    ris_passed_share: Floats | None = None
    # (interval, element): the phases of that part. By default those of the reflection.
    ris_passed_phase_rad: Floats | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.uplink_power_w)
        if np.size(self.asleep) == 0:
            object.__setattr__(self, "asleep", np.zeros(shape[-1:]))
        if np.size(self.decoding_order) == 0 or _is_stale_default(self.decoding_order, shape):
            object.__setattr__(self, "decoding_order", np.zeros(shape) + np.arange(sum(shape[-1:])))
        for name, dtype in _TYPES.items():
            if (values := getattr(self, name)) is None and name in _OPTIONAL:
                continue
            if dtype is not complex and np.iscomplexobj(values):
                raise RuleError(f"a plan's {name} must be real")
            object.__setattr__(self, name, read_only(values, dtype))
        if self.variables:
            if any(map(np.iscomplexobj, self.variables.values())):
                raise RuleError("a plan's variables must be real")
            variables = {name: read_only(values) for name, values in self.variables.items()}
            object.__setattr__(self, "variables", variables)

    @property
    def sending(self) -> Bools:
        """Who transmits from its store, shaped (interval, device)."""
        return self.layout.drawing_to_send(len(self.asleep)) & ~self.asleep

    @property
    def backscattering(self) -> Bools:
        """Who transmits by reflecting, shaped (interval, device)."""
        return self.layout.backscattering(len(self.asleep)) & ~self.asleep

    @property
    def harvesting(self) -> Bools:
        """Who neither sends nor listens, shaped (interval, device).

        A relay that has no power to forward with leaves that turn out.
        """
        devices = len(self.asleep)
        harvesting = ~self.layout.busy(devices) | self.asleep
        if self.layout.relays:
            forwards = self._by_owner(np.arange(devices)) != np.arange(devices)
            harvesting |= self.sending & forwards & (self.uplink_power_w == 0)
        return harvesting

    @property
    def listens_to(self) -> Ints:
        """As the layout's, without the sleepers."""
        return np.where(self.asleep, NOBODY, self.layout.listens_to(len(self.asleep)))

    def _or_default(self, name: str) -> Any:
        """An array, with what leaving it out stands for."""
        if (values := getattr(self, name)) is not None:
            return values
        if name == "ris_passed_phase_rad":
            return self.ris_phase_rad
        like = {"harvest_share": self.uplink_power_w, "ris_harvest_share": self.duration_s}
        return np.zeros(like.get(name, self.ris_phase_rad).shape)

    @property
    def _absorbed_share(self) -> Floats:
        """By interval, of a self-powered surface."""
        return np.where(self.layout.ris_on, self._or_default("ris_harvest_share"), 1.0)

    def _by_owner(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each turn, the value of the device whose data it carries. It broadcasts."""
        return values[self.layout.data_of(len(values))] if self.layout.relays else values


def _is_stale_default(order: Ints, shape: tuple[int, ...]) -> bool:
    """`dataclasses.replace` carries the default order over to a plan of other sizes."""
    return np.shape(order) != shape and bool(np.all(order == np.arange(sum(np.shape(order)[-1:]))))
