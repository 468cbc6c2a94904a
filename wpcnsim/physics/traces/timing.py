"""How long each reading of a trace holds."""

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.devices import DEVICE
from wpcnsim.base.tables.table import Table
from wpcnsim.physics.traces.readings import Gaps

_LEAST_REGULAR = 0.8  # the share of steps near the usual one, in a log that was sampled evenly
_JITTER = 0.25
_GAP_STEPS = 1.75


def held(
    table: Table, rows: Ints, time_s: Floats, values: Floats, gaps: Gaps
) -> tuple[Floats, Floats]:
    """The edges and the values of some rows. The last one holds for one usual step."""
    rows = _without_repeats(table, rows[np.argsort(time_s[rows], kind="stable")], time_s, values)
    time_s, values = time_s[rows], values[rows]
    if gaps == "hold":
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(rows))))]
    values, steps_s = np.nan_to_num(values), np.diff(time_s)
    if not len(steps_s):
        return np.append(time_s, np.inf), values
    step_s = np.sort(steps_s)[(len(steps_s) - 1) // 2]
    edges_s = np.append(time_s, time_s[-1] + step_s)
    # Uneven rows list the changes, so a long step among them is no gap.
    is_regular = np.mean(abs(steps_s - step_s) <= _JITTER * step_s) >= _LEAST_REGULAR
    before = np.flatnonzero((steps_s > _GAP_STEPS * step_s) & (is_regular or gaps == "zero"))
    if len(before):
        longest = before[steps_s[before].argmax()]
        _tell_of_gaps(table, len(before), rows[longest], steps_s[longest], step_s, gaps)
    if gaps == "zero":
        edges_s = np.insert(edges_s, before + 1, time_s[before] + step_s)
        values = np.insert(values, before + 1, 0.0)
    return edges_s, values


def _without_repeats(table: Table, rows: Ints, time_s: Floats, values: Floats) -> Ints:
    """Loggers write a row twice at times."""
    same_time, lines = np.diff(time_s[rows]) == 0, table.columns[0].lines
    differ = np.diff(np.nan_to_num(values[rows], nan=-1.0)) != 0
    for at in np.flatnonzero(same_time & differ):
        problem = (
            f"lines {lines[rows[at]]} and {lines[rows[at + 1]]} give one time two readings; remove "
            "one, add the zones if the clock was put back, or if they are two devices'"
        )
        raise InputError(table.mend(problem, DEVICE))
    if same_time.any():
        table.notes.append(f"{same_time.sum():,} rows repeat another, and are left out")
    return np.compress(np.append(True, ~same_time), rows)


def _tell_of_gaps(
    table: Table, count: int, row: int, longest_s: float, step_s: float, gaps: Gaps
) -> None:
    told = (
        f"rows come every {step_s:g} s, but for {count:,} gap{'s' * (count > 1)} of up to "
        f"{longest_s:g} s (after line {table.columns[0].lines[row]}), in which "
        f"{'the power is zero' if gaps == 'zero' else 'the reading before holds'}"
    )
    if gaps is None:
        table.doubts.append(f'{told}; {table.picks.section}.gaps may be "zero", or "hold"')
    else:
        table.notes.append(told)
