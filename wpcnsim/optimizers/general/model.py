"""One choice's nonlinear program: the cost and the constraints, from the flows.

As in the kernel, a constraint is ln of a ratio that must not exceed 1.
"""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.general.flows import DRAINED, RADIATED, RATE, SPENT, STORED, Flows
from wpcnsim.optimizers.general.utility import Utility
from wpcnsim.optimizers.search.merit import Merit
from wpcnsim.optimizers.search.service import Service, needs_j
from wpcnsim.optimizers.smoothing import rounded_room_j
from wpcnsim.planning.forecast import coverage_of, credit_j
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

# The rows of the constraints, whose columns are the devices. Budget b is at BUDGET + b.
PIECE, CEILING, MIN_RATE, STORAGE, BUDGET = range(5)
_SLACK = -50.0  # the value of a constraint that does not apply
_TINY, _RATE_FLOOR, _RATE_MARGIN = 1e-30, 1e-3, 3e-6
_DRAW_ROUNDING = 0.01  # of the draw's unit


class Terms(NamedTuple):
    """The program at a point. Derivatives are against the flows, shaped (interval, flow, device).

    A constraint depends on its own device's flows alone, but for the utility's pieces.
    """

    totals: Floats  # as `Utility` takes them
    draws: float  # their cost
    draw_slopes: Floats
    pieces: Floats  # (piece,)
    piece_slopes: Floats  # (piece, flow, device); the same in each interval
    violation: Floats  # (row, device), with the row of the pieces still slack
    slopes: Floats  # (row, interval, flow, device)
    sensitivity: Floats  # (piece,): the sum of its slopes' sizes, against logarithms


class Model:
    def __init__(
        self, problem: FrameProblem, merit: Merit, layout: Layout, service: Service, flows: Flows
    ) -> None:
        """`problem` is narrowed to the service."""
        self._problem, self._scale, priced = problem, merit.scale, problem.energy_price is not None
        self._room_j = rounded_room_j(problem) if priced else None
        self.flows, self.service, self.utility = flows, service, Utility(merit, service, priced)
        self.needy = needs_j(problem) > 0
        self._coverage = coverage_of(problem, layout)
        self._credit_w = credit_j(problem, len(self._coverage)) / problem.frame_s
        self._drain_limit_w = problem.storable_j * layout.repeats / problem.frame_s
        self._min_rate = problem.min_rate * (1 + _RATE_MARGIN)
        self._ceiling = np.minimum(merit.ceiling, 1e100)
        self._reserve_w = problem.reserve_j / problem.frame_s
        self._draw_unit_w = np.where(service.drawing, merit.draw_unit_j / problem.frame_s, 1.0)
        self.shape = BUDGET + len(self._coverage), len(service.awake)

    def terms(self, flows: Floats, lift: float) -> Terms:
        sums, coverage = flows.sum(0), self._coverage
        rate = sums[RATE] + _RATE_FLOOR * self._min_rate + _TINY
        supply_w, demand_w = coverage @ flows[:, STORED], coverage @ flows[:, SPENT]
        income_w = supply_w + self._credit_w.clip(0) + _TINY
        outgo_w = demand_w + (-self._credit_w).clip(0) + _TINY
        ratio, slopes = np.zeros(self.shape), np.zeros((self.shape[0], *flows.shape))
        ratio[MIN_RATE] = (1 + _RATE_FLOOR) * self._min_rate / rate
        slopes[MIN_RATE, :, RATE] = -1 / rate
        ratio[CEILING] = sums[RATE] / self._ceiling
        slopes[CEILING, :, RATE] = 1 / (sums[RATE] + _TINY)
        ratio[STORAGE] = sums[DRAINED] / (self._drain_limit_w + _TINY)
        slopes[STORAGE, :, DRAINED] = 1 / (sums[DRAINED] + _TINY)
        ratio[BUDGET:] = outgo_w / income_w * (outgo_w > _TINY)
        slopes[BUDGET:, :, STORED] = -coverage[..., None] / income_w[:, None]
        slopes[BUDGET:, :, SPENT] = coverage[..., None] / outgo_w[:, None]
        violation = np.log(np.maximum(ratio * self.service.awake, np.exp(_SLACK)))

        banked, per_gain_w = self._banked(supply_w[0] - demand_w[0])
        over = np.maximum(ratio[CEILING], 1.0)  # as in the kernel, that counts by its logarithm
        counted = sums[RATE] / over * (1 + np.log(over))
        totals = np.append(counted, [sums[RADIATED, 0], np.exp(np.arcsinh(banked))]) + _TINY
        pieces, by_log = self.utility.pieces(totals, lift)
        piece_slopes = np.zeros((len(pieces), *sums.shape))
        piece_slopes[:, RATE] = by_log[:, :-2] / (totals[:-2] * over)
        piece_slopes[:, RADIATED, 0] = by_log[:, -2] / totals[-2]
        piece_slopes[:, STORED] = by_log[:, -1:] / np.hypot(1, banked) * per_gain_w
        piece_slopes[:, SPENT] = -piece_slopes[:, STORED]
        draws = self._draws(demand_w[0] - supply_w[0], flows.shape)
        return Terms(totals, *draws, pieces, piece_slopes, violation, slopes, abs(by_log).sum(1))

    def _banked(self, gain_w: Floats) -> tuple[float, Floats]:
        """The stores' worth over the merit's scale, and its slopes."""
        if self._room_j is None:
            return 0.0, 0 * gain_w
        (room_j, rounding_j), frame_s = self._room_j, self._problem.frame_s
        step_j = 1e-3 * rounding_j
        gain_j = gain_w * frame_s + np.outer([0, 1, -1], step_j)
        gain_j -= (gain_j - room_j + np.hypot(gain_j - room_j, rounding_j)) / 2
        here, above, below = self._problem.stored_value(gain_j) / self._scale
        return float(here.sum()), (above - below) / (2 * step_j) * frame_s

    def _draws(self, deficit_w: Floats, shape: tuple[int, ...]) -> tuple[float, Floats]:
        """Σ ln(1 + draw/unit)."""
        excess = (deficit_w - self._credit_w[0] + self._reserve_w) / self._draw_unit_w
        rounded = np.hypot(excess, _DRAW_ROUNDING)
        draw = (excess + rounded) / 2 * self.service.drawing  # a smooth max(excess, 0)
        slopes = np.zeros(shape)
        slopes[:, SPENT] = draw / (rounded * (1 + draw) * self._draw_unit_w)
        slopes[:, STORED] = -slopes[:, SPENT]
        return float(np.log1p(draw).sum()), slopes


def prices_from(cost_slopes: Floats) -> Prices:
    """From the derivatives of minus the merit against the flows."""
    first = cost_slopes[0]
    return Prices(-first[RATE], -cost_slopes[:, STORED], first[DRAINED], float(first[RADIATED, 0]))
