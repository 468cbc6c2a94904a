"""A device's accounts."""

import math
from dataclasses import dataclass, field


@dataclass(slots=True)
class Ledger:
    """One device's energy over one frame."""

    battery_start_j: float
    harvested_hap_j: float = 0.0
    harvested_recycled_j: float = 0.0
    ambient_j: float = 0.0
    radiated_j: float = 0.0
    circuit_j: float = 0.0
    load_j: float = 0.0  # a process's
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


@dataclass(slots=True)
class SettablePower:
    """A power that a user's process sets, and what to expect of it in the next frame."""

    now_w: float = 0.0
    _before_w: float = 0.0
    _since_s: float = 0.0
    _pulse_s: float = math.inf  # how long its last rise lasted
    _rose: bool = False  # since the last frame was planned
    _fell: bool = False

    def set(self, power_w: float, now_s: float) -> None:
        if power_w < self.now_w > self._before_w:
            self._pulse_s = now_s - self._since_s
        self._rose |= power_w > self.now_w
        self._fell |= power_w < self.now_w
        self._before_w, self.now_w, self._since_s = self.now_w, power_w, now_s

    def expected_w(self, last_frame_j: float, now_s: float, frame_s: float) -> float:
        """Its present value, unless it comes in pulses."""
        pulsed, self._rose, self._fell = self._rose and self._fell, False, False
        if pulsed and now_s > 0:
            return last_frame_j / frame_s
        left_s = self._since_s + self._pulse_s - now_s  # if this pulse is as long as the last
        if self.now_w > self._before_w and 0 < left_s < frame_s:
            return self._before_w + (self.now_w - self._before_w) * left_s / frame_s
        return self.now_w
