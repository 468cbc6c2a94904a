"""The one scale on which the search compares plans, whatever the objective.

A plan's merit rises with its objective, by about 0.01 for each percent. Some objectives have their
worst value as soon as one device is silent, which would leave an infeasible frame with nothing to
go by. So each such device that sleeps costs a large constant, and the rest are judged without it.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.equal import equal_plan
from wpcnsim.optimizers.search.ceilings import CEILING_MARGIN, ample_rate, ceiling_rate, may_empty
from wpcnsim.optimizers.search.service import Service, draw_unit_j
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.objectives import Form, form_of
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.typical import typical

_SILENCE_COST = 50.0
_LEAST_POWER_SHARE = 1e-12  # of the HAP's limit; keeps its logarithm finite
_TINY_RATE = 1e-100
MOST_RISE = 200.0  # of an exponent


class Merit(ABC):
    """
    Attributes:
        essential: the devices without which the objective has its worst value.
        indifferent: whether all plans have the same objective.
        scale: if energy has a price, a value in the objective's unit that is about one of merit.
    """

    essential: Bools
    indifferent = False
    scale = 1.0

    def __init__(self, problem: FrameProblem) -> None:
        self._problem = problem
        self._offsets: dict[bytes, float] = {}
        self.ceiling, self.may_empty = ceiling_rate(problem), may_empty(problem)
        self.draw_unit_j = draw_unit_j(problem) if problem.reserve_j.any() else problem.reserve_j

    @abstractmethod
    def utility(self, service: Service, rate: Floats, hap_w: float, banked: float) -> float:
        """From the rates, the HAP's mean power, and the stores' gains at their prices over `scale`.

        A device that draws counts with its minimum rate at most, so that it draws for that alone.
        """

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
        hap_w = expected.counted_j / problem.frame_s
        banked = 0.0 if problem.energy_price is None else expected.stored_value / self.scale
        rate = np.minimum(expected.rate if rate is None else rate, self.ceiling)
        utility = self.utility(service, rate, hap_w, banked)
        merit = service.objective_weight * utility + self.offset(service)
        if service.drawing.any():
            drawn_j = np.maximum(problem.reserve_j - expected.surplus_j, 0.0)
            merit -= np.log1p(drawn_j / self.draw_unit_j) @ service.drawing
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
        self.static_w = form.static_power_w + _LEAST_POWER_SHARE * problem.max_power_w + 1e-100
        self.essential = (problem.weight > 0) & (form.order <= 0)
        self.priced = problem.energy_price is not None
        self.indifferent = form.rate_exponent > 0 and not (problem.weight.any() or self.priced)
        self.reference, self._slope = (
            0.0,
            0.0,
        )  # a typical Φ, and the objective's slope over `scale`
        if problem.energy_price is not None:
            self._set_scale(problem.energy_price)

    def _set_scale(self, price: Floats) -> None:
        problem, sizes = self._problem, typical(self._problem)
        everyone = Service(*np.array([[True], [False], [False]]).repeat(len(price), axis=1))
        points = [(sizes.rate * up, problem.max_power_w / up + 1e-30) for up in (1.0, 1.001)]
        self.reference, higher = (self.log_form(everyone, *point) for point in points)
        low, high = (problem.value(rate, hap_w * problem.frame_s) for rate, hap_w in points)
        slope = (high - low) / (higher - self.reference) if high > low > -math.inf else 0.0
        self.scale = max(slope, float(price @ sizes.harvest_j), 1e-100)
        self._slope = slope / self.scale

    def is_unbeatable(self, service: Service, merit: float, error: float = 0.0) -> bool:
        problem = self._problem
        if not problem.queued or self.priced or self.form.power_exponent or service.drawing.any():
            return False
        wanting = (problem.weight > 0) | (problem.min_rate > 0)
        if (wanting & ~(service.awake & np.isfinite(problem.max_rate))).any():
            return False
        most = self.log_mean(service, np.where(wanting, self.ceiling, 0.0))
        return merit + error > most - CEILING_MARGIN / 5

    def slope(self, service: Service) -> float:
        """Under prices, that of the objective over `scale` against Φ, at the reference."""
        weight, assured = self.terms(service)
        return self._slope if weight.any() or assured or not self.form.rate_exponent else 0.0

    def slopes(
        self, service: Service, rate: Floats, hap_w: float, banked: float
    ) -> tuple[float, float]:
        """Those of the utility against Φ and against `banked`."""
        if not self.priced:
            return 1.0, 0.0
        outer = 1 / math.cosh(self.utility(service, rate, hap_w, banked))
        rise = self.form.growth * (self.log_form(service, rate, hap_w) - self.reference)
        return outer * self.slope(service) * math.exp(min(rise, MOST_RISE)), outer

    def terms(self, service: Service) -> tuple[Floats, float]:
        """The power mean's weights, and the sum of its terms for the devices that draw."""
        problem, order = self._problem, self.form.order
        weight = problem.weight * ~service.drawing
        if order > 0:
            return weight, float(problem.weight @ (problem.min_rate**order * service.drawing))
        weight = weight * service.awake
        return weight if order == -math.inf else weight / (weight.sum() or 1.0), 0.0

    def log_mean(self, service: Service, rate: Floats) -> float:
        (weight, assured), order = self.terms(service), self.form.order
        if order == 1:
            return math.log(weight @ rate + assured + _TINY_RATE)
        if not (weight.any() or assured):
            return 0.0 if order <= 0 else math.log(_TINY_RATE)
        weight, log_rate = weight[weight > 0], np.log(rate[weight > 0] + _TINY_RATE)
        if order == 0:
            return float(weight @ log_rate)
        if order == -math.inf:
            return float((log_rate - np.log(weight)).min())
        terms = np.append(np.log(weight) + order * log_rate, math.log(assured + 1e-300))
        return float(np.logaddexp.reduce(terms)) / order

    def log_form(self, service: Service, rate: Floats, hap_w: float) -> float:
        of_rates = self.form.rate_exponent * self.log_mean(service, rate)
        return of_rates - self.form.power_exponent * math.log(hap_w + self.static_w)

    def utility(self, service: Service, rate: Floats, hap_w: float, banked: float) -> float:
        value = self.log_form(service, rate, hap_w)
        if not self.priced:
            return value
        growth, rise = self.form.growth, value - self.reference
        gain = math.expm1(min(growth * rise, MOST_RISE)) / growth if growth else rise
        return math.asinh(self.slope(service) * gain + banked)


class ProbedMerit(Merit):
    """For any objective: asinh of its value, in a unit that is found by trying it."""

    def __init__(self, problem: FrameProblem) -> None:
        super().__init__(problem)
        self._ample_rate = ample_rate(problem)
        devices, baseline = problem.sizes.devices, equal_plan(problem, problem.layouts[0])[1]
        rate = np.maximum(baseline.rate, 0.03 * self._ample_rate / devices)
        hap_j = baseline.hap_radiated_j
        usual = problem.value(rate, hap_j)
        halved = np.array([problem.probe(rate / 2, hap_j), problem.probe(rate, hap_j / 2)])
        with np.errstate(invalid="ignore"):
            scale = 2 * float(np.nan_to_num(abs(halved - usual), posinf=0.0).sum()) or 1.0
        worst = problem.probe(0 * rate, hap_j)
        without = np.array([problem.probe(rate * others, hap_j) for others in 1 - np.eye(devices)])
        self.essential = (without <= worst) & (without < usual)
        self._unit = 0.1 * scale
        if problem.energy_price is not None:  # gains and draws can then cancel the objective
            worth = float(problem.energy_price @ typical(problem).harvest_j)
            self._unit = self.scale = max(scale, worth)
        self._zero = usual - scale if 3 * scale < abs(usual) < math.inf else 0.0

    def utility(self, service: Service, rate: Floats, hap_w: float, banked: float) -> float:
        problem = self._problem
        rate = np.where(service.drawing, problem.min_rate, rate)
        rate = np.where(self.essential & (service.drawing | ~service.awake), self._ample_rate, rate)
        value = problem.value(rate, hap_w * problem.frame_s)
        return math.asinh(min(max((value - self._zero) / self._unit + banked, -1e100), 1e100))


def merit_for(problem: FrameProblem) -> Merit:
    return FormMerit(problem) if form_of(problem.objective) else ProbedMerit(problem)
