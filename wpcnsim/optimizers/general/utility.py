"""The merit's utility and its numerical derivatives, with the kinks of a minimum taken out.

A descent stalls where two rates tie in a minimum. So once a kink is met, the utility is maximised
as the least of several pieces. Piece k is the utility with all rates but k's a little higher, which
in a minimum leaves k's alone. Any other utility is biased by that, so its descent ends without.
"""

import math

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.search.merit import Merit
from wpcnsim.optimizers.search.service import Service

_STEP = 1e-6  # in the logarithm of a total
_FULL_LIFT = 5.0  # in the logarithm of a rate
_ROUNDING = 1e-12
_KINK_STEP, _KINK = 0.05, 0.15  # a kink changes the slope over that step by this share of all


class Utility:
    """Its argument holds the rates, the HAP's mean power, and exp(asinh(the stores' worth))."""

    def __init__(self, merit: Merit, service: Service, priced: bool) -> None:
        self._merit, self._service = merit, service
        self._moving = np.flatnonzero(np.append(service.awake, [True, priced]))
        self._awake = np.flatnonzero(service.awake)

    def __call__(self, totals: Floats) -> float:
        banked = math.sinh(math.log(totals[-1]))
        return self._merit.utility(self._service, totals[:-2], float(totals[-2]), banked)

    def pieces(self, totals: Floats, lift: float) -> tuple[Floats, Floats]:
        """Each piece's value, and its slopes against the totals' logarithms. No lift gives one."""
        others = 1 - np.eye(len(totals))[self._awake] if lift else np.zeros((1, len(totals)))
        others[:, -2:] = 0.0
        points = totals * np.exp(lift * others)
        values = np.array([self(point) for point in points])
        changes = np.array([self._changes(point, _STEP) for point in points])
        return values, (changes - values[:, None]) / _STEP

    def lift_for(self, totals: Floats, small: float) -> float:
        """The full lift for a minimum, none if a higher rate can do harm, else the small one."""
        spread = np.exp(np.cos(np.arange(len(totals)) * 2.4))
        spread[-2:] = 1.0
        points = totals, totals * spread**3, totals / spread**3
        excess = np.array(
            [self.pieces(point, _FULL_LIFT)[0].min() - self(point) for point in points]
        )
        if excess.min() < -_ROUNDING:
            return 0.0
        return _FULL_LIFT if excess.max() <= _ROUNDING else small

    def has_kink(self, totals: Floats) -> bool:
        here = self(totals)
        above, below = (self._changes(totals, step) - here for step in (_KINK_STEP, -_KINK_STEP))
        return bool(-(above + below)[:-2].min() > _KINK * abs(above - below).sum() / 2 > 0)

    def _changes(self, totals: Floats, step: float) -> Floats:
        """The utility after a step in each total's logarithm."""
        values = np.empty(len(totals))
        if len(self._moving) < len(totals):
            values[:] = self(totals)
        for moved in self._moving.tolist():
            nudged = totals.copy()
            nudged[moved] *= math.exp(step)
            values[moved] = self(nudged)
        return values
