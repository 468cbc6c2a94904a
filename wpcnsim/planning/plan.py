"""A plan for one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints, read_only
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.listening import NOBODY
from wpcnsim.planning.layout import Layout

_TYPES = {
    "duration_s": float,
    "hap_covariance_w": complex,
    "ris_phase_rad": float,
    "uplink_power_w": float,
    "ris_gain": float,
    "beacon_covariance_w": complex,
    "asleep": bool,
    "decoding_order": np.int64,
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

    def __post_init__(self) -> None:
        shape = np.shape(self.uplink_power_w)
        if np.size(self.asleep) == 0:
            object.__setattr__(self, "asleep", np.zeros(shape[-1:]))
        if np.size(self.decoding_order) == 0 or _is_stale_default(self.decoding_order, shape):
            object.__setattr__(self, "decoding_order", np.zeros(shape) + np.arange(sum(shape[-1:])))
        for name, dtype in _TYPES.items():
            if (values := getattr(self, name)) is None and name in (
                "ris_gain",
                "beacon_covariance_w",
            ):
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
        """Who transmits when, shaped (interval, device)."""
        return self.layout.sending(len(self.asleep)) & ~self.asleep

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

    def _by_owner(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each turn, the value of the device whose data it carries. It broadcasts."""
        return values[self.layout.data_of(len(values))] if self.layout.relays else values


def _is_stale_default(order: Ints, shape: tuple[int, ...]) -> bool:
    """`dataclasses.replace` carries the default order over to a plan of other sizes."""
    return np.shape(order) != shape and bool(np.all(order == np.arange(sum(np.shape(order)[-1:]))))
