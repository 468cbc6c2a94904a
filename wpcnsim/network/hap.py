"""The full-duplex access point."""

import math

import numpy as np
import simpy

from wpcnsim.base.errors import InputError
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.air import Air
from wpcnsim.network.node import Node
from wpcnsim.network.propagation import Field
from wpcnsim.network.schedule import Schedule
from wpcnsim.network.turns import Turns
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.terms import TOLERANCE
from wpcnsim.scenario.sections import HapSettings


class Hap(Node):
    """Radiates the planned beams while it decodes the senders.

    A change to `max_power_w` or `radiating` acts at once, even within an interval. The scheduler
    learns of it when the next frame starts, and until then no beam exceeds the planned one.

    Attributes:
        bits_per_hz, radiated_j: what it has decoded from each device, and radiated, in this frame.
    """

    def __init__(self, air: Air, settings: HapSettings, devices: int) -> None:
        super().__init__(air)
        self._max_power_w = dbm_to_watts(settings.max_power_dbm)
        self._radiating = True
        self.bits_per_hz = np.zeros(devices)
        self.radiated_j = 0.0
        self._planned_w = np.zeros((0, 1, 1), complex)
        air.listeners.append(self)
        self._switches_s = [time_s for span_s in settings.blackouts_s for time_s in span_s]
        air.env.process(Turns(self._black_out))

    @property
    def max_power_w(self) -> float:
        """The limit on the radiated power. A planned beam above it is scaled down."""
        return self._max_power_w

    @max_power_w.setter
    def max_power_w(self, power_w: float) -> None:
        if not 0 <= power_w < math.inf:
            raise InputError(f"hap.max_power_w must be finite and zero or more, not {power_w}")
        self._max_power_w = float(power_w)
        self._limit_changed()

    @property
    def radiating(self) -> bool:
        """False while the transmitter is dark. The receiver works on."""
        return self._radiating

    @radiating.setter
    def radiating(self, radiating: bool) -> None:
        self._radiating = bool(radiating)
        self._limit_changed()

    @property
    def available_w(self) -> float:
        """The limit, or zero while it is dark."""
        return self._max_power_w * self._radiating

    def _black_out(self, due: int | None) -> simpy.Event | None:
        """Even switches turn it off, and odd ones on."""
        env = self._air.env
        for switch in range(due or 0, len(self._switches_s)):
            if switch != due and self._switches_s[switch] > env.now:
                return env.timeout(self._switches_s[switch] - env.now, switch)
            self.radiating = switch % 2 == 1
        return None

    def _open_frame(self, schedule: Schedule) -> None:
        self.bits_per_hz = np.zeros_like(self.bits_per_hz)
        self.radiated_j = 0.0
        if not schedule.held:
            self._planned_w = schedule.plan.hap_covariance_w
            self._set_beams()

    def _set_beams(self) -> None:
        limit_w = self.available_w
        self._air.beams_w = [
            beam_w if power_w <= limit_w * (1 + TOLERANCE) else beam_w * (limit_w / power_w)
            for beam_w, power_w in zip(self._planned_w, hap_power_w(self._planned_w), strict=True)
        ]

    def _limit_changed(self) -> None:
        with self._air.changing():
            self._set_beams()

    def hear(self, field: Field) -> None:
        pass

    def advance(self, duration_s: float, field: Field) -> None:
        self.bits_per_hz += duration_s * field.spectral_efficiency
        self.radiated_j += duration_s * field.hap_power_w

    def end_interval(self) -> None:
        pass
