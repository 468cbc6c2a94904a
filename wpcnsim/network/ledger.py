"""A device's accounts."""

import math
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(slots=True)
class Ledger:
    """One device's energy over one frame."""

    battery_start_j: float
    harvested_hap_j: float = 0.0
    from_beacons_j: float = 0.0  # a part of that
    harvested_recycled_j: float = 0.0
    ambient_j: float = 0.0
    radiated_j: float = 0.0
    backscattered_j: float = 0.0  # which costs its store nothing
    backscattered_bits_per_hz: float = 0.0
    circuit_j: float = 0.0
    listening_j: float = 0.0  # a part of that
    load_j: float = 0.0  # the scenario's and a process's
    terms_load_j: float = 0.0
    powered_s: float = 0.0
    charging_loss_j: float = 0.0
    levels_j: list[float] = field(default_factory=list)  # at each interval's end
    corners: list[tuple[float, float]] = field(default_factory=list)  # (time, level) within them
    switches: list[tuple[float, bool]] = field(default_factory=list)  # (time, now powered)

    @property
    def stored_j(self) -> float:
        harvested_j = self.harvested_hap_j + self.harvested_recycled_j
        return harvested_j - self.charging_loss_j + self.ambient_j


class Foreseen(Protocol):
    def mean_w(self, now_s: float, duration_s: float) -> float: ...


@dataclass(slots=True)
class SettablePower:
    """A load or an ambient source, and what to expect of it in the next frame.

    It is the sum of what the scenario gives and what a user's process sets.
    """

    now_w: float = 0.0
    given_w: float = 0.0
    set_w: float = 0.0
    given: Foreseen | None = None  # if `given_w` follows a trace
    _given_mean_w: float = 0.0  # over the frame that was planned last
    _before_w: float = 0.0
    _since_s: float = 0.0
    _pulse_s: float = math.inf  # how long its last rise lasted
    _rose: bool = False  # since the last frame was planned
    _fell: bool = False

    def give(self, power_w: float) -> None:
        self.given_w, self.now_w = power_w, power_w + self.set_w

    def set(self, power_w: float, now_s: float) -> None:
        if power_w < self.set_w > self._before_w:
            self._pulse_s = now_s - self._since_s
        self._rose |= power_w > self.set_w
        self._fell |= power_w < self.set_w
        self._before_w, self.set_w, self._since_s = self.set_w, power_w, now_s
        self.now_w = self.given_w + power_w

    def expected_w(self, last_frame_j: float, now_s: float, frame_s: float) -> float:
        """The scenario's mean over the frame, and a guess at the process's."""
        last_set_w = max(last_frame_j / frame_s - self._given_mean_w, 0.0)
        mean_w = self.given.mean_w(now_s, frame_s) if self.given else self.given_w
        if not math.isclose(mean_w, self._given_mean_w):  # the clock's rounding needs no new plan
            self._given_mean_w = mean_w
        return self._given_mean_w + self._guess_w(last_set_w, now_s, frame_s)

    def _guess_w(self, last_mean_w: float, now_s: float, frame_s: float) -> float:
        """Its present value, unless it comes in pulses."""
        pulsed, self._rose, self._fell = self._rose and self._fell, False, False
        if pulsed and now_s > 0:
            return last_mean_w
        left_s = self._since_s + self._pulse_s - now_s  # if this pulse is as long as the last
        if self.set_w > self._before_w and 0 < left_s < frame_s:
            return self._before_w + (self.set_w - self._before_w) * left_s / frame_s
        return self.set_w
