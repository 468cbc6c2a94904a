"""The curvature that terms and kinks add, which only the tape knows."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import clear
from wpcnsim.optimizers.joint.kernel.compiling import compiled
from wpcnsim.optimizers.joint.kernel.data import Adjoints, Signals, Task, first_limit, is_held
from wpcnsim.optimizers.joint.kernel.kinks import scattered_sign
from wpcnsim.optimizers.joint.kernel.lagrangian import Duals, cost_of, penalty_if_near
from wpcnsim.optimizers.joint.kernel.playing import play, play_back

_STEP = 0.1  # in a variable's logit


@compiled
def probe(task: Task, signals: Signals, back: Adjoints, duals: Duals) -> None:
    """Leave in `back.probe` a vector whose squares are about the Gauss–Newton diagonal.

    It is one pass back from the roots of all their penalties, with scattered signs.
    """
    rows, devices = duals.penalty.shape
    if rows == first_limit(task) and not len(signals.program.kinks):
        return
    clear(back.probe)
    for row in range(first_limit(task), rows):
        for k in range(devices):
            entry = row * devices + k
            root = math.sqrt(penalty_if_near(duals, row, k))
            back.probe[task.at.violation + entry] = root * scattered_sign(entry)
    play_back(signals.program, back.probe, True)


@compiled
def set_variables_metric(
    task: Task, signals: Signals, duals: Duals, least: float, metric: Floats
) -> None:
    """From second differences on the tape, which is cheap beside the field."""
    values, first, count = signals.program.values, signals.at.variable, task.at.variable_count
    here = cost_of(task, signals, duals) if count else 0.0
    for n in range(count):
        if is_held(task, first + n):
            continue
        slot, bend = task.at.variables + n, -2 * here
        middle = values[slot]
        for step in (-_STEP, _STEP):
            values[slot] = middle + step
            play(signals.program)
            bend += cost_of(task, signals, duals)
        values[slot] = middle
        curvature = abs(bend) / _STEP**2 + abs(signals.program.adjoints[slot]) + least
        metric[first + n] = 1 / curvature if math.isfinite(curvature) else 1.0
    if count:
        play(signals.program)
        cost_of(task, signals, duals)
