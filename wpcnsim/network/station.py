"""The transmitters on the mains: what the HAP shares with the beacons, and the beacons."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes
from wpcnsim.base.errors import InputError
from wpcnsim.network.air import Air
from wpcnsim.network.node import Node
from wpcnsim.network.propagation import Field
from wpcnsim.network.schedule import Schedule
from wpcnsim.network.turns import copy_of_part
from wpcnsim.planning.beacons import Beacons
from wpcnsim.planning.terms import TOLERANCE


class Station:
    """A transmitter on the mains: the HAP, or a beacon.

    A change to `max_power_w` or `radiating` acts at once, even within an interval. The scheduler
    learns of it when the next frame starts, and until then no beam exceeds the planned one.
    """

    def __init__(
        self, air: Air, name: str, max_power_w: float, set_beams: Callable[[], None]
    ) -> None:
        self._air, self._name, self._limit_changed = air, name, set_beams
        self._max_power_w, self._radiating = max_power_w, True

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy_of_part(self, self._air.env, memo)

    @property
    def max_power_w(self) -> float:
        """The limit on the radiated power. A planned beam above it is scaled down."""
        return self._max_power_w

    @max_power_w.setter
    def max_power_w(self, power_w: float) -> None:
        if not 0 <= power_w < math.inf:
            raise InputError(
                f"{self._name}.max_power_w must be finite and zero or more, not {power_w}"
            )
        with self._air.changing():
            self._max_power_w = float(power_w)
            self._limit_changed()

    @property
    def radiating(self) -> bool:
        """False while the transmitter is dark. The HAP's receiver works on."""
        return self._radiating

    @radiating.setter
    def radiating(self, radiating: bool) -> None:
        with self._air.changing():
            self._radiating = bool(radiating)
            self._limit_changed()

    @property
    def available_w(self) -> float:
        """The limit, or zero while it is dark."""
        return self._max_power_w * self._radiating


class BeaconArray(Node):
    """All beacons, since coherent ones share their beams.

    Attributes:
        radiated_j: by each, in this frame.
    """

    def __init__(self, air: Air, planned: Beacons) -> None:
        super().__init__(air)
        self._planned = planned
        self.stations = tuple(
            Station(air, f"beacons[{number}]", most_w, self._set_beams)
            for number, most_w in enumerate(planned.max_power_w)
        )
        self.radiated_j = np.zeros(len(self.stations))
        self._planned_w: Complexes = np.zeros((0, *planned.coupled.shape), complex)
        air.listeners.append(self)

    def _open_frame(self, schedule: Schedule) -> None:
        self.radiated_j = np.zeros(len(self.stations))
        if not schedule.held:
            planned_w, intervals = schedule.plan.beacon_covariance_w, len(schedule.plan.duration_s)
            silence_w = np.zeros((intervals, *self._planned_w.shape[1:]), complex)
            self._planned_w = silence_w if planned_w is None else planned_w
            self._set_beams()

    def _set_beams(self) -> None:
        power_w = self._planned.power_w(self._planned_w)
        limit_w = np.array([each.available_w for each in self.stations])
        power_w = np.where(power_w <= limit_w * (1 + TOLERANCE), power_w, limit_w)
        self._air.beacon_beams_w = list(self._planned.at_powers(self._planned_w, power_w))

    def hear(self, field: Field) -> None:
        pass

    def advance(self, duration_s: float, field: Field) -> None:
        assert field.beacon_covariance_w is not None
        self.radiated_j += duration_s * self._planned.power_w(field.beacon_covariance_w)

    def end_interval(self) -> None:
        pass
