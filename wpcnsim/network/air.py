"""The air: nodes put their signals on it, and it keeps them all at one instant.

Between two changes everything is steady. So nothing is worked out until something changes, and each
node then takes that stretch of time in one step.
"""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import simpy

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.network.propagation import Field, Propagation
from wpcnsim.network.schedule import Period, Schedule
from wpcnsim.physics.links import Channels
from wpcnsim.physics.listening import NOBODY
from wpcnsim.physics.sides import Sides

Steps = Generator[simpy.Event, Any, None]
CLOCK_SLACK = 1e-14  # events of one instant can differ in their time's last bits, by this share


class Listener(Protocol):
    def hear(self, field: Field) -> None:
        """A steady stretch starts."""

    def advance(self, duration_s: float, field: Field) -> None:
        """It has lasted so long."""

    def end_interval(self) -> None: ...


class Air:
    """
    Attributes:
        frame_started, interval_started: events with the next `Schedule` and the next `Period`.
        beams_w, reflections: the HAP's and the RIS's signals, for each row of the plan.
        beacon_beams_w: likewise the beacons', if there are any.
        absorbing: likewise what a self-powered surface takes at each element.
        power_w, transmitting, listens_to: the devices' present ones. Change any of these as a
            frame or an interval starts, or else within `changing`.
        period: the interval being played, if any.
        left_s: how much of it follows the start of the present stretch.
    """

    beams_w: list[Complexes]
    reflections: list[Complexes]
    beacon_beams_w: list[Complexes] | None = None
    absorbing: list[Floats] | None = None

    def __init__(self, env: simpy.Environment, propagation: Propagation, devices: int) -> None:
        self.env, self.propagation = env, propagation
        self.frame_started, self.interval_started = env.event(), env.event()
        self.power_w, self.transmitting = [0.0] * devices, [False] * devices
        self.listens_to = [NOBODY] * devices
        self.listeners: list[Listener] = []
        self.period: Period | None = None
        self.left_s = self._since_s = 0.0
        self._field: Field | None = None

    def play(self, schedule: Schedule, channels: Channels, sides: Sides | None) -> Steps:
        """One frame, as part of the scheduler's process."""
        env = self.env
        started, self.frame_started = self.frame_started, env.event()
        yield started.succeed(schedule)
        beams_w = self.beams_w, self.beacon_beams_w
        self.propagation.open_frame(
            channels, sides, schedule.plan, *beams_w, self.reflections, self.absorbing
        )
        for period in schedule.periods:
            self.period, self.left_s, self._since_s = period, period.duration_s, env.now
            started, self.interval_started = self.interval_started, env.event()
            yield started.succeed(period)  # the nodes wait on it already, so they go first
            self._open_stretch()
            yield env.timeout(max(period.end_s - env.now, 0.0))
            self._close_stretch(self.left_s)
            self.period = None
            for listener in self.listeners:
                listener.end_interval()

    @property
    def elapsed_s(self) -> float:
        """Of the present stretch."""
        return min(self.env.now - self._since_s, self.left_s) if self._field else 0.0

    @contextmanager
    def changing(self, after_s: float | None = None) -> Iterator[None]:
        """End the present stretch now, which is `after_s` into it if that is known more exactly."""
        steady = self._field is not None
        if steady:
            self._close_stretch(self.elapsed_s if after_s is None else min(after_s, self.left_s))
        try:
            yield
        finally:
            if steady:
                self._open_stretch()

    def _open_stretch(self) -> None:
        assert self.period is not None
        row = self.period.row
        beams_w = self.beams_w[row], self.beacon_beams_w[row] if self.beacon_beams_w else None
        signals = (
            row,
            *beams_w,
            self.reflections[row],
            self.absorbing[row] if self.absorbing else None,
            self.power_w,
            self.transmitting,
            self.listens_to,
        )
        self._field = field = self.propagation.field_of(signals)
        self._since_s = self.env.now
        for listener in self.listeners:
            listener.hear(field)

    def _close_stretch(self, duration_s: float) -> None:
        field, self._field = self._field, None
        assert field is not None
        for listener in self.listeners:
            listener.advance(duration_s, field)
        self.left_s -= duration_s
