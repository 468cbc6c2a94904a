"""Optima from one convex program for each discrete choice, with no RIS."""

import itertools
from collections.abc import Iterator

import numpy as np
import picos
from scipy.optimize import minimize

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate, uplink_snr_per_w
from wpcnsim.planning.problem import FrameProblem

_HOLDS = -1e-7  # the least slack of a constraint


def subsets(devices: Bools) -> Iterator[Bools]:
    for flags in itertools.product(*([True, False] if each else [False] for each in devices)):
        yield np.array(flags)


def over_thresholds(problem: FrameProblem, sensitivity_w: float, saturation_w: float) -> Answer:
    """Harvest-then-transmit with no circuits, and a curve that is linear between the two inputs.

    The rate rises with Σ SNR, so each set of devices over the threshold is a semidefinite program.
    """
    down, best = problem.channels.hap_to_device * problem.max_power_w**0.5, 0.0
    most_w = (abs(down) ** 2).sum(1)
    useful_w = np.minimum(most_w, saturation_w)
    most_snr = problem.charging_w(useful_w) * uplink_snr_per_w(problem)
    for lit in subsets(most_w > sensitivity_w):
        if most_snr @ lit <= best:
            continue
        program, beam = picos.Problem(), picos.HermitianVariable("beam", down.shape[1])
        share = picos.RealVariable("share", len(lit), lower=0, upper=lit.astype(float) + 1e-9)
        program += [beam >> 0, picos.trace(beam).real <= 1]
        for k in np.flatnonzero(lit).tolist():
            gain = (beam | np.outer(down[k].conj(), down[k]) / useful_w[k]).real
            program += [gain >= share[k], gain >= sensitivity_w / useful_w[k]]
        program.maximize = (most_snr / most_snr.max()).tolist() | share
        try:
            program.solve(solver="cvxopt", rel_ipm_opt_tol=1e-6)
        except (picos.SolutionFailure, ArithmeticError, ValueError):  # it cannot lift them all
            continue
        best = max(best, float(program.value) * most_snr.max())
    return Answer(best_rate(best))


def in_turns(problem: FrameProblem) -> Answer:
    """One charging antenna and one turn for each device, over all who are served or asleep."""
    rated, turns = problem.min_rate > 0, _Turns(problem)
    costly = problem.active_w + problem.passive_w > 0  # the others gain nothing by sleep
    answers = [Answer(0.0, int(rated.sum()))]
    for served in sorted(subsets(rated), key=lambda each: -each.sum()):
        outages = int((rated & ~served).sum())
        if outages > answers[-1].outages:
            break
        if served.any() and turns.best(served, served) == 0:
            continue
        best = max(turns.best(served, ~asleep) for asleep in subsets(costly & ~served))
        answers.append(Answer(best, outages))
    return max(answers, key=lambda answer: (-answer.outages, answer.objective))


class _Turns:
    """Each device spends all that it has, so the rates are concave in the durations.

    Recycling needs a linear harvester. Self-interference makes the HAP's power in each turn a
    variable, in which they are not concave, so the search starts from every mix of loud and quiet.
    """

    def __init__(self, problem: FrameProblem) -> None:
        self._problem, layout = problem, problem.layouts[0]
        self._sending, self._hap_on = layout.sending(problem.sizes.devices), layout.hap_on
        self._received_w = problem.max_power_w * (abs(problem.channels.hap_to_device) ** 2).sum(1)
        self._interference = problem.self_interference_gain * problem.max_power_w / problem.noise_w
        self._duplex = self._hap_on & self._sending.any(1) & (self._interference > 0)
        efficiency = problem.charging_w(self._received_w) / self._received_w * problem.recycling
        self._recycled = efficiency[:, None] * abs(problem.channels.device_to_device) ** 2
        self._circuit_w = np.where(self._sending, problem.active_w, problem.passive_w)

    def best(self, served: Bools, awake: Bools) -> float:
        """The weighted sum rate, or zero if there is no plan."""
        count, min_rate = len(self._hap_on), self._problem.min_rate[served]
        scale_w = self._problem.charging_w(self._received_w) + self._circuit_w.max(0) + 1e-30

        def slacks(point: Floats) -> Floats:
            rate, sent_w = self._played(point, awake)
            return np.concatenate([rate[served] / min_rate - 1, (sent_w / scale_w)[awake]])

        def objective(point: Floats) -> float:
            return float(self._problem.weight @ self._played(point, awake)[0])

        rules = [
            {"type": "eq", "fun": lambda point: point[:count].sum() - 1},
            {"type": "ineq", "fun": slacks},
        ]
        best = 0.0
        for levels in itertools.product((1.0, 0.0), repeat=int(self._duplex.sum() * awake.any())):
            start = np.concatenate([np.full(count, 1 / count), levels])
            found = minimize(
                lambda point: -objective(point),
                start,
                method="SLSQP",
                bounds=[(1e-9, 1)] * len(start),
                constraints=rules if awake.any() else (),
                options={"ftol": 1e-11, "maxiter": 200, "eps": 1e-10},
            ).x
            found[:count] /= found[:count].sum()
            if slacks(found).min(initial=0.0) > _HOLDS:
                best = max(best, objective(found))
        return best

    def _played(self, point: Floats, awake: Bools) -> tuple[Floats, Floats]:
        """Each device's rate, and what it radiates, from the durations and the HAP's levels."""
        problem, level = self._problem, self._hap_on.astype(float)
        fraction, chosen = point[: len(level)], point[len(level) :]
        level[self._duplex & (len(chosen) > 0)] = chosen
        stored_w = problem.charging_w(level[:, None] * self._received_w) * ~self._sending
        own_w = fraction @ (stored_w - self._circuit_w) * awake
        sent_w = np.linalg.solve(np.eye(len(awake)) - self._recycled * awake[:, None], own_w)
        turn = fraction @ self._sending
        snr = (
            uplink_snr_per_w(problem)
            * sent_w
            / (turn * (1 + self._interference * level @ self._sending))
        )
        return turn * np.sign(snr) * np.log2(1 + abs(snr)), sent_w  # a debt slopes the right way
