"""A power that is steady from each reading to the next."""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats, read_only


class Series(NamedTuple):
    """One column's readings. They are numbered on through its repeats, from 0 for the first.

    Times are those of the table. Unless it repeats, reading -1 and the one after the last are zero,
    and last for ever.
    """

    edges_s: Floats  # where each reading starts, and where the last one ends
    values: Floats
    unit_w: float | None  # the watts of a value of 1, if the table tells

    @property
    def span_s(self) -> float:
        return float(self.edges_s[-1] - self.edges_s[0])

    def reading_at(self, time_s: float, repeats: bool) -> int:
        turns = math.floor((time_s - self.edges_s[0]) / self.span_s) if repeats else 0
        within_s = time_s - turns * self.span_s if turns else time_s
        return turns * len(self.values) + int(self.edges_s.searchsorted(within_s, "right")) - 1

    def value(self, reading: int, repeats: bool) -> float:
        turns, row = divmod(reading, len(self.values))
        return self.values.item(row) if repeats or not turns else 0.0

    def end_s(self, reading: int, repeats: bool) -> float:
        if not repeats:
            return self.edges_s.item(reading + 1) if reading < len(self.values) else math.inf
        turns, row = divmod(reading, len(self.values))
        return self.edges_s.item(row + 1) + turns * self.span_s


def series_of(edges_s: Floats, values: Floats, unit_w: float | None) -> Series:
    """Equal readings in a row become one, so that a night costs nothing to play."""
    changes = np.append(True, np.diff(values) != 0)
    return Series(read_only(edges_s[np.append(changes, True)]), read_only(values[changes]), unit_w)


def steady(value: float, unit_w: float | None = 1.0) -> Series:
    return Series(read_only([0.0, math.inf]), read_only([value]), unit_w)
