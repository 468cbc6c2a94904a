"""The merit's formulas. The search calls them with numbers, and the descent traces them."""

import math
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.planning.accounts import ramp
from wpcnsim.planning.objectives import Form
from wpcnsim.planning.totals import number

TINY_RATE = 1e-100  # keeps a logarithm finite
MOST_RISE = 200.0  # of an exponent
_HUGE = 1e100


class Aims(NamedTuple):
    """The numbers that a service puts into the utility."""

    weight: Floats  # (device,), in the rates' power mean
    stand_in_rate: Floats  # (device,): what counts in place of its own, unless this is zero
    assured: float  # the sum of that mean's terms for the rates that are held at their minimum
    slope: float  # of the objective over the merit's scale, at the reference
    reference: float  # a typical Φ, or the value that counts as zero
    static_w: float


def log_power_mean(order: float, weight: Floats, assured: float, rate: Floats) -> float:
    if order == 1:
        return number(np.log(weight @ rate + (assured + TINY_RATE)))
    log_rate = np.log(rate + TINY_RATE)
    if order == 0:
        return number(weight @ log_rate)
    log_weight = np.log(weight + 1e-300)
    if order == -math.inf:
        return number(np.where(weight > 0, log_rate - log_weight, _HUGE).min())
    own = np.where(weight > 0, log_weight + order * log_rate, -_HUGE)
    terms = np.append(own, np.log(assured + 1e-300))
    highest = terms.max()
    return number((highest + np.log(np.exp(terms - highest).sum())) / order)


def log_form(form: Form, aims: Aims, log_mean: float, hap_w: float) -> float:
    """Φ."""
    of_rates = form.rate_exponent * log_mean
    if not form.power_exponent:
        return of_rates
    return number(of_rates - form.power_exponent * np.log(hap_w + aims.static_w))


def form_utility(form: Form, aims: Aims, value: float, banked: float) -> float:
    """Under prices, which add to the objective itself. That is affine in exp(growth·Φ)."""
    gain: Any = value - aims.reference
    if form.growth:
        gain = np.expm1(np.minimum(form.growth * gain, MOST_RISE)) / form.growth
    return number(np.arcsinh(aims.slope * gain + banked))


def counted_rate(aims: Aims, rate: Floats) -> Floats:
    return np.where(aims.stand_in_rate > 0, aims.stand_in_rate, rate)


def value_utility(aims: Aims, value: float, banked: float) -> float:
    total = aims.slope * (value - aims.reference) + banked
    return number(np.arcsinh(np.clip(total, -_HUGE, _HUGE)))


def draw_cost(drawn: Floats, unit: Floats, drawing: Bools, rounding: float | None = None) -> float:
    """Σ ln(1 + draw/unit), over the devices that may draw."""
    return number(np.log1p(ramp(np.where(drawing, drawn / unit, 0.0), rounding)) @ drawing)
