"""The medium: nodes put their signals on it, and it tells each what arrives."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import simpy

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.physics import interval as physics
from wpcnsim.physics.links import Channels
from wpcnsim.planning.plan import Plan

_ROUNDING = 1e-9


@dataclass(eq=False, slots=True)
class Field:
    """What a steady set of signals gives at every node. Lists and arrays are by device."""

    from_hap_w: list[float]
    from_peers_w: list[float]
    senders: Ints
    by_peer_w: Floats  # (device, sender)
    spectral_efficiency: Floats
    hap_power_w: float
    recycled_j: list[float]  # what the harvesters made of the peers' signals, so far
    # (harvested, stored) watts by the curves that gave them, for the devices that share those
    converted_w: dict[object, list[tuple[float, float]]] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Period:
    """One interval of the frame being played, and the signals that the nodes put into it."""

    row: int  # in the plan
    slot: int
    start_s: float
    end_s: float
    duration_s: float
    power_w: list[float]
    transmitting: list[bool]
    # (time, value): more than one entry if the HAP or the RIS changed part-way
    covariances_w: list[tuple[float, Complexes]] = field(default_factory=list)
    reflections: list[tuple[float, Complexes]] = field(default_factory=list)
    stretches: list[tuple[float, Field]] | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan laid out in time, as the scheduler announces it."""

    frame: int
    plan: Plan
    periods: list[Period]


def lay_out(plan: Plan, frame: int, frame_s: float) -> Schedule:
    """Repeat the plan's intervals over the frame."""
    layout, devices = plan.layout, len(plan.asleep)
    # Scaled, so that a plan within tolerance of the frame's length fills it exactly.
    durations_s = (plan.duration_s * (frame_s / plan.duration_s.sum() / layout.repeats)).tolist()
    slots, periods = layout.slot_of[-1] + 1, []
    start_s, frame_end_s = frame * frame_s, (frame + 1) * frame_s
    for repeat in range(layout.repeats):
        for row, duration_s in enumerate(durations_s):
            slot, end_s = (
                repeat * slots + layout.slot_of[row],
                min(start_s + duration_s, frame_end_s),
            )
            silence = [0.0] * devices, [False] * devices
            periods.append(Period(row, slot, start_s, end_s, duration_s, *silence))
            start_s = end_s
    periods[-1].end_s = frame_end_s
    return Schedule(frame, plan, periods)


class Air:
    """Holds the true channels, and passes the scheduler's announcements to the nodes."""

    def __init__(
        self, env: simpy.Environment, noise_w: float, self_interference_gain: float, recycling: bool
    ) -> None:
        self.env = env
        self.noise_w = noise_w
        self.self_interference_gain = self_interference_gain
        self.recycling = recycling
        self.announced = env.event()
        self.nodes = 0
        self.created_power = False
        self._fields: dict[object, Field] = {}

    def announce(self, schedule: Schedule, channels: Channels) -> simpy.Event:
        """Start a frame on new channels. The event fires when every node has played it."""
        self._channels = channels
        self._fields.clear()
        self.created_power = False
        self._playing, self._played = self.nodes, self.env.event()
        announced, self.announced = self.announced, self.env.event()
        announced.succeed(schedule)
        return self._played

    def sign_off(self) -> None:
        """A node has finished the frame."""
        self._playing -= 1
        if self._playing == 0:
            self._played.succeed()

    def stretches(self, period: Period) -> list[tuple[float, Field]]:
        """The (seconds, field) that a finished period consisted of: nearly always one."""
        if period.stretches is None:
            period.stretches = [
                (duration_s, self._field(period, covariance_w, reflection))
                for duration_s, covariance_w, reflection in steady_parts(period)
            ]
        return period.stretches

    def recycled_flow_j(self) -> Floats:
        """The frame's recycled energy, shaped (to, from)."""
        flow_j = np.zeros(self._channels.device_to_device.shape)
        for entry in self._fields.values():
            joules_per_w = np.divide(entry.recycled_j, np.maximum(entry.from_peers_w, 1e-300))
            flow_j[:, entry.senders] += joules_per_w[:, None] * entry.by_peer_w
        return flow_j

    def _field(self, period: Period, covariance_w: Complexes, reflection: Complexes) -> Field:
        # A repeated slot puts the very same arrays on the air, and the periods keep them alive.
        key = (id(covariance_w), id(reflection), *period.power_w, *period.transmitting)
        if key not in self._fields:
            self._fields[key] = self._propagate(period, covariance_w, reflection)
        return self._fields[key]

    def _propagate(self, period: Period, covariance_w: Complexes, reflection: Complexes) -> Field:
        channels, power_w = self._channels, np.array(period.power_w)
        harvesting = np.logical_not(period.transmitting)
        from_hap_w = physics.received_from_hap_w(channels.down(reflection), covariance_w)
        from_hap_w *= harvesting
        senders = np.flatnonzero(power_w)
        side, sent_w = channels.side_from(reflection, senders), power_w[senders]
        by_peer_w = physics.received_from_peers_w(side, sent_w)
        by_peer_w *= harvesting[:, None] if self.recycling else 0.0
        up, hap_power_w = channels.up(reflection), float(physics.hap_power_w(covariance_w))
        floor_w = physics.noise_floor_w(self.noise_w, self.self_interference_gain, covariance_w)
        delivered_w = by_peer_w.sum(0) + sent_w * (abs(up[:, senders]) ** 2).sum(0)
        if from_hap_w.sum() > hap_power_w * (1 + _ROUNDING) or (
            (delivered_w > sent_w * (1 + _ROUNDING)).any()
        ):
            self.created_power = True
        return Field(
            from_hap_w=from_hap_w.tolist(),
            from_peers_w=by_peer_w.sum(1).tolist(),
            senders=senders,
            by_peer_w=by_peer_w,
            spectral_efficiency=physics.spectral_efficiency(
                physics.mmse_sinr(up, power_w, floor_w)
            ),
            hap_power_w=hap_power_w,
            recycled_j=[0.0] * len(power_w),
        )


def steady_parts(period: Period) -> list[tuple[float, Complexes, Complexes]]:
    """The period cut wherever the HAP or the RIS changed: (seconds, covariance, reflection)."""
    covariances_w, reflections = period.covariances_w, period.reflections
    if len(covariances_w) == len(reflections) == 1 or period.end_s == period.start_s:
        return [(period.duration_s, covariances_w[-1][1], reflections[-1][1])]

    def held(changes: list[tuple[float, Complexes]], time_s: float) -> Complexes:
        return [value for since_s, value in changes if since_s <= time_s][-1]

    times_s = sorted({time_s for time_s, _ in covariances_w + reflections} | {period.end_s})
    scale = period.duration_s / (period.end_s - period.start_s)  # 1, but for the clock's rounding
    return [
        ((end_s - start_s) * scale, held(covariances_w, start_s), held(reflections, start_s))
        for start_s, end_s in pairwise(times_s)
    ]
