"""The method of multipliers: minimise the cost, update the multipliers, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.kernel.algebra import assign
from wpcnsim.optimizers.joint.kernel.compiling import allocating, inlined, merged
from wpcnsim.optimizers.joint.kernel.data import (
    Adjoints,
    FrameData,
    Signals,
    Task,
    first_limit,
    hold,
)
from wpcnsim.optimizers.joint.kernel.lagrangian import (
    Duals,
    barrier_terms,
    set_device_violations,
    set_penalties,
    update_multipliers,
    worst_violation,
)
from wpcnsim.optimizers.joint.kernel.lbfgs import empty_history
from wpcnsim.optimizers.joint.kernel.minimising import Round, minimise
from wpcnsim.optimizers.joint.kernel.model import evaluate
from wpcnsim.optimizers.joint.kernel.playing import update_kinks
from wpcnsim.optimizers.joint.kernel.starting import start_anew

_FIRST_PENALTY = 5.0  # over the multiplier
_MOST_RESTARTS = 4
_KINK_CARE = 10.0  # no repair follows for what a kink's rounding hides
_BARRIER_SHRINK = 0.2  # from round to round


class Settings(NamedTuple):
    """How a descent goes, and when it stops."""

    rounds: int  # of multiplier updates, at most
    steps: int  # of L-BFGS in a round, at most
    cost_tolerance: float  # a round ends when a step gains less
    violation_tolerance: float
    max_multiplier: float
    max_violation_growth: float  # a round that adds more is restarted with a higher penalty
    first_smoothing: int  # each round takes the next sharper table, up to the last
    last_smoothing: int
    first_barrier: float  # its weight, for all terms together; it shrinks each round to the last
    last_barrier: float
    held_rounds: int  # the stations' powers stay as they start for so many rounds
    give_up_below: float  # a merit that is of no interest
    caution: float  # the share of a generous guess at the gain to come by which it may fall short
    patience: float  # a round ends early if so many more steps like its last would fall short


class Outcome(NamedTuple):
    merit: float  # minus the objective's cost, less what removing the violations would cost
    worst_violation: float  # of a device's constraints
    limit_violation: float  # the worst of the terms' limits
    device_violation: Floats  # (device,)
    price: Floats  # the cost's derivative against each total
    fraction: Floats  # (interval,)
    station_w: Floats  # (station, interval)
    beam_cost: Floats  # (interval,): the cost's derivative against ln of what the HAP delivers
    trace: Floats  # (round, device + 1): what the program has it watch
    converged: bool


@merged
def descend(
    frame: FrameData,
    task: Task,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    point: Floats,
    fresh: Bools,
    noise: Floats,
    settings: Settings,
) -> Outcome:
    """Improve `point` and the multipliers in place.

    A new start comes with `noise`, shaped like `point`, and its `fresh` devices get new energies.
    """
    trace = np.zeros((settings.rounds, len(fresh) + 1))
    round_start, values, at = np.zeros(len(point)), signals.program.values, task.at
    hold(task, point)
    if len(noise):
        start_anew(frame, task, point, duals, fresh, noise, settings.first_smoothing, signals)
    evaluate(frame, task, point, settings.first_smoothing, signals)
    _update_kinks(signals, _FIRST_PENALTY, False)
    history, stored = empty_history(len(point)), 0
    rounds, restarts, penalty = 0, 0, _FIRST_PENALTY
    merit, residual, converged = -math.inf, math.inf, False
    while rounds < settings.rounds and not converged:
        now, is_final = _round(settings, rounds, task.objective_weight, barrier_terms(signals))
        tolerated = worst_violation(duals, 0) + settings.max_violation_growth
        assign(round_start, point)
        set_penalties(task, duals, penalty)
        last_gain, stored = minimise(frame, task, point, now, signals, back, duals, history, stored)
        if worst_violation(duals, 0) > tolerated and restarts < _MOST_RESTARTS:
            assign(point, round_start)
            evaluate(frame, task, point, now.smoothing, signals)
            penalty, restarts, stored = 4 * penalty, restarts + 1, 0
            continue

        assign(trace[rounds], values[at.watched :])
        update, hidden = update_multipliers(duals), _update_kinks(signals, penalty, True)
        left = max(update.residual, _KINK_CARE * hidden / task.objective_weight)
        stalled, settled = left > 0.5 * residual, last_gain < settings.cost_tolerance
        rounds, residual = rounds + 1, left
        merit = -values[at.cost] - update.violation_cost
        converged = settled and is_final and residual < settings.violation_tolerance

        infeasible = update.at_limit and stalled and rounds > 2
        possible_gain = 2 * (update.uncertainty + hidden) + 10 * last_gain + 0.03 / rounds
        if infeasible or not merit + settings.caution * possible_gain > settings.give_up_below:
            break
        if stalled and settled and residual > 0:
            penalty *= 2

    by_device = np.zeros(len(fresh))
    worst, trace = set_device_violations(task, duals, by_device), trace[:rounds]
    price = _copied(duals.price.ravel()).reshape(duals.price.shape)
    return Outcome(
        merit=merit,
        worst_violation=worst,
        limit_violation=worst_violation(duals, first_limit(task)),
        device_violation=by_device,
        price=price,
        fraction=_copied(signals.fraction),
        station_w=_copied(signals.station_w.ravel()).reshape(signals.station_w.shape),
        beam_cost=_copied(back.log_delivered[0]),
        trace=trace,
        converged=converged,
    )


@inlined
def _round(settings: Settings, done: int, scale: float, terms: int) -> tuple[Round, bool]:
    """The next round, and whether its problem is the final one."""
    smoothing = min(settings.first_smoothing + done, settings.last_smoothing)
    barrier = max(settings.first_barrier * _BARRIER_SHRINK**done, settings.last_barrier)
    free = done >= settings.held_rounds
    is_final = smoothing == settings.last_smoothing and barrier == settings.last_barrier and free
    now = Round(
        smoothing=smoothing,
        barrier=barrier * scale / terms,
        free_levels=free,
        steps=settings.steps,
        tolerance=settings.cost_tolerance,
        cost_to_beat=-settings.give_up_below,
        patience=settings.patience,
    )
    return now, is_final


@inlined
def _update_kinks(signals: Signals, penalty: float, moving: bool) -> float:
    in_program = update_kinks(signals.program, penalty, moving)
    return in_program + update_kinks(signals.receiver, penalty, moving)


@allocating
def _copied(view: Floats) -> Floats:
    """Or each attempt would keep a whole tape alive."""
    copy = np.zeros(len(view))
    assign(copy, view)
    return copy
