"""Telling the curves in one table apart."""

import itertools

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.columns import Column
from wpcnsim.base.tables.curves import is_frequency, several_curves
from wpcnsim.base.tables.titles import words

_CONDITIONS = {"load", "rl", "rload", "resistance", "resistor", "ohm", "ohms", "kohm", "ω", "kω"}
_REPEATS = {"trial", "run", "repeat", "repetition", "rep", "sample", "measurement"}
_APART = 0.02  # of efficiency, on average
_MOST_CURVES = 200  # a column with more values is a measurement


def require_one_frequency(others: list[Column]) -> None:
    for column in others:
        if is_frequency(column) and column.varies:
            raise several_curves(column, "harvester")


def require_one_curve(
    others: list[Column], lines: list[int], level: Floats, eta: Floats, doubts: list[str]
) -> None:
    """`level` is the input in decibels, and `eta` the efficiency."""
    for column in others:
        labels, own = np.array(column.labels), words(column.title)
        if not 1 < len(set(labels)) <= min((len(labels) + 1) / 2, _MOST_CURVES):
            continue
        groups = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
        # A load that follows the input may rest at some values, but its groups lie side by side.
        restarts = _restart_in_turn(groups, level) and not own & _REPEATS
        long = [rows for rows in groups if len(rows) > 1]
        restated = len(np.unique(level.round(1))) <= 0.75 * len(level) and not own & _REPEATS
        if (
            (restated and len(long) == len(groups))
            or (restarts and own & _CONDITIONS)
            or (len(long) >= len(groups) - 1 and _any_apart(long, level, eta))
        ):
            raise several_curves(column, "harvester")
        if restarts:
            doubts.append(
                f"the inputs start again with each {column.title!r}, but all rows make one curve; "
                "harvester.curve would pick some"
            )
    for direction in (1, -1):
        starts = np.flatnonzero(direction * np.diff(level) < 0) + 1
        runs = np.split(np.arange(len(level)), starts)
        if (
            1 < len(runs) <= _MOST_CURVES
            and min(map(len, runs)) > 2
            and _any_apart(runs, level, eta)
        ):
            raise InputError(
                f"the inputs start again at line {lines[starts[0]]}, with another curve; keep one, "
                "or add a column that marks them and set harvester.curve"
            )


def _restart_in_turn(groups: list[Ints], level: Floats) -> bool:
    """Whether each has its own run of rows, and two of them share some inputs."""
    spans = sorted((level[rows].min(), level[rows].max()) for rows in groups)
    overlap = any(low < high for (_, high), (low, _) in itertools.pairwise(spans))
    return overlap and all(rows[-1] - rows[0] == len(rows) - 1 for rows in groups)


def _any_apart(groups: list[Ints], level: Floats, eta: Floats) -> bool:
    """Whether one lies above another wherever they overlap, which noise does not bring about."""
    rising = [rows[np.argsort(level[rows])] for rows in groups]

    def gaps(rows: Ints, other: Ints) -> Floats:
        within = rows[(level[rows] >= level[other[0]]) & (level[rows] <= level[other[-1]])]
        gap: Floats = eta[within] - np.interp(level[within], level[other], eta[other])
        return gap

    for one, other in itertools.combinations(rising, 2):
        above, below = gaps(one, other), gaps(other, one)
        gap = np.concatenate([above, -below])
        if len(above) and len(below):
            one_sided = abs(gap.sum()) > 0.95 * abs(gap).sum() and abs(gap).mean() > _APART
            if (one_sided and len(gap) > 2) or abs(gap).mean() > 5 * _APART:
                return True
    return False
