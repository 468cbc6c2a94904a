"""Playing the scenario's ambient sources and loads.

Nothing here is a generator or a closure, so that a running simulation can be copied.
"""

import math
import warnings
from collections.abc import Sequence

import simpy

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.notices import notify
from wpcnsim.network.air import CLOCK_SLACK, Air
from wpcnsim.network.device import Device
from wpcnsim.network.ledger import SettablePower
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.scenario.sources import Cue, cues

_ROUNDING = 1e-9
_MANY_CHANGES = 10_000_000


class _Cursor:
    """One device's place in a trace. Its times are the run's."""

    def __init__(self, cue: Cue, power: SettablePower) -> None:
        self.cue, self._power = cue, power
        self._move_to(cue.source.series_of(cue.device).reading_at(cue.start_s, cue.repeats))
        self.catch_up(0.0)
        power.given = self

    def catch_up(self, now_s: float) -> None:
        while self.until_s <= now_s * (1 + CLOCK_SLACK):
            self._move_to(self._reading + 1)

    def mean_w(self, now_s: float, duration_s: float) -> float:
        reading, power_w, until_s = self._reading, self._power.given_w, self.until_s
        end_s, energy_j = now_s + duration_s, 0.0
        if until_s >= end_s * (1 - CLOCK_SLACK):
            return power_w  # exactly, so that the last plan can be kept
        while until_s < end_s:
            energy_j, now_s, reading = energy_j + power_w * (until_s - now_s), until_s, reading + 1
            power_w, until_s = self._read(reading)
        return (energy_j + power_w * (end_s - now_s)) / duration_s

    def _move_to(self, reading: int) -> None:
        self._reading, (power_w, self.until_s) = reading, self._read(reading)
        self._power.give(power_w)

    def _read(self, reading: int) -> tuple[float, float]:
        """Its power, and when it ends."""
        source, device, start_s, repeats, unit_w = self.cue
        series = source.series_of(device)
        return unit_w * series.value(reading, repeats), series.end_s(reading, repeats) - start_s


class _Player:
    """Wakes when any trace changes, and makes all changes of that instant as one."""

    def __init__(self, air: Air, cursors: list[_Cursor], frame_s: float, run_s: float) -> None:
        self._air, self._cursors, self._frame_s, self._run_s = air, cursors, frame_s, run_s
        self._set_alarm()

    def _set_alarm(self) -> None:
        next_s, env = min(cursor.until_s for cursor in self._cursors), self._air.env
        if next_s > self._run_s * (1 + CLOCK_SLACK):
            return
        frame_end_s = round(next_s / self._frame_s) * self._frame_s
        if math.isclose(next_s, frame_end_s, rel_tol=CLOCK_SLACK / 2):
            next_s = frame_end_s * (1 - CLOCK_SLACK / 4)  # rounding must not delay the next frame
        env.timeout(max(next_s - env.now, 0.0)).callbacks.append(self._wake)

    def _wake(self, alarm: simpy.Event) -> None:
        air, env = self._air, self._air.env
        if air.period and air.period.end_s <= env.now * (1 + CLOCK_SLACK):
            # Once the interval has ended, a change costs no stretch and leaves no corner.
            env.timeout(env.peek() - env.now).callbacks.append(self._wake)
            return
        with air.changing():
            for cursor in self._cursors:
                cursor.catch_up(env.now)
        self._set_alarm()


class _Ending:
    """The warning that a trace ends before the run does."""

    def __init__(self, cue: Cue, at_s: float, run_s: float) -> None:
        key = cue.source.key
        self._message = (
            f"{key('w')}: the trace of device {cue.device} ends at {at_s:g} s of a run of up to "
            f"{run_s:g} s, and its power is zero from then on; set {key('repeat')} = true, start "
            "earlier in it, or lower frames"
        )

    def warn(self, alarm: simpy.Event | None = None) -> None:
        warnings.warn(self._message, SimulationWarning, stacklevel=1)


def play_sources(scenario: Scenario, air: Air, devices: Sequence[Device]) -> None:
    """Give the devices their steady powers, and start the traces."""
    for source in scenario.devices._sources:
        source.tell_of_replaced_units()
        for device in devices:
            if isinstance(power_w := source.of(device.number), float):
                _power_of(device, source.kind).give(power_w)
    if not (all_cues := cues(scenario)):
        return
    run_s = scenario.frames * scenario.frame.duration_s
    _warn_of_endings(scenario, air.env, all_cues, run_s)
    _tell_of_oddities(all_cues, run_s)
    cursors = [_Cursor(cue, _power_of(devices[cue.device], cue.source.kind)) for cue in all_cues]
    _Player(air, cursors, scenario.frame.duration_s, run_s)


def _power_of(device: Device, kind: str) -> SettablePower:
    return device._ambient if kind == "ambient" else device._load


def _warn_of_endings(
    scenario: Scenario, env: simpy.Environment, all_cues: list[Cue], run_s: float
) -> None:
    """At once, unless the run may stop before it matters."""
    for source in scenario.devices._sources:
        own = [cue for cue in all_cues if cue.source is source and not cue.repeats]
        ends_s = [source.series_of(cue.device).edges_s.item(-1) - cue.start_s for cue in own]
        if (end_s := min(ends_s, default=math.inf)) >= run_s * (1 - _ROUNDING):
            continue
        ending = _Ending(own[ends_s.index(end_s)], max(end_s, 0.0), run_s)
        if end_s > 0 and (scenario.stop_at_outage or scenario.stop_at_brownout):
            env.timeout(end_s + _ROUNDING * run_s).callbacks.append(ending.warn)
        else:
            ending.warn()


def _tell_of_oddities(all_cues: list[Cue], run_s: float) -> None:
    clocks = {id(cue.source.of(cue.device)): cue.clock for cue in all_cues[::-1] if not cue.repeats}
    if len(dated := sorted(set(filter(None, clocks.values())))) > 1:
        notify(
            f"each trace counts from its own first row, so the run starts at {dated[0]} in one and "
            f"at {dated[-1]} in another; devices.ambient_offset_s and load_offset_s align them"
        )
    for cue in (cue for cue in all_cues if cue.repeats):
        series = cue.source.series_of(cue.device)
        if (changes := len(series.values) * run_s / series.span_s) > _MANY_CHANGES:
            notify(
                f"{cue.source.key('w')} changes {changes:.2g} times in this run, and each change "
                "is played; a coarser trace, or its mean as a number, is faster"
            )
            return
