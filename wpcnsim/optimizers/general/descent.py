"""The method of multipliers, around SciPy's L-BFGS-B.

The utility is divided by its own sensitivity, so that multipliers and tolerances mean what they do
for the logarithm of a sum rate.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.general.flows import RADIATED, RATE, Curves
from wpcnsim.optimizers.general.model import BUDGET, CEILING, MIN_RATE, PIECE, Model, Terms
from wpcnsim.optimizers.projection import projecting_step

_STEP, _WIDE_STEP = 1e-6, 0.2  # for slopes, and for curvatures
_STEP_BOUND = 4.0  # in any one variable, in one round
_FIRST_PENALTY, _LEAST_MULTIPLIER = 5.0, 0.1  # the latter for all devices together
_BINDING, _NEARLY_BINDING, _LARGE_VIOLATION = 0.02, -0.3, 0.3
_FLAT = 1e-4  # of the utility; its sensitivity vanishes at a peak
_REPAIRS = 8


class Round(NamedTuple):
    """What holds during one minimisation."""

    curves: Curves
    barrier: float  # its weight, for all terms together
    lift: float  # of the utility's pieces, once it has shown a kink
    steps: int  # at most
    tolerance: float  # it ends when a step gains less
    max_multiplier: float
    free_levels: bool = True


class Local(NamedTuple):
    """The augmented Lagrangian at a point."""

    cost: float
    gradient: Floats
    terms: Terms
    violation: Floats  # (row, device)
    next_multiplier: Floats
    cost_slopes: Floats  # against the flows
    table: Floats
    flow_slopes: Floats  # (column, interval, flow, device)


class Descent:
    """A point and its multipliers. The point's last entry is the least piece of the utility."""

    def __init__(self, model: Model, point: Floats, kinked: bool) -> None:
        self.model, self.point, self.kinked = model, np.append(point, 0.0), kinked
        self.multiplier = np.zeros(model.shape)
        self.free_phases, self.converged = True, False
        self.trace: list[float] = []
        self._penalty, self._factor, self._unit = np.ones(model.shape), _FIRST_PENALTY, 1.0
        self._residual, self._awake = np.inf, np.flatnonzero(model.service.awake)
        self._lift = 0.0
        self._weight = model.service.objective_weight

    def guess_multipliers(self, fresh: Bools, now: Round) -> None:
        """Each fresh device's energy gets about the price that its rate gives it."""
        terms = self._rescale(now)
        slopes = abs(terms.piece_slopes.mean(0)) * self._weight / self._unit
        slope = slopes[RATE] * terms.totals[:-2]
        rest = slopes[RADIATED, 0] * terms.totals[-2] / max(len(self._awake), 1)
        self.multiplier[CEILING:, fresh] = 0.0
        over = fresh & (terms.violation[CEILING] > 0)  # then that holds it, and not its energy
        self.multiplier[CEILING, over] = (slope * np.exp(terms.violation[CEILING]))[over]
        self.multiplier[CEILING, over] /= 1 + terms.violation[CEILING, over]
        fresh = fresh & ~over
        tightest = BUDGET + terms.violation[BUDGET:].argmax(0)
        guess = 0.5 * slope + rest
        self.multiplier[tightest[fresh], fresh] = guess[fresh]
        self.multiplier[MIN_RATE, fresh & (terms.violation[MIN_RATE] > -40)] = rest

    def fit_multipliers(self, now: Round) -> None:
        """Those that best cancel the gradient, for a point that is nearly stationary."""
        self.guess_multipliers(self.model.service.awake, now)
        local = self._local(self.point, now)
        jacobian, scale = self._jacobian(local), np.sqrt(self._metric(local, now))
        own = local.gradient - np.tensordot(local.next_multiplier, jacobian, 2)
        binding = local.violation > -_BINDING
        self.multiplier = np.zeros(self.model.shape)
        if binding.any():
            self.multiplier[binding] = nnls((jacobian[binding] * scale).T, -own * scale)[0]

    def play(self, now: Round) -> bool:
        """Minimise, and update the multipliers. Returns whether the steps had ceased to gain."""
        self._trim(now)
        self._rescale(now)
        self.multiplier = np.minimum(self.multiplier, now.max_multiplier)
        least = _LEAST_MULTIPLIER * self._weight**0.5 / max(len(self._awake), 1)
        self._penalty = self._factor * (self.multiplier + least)
        if self._lift:
            self._penalty[PIECE] = np.maximum(
                self._penalty[PIECE], 2 * self.multiplier[PIECE] / self._lift
            )
        origin, scale = self.point, np.sqrt(self._metric(self._local(self.point, now), now))
        moving = scale > 0

        def cost(scaled: Floats) -> tuple[float, Floats]:
            local = self._local(moved(scaled), now)
            return local.cost, (local.gradient * scale)[moving]

        def moved(scaled: Floats) -> Floats:
            point = origin.copy()
            point[moving] += scale[moving] * scaled
            return point

        settled = True
        if moving.any():
            progress = _Progress(now.tolerance * self._weight**0.5)
            found = minimize(
                cost,
                np.zeros(moving.sum()),
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(-_STEP_BOUND / scale[moving], _STEP_BOUND / scale[moving]),
                callback=progress.note,
                options={"maxiter": now.steps, "maxls": 10, "maxcor": 20, "ftol": 0, "gtol": 1e-9},
            )
            self.point, settled = moved(found.x), found.nit < now.steps
        self.local = self._local(self.point, now)
        self.multiplier, before = self.local.next_multiplier, self._residual
        self._residual = float(abs(self.local.violation[self.multiplier > 0]).max(initial=0.0))
        if settled and self._residual > 0.5 * before:
            self._factor *= 2
        return settled

    @property
    def residual(self) -> float:
        """The greatest distance from a constraint that has a multiplier."""
        return self._residual

    @property
    def merit(self) -> float:
        """Less what removing the violations would cost, and without the service's offset."""
        terms, violation = self.local.terms, self.local.violation
        utility = self.model.utility(terms.totals)
        if self._lift:  # as if its pieces had been evened out
            shares = self.multiplier[PIECE, self._awake] + 1e-100
            utility += float(shares @ terms.pieces / shares.sum() - terms.pieces.min())
        excess = float(np.vdot(self.multiplier[CEILING:], violation[CEILING:]))
        return self._weight * utility - terms.draws - self._unit * excess

    @property
    def merit_slopes(self) -> Floats:
        """Those of minus the merit against the flows, with the constraints' parts."""
        return self.local.cost_slopes * self._unit

    def repair(self, now: Round, true_curves: Curves) -> None:
        """Newton steps onto the constraints as the true curves have them."""
        flows, metric = self.model.flows, self._metric(self.local, now)
        for done in range(_REPAIRS):
            local = self._local(self.point, now)
            true = self.model.terms(flows.at(local.table, true_curves), 0.0).violation
            true[PIECE], true[CEILING] = local.violation[PIECE], -1.0  # a lower power mends that
            if done and true.max() <= 0:
                return
            step = projecting_step(true, self._jacobian(local), metric, self.multiplier)
            if step is None:
                return
            self.point = self.point + step

    def _trim(self, now: Round) -> None:
        """A sharper table can take nearly all of a harvest away. Its sender then spends less."""
        flows = self.model.flows
        terms = self.model.terms(flows.at(flows.spread(self.point), now.curves), 0.0)
        excess = terms.violation[BUDGET:].max(0) * ~self.model.needy
        self.point = self.point.copy()
        flows.scale_energies(self.point, -excess * (excess > _LARGE_VIOLATION))

    def _rescale(self, now: Round) -> Terms:
        """Take the utility's unit, and its least piece, from the present point."""
        model = self.model
        flows = model.flows.at(model.flows.spread(self.point), now.curves)
        terms = model.terms(flows, 0.0)
        self.kinked = len(self._awake) > 0 and (self.kinked or model.utility.has_kink(terms.totals))
        self._lift = model.utility.lift_for(terms.totals, now.lift) if self.kinked else 0.0
        if self._lift:
            terms = model.terms(flows, self._lift)
        unit = float(terms.sensitivity.mean())
        self._unit = max(unit, _FLAT * abs(terms.pieces).max()) if 1e-200 < unit < np.inf else 1.0
        self.multiplier[PIECE] *= self._lift > 0
        if self._lift:
            shares = self.multiplier[PIECE, self._awake] + 1e-6
            self.multiplier[PIECE, self._awake] = self._weight * shares / shares.sum()
            self.point[-1] = shares @ terms.pieces / shares.sum() / self._unit
        return terms

    def _local(self, point: Floats, now: Round) -> Local:
        model, flows = self.model, self.model.flows
        table = flows.spread(point)
        here, changes = flows.changes(table, _STEP, now.curves)
        terms = model.terms(here, self._lift)
        violation = terms.violation
        if self._lift:
            violation[PIECE, self._awake] = point[-1] - terms.pieces / self._unit
        multiplier = (self.multiplier + self._penalty * violation).clip(0, now.max_multiplier)
        cost = (
            multiplier * violation - (multiplier - self.multiplier) ** 2 / (2 * self._penalty)
        ).sum()
        shares = multiplier[PIECE, self._awake] if self._lift else np.array([self._weight])
        cost -= self._weight * (point[-1] if self._lift else terms.pieces[0] / self._unit)
        cost += terms.draws / self._unit
        slopes = np.einsum("rk,rifk->ifk", multiplier, terms.slopes)
        slopes += (terms.draw_slopes - np.tensordot(shares, terms.piece_slopes, 1)) / self._unit
        by_entry = np.einsum("cifk,ifk->ci", changes, slopes) / _STEP
        barrier = self._barrier(now)
        cost -= np.vdot(barrier, table)
        gradient = np.append(
            flows.gathered(table, by_entry - barrier.T), shares.sum() - self._weight
        )
        if not (np.isfinite(cost) and np.isfinite(gradient).all()):
            raise SolverFailure("the descent left the range of floating-point numbers")
        return Local(
            float(cost), gradient, terms, violation, multiplier, slopes, table, changes / _STEP
        )

    def _barrier(self, now: Round) -> Floats:
        """Its weight on each entry of the table: the durations' and the energies' logarithms."""
        used = self.model.flows.used
        barred = used.copy()
        barred[:, 1], barred[:, self.model.flows.energies.stop :] = False, False
        at_ceiling = self.model.flows.by_turn(self.multiplier[CEILING]) > 0
        barred[:, self.model.flows.energies] &= ~at_ceiling  # as in the kernel
        weight: Floats = barred * (now.barrier * self._weight / max(barred.sum(), 1))
        return weight

    def _jacobian(self, local: Local) -> Floats:
        """Shaped (row, device, variable)."""
        by_entry = np.einsum("rifk,cifk->rkci", local.terms.slopes, local.flow_slopes)
        last = np.zeros((*self.model.shape, 1))
        if self._lift:
            pieces = np.einsum("pfk,cifk->pci", local.terms.piece_slopes, local.flow_slopes)
            by_entry[PIECE, self._awake], last[PIECE] = -pieces / self._unit, 1.0
        return np.concatenate([self.model.flows.gathered(local.table, by_entry), last], axis=-1)

    def _metric(self, local: Local, now: Round) -> Floats:
        """Each variable's inverse curvature, or zero if it is held.

        That is the penalties' curvature, and the size of each flow's first two derivatives at its
        price. The first stands in where the second passes through zero, as a phase's does.
        """
        flows = self.model.flows
        step = np.where(np.arange(local.table.shape[1]) == 1, self._level_step(local), _WIDE_STEP)
        above, below = (flows.changes(local.table, each, now.curves)[1] for each in (step, -step))
        second = (
            np.einsum("cifk,ifk->cif", above + below, local.cost_slopes) / step[:, None, None] ** 2
        )
        first = np.einsum("cifk,ifk->cif", local.flow_slopes, local.cost_slopes)
        own = np.hypot(first, second).sum(-1)
        for part in (flows.phases, flows.gains, flows.beams):
            own[part] += own[part].sum(0) / max(part.stop - part.start, 1) / 2
        penalty = self._penalty * (local.violation > _NEARLY_BINDING)
        penalty[BUDGET] = self._penalty[BUDGET] * self.model.service.awake
        curvature = np.tensordot(penalty, self._jacobian(local) ** 2, 2)
        least = max(self._barrier(now).max(), 1e-7)
        curvature += np.append(flows.gathered(local.table, own, signed=False), 0.5 * self._weight)
        free = np.ones(flows.used.shape)
        free[:, 1], free[:, flows.phases] = now.free_levels, self.free_phases
        moving = np.append(flows.gathered(local.table, free.T, signed=False) > 0, self._lift > 0)
        metric: Floats = moving / (curvature + least)
        return metric

    @staticmethod
    def _level_step(local: Local) -> float:
        return float(_WIDE_STEP * max(abs(np.sin(local.table[:, 1])).max(), 1e-6))


class _Progress:
    """Ends a minimisation when its recent steps gain little."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._cost, self._gain, self._steps = tolerance, np.inf, 0.0, 0

    def note(self, intermediate_result: Any) -> None:
        cost = float(intermediate_result.fun)
        self._gain = max(self._cost - cost, 0.5 * self._gain) if self._steps else 0.0
        self._cost, self._steps = cost, self._steps + 1
        if self._gain < self._tolerance and self._steps > 3:
            raise StopIteration
