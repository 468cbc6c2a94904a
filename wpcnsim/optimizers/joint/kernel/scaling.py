"""A rough inverse curvature for each variable: the metric in which L-BFGS starts.

Without it the phases of a weak RIS and the beams of short intervals barely move.
"""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import clear, power_of
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    DEMAND,
    MIN_RATE,
    NEUTRALITY,
    RATE,
    STORAGE,
    Adjoints,
    Signals,
    Task,
)
from wpcnsim.optimizers.joint.kernel.lagrangian import (
    Duals,
    income_w,
    outgo_w,
    padded_rate,
)
from wpcnsim.optimizers.joint.kernel.model import BITS_PER_NAT

# The numerical factors below are rough: they change how fast a descent is, not where it ends.
_NEARLY_BINDING = -0.3  # a constraint that is slacker adds no curvature


@compiled
def set_metric(
    task: Task,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    flat: float,
    free_levels: bool,
    metric: Floats,
) -> None:
    """`signals`, `back` and `duals` are those of the present point, and `flat` the least curvature.

    A variable that is held gets zero.
    """
    clear(metric)
    at, entries = signals.at, 2 * back.beam.size
    for i in range(len(signals.fraction)):
        harvest = _harvest_stiffness(task, signals, duals, i)
        time = _set_senders(task, signals, duals, flat, metric, i)
        metric[i] = 1 / (
            0.2 * task.objective_weight * signals.fraction[i] + time + 0.5 * harvest + flat
        )
        pull = abs(back.beam_pull[i])
        if free_levels:
            metric[at.level + i] = 1 / (2 * abs(back.level_pull[i]) + 0.3 * (pull + harvest) + flat)
        beam = signals.beam_norm[i] ** 2 / (2 * pull + 0.5 * harvest + flat)
        for n in range(entries):
            metric[at.beam + i * entries + n] = beam
    _set_phases(signals, back, flat, metric)
    for n in range(len(task.held_phases)):
        if task.held_phases[n]:
            metric[at.phase + n] = 0.0


@inlined
def _stiffness(duals: Duals, row: int, device: int) -> float:
    return (
        float(duals.stiffness[row, device])
        if duals.violation[row, device] > _NEARLY_BINDING
        else 0.0
    )


@inlined
def _harvest_stiffness(task: Task, signals: Signals, duals: Duals, i: int) -> float:
    """How sharply the energy constraints answer a relative change in the interval's harvest."""
    total = 0.0
    for h in range(signals.harvester_count[i]):
        device = signals.harvesters[i, h]
        stored_w = signals.fraction[i] * signals.stored_w[i, h]
        share = stored_w / income_w(task, signals.totals, device)
        total += _stiffness(duals, NEUTRALITY, device) * share**2
    return total


@inlined
def _set_senders(
    task: Task, signals: Signals, duals: Duals, flat: float, metric: Floats, i: int
) -> float:
    """Set the energies' metric. Returns how sharply the minimum rates answer the duration."""
    totals, fraction, time = signals.totals, signals.fraction[i], 0.0
    for s in range(signals.sender_count[i]):
        device = signals.senders[i, s]
        rate, rate_stiffness = (
            padded_rate(task, totals, device),
            _stiffness(duals, MIN_RATE, device),
        )
        spent = fraction * signals.power_w[i, s] / outgo_w(task, totals, device)
        gained = BITS_PER_NAT * fraction * (1 - signals.error[i, s, s].real)
        energy_stiffness = duals.stiffness[NEUTRALITY, device] + _stiffness(duals, STORAGE, device)
        curvature = energy_stiffness * spent**2 + rate_stiffness * (gained / rate) ** 2
        curvature += abs(duals.price[RATE, device]) * gained
        if task.reserve_w[device] > 0:
            curvature += duals.price[DEMAND, device] * fraction * signals.power_w[i, s]
        metric[signals.at.energy + i * len(task.awake) + device] = 1 / (curvature + flat)
        time += rate_stiffness * (fraction * signals.efficiency[i, s] / rate) ** 2
    return time


@inlined
def _set_phases(signals: Signals, back: Adjoints, flat: float, metric: Floats) -> None:
    """An element turns like a pendulum, so the size of its torque is its curvature at rest."""
    settings, elements = back.torque.shape
    for setting in range(settings):
        phase, mean = metric[signals.at.phase + setting * elements :], 0.0
        for n in range(elements):
            phase[n] = math.sqrt(power_of(back.torque[setting, n]))
            mean += phase[n] / elements
        for n in range(elements):
            phase[n] = 1 / (phase[n] + 0.5 * mean + flat / elements)
