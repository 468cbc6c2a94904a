"""The full-duplex access point."""

import numpy as np
import simpy

from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.air import Air
from wpcnsim.network.node import Node
from wpcnsim.network.propagation import Field
from wpcnsim.network.schedule import Schedule
from wpcnsim.network.station import Station
from wpcnsim.network.turns import Turns
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.terms import TOLERANCE
from wpcnsim.scenario.sections import HapSettings


class Hap(Node, Station):
    """Radiates the planned beams while it decodes the senders. It is a `Station`.

    Attributes:
        bits_per_hz: what it has decoded of each device's data in this frame.
        radiated_j: likewise, what it has radiated.
    """

    def __init__(self, air: Air, settings: HapSettings, devices: int) -> None:
        Node.__init__(self, air)
        Station.__init__(self, air, "hap", dbm_to_watts(settings.max_power_dbm), self._set_beams)
        self.bits_per_hz = np.zeros(devices)
        self.radiated_j = 0.0
        self._planned_w = np.zeros((0, 1, 1), complex)
        air.listeners.append(self)
        self._switches_s = [time_s for span_s in settings.blackouts_s for time_s in span_s]
        air.env.process(Turns(self._black_out))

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

    def hear(self, field: Field) -> None:
        pass

    def advance(self, duration_s: float, field: Field) -> None:
        self.bits_per_hz += duration_s * field.own_efficiency
        self.radiated_j += duration_s * field.hap_power_w

    def end_interval(self) -> None:
        pass
