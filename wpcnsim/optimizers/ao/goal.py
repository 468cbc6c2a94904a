"""An objective's `Form` in the resource block, to first order its merit around the present plan."""

import math
from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.ao import chords
from wpcnsim.optimizers.ao.program import Affine, Program, total
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.service import Service

_LEAST_UNIT = 1e-3  # of a rate
_STEEPEST = 1e3  # chords end where a term of the mean would grow to so many times the whole


@dataclass(frozen=True)
class Goal:
    merit: FormMerit
    service: Service

    @property
    def shortfall_price(self) -> float:
        """The merit lost for each share of a constraint missed. It must exceed the multipliers."""
        return 100.0 if self.merit.form.power_exponent else 10.0

    def floored(self, rate: Floats, least_rate: Floats) -> Floats:
        """Rates that are next to nothing are no guide to the scale of the objective."""
        merit, service = self.merit, self.service
        enough = merit.log_mean(service, rate) > merit.log_mean(service, least_rate)
        return np.minimum(rate if enough else np.maximum(rate, least_rate), merit.ceiling)


class PosedGoal:
    """The sum rate and the HAP's power enter linearly, which for their ratio is Dinkelbach's step.

    Any other mean of the rates is concave, and enters by chords.
    """

    def __init__(
        self,
        program: Program,
        goal: Goal,
        slope: float,
        rate: list[Affine],
        hap_w: Affine,
        rate_now: Floats,
        hap_w_now: float,
    ) -> None:
        """`slope` is the utility's against Φ."""
        merit, service = goal.merit, goal.service
        self._program, form, weight = program, merit.form, merit.terms(service)[0]
        self._factor = slope * service.objective_weight * form.rate_exponent
        self._rows: dict[int, tuple[int, float]] = {}  # by device, with the unit of its rate
        self._linear, log_mean = np.zeros(len(rate)), merit.log_mean(service, rate_now)
        self.hap_price = (
            slope * service.objective_weight * form.power_exponent / (hap_w_now + merit.static_w)
        )
        self.expression = hap_w * -self.hap_price
        counted = np.flatnonzero(weight).tolist()
        self._usable_rows: dict[int, tuple[int, float]] = {}
        rate = [
            self._usable(k, own, merit.ceiling[k]) if merit.may_empty[k] and weight[k] else own
            for k, own in enumerate(rate)
        ]
        if form.order == 1:
            self._linear = self._factor * weight * math.exp(-log_mean)
            self.expression += total(map(Affine.__mul__, rate, self._linear))
        elif form.order == -math.inf and counted:
            common = self._add_power(0.0, 1.0)
            for k in counted:
                self._require_rate(k, rate[k], weight[k] * math.exp(log_mean), common)
        else:
            for k in counted:
                unit = max(
                    rate_now[k], 1e-3 * math.exp(min(log_mean, 0)) if form.order <= 0 else 1e-6
                )
                share = weight[k] * math.exp(form.order * (math.log(unit) - log_mean))
                self._require_rate(k, rate[k], unit, self._add_power(form.order, share))

    def rate_prices(self) -> Floats:
        """Once the program is solved."""
        price = self._linear.copy()
        for device, (row, unit) in self._rows.items():
            price[device] = max(self._program.prices[row], 0.0) / unit
        for device, (row, unit) in self._usable_rows.items():
            price[device] = max(self._program.prices[row], 0.0) / unit
        return price

    def _usable(self, device: int, rate: Affine, ceiling: float) -> Affine:
        """The lesser of the two, written as what the ceiling leaves."""
        usable = self._program.scalar() * -ceiling + ceiling
        unit = max(ceiling, _LEAST_UNIT)
        self._usable_rows[device] = (
            self._program.require_nonnegative((rate - usable) * (1 / unit)),
            unit,
        )
        return usable

    def _add_power(self, order: float, share: float) -> Affine:
        """Add share · (x^order − 1)/order, or share · ln x. Returns x, which is 1 at present."""
        knots = chords.knots_around(1.0)[1:]
        knots = knots[math.log(share + 1e-300) + order * np.log(knots) < math.log(_STEEPEST)]
        values = share * (np.expm1(order * np.log(knots)) / order if order else np.log(knots))
        scale = 1 / np.maximum(np.maximum(knots, abs(values)), 1.0)
        mixture, below = self._program.vector(len(knots)), self._program.scalar()
        self._program.require_zero(mixture.dot(scale) - 1)
        steepest = max((values[1] - values[0]) / (knots[1] - knots[0]), 1.0)
        self.expression += (mixture.dot(scale * values) - below) * self._factor
        return mixture.dot(scale * knots) - below * (1 / steepest)

    def _require_rate(self, device: int, rate: Affine, unit: float, at_least: Affine) -> None:
        self._rows[device] = self._program.require_nonnegative(rate * (1 / unit) - at_least), unit
