"""A program as a tape, with the places at which the kernel finds its inputs and outputs."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.joint.formulas import Formulas
from wpcnsim.optimizers.joint.kernel.data import FAIRNESS, MIN_RATE, Places
from wpcnsim.optimizers.joint.program import Constraint, Given, Inputs, Shape, Statement, statement
from wpcnsim.optimizers.joint.variables import variable_count
from wpcnsim.optimizers.search.utility import Aims
from wpcnsim.planning.accounts import Flows
from wpcnsim.tracing.array import Traced, lifted
from wpcnsim.tracing.recording import flat
from wpcnsim.tracing.tape import Playable, Tape

_SLACK = -50.0  # the violation of a constraint that does not apply
# What a multiplier counts as at least, in its penalty. A constraint's entries share it.
_LEAST_FOR_RATES, _LEAST_FOR_ENERGY, _LEAST_FOR_LIMITS = 0.03, 0.01, 0.03


@dataclass(frozen=True)
class Program:
    tape: Playable
    at: Places
    given_at: Ints  # the slots of `Given`, of `Aims`, and of the margins on the terms' limits
    sides_at: Ints  # (2, constraint row, device), without the limits
    least_multiplier: Floats  # (constraint row,)
    margin_of: dict[str, slice]  # each limit's entries among the given numbers

    def packed(self, given: Given, aims: Aims) -> Floats:
        """With no margins."""
        numbers: Floats = np.concatenate([*given, *aims], axis=None, dtype=float)
        return (
            np.append(numbers, np.zeros(len(self.given_at) - len(numbers)))
            if self.margin_of
            else numbers
        )


@functools.lru_cache(maxsize=32)
def built_in_program(shape: Shape) -> Program:
    return traced_program(shape, None)


def traced_program(shape: Shape, formulas: Formulas | None) -> Program:
    tape, devices = Tape(), shape.devices
    inputs = _inputs(tape, shape, variable_count(formulas.terms) if formulas else 0)
    stated = statement(shape, inputs, formulas)
    given_at = flat(map(_slots, (*inputs.given, *inputs.aims)))
    violations, margin_of = [_violations(stated.constraints, devices)], {}
    least = [_LEAST_FOR_ENERGY / devices] * len(stated.constraints)
    least[MIN_RATE] = least[FAIRNESS] = _LEAST_FOR_RATES / devices
    for name, own in stated.limits.items():  # each fills whole rows
        margin, rows = Traced(tape, tape.slots(own.shape)), -(-own.size // devices)
        margin_of[name] = slice(len(given_at), len(given_at) + own.size)
        given_at = np.append(given_at, margin.re)
        violations += [np.maximum(own + margin, _SLACK), np.full(-own.size % devices, _SLACK)]
        least += [_LEAST_FOR_LIMITS / (own.size or 1)] * rows
    # The kernel reads these as runs of slots, which a copy is.
    violation, watched = np.positive(np.concatenate(violations)), np.positive(stated.watched)
    cost, sides_at = np.positive(stated.cost), _sides_at(tape, stated, devices)
    varying = flat(
        map(_slots, (*inputs.flows, inputs.leaked, inputs.rounding, inputs.common, inputs.logits))
    )
    wanted = flat([sides_at, *map(_slots, (stated.totals, violation, cost, watched))])
    playable = (
        formulas.playable(tape, varying, wanted) if formulas else tape.playable(varying, wanted)[0]
    )
    flows = inputs.flows
    return Program(
        tape=playable,
        at=Places(
            fraction=_start(flows.fraction),
            station_w=_start(flows.hap_w),
            ris_w=_start(flows.ris_w),
            ris_harvested_w=_start(flows.ris_harvested_w),
            power_w=_start(flows.uplink_power_w),
            harvested_w=_start(flows.harvested_w),
            efficiency=_start(flows.spectral_efficiency),
            leaked=_start(inputs.leaked),
            rounding=_start(inputs.rounding),
            busy=_start(inputs.busy),
            common=_start(inputs.common),
            variables=_start(inputs.logits),
            variable_count=inputs.logits.size,
            totals=_start(stated.totals),
            violation=_start(violation),
            cost=_start(cost),
            watched=_start(watched),
        ),
        given_at=given_at,
        sides_at=sides_at,
        least_multiplier=np.array(least),
        margin_of=margin_of,
    )


def _inputs(tape: Tape, shape: Shape, variables: int) -> Inputs:
    def new(*sizes: int) -> Any:
        return Traced(tape, tape.slots(sizes))

    def numbers(cls: Any) -> dict[str, Any]:
        """As annotated: one, or one for each device."""
        kinds = cls.__annotations__.items()
        return {name: new() if kind is float else new(shape.devices) for name, kind in kinds}

    intervals, devices = shape.intervals, shape.devices
    station_w = new(1 + shape.beacons, intervals)
    return Inputs(
        flows=Flows(
            fraction=new(intervals),
            hap_w=station_w[0],
            beacon_w=station_w[1:].T,
            ris_w=new(intervals),
            ris_circuit_w=new(0),  # the program works it out
            ris_harvested_w=new(intervals),
            uplink_power_w=new(intervals, devices),
            harvested_w=new(intervals, devices),
            spectral_efficiency=new(intervals, devices),
        ),
        leaked=new(intervals * shape.overheard, devices),
        rounding=new(),
        common=new(),
        logits=new(variables),
        busy=new(intervals, devices),
        given=Given(**numbers(Given) | {"credit_w": new(len(shape.coverage), devices)}),
        aims=Aims(**numbers(Aims)),
    )


def _violations(constraints: list[Constraint], devices: int) -> Any:
    """All rows that can apply are worked out at once."""
    rows = [row for row, each in enumerate(constraints) if each.applies is not None]
    used, allowed, applies = map(np.stack, zip(*(constraints[row] for row in rows), strict=True))
    violation = np.full_like(used, _SLACK, shape=(len(constraints), devices))
    violation[rows] = np.where(applies, np.log(used / allowed), _SLACK)
    return violation.ravel()


def _sides_at(tape: Tape, stated: Statement, devices: int) -> Ints:
    sides = (
        [each.used for each in stated.constraints],
        [each.allowed for each in stated.constraints],
    )
    return np.array(
        [[lifted(tape, row).re + np.zeros(devices, int) for row in side] for side in sides]
    )


def _slots(traced: Any) -> Ints:
    slots: Ints = traced.re
    return slots


def _start(traced: Any) -> int:
    return int(traced.re.flat[0]) if traced.size else 0
