"""Parts of a plan that are given, while the rest is optimised."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wpcnsim.base.arrays import Bools, Complexes, Floats, read_only
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import OF_A_SETTING, SHARES, Plan, shapes_by_interval

Beam = Literal["optimized", "isotropic", "mrt"]
_ROUNDING = 1e-6  # relative, as in the rules for a plan


class HeldValues(NamedTuple):
    """For one layout, in the shapes of a plan's arrays. NaN is free."""

    duration_s: Floats
    hap_covariance_w: Complexes
    ris_phase_rad: Floats
    uplink_power_w: Floats
    harvest_share: Floats
    ris_harvest_share: Floats
    ris_passed_share: Floats
    ris_passed_phase_rad: Floats

    @property
    def beams(self) -> Bools:
        """Which intervals' covariances are held."""
        return ~np.isnan(self.hap_covariance_w[:, 0, 0])


@dataclass(frozen=True, eq=False)
class Holding:
    """The arrays as they were given, by name. Each broadcasts against that of any layout's plan."""

    sizes: Sizes
    frame_s: float
    given: dict[str, NDArray[Any]]
    # Each interval's covariance for one watt, where only its power is free.
    directions: Callable[[Layout], Complexes] | None = None
    _by_layout: dict[Layout, HeldValues] = field(default_factory=dict, init=False, repr=False)

    def of(self, given: dict[str, NDArray[Any]]) -> "Holding | None":
        """With these arrays in place of its own. None if nothing is then held."""
        return replace(self, given=given) if given or self.directions else None

    def in_layout(self, layout: Layout) -> HeldValues:
        """The layout goes first: it keeps the HAP off, and its harvesters silent."""
        if layout not in self._by_layout:
            devices, hap_on = self.sizes.devices, layout.hap_on[:, None, None]
            where = {
                "hap_covariance_w": hap_on,
                "uplink_power_w": layout.drawing_to_send(devices),
                "harvest_share": layout.splitting(devices),
                "ris_harvest_share": layout.ris_on,
            }
            arrays = {name: self._spread(name, layout, own) for name, own in where.items()}
            arrays |= {name: self._of_settings(name, layout) for name in OF_A_SETTING}
            self._by_layout[layout] = HeldValues(duration_s=self._durations_s(layout), **arrays)
        return self._by_layout[layout]

    def applied(self, plan: Plan) -> Plan:
        """With the held values in place of its own. A sleeper stays silent."""
        held = self.in_layout(plan.layout)._asdict()
        if self.directions:
            hap_w = hap_power_w(plan.hap_covariance_w)[:, None, None]
            plan = replace(plan, hap_covariance_w=hap_w * self.directions(plan.layout))
        arrays = {
            name: np.where(np.isnan(values), plan._or_default(name), values)
            for name, values in held.items()
            if name in self.given or name == "uplink_power_w"
        }
        arrays["uplink_power_w"] *= ~plan.asleep
        return replace(plan, **arrays)

    @property
    def senders(self) -> Bools:
        """Who has a power above zero held in some interval."""
        held_w = np.atleast_2d(self.given.get("uplink_power_w", 0.0))
        return np.broadcast_to((held_w > 0).any(0), self.sizes.devices)

    def _spread(self, name: str, layout: Layout, where: Bools | bool = True) -> NDArray[Any]:
        shape = len(layout.intervals), *shapes_by_interval(self.sizes)[name]
        given = self.given.get(name, np.array(np.nan))
        try:
            return np.where(where, np.broadcast_to(given, shape), np.nan)
        except ValueError:
            raise RuleError(
                f"the held {name} has shape {given.shape}, which does not broadcast to a plan's "
                f"{shape}"
            ) from None

    def _durations_s(self, layout: Layout) -> Floats:
        held_s, fixed_s = self._spread("duration_s", layout), layout.fixed_fraction * self.frame_s
        slack_s = _ROUNDING * self.frame_s
        for interval in np.flatnonzero((fixed_s > 0) & (abs(held_s - fixed_s) > slack_s)):
            raise RuleError(
                f"interval {interval} is held at {held_s[interval]:g} s, but its layout fixes it "
                f"at {fixed_s[interval]:g} s"
            )
        taken_s = np.where(fixed_s > 0, fixed_s, held_s)
        free, left_s = np.isnan(taken_s), self.frame_s - np.nansum(taken_s)
        if left_s < -slack_s or (left_s > slack_s and not free.any()):
            raise RuleError(
                f"the held durations add up to {self.frame_s - left_s:g} s, and the frame lasts "
                f"{self.frame_s:g} s"
            )
        return np.where(free & (left_s <= slack_s), 0.0, held_s)

    def _of_settings(self, name: str, layout: Layout) -> Floats:
        """An element that is held in one interval is held in all that share its setting."""
        held, setting_of = self._spread(name, layout), layout.setting_of
        for setting in np.flatnonzero(np.bincount(setting_of) > 1) if name in self.given else ():
            rows = np.flatnonzero(setting_of == setting)
            shared = np.fmax.reduce(held[rows])
            if (abs(np.exp(1j * (held[rows] - shared)) - 1) > _ROUNDING).any():
                kind = "shares" if name in SHARES else "phases"
                raise RuleError(
                    f"intervals {rows.tolist()} share one RIS setting, but their held {kind} differ"
                )
            held[rows] = shared
        return held


def checked_hold(name: str, values: ArrayLike, sizes: Sizes, max_power_w: float) -> NDArray[Any]:
    """As an array that no plan's rules forbid, whatever its layout."""
    given, is_covariance = np.asarray(values), name == "hap_covariance_w"
    if given.dtype.kind not in "fiu" + "c" * is_covariance or np.isinf(given).any():
        kind = "finite" if is_covariance else "real and finite"
        raise RuleError(f"the held {name} must be {kind} numbers, or NaN where it is free")
    if is_covariance:
        _check_covariances(given, sizes.tx_antennas, max_power_w)
    elif not name.endswith("_rad") and (given < 0).any():
        raise RuleError(f"the held {name} must not be negative")
    return read_only(given, complex if is_covariance else float)


def _check_covariances(given_w: NDArray[Any], antennas: int, max_power_w: float) -> None:
    try:
        covariance_w = (given_w + np.zeros((antennas, antennas))).reshape(-1, antennas, antennas)
    except ValueError:
        raise RuleError(
            f"the held hap_covariance_w has shape {given_w.shape}; it must end in "
            f"{(antennas, antennas)}"
        ) from None
    free = np.isnan(covariance_w)
    if (free.any((1, 2)) != free.all((1, 2))).any():
        raise RuleError("each interval's hap_covariance_w must be held whole, or be all NaN")
    held_w, slack_w = covariance_w[~free.any((1, 2))], _ROUNDING * max_power_w
    if (most_w := hap_power_w(held_w).max(initial=0.0)) > max_power_w + slack_w:
        raise RuleError(
            f"the held hap_covariance_w radiates {most_w:g} W, over the HAP's limit of "
            f"{max_power_w:g} W"
        )
    is_hermitian = (abs(held_w - held_w.conj().swapaxes(1, 2)) <= slack_w).all()
    if not is_hermitian or (np.linalg.eigvalsh(held_w) < -slack_w).any():
        raise RuleError("the held hap_covariance_w must be Hermitian and positive semidefinite")
