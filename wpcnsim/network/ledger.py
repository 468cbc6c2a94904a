"""A device's accounts."""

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
    load_j: float = 0.0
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
    _rose: bool = False
    _fell: bool = False

    def set(self, power_w: float) -> None:
        self._rose, self._fell = (
            self._rose or power_w > self.now_w,
            self._fell or power_w < self.now_w,
        )
        self.now_w = power_w

    def expected_w(self, mean_w: float | None) -> float:
        """Its present value, or the last frame's mean if it went both up and down, as pulses do."""
        pulsed, self._rose, self._fell = self._rose and self._fell, False, False
        return mean_w if pulsed and mean_w is not None else self.now_w
