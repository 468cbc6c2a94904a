"""The one scale on which the search compares plans, whatever the objective.

A plan's merit rises with its objective, by about 0.01 for each percent. Some objectives have their
worst value as soon as one device is silent, which would leave an infeasible frame with nothing to
go by. So each such device that sleeps costs a large constant, and the rest are judged without it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.search.ceilings import CEILING_MARGIN, ample_rate, ceiling_rate, may_empty
from wpcnsim.optimizers.search.service import Service, draw_unit_j
from wpcnsim.optimizers.search.utility import (
    MOST_RISE,
    TINY_RATE,
    Aims,
    counted_rate,
    draw_cost,
    form_utility,
    log_form,
    log_power_mean,
    value_utility,
)
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.nominal import nominal_totals
from wpcnsim.planning.objectives import Form, checked_value, form_of, probed_value
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.totals import sealed
from wpcnsim.planning.typical import typical, typical_rate, worth_at_stake

_SILENCE_COST = 50.0
_FAR = 1e-6, 1.0, 30.0  # times the usual rates and energy, to see whether an objective changes sign
_LEAST_POWER_SHARE = 1e-12  # of the HAP's limit; keeps its logarithm finite


class Merit(ABC):
    """
    Attributes:
        essential: the devices without which the objective has its worst value.
        costs_power: whether the objective falls with the HAP's energy.
        indifferent: whether all plans have the same objective.
        scale: if energy has a price, a value in the objective's unit that is about one of merit.
    """

    essential: Bools
    costs_power: bool
    indifferent = False
    scale = 1.0

    def __init__(self, problem: FrameProblem) -> None:
        self._problem = problem
        self._aims: dict[bytes, Aims] = {}
        self._offsets: dict[bytes, float] = {}
        self.ceiling, self.may_empty = ceiling_rate(problem), may_empty(problem)
        self.draw_unit_j = draw_unit_j(problem) if problem.reserve_j.any() else problem.reserve_j

    def aims(self, service: Service) -> Aims:
        """A device that draws counts with its minimum rate, so that it draws for that alone."""
        if service.key not in self._aims:
            self._aims[service.key] = self._aims_of(service)
        return self._aims[service.key]

    @abstractmethod
    def _aims_of(self, service: Service) -> Aims: ...

    @abstractmethod
    def _utility_of(
        self, service: Service, expected: Forecast, rate: Floats, banked: float
    ) -> float:
        """`banked` is the worth of the stores' gains, over `scale`."""

    def is_unbeatable(self, service: Service, merit: float, error: float = 0.0) -> bool:
        """Whether every queue is emptied and nothing else counts, if the merit is so accurate."""
        return False

    def offset(self, service: Service) -> float:
        """The part that the service alone decides."""
        if service.key not in self._offsets:
            silent = int(np.count_nonzero(self.essential & ~service.awake))
            self._offsets[service.key] = -_SILENCE_COST * service.objective_weight * silent
        return self._offsets[service.key]

    def of(self, service: Service, expected: Forecast, rate: Floats | None = None) -> float:
        """The weighted utility, less ln(1 + draw/unit) for each device that draws."""
        problem = self._problem
        banked = 0.0 if problem.energy_price is None else expected.stored_value / self.scale
        rate = np.minimum(expected.rate if rate is None else rate, self.ceiling)
        utility = self._utility_of(service, expected, rate, banked)
        merit = service.objective_weight * utility + self.offset(service)
        if service.drawing.any():
            merit -= draw_cost(
                problem.reserve_j - expected.surplus_j, self.draw_unit_j, service.drawing
            )
        return float(merit)


class FormMerit(Merit):
    """For an objective that has a `Form`: Φ, the logarithm of that.

    Prices add to the objective itself, which is affine in exp(growth·Φ). The utility is then asinh
    of that sum, over `scale` and from the objective of a typical frame.
    """

    def __init__(self, problem: FrameProblem) -> None:
        super().__init__(problem)
        form = form_of(problem.objective)
        assert form is not None
        self.form: Form = form
        self.costs_power = form.power_exponent > 0
        self.static_w = form.static_power_w + _LEAST_POWER_SHARE * problem.mains_w + 1e-100
        self.essential = (problem.weight > 0) & (form.order <= 0)
        self.priced = problem.energy_price is not None
        self.indifferent = form.rate_exponent > 0 and not (problem.weight.any() or self.priced)
        self.reference = self._slope = 0.0  # a typical Φ, and the objective's slope over `scale`
        if problem.energy_price is not None:
            self._set_scale(problem.energy_price)

    def _set_scale(self, price: Floats) -> None:
        problem, sizes = self._problem, typical(self._problem)
        nobody = np.zeros(len(price), bool)
        everyone = Service(awake=~nobody, served=nobody, drawing=nobody)
        points = [(sizes.rate * up, problem.mains_w / up + 1e-30) for up in (1.0, 1.001)]
        self.reference, higher = (self.log_form(everyone, *point) for point in points)
        low, high = (problem.value(rate, hap_w * problem.frame_s) for rate, hap_w in points)
        slope = (high - low) / (higher - self.reference) if high > low > -math.inf else 0.0
        self.scale = max(slope, worth_at_stake(problem, price), 1e-100)
        self._slope = slope / self.scale
        self._aims.clear()

    def is_unbeatable(self, service: Service, merit: float, error: float = 0.0) -> bool:
        problem = self._problem
        if not problem.queued or self.priced or self.form.power_exponent or service.drawing.any():
            return False
        wanting = (problem.weight > 0) | (problem.min_rate > 0)
        if (wanting & ~(service.awake & np.isfinite(problem.max_rate))).any():
            return False
        most = self.log_mean(service, np.where(wanting, self.ceiling, 0.0))
        return merit + error > most - CEILING_MARGIN / 5

    def slopes(
        self, service: Service, rate: Floats, hap_w: float, banked: float
    ) -> tuple[float, float]:
        """Those of the utility against Φ and against `banked`."""
        if not self.priced:
            return 1.0, 0.0
        outer = 1 / math.cosh(self.utility(service, rate, hap_w, banked))
        rise = self.form.growth * (self.log_form(service, rate, hap_w) - self.reference)
        return outer * self.aims(service).slope * math.exp(min(rise, MOST_RISE)), outer

    def terms(self, service: Service) -> tuple[Floats, float]:
        """The power mean's weights, and the sum of its terms for the devices that draw."""
        problem, order = self._problem, self.form.order
        weight = problem.weight * ~service.drawing
        if order > 0:
            return weight, float(problem.weight @ (problem.min_rate**order * service.drawing))
        weight = weight * service.awake
        return weight if order == -math.inf else weight / (weight.sum() or 1.0), 0.0

    def _aims_of(self, service: Service) -> Aims:
        weight, assured = self.terms(service)
        counts = weight.any() or assured or not self.form.rate_exponent
        return Aims(
            weight=weight,
            stand_in_rate=0 * weight,
            assured=assured,
            slope=self._slope if counts else 0.0,
            reference=self.reference,
            static_w=self.static_w,
        )

    def log_mean(self, service: Service, rate: Floats) -> float:
        aims, order = self.aims(service), self.form.order
        if not (aims.assured or aims.weight.any()):
            return 0.0 if order <= 0 else math.log(TINY_RATE)
        return log_power_mean(order, aims.weight, aims.assured, rate)

    def log_form(self, service: Service, rate: Floats, hap_w: float) -> float:
        return log_form(self.form, self.aims(service), self.log_mean(service, rate), hap_w)

    def utility(self, service: Service, rate: Floats, hap_w: float, banked: float) -> float:
        """From the rates, the HAP's mean power, and the stores' worth over `scale`."""
        value = self.log_form(service, rate, hap_w)
        return form_utility(self.form, self.aims(service), value, banked) if self.priced else value

    def _utility_of(
        self, service: Service, expected: Forecast, rate: Floats, banked: float
    ) -> float:
        rate = rate + self._problem.downlink_weight * expected.downlink_rate
        return self.utility(service, rate, expected.counted_j / self._problem.frame_s, banked)


class ValueMerit(Merit):
    """For any objective: asinh of its value, in a unit that is found by trying it."""

    def __init__(self, problem: FrameProblem) -> None:
        super().__init__(problem)
        self._ample_rate = ample_rate(problem)
        rate, devices = typical_rate(problem), problem.sizes.devices
        hap_j = min(problem.mains_w / 2, problem.mean_mains_w) * problem.frame_s
        totals = nominal_totals(problem, rate, hap_j)
        usual = checked_value(problem.objective, totals)
        halved = np.array([problem.probe(rate / 2, hap_j), problem.probe(rate, hap_j / 2)])
        with np.errstate(invalid="ignore"):
            by_rates, by_hap = np.nan_to_num(abs(halved - usual), posinf=0.0).tolist()
        scale = 2 * (by_rates or by_hap) or 1.0
        worst, *rest = (
            probed_value(problem.objective, replace(totals, rate=sealed(rate * others)))
            for others in (0.0, *(1 - np.eye(devices)))
        )
        without = np.array(rest)
        self.essential = (without <= worst) & (without < usual)
        self.costs_power = bool(halved[1] > usual)
        is_offset = 6 * (by_rates + by_hap) < abs(usual) < math.inf
        self._zero = usual - scale if is_offset else 0.0
        # A magnitude, such as an energy, may be best at a millionth of its usual size.
        far = np.array([problem.probe(rate * up, hap_j * on) for up in _FAR for on in _FAR])
        is_magnitude = not (is_offset or ((far > 0).any() and (far < 0).any()))
        self._unit = scale * (_LEAST_POWER_SHARE if is_magnitude else 0.1)
        if problem.energy_price is not None:  # gains and draws can then cancel the objective
            self._unit = self.scale = max(scale, worth_at_stake(problem, problem.energy_price))

    def _aims_of(self, service: Service) -> Aims:
        stand_in_rate = self._problem.min_rate * service.drawing
        is_left_out = self.essential & (service.drawing | ~service.awake)
        return Aims(
            weight=self._problem.weight,
            stand_in_rate=np.where(is_left_out, self._ample_rate, stand_in_rate),
            assured=0.0,
            slope=1 / self._unit,
            reference=self._zero,
            static_w=0.0,
        )

    def _utility_of(
        self, service: Service, expected: Forecast, rate: Floats, banked: float
    ) -> float:
        aims = self.aims(service)
        totals = replace(expected.totals, rate=sealed(counted_rate(aims, rate)))
        return value_utility(aims, checked_value(self._problem.objective, totals), banked)


def merit_for(problem: FrameProblem) -> Merit:
    return FormMerit(problem) if form_of(problem.objective) else ValueMerit(problem)
