"""The program that a descent solves: from the field's flows to one cost and many constraints.

It is plain NumPy, which `taping` traces. Each constraint is a pair (used, allowed), and its
violation is ln of their ratio. So nothing depends on the units, and a multiplier is the share of
the objective that one share more of its constraint would cost.

Max-min has no gradient where rates tie. So a common rate is maximised in its place, which the
`FAIRNESS` constraints keep under each device's rate over its weight.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.formulas import Formulas
from wpcnsim.optimizers.joint.kernel.data import (
    BUDGET,
    BY_BEACONS,
    CEILING,
    DEMAND,
    DRAIN,
    FAIRNESS,
    HARVEST,
    MIN_RATE,
    RADIATED,
    RATE,
    STORAGE,
)
from wpcnsim.optimizers.joint.variables import values_of
from wpcnsim.optimizers.search.utility import (
    TINY_RATE,
    Aims,
    counted_rate,
    draw_cost,
    form_utility,
    log_form,
    log_power_mean,
    value_utility,
)
from wpcnsim.physics.listening import NOBODY, secret
from wpcnsim.planning.accounts import Flows, Sums, drain_w, stored_value, sums_of
from wpcnsim.planning.forecast import budget_coverage
from wpcnsim.planning.objectives import Form
from wpcnsim.planning.relaying import Carried, carried
from wpcnsim.planning.stream import Routes, listeners_of, reflectors_of
from wpcnsim.planning.totals import Totals
from wpcnsim.tracing.array import Traced

_TINY_W = 1e-30
_FLOOR = 1e-3  # of a constraint's fixed side, added to both; keeps the logarithm finite
_DRAIN_ROUNDING, _DRAW_ROUNDING = 0.04, 0.01  # of the idle power, and of the draw's unit


class Shape(NamedTuple):
    """All that decides which operations a program has, beside a user's parts."""

    intervals: int
    devices: int
    repeats: int
    causal: bool
    form: Form | None
    priced: bool
    queued: bool
    draws: bool
    beacons: int
    overheard: bool
    routes: Routes
    ris_rests: tuple[int, ...]
    ris_draws: bool  # whether its elements do, from the mains
    drains: bool  # whether a store's size could limit what it gives out

    @property
    def coverage(self) -> Floats:
        return budget_coverage(self.intervals, self.repeats, self.causal)

    @property
    def has_common(self) -> bool:
        return self.form is not None and self.form.order == -math.inf


class Given(NamedTuple):
    """The numbers that change with the frame and the service. Arrays are shaped (device,)."""

    awake: Any
    drawing: Any
    downlink_weight: Floats
    busy_w: Floats  # circuit, load and leak while it sends or listens
    reflecting_w: Floats  # likewise while it backscatters
    idle_w: Floats  # likewise while it harvests
    ambient_w: Floats
    drain_limit_w: Floats
    min_rate: Floats
    ceiling_rate: Floats
    reserve_w: Floats
    draw_unit_w: Floats
    price: Floats  # of a watt into the store, over the merit's scale
    price_span_w: Floats
    room_w: Floats
    room_rounding_w: Floats
    objective_weight: float
    ris_power_weight: float  # 1 if the surface's output counts with the HAP's power
    ris_circuit_w: float
    credit_w: Floats  # (budget, device): the allowance with the reserve, or the store's level


class Inputs(NamedTuple):
    flows: Flows  # its efficiencies are the senders' and the listeners', before any leak
    leaked: Floats  # (interval, device), or empty
    rounding: float
    common: float  # ln of the common rate
    logits: Floats  # of the terms' variables
    busy: Floats  # (interval, device)
    given: Given
    aims: Aims


class Constraint(NamedTuple):
    """Arrays are shaped (device,)."""

    used: Any
    allowed: Any
    applies: Any = None  # None if it does to nobody in a program of this shape


class Statement(NamedTuple):
    totals: Floats  # (row, device); the slopes against these are the prices
    cost: float
    constraints: list[Constraint]  # by row
    limits: dict[str, Floats]  # the violations of the terms' limits
    watched: Floats  # the rates and the counted power, or else the objective


def statement(shape: Shape, inputs: Inputs, formulas: Formulas | None) -> Statement:
    given, aims = inputs.given, inputs.aims
    inputs = inputs._replace(flows=_with_element_power(shape, inputs))
    variables = values_of(formulas.terms, inputs.logits) if formulas else {}
    load_w = formulas.load_w(variables) if formulas and formulas.terms.loading else None
    flows, rates = _streams(shape, inputs)
    rows, sums = _sums(shape, inputs, rates, load_w)
    totals = formulas.totals(flows, sums, variables, given.awake) if formulas else None
    rate = counted = sums.rate if totals is None else totals.rate
    if shape.queued:  # beyond its ceiling it rises by its logarithm, and so pulls no harder
        over = np.maximum(rate / given.ceiling_rate, 1.0)
        counted = rate / over * (1 + np.log(over))
    has_downlink = any(stream.is_downlink for each in shape.routes for stream in each)
    both = rate + given.downlink_weight * sums.downlink_rate if has_downlink else rate
    gain_w, banked = sums.gain_w[0], 0.0
    if shape.priced:
        store = given.price, given.price_span_w, given.room_w, given.room_rounding_w
        banked = stored_value(gain_w, *store).sum()
    if shape.form is None:
        assert formulas is not None and totals is not None
        value = formulas.value(replace(totals, rate=counted_rate(aims, counted + TINY_RATE)))
        utility, watched = value_utility(aims, value, banked), np.tile(value, shape.devices + 1)
    else:
        counted_w = sums.hap_w + given.ris_power_weight * sums.ris_w
        counted_w = counted_w + sums.beacons_w if shape.beacons else counted_w
        value = _log_form(shape, inputs, both if has_downlink else counted, counted_w, formulas)
        utility = form_utility(shape.form, aims, value, banked) if shape.priced else value
        watched = np.append(both, counted_w)
    cost = -given.objective_weight * utility
    if shape.draws:
        drawn_w = given.reserve_w - given.credit_w[0] - gain_w
        cost += draw_cost(drawn_w, given.draw_unit_w, given.drawing, _DRAW_ROUNDING)
    return Statement(
        totals=rows,
        cost=cost,
        constraints=_constraints(shape, inputs, sums, (rate, both), rows[DRAIN]),
        limits=_limits(formulas, totals),
        watched=watched,
    )


def _with_element_power(shape: Shape, inputs: Inputs) -> Flows:
    is_on = 1.0 - np.isin(range(shape.intervals), shape.ris_rests)
    flows, circuit_w = inputs.flows, inputs.given.ris_circuit_w * is_on
    mains_w = flows.ris_w + circuit_w if shape.ris_draws else flows.ris_w
    return flows._replace(ris_w=mains_w, ris_circuit_w=circuit_w)


def _streams(shape: Shape, inputs: Inputs) -> tuple[Flows, Carried]:
    """The optimum lies where a relay's two cuts tie, so their minimum is played as a kink."""
    flows, heard = inputs.flows, np.zeros(0)
    efficiency, tape = flows.spectral_efficiency, cast(Traced, flows.fraction).tape
    listens_to = listeners_of(shape.routes, shape.devices) if shape.routes else None
    if shape.overheard:
        efficiency = secret(efficiency, inputs.leaked, listens_to, inputs.rounding)
    if listens_to is not None:
        efficiency, heard = efficiency * (listens_to == NOBODY), efficiency
    tape.rounds_kinks = True
    rates = carried(shape.routes, flows.fraction, efficiency, heard, inputs.rounding)
    tape.rounds_kinks = False
    return flows._replace(spectral_efficiency=efficiency), rates


def _sums(
    shape: Shape, inputs: Inputs, rates: Carried, load_w: Floats | None
) -> tuple[Floats, Sums]:
    """All that follows reads the sums from one table, so that the slopes against it are whole."""
    flows, given = inputs.flows, inputs.given
    drawn_w = np.where(inputs.busy, given.busy_w, given.idle_w)
    if (reflecting := reflectors_of(shape.routes, shape.devices)).any():
        drawn_w = np.where(reflecting, given.reflecting_w, drawn_w)
    spent_w = flows.uplink_power_w + (drawn_w if load_w is None else drawn_w + load_w * given.awake)
    sums = sums_of(flows, rates, spent_w, given.ambient_w, shape.coverage)
    rows = np.zeros_like(flows.fraction, shape=(HARVEST + 2 * len(shape.coverage), shape.devices))
    rows[RATE], rows[RADIATED, 0], rows[BY_BEACONS, 0] = sums.rate, sums.hap_w, sums.beacons_w
    rows[HARVEST::2], rows[DEMAND::2] = sums.harvest_w, sums.demand_w
    if shape.drains:
        net_w = flows.harvested_w + given.ambient_w - spent_w
        rounding_w = _DRAIN_ROUNDING * drawn_w * (1 - inputs.busy)
        rows[DRAIN] = drain_w(flows.fraction, net_w, rounding_w)
    rows = np.positive(rows)  # a copy
    return rows, sums._replace(
        rate=rows[RATE],
        hap_w=rows[RADIATED, 0],
        beacons_w=rows[BY_BEACONS, 0],
        harvest_w=rows[HARVEST::2],
        demand_w=rows[DEMAND::2],
    )


def _log_form(
    shape: Shape, inputs: Inputs, rate: Floats, counted_w: float, formulas: Formulas | None
) -> float:
    assert shape.form is not None
    mean = formulas.log_power_mean if formulas else log_power_mean
    aims, log_mean = inputs.aims, inputs.common
    if not shape.has_common:
        log_mean = mean(shape.form.order, aims.weight, aims.assured, rate)
    return log_form(shape.form, aims, log_mean, counted_w)


def _constraints(
    shape: Shape, inputs: Inputs, sums: Sums, rates: tuple[Floats, Floats], drained_w: Floats
) -> list[Constraint]:
    """`rates` are the uplink's, and those that the objective counts."""
    rate, counted = rates
    given, weight, awake = inputs.given, inputs.aims.weight, inputs.given.awake
    rows = [Constraint(used=0.0, allowed=1e100)] * BUDGET
    rows[MIN_RATE] = Constraint(
        used=(1 + _FLOOR) * given.min_rate,
        allowed=rate + (_FLOOR * given.min_rate + TINY_RATE),
        applies=awake * given.min_rate,
    )
    if shape.drains:
        limit_w = given.drain_limit_w + _TINY_W
        rows[STORAGE] = Constraint(
            used=drained_w + _FLOOR * limit_w, allowed=(1 + _FLOOR) * limit_w, applies=awake
        )
    if shape.has_common:
        common = weight * np.exp(inputs.common)
        rows[FAIRNESS] = Constraint(
            used=common, allowed=counted + TINY_RATE, applies=awake * weight
        )
    if shape.queued:
        rows[CEILING] = Constraint(used=rate + TINY_RATE, allowed=given.ceiling_rate, applies=awake)
    outgo_w = sums.demand_w + (np.maximum(-given.credit_w, 0.0) + _TINY_W)
    income_w = sums.harvest_w + sums.ambient_w + (np.maximum(given.credit_w, 0.0) + _TINY_W)
    rows.append(Constraint(used=outgo_w[0], allowed=income_w[0], applies=awake))
    spends = awake * (outgo_w[1:] > _TINY_W)
    causal = zip(outgo_w[1:], income_w[1:], spends, strict=True)
    return rows + [Constraint(used=out, allowed=has, applies=does) for out, has, does in causal]


def _limits(formulas: Formulas | None, totals: Totals | None) -> dict[str, Floats]:
    return formulas.violations(totals) if formulas and totals else {}
