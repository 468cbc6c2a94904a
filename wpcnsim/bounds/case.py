"""A case: the plans of one layout, with some choices made, as a relaxation sees them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.bounds.limits import LinkLimits
from wpcnsim.planning.forecast import coverage_of, credit_j
from wpcnsim.planning.layout import Interval, Layout


class Decided(NamedTuple):
    """Of each device, beforehand."""

    awake: Bools | bool = False
    asleep: Bools | bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """A device that is neither awake nor asleep may be either, so its circuits cost nothing."""

    limits: LinkLimits
    layout: Layout | None  # None stands for all: anyone may send and harvest at once
    awake: Bools  # (device,)
    asleep: Bools
    hap_w: Floats  # (interval, 2): the least and the most
    uplink_w: Floats  # (interval, device, 2): likewise
    likely_strength: Floats  # (interval, device): power over noise; it affects only the tightness
    retuned: bool = False  # whether that comes from a solution

    @cached_property
    def fixed_fraction(self) -> Floats:
        return self.layout.fixed_fraction if self.layout else np.zeros(1)

    @cached_property
    def sends(self) -> Bools:
        """Shaped (interval, device), as are the next three."""
        turns = self.layout.sending(len(self.awake)) if self.layout else np.ones((1, 1), bool)
        return turns & ~self.asleep

    @cached_property
    def harvests(self) -> Bools:
        """A sleeper harvests in its own turn too, which matters only if its energy has a price."""
        may_sleep = ~self.awake & self.limits.problem.values_energy
        return ~self.sends | may_sleep | (self.layout is None)

    @cached_property
    def curved(self) -> Bools:
        """Where a device harvests from the HAP, through an envelope that is no straight line."""
        return np.asarray(self.harvests & ~self.limits.straight & (self.hap_w[:, 1:] > 0))

    @cached_property
    def drawn_w(self) -> Floats:
        problem, steady_w = self.limits.problem, self.limits.steady_w
        circuit_w = np.where(self.sends, problem.active_w, problem.passive_w)
        if self.layout is None:
            circuit_w = np.minimum(circuit_w, problem.passive_w)
        return np.where(self.awake, circuit_w + steady_w, np.minimum(steady_w, 0.0))

    @cached_property
    def unbudgeted_w(self) -> Floats:
        """A sleeper keeps no budget, but its store's worth still pays for this."""
        sleep_w = self.limits.problem.sleep_w * self.asleep
        return np.asarray(np.maximum(self.limits.steady_w, 0.0) * ~self.awake + sleep_w)

    @cached_property
    def budgets(self) -> tuple[Floats, Floats]:
        """Σ coverage · duration · net power + credit ≥ 0. The first is the whole frame's.

        The coverage is shaped (budget, interval, device), and the credit (budget, device). A credit
        that cannot be used up is infinite.
        """
        limits, problem = self.limits, self.limits.problem
        coverage, credit_w = np.ones((1, *self.sends.shape)), limits.credit_w[None]
        if self.layout is not None:
            by_interval = coverage_of(problem, self.layout)
            coverage = np.concatenate([by_interval[..., None] * coverage, self.sends[None]])
            burst_j = problem.storable_j * self.layout.repeats
            credit_w = np.vstack([credit_j(problem, len(by_interval)), burst_j]) / problem.frame_s
            credit_w[0] = limits.credit_w
        credit_w = np.where(self.awake, credit_w, np.maximum(credit_w, 0.0))
        reach_w = credit_w[0] + 2 * limits.harvest_w + problem.ambient_w
        credit_w[1:][credit_w[1:] > reach_w] = np.inf
        return coverage, credit_w

    @cached_property
    def strengths(self) -> Floats:
        """The least, the most and the likely one, shaped (interval, device, 3)."""
        ends = self.uplink_w / self.limits.noise_w(self.hap_w)[:, None, ::-1]
        return np.concatenate([ends, self.likely_strength[..., None]], 2)

    @cached_property
    def peak_strength(self) -> Floats:
        """At both ends of the HAP's range, shaped (interval, 2, device)."""
        return self.limits.max_uplink_w / self.limits.noise_w(self.hap_w)[..., None]

    def deciding(self, device: int) -> tuple["Case", "Case"]:
        """With the device awake, and asleep."""
        one = np.arange(len(self.awake)) == device
        return replace(self, awake=self.awake | one), replace(self, asleep=self.asleep | one)

    def splitting_hap_power(self, interval: int, at_w: float) -> tuple["Case", ...]:
        parts = _cut(self.hap_w, (interval,), at_w)
        return tuple(replace(self, hap_w=part, retuned=False) for part in parts)

    def splitting_uplink_power(self, interval: int, device: int, at_w: float) -> tuple["Case", ...]:
        parts = _cut(self.uplink_w, (interval, device), at_w)
        return tuple(replace(self, uplink_w=part) for part in parts)


def _cut(ranges_w: Floats, where: tuple[int, ...], at_w: float) -> tuple[Floats, Floats]:
    under_w, over_w = ranges_w.copy(), ranges_w.copy()
    under_w[where][1] = over_w[where][0] = np.clip(at_w, *ranges_w[where])
    return under_w, over_w


def whole_case(limits: LinkLimits, layout: Layout | None, decided: Decided) -> Case:
    """All plans of a layout that agree with what is decided."""
    problem, shape = limits.problem, layout or Layout([Interval()])
    # One that is off pays for no circuit until it restarts, but may then send.
    asleep = np.zeros_like(problem.powered) | decided.asleep
    awake = ((problem.min_rate > 0) | decided.awake) & problem.powered & ~asleep
    hap_w = np.outer(shape.hap_on, [0.0, limits.max_power_w])
    likely_w = np.minimum(limits.likely_w * len(hap_w), limits.max_uplink_w)
    strength = likely_w / limits.noise_w(hap_w[:, 1:])
    uplink_w = np.zeros((*strength.shape, 2))
    uplink_w[..., 1] = limits.max_uplink_w
    return Case(limits, layout, awake, asleep, hap_w, uplink_w, strength)
