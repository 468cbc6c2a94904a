"""The level of one device's store, as power flows in and out."""

import copy
import math

import numpy as np

from wpcnsim.base.errors import RuleError, calling
from wpcnsim.physics.storage import Storage

_NONLINEAR_STEPS = 16
_BISECTIONS = 50


class Store:
    """Follows dE/dt = net power − leak(E): exactly for a leak linear in E, else in short steps.

    `level_j` is the present level, and the four limits are those of `StorageLimits`.
    """

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        with calling(storage, "limits"):
            self.capacity_j, self.level_j, self.off_j, self.on_j = map(float, storage.limits())
            in_order = 0 <= self.off_j <= self.on_j <= self.capacity_j
            if not (in_order and 0 <= self.level_j <= self.capacity_j > 0):
                raise RuleError(
                    f"{storage.limits()} must keep 0 ≤ off_j ≤ on_j ≤ capacity_j, "
                    "0 ≤ initial_j ≤ capacity_j and capacity_j > 0"
                )
        self._span_j = self.capacity_j if math.isfinite(self.capacity_j) else 1 + self.level_j
        self._line = self._straight_line()
        self._leaked_j = self._overflow_j = 0.0

    @property
    def leak_is_steady(self) -> bool:
        """Whether it is the same at every level."""
        return self._line is not None and not self._line[1]

    def leak_w(self) -> float:
        """The leak at the present level."""
        return self._tangent()[0]

    def leak_after_w(self, gain_j: float) -> float:
        """The leak once the level has risen by so much."""
        return self._checked_leak_w(min(self.level_j + gain_j, self.capacity_j))

    def run(self, duration_s: float, net_w: float, floor_j: float) -> float:
        """Charge at `net_w` until the time is up or the level falls to the floor; the time run."""
        if self._line is not None:
            return self._follow_tangent(duration_s, net_w, floor_j)
        step_s = duration_s / _NONLINEAR_STEPS
        for step in range(_NONLINEAR_STEPS):
            elapsed_s = self._follow_tangent(step_s, net_w, floor_j)
            if elapsed_s < step_s:
                return step * step_s + elapsed_s
        return duration_s

    def charge_unloaded(self, duration_s: float, inflow_w: float) -> None:
        """Charge with nothing drawn. An empty store leaks whatever comes in."""
        empty_s = duration_s - self.run(duration_s, inflow_w, 0.0)
        self._leaked_j += empty_s * inflow_w

    def lasts(self, duration_s: float, net_w: float) -> bool:
        """Whether the level would stay above the off threshold for so long."""
        return copy.copy(self).run(duration_s, net_w, self.off_j) == duration_s

    def level_after(self, duration_s: float, net_w: float, floor_j: float) -> float:
        """Where `run` would leave it."""
        trial = copy.copy(self)
        trial.run(duration_s, net_w, floor_j)
        return trial.level_j

    def time_above(self, floor_j: float, net_w: float, within_s: float) -> float:
        """When the level would fall through a floor; infinite or late if not within that time."""
        if self.level_j > floor_j:
            return self.time_to(floor_j, net_w, within_s)
        return 0.0 if net_w < self.leak_w() else math.inf

    def time_to(self, level_j: float, net_w: float, within_s: float) -> float:
        """When it would come to another level; infinite or late if not within that time."""
        gap_j = level_j - self.level_j
        if self._line is not None:
            drift_w = net_w - self._line[0] - self._line[1] * self.level_j
            towards = gap_j * drift_w > 0
            return _time_to_settle_s(gap_j / drift_w, self._line[1]) if towards else math.inf

        def has_come(duration_s: float) -> bool:
            return (self.level_after(duration_s, net_w, 0.0) - level_j) * gap_j >= 0

        if not has_come(within_s):
            return math.inf
        early_s, late_s = 0.0, within_s
        for _ in range(_BISECTIONS):
            middle_s = (early_s + late_s) / 2
            early_s, late_s = (early_s, middle_s) if has_come(middle_s) else (middle_s, late_s)
        return late_s

    def affordable_w(self, duration_s: float, wanted_w: float) -> float:
        """The highest steady load, up to `wanted_w`, that ends at or above the off threshold.

        It is negative if the store must be charged for that.
        """
        usable_j = self.level_j - self.off_j
        if duration_s == 0:
            return wanted_w
        if self._line is not None:
            leak_w, slope_per_s = self._tangent()
            most_w = usable_j / _settling_s(duration_s, slope_per_s) - leak_w
            return min(
                wanted_w, most_w - 1e-12 * abs(most_w)
            )  # rounding must not overdraw the store
        if self.lasts(duration_s, -wanted_w):
            return wanted_w
        low_w, high_w = min(wanted_w, 0.0) - self.leak_w(), min(wanted_w, usable_j / duration_s)
        for _ in range(_BISECTIONS):
            middle_w = (low_w + high_w) / 2
            if self.lasts(duration_s, -middle_w):
                low_w = middle_w
            else:
                high_w = middle_w
        return low_w

    def take_losses(self) -> tuple[float, float]:
        """The joules leaked, and those turned away by a full store, since the last call."""
        losses = self._leaked_j, self._overflow_j
        self._leaked_j = self._overflow_j = 0.0
        return losses

    def _follow_tangent(self, duration_s: float, net_w: float, floor_j: float) -> float:
        leak_w, slope_per_s = self._tangent()
        drift_w = net_w - leak_w
        change_j = drift_w * _settling_s(duration_s, slope_per_s)
        level_j = self.level_j + change_j
        elapsed_s = duration_s
        bound_j = self.capacity_j if drift_w > 0 else min(floor_j, self.level_j)
        if (level_j - bound_j) * drift_w > 0:
            level_j, change_j = bound_j, bound_j - self.level_j
            elapsed_s = min(duration_s, _time_to_settle_s(change_j / drift_w, slope_per_s))
        self.level_j = level_j
        if leak_w or slope_per_s:
            self._leaked_j += max(net_w * elapsed_s - change_j, 0.0)
        if drift_w <= 0 or elapsed_s == duration_s:
            return elapsed_s
        full_s, full_leak_w = duration_s - elapsed_s, min(leak_w + slope_per_s * change_j, net_w)
        self._leaked_j += full_s * full_leak_w
        self._overflow_j += full_s * (net_w - full_leak_w)
        return duration_s

    def _tangent(self) -> tuple[float, float]:
        """The leak at the present level, and how fast it grows with the level."""
        if self._line is not None:
            return self._line[0] + self._line[1] * self.level_j, self._line[1]
        step_j = 1e-6 * self._span_j * (1 if self.level_j < self._span_j / 2 else -1)
        leak_w = self._checked_leak_w(self.level_j)
        return leak_w, max((self._checked_leak_w(self.level_j + step_j) - leak_w) / step_j, 0.0)

    def _straight_line(self) -> tuple[float, float] | None:
        """The leak when empty and its slope, if the leak is linear in the level."""
        levels_j = self._span_j * np.concatenate([[0], np.geomspace(1e-6, 1, 25)])
        leaks_w = np.array([self._checked_leak_w(level_j) for level_j in levels_j.tolist()])
        slope_per_s = float(leaks_w[-1] - leaks_w[0]) / self._span_j
        straight = np.allclose(leaks_w, leaks_w[0] + slope_per_s * levels_j, rtol=1e-9, atol=0)
        return (float(leaks_w[0]), slope_per_s) if straight and slope_per_s >= 0 else None

    def _checked_leak_w(self, level_j: float) -> float:
        with calling(self._storage, "leak_w"):
            leak_w = float(self._storage.leak_w(level_j))
            if not 0 <= leak_w < math.inf:
                raise RuleError(f"gave {leak_w} at {level_j:g} J; it must be finite, zero or more")
        return leak_w


def _settling_s(duration_s: float, slope_per_s: float) -> float:
    """(1 − exp(−slope·t))/slope: the change of level over a time, for each watt of first drift."""
    if slope_per_s * duration_s < 1e-16:
        return duration_s
    return -math.expm1(-slope_per_s * duration_s) / slope_per_s


def _time_to_settle_s(settling_s: float, slope_per_s: float) -> float:
    """The inverse of `_settling_s`."""
    share = slope_per_s * settling_s
    if share < 1e-16:
        return settling_s
    return -math.log1p(-share) / slope_per_s if share < 1 else math.inf
