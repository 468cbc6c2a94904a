"""Objectives: what a frame's plan is worth."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.keys import NOT_NEGATIVE
from wpcnsim.base.parameters import Parameterized, definer_of
from wpcnsim.planning.totals import Totals, number


class Form(NamedTuple):
    """An objective that rises with M^rate_exponent / (P + static_power_w)^power_exponent.

    M is the rates' weighted power mean, and P the mean power of the HAP and the beacons. The mean
    of order 1 is the sum rate, that of order 0 the geometric mean, and that of order −∞ the least
    rate over its weight. The conic programs and the bound know this form alone.
    """

    order: float = 1.0  # at most 1
    rate_exponent: float = 1.0
    power_exponent: float = 0.0
    static_power_w: float = 0.0
    growth: float = 1.0  # the value is affine in this power of that ratio, or at 0 in its logarithm

    @property
    def is_unbounded_in_the_dark(self) -> bool:
        return bool(self.rate_exponent and self.power_exponent and not self.static_power_w)


@dataclass(kw_only=True, eq=False)
class Objective(Parameterized, ABC):
    """What the optimiser maximises in each frame. A subclass fills in `value`.

    Attributes:
        name: for summaries and plots; by default the class's.
        unit: that of the value.
    """

    _section: ClassVar[str] = "objective"
    name: ClassVar[str] = ""
    unit: ClassVar[str] = ""

    @abstractmethod
    def value(self, totals: Totals) -> float:
        """One number, from the totals alone. It may be minus infinity."""

    def _form(self) -> Form | None:
        return None


@dataclass(kw_only=True)
class SumRate(Objective):
    """Σ weight · rate."""

    name, unit = "Weighted sum rate", "bit/s/Hz"

    def value(self, totals: Totals) -> float:
        return number(totals.weight @ totals.counted_rate)

    def _form(self) -> Form:
        return Form()


@dataclass(kw_only=True)
class MaxMin(Objective):
    """The least rate/weight, among the devices that have weight."""

    name, unit = "Least rate over weight", "bit/s/Hz"

    def value(self, totals: Totals) -> float:
        return _least_over_weight(totals.counted_rate, totals.weight)

    def _form(self) -> Form:
        return Form(order=-math.inf)


@dataclass(kw_only=True)
class AlphaFair(Objective):
    """Σ weight · rate^(1−α)/(1−α), and Σ weight · ln rate at α = 1."""

    name = "Alpha-fair utility"

    alpha: Annotated[
        float, Field(ge=0, le=50), "0 is the sum rate, 1 proportional fairness, and more is fairer."
    ] = 1.0

    def value(self, totals: Totals) -> float:
        counts, order = totals.weight > 0, 1 - self.alpha
        rate, weight = totals.counted_rate[counts], totals.weight[counts]
        with np.errstate(divide="ignore", over="ignore"):
            return number(weight @ (rate**order / order if order else np.log(rate)))

    def _form(self) -> Form:
        # So near to 1, a power of a rate would round to 1.
        order = 1 - self.alpha if abs(1 - self.alpha) > 1e-6 else 0.0
        return Form(order, growth=order)


@dataclass(kw_only=True)
class EnergyEfficiency(Objective):
    """Σ weight · rate over the mean power: the mains', an active surface's, a static part."""

    name, unit = "Energy efficiency", "bit/J/Hz"

    static_power_w: Annotated[
        float, NOT_NEGATIVE, "What the network draws besides the HAP's radiated power."
    ] = 0.0

    def value(self, totals: Totals) -> float:
        rate = totals.weight @ totals.counted_rate
        drawn_j = totals.mains_radiated_j + totals.ris_drawn_j
        with np.errstate(divide="ignore", invalid="ignore"):
            efficiency = np.divide(rate, drawn_j / totals.frame_s + self.static_power_w)
        return number(np.where(rate > 0, efficiency, 0.0))

    def _form(self) -> Form:
        return Form(power_exponent=1.0, static_power_w=self.static_power_w)


@dataclass(kw_only=True)
class LeastEnergy(Objective):
    """Minus what the HAP and any beacons radiate. The minimum rates are then the point."""

    name, unit = "Minus the radiated energy", "J"

    def value(self, totals: Totals) -> float:
        return 0.0 - totals.mains_radiated_j

    def _form(self) -> Form:
        return Form(rate_exponent=0.0, power_exponent=1.0, growth=-1.0)


@dataclass(kw_only=True)
class MaxMinHarvest(Objective):
    """The least harvested power over weight, for studies of power transfer alone."""

    name, unit = "Least harvested power over weight", "W"

    def value(self, totals: Totals) -> float:
        return _least_over_weight(totals.harvested_j / totals.frame_s, totals.weight)


OBJECTIVE_KINDS = {
    "sum_rate": SumRate,
    "max_min": MaxMin,
    "alpha_fair": AlphaFair,
    "energy_efficiency": EnergyEfficiency,
    "least_energy": LeastEnergy,
    "max_min_harvest": MaxMinHarvest,
}


def _least_over_weight(values: Floats, weight: Floats) -> float:
    counts = weight > 0
    return number((values[counts] / weight[counts]).min()) if counts.any() else 0.0


def form_of(objective: Objective) -> Form | None:
    """None unless the class that gives its value gives its form too."""
    same = definer_of(objective, "value") is definer_of(objective, "_form")
    return objective._form() if same else None


def label_of(objective: Objective) -> tuple[str, str]:
    """Its name and its unit. A subclass with a value of its own does not inherit them."""
    classes = type(objective).__mro__
    own = classes[: classes.index(definer_of(objective, "value")) + 1]
    name, unit = (
        next((str(getattr(objective, key)) for cls in own if key in vars(cls)), "")
        for key in ("name", "unit")
    )
    return name or type(objective).__name__, unit


def checked_value(objective: Objective, totals: Totals) -> float:
    """One real number, or an error that names the class. A logarithm of zero passes in silence."""
    try:
        value = _one_number(objective, totals)
        if math.isnan(value):
            raise RuleError(f"returned NaN {_at(totals)}; return a number, or -inf")
    except Exception as error:
        error.add_note(f"It was called {_at(totals)}.")
        with calling(objective, "value"):  # entered only on failure: this is a hot path
            raise
    return value


def probed_value(objective: Objective, totals: Totals) -> float:
    """At totals that no frame need have. Where the formula has no value, it is minus infinity."""
    try:
        value = _one_number(objective, totals)
    except (ArithmeticError, ValueError):
        return -math.inf
    return -math.inf if math.isnan(value) else value


def _one_number(objective: Objective, totals: Totals) -> float:
    with np.errstate(all="ignore"):
        value = objective.value(totals)
    if not isinstance(value, float):
        array = np.asarray(value)
        if array.shape or array.dtype.kind not in "fiu":
            shown = f"shape {array.shape}" if array.shape else f"{value!r:.40}"
            raise RuleError(f"must return one real number, not {shown}")
    return float(value)


def _at(totals: Totals) -> str:
    rates = np.array2string(totals.rate, precision=3, threshold=16, max_line_width=999)
    return f"at the rates {rates} and {totals.hap_radiated_j:.3g} J from the HAP"


def counts_the_surface(objective: Objective, totals: Totals) -> bool | None:
    """Whether an active surface's energy counts as the HAP's does, or not at all; else None."""
    hap_j = totals.hap_radiated_j
    neither, hap, ris = (
        probed_value(objective, each)
        for each in (
            totals,
            replace(totals, hap_radiated_j=2 * hap_j),
            replace(totals, ris_drawn_j=hap_j),
        )
    )
    if math.isclose(ris, neither, rel_tol=1e-12):
        return False
    return math.isclose(ris, hap, rel_tol=1e-9) or None
