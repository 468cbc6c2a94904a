"""The phase block: each RIS setting by semidefinite relaxation with a rank-one penalty.

The resource block's prices turn rates and harvests into one sum. That sum, linearised in the lifted
O = o oᴴ, is tr(C O), and has the gradient of the best objective that the resource block can reach.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.ao.program import Program
from wpcnsim.optimizers.ao.resources import BlockPrices
from wpcnsim.optimizers.conic.lifting import Paths, ascend, hermitian, phases_of, phasor_of
from wpcnsim.optimizers.conic.receiver import gram_gradient
from wpcnsim.physics.interval import noise_floor_w
from wpcnsim.physics.receivers import Mrc, built_in_receiver
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_TOLERANCE = 1e-4
_RANK_ONE = 0.99  # of the trace, in the top eigenvalue
_PENALTY_ROUNDS = 4
_PENALTY_GROWTH = 4.0
_LEAST_PENALTY = 0.1
_ASCENTS, _ROUNDS = 3, 5
_PROOF_ROUNDS, _PROOF_ASCENTS = 6, 100
_STEP_SHARES = (1.0, 0.5, 0.25, 0.1, 0.03)


class PhaseBlock:
    """Turns the phases of one plan. `damping`, from 0 up, shortens the steps."""

    def __init__(
        self, problem: FrameProblem, paths: Paths, plan: Plan, prices: BlockPrices
    ) -> None:
        self._problem, self._paths, self._plan, self._prices = problem, paths, plan, prices
        self._setting_of = plan.layout.setting_of
        self._first_interval = np.unique(self._setting_of, return_index=True)[1]
        self._start = self._priced(plan)

    def relaxed(self, damping: float) -> Plan:
        """The penalty draws O to rank one along the present phases."""
        penalty = _LEAST_PENALTY + damping
        return self._turn(lambda form, phasor: _relax(form, phasor, penalty), 1, 1.0)

    def ascended(self, damping: float) -> Plan:
        """Cheaper steps in closed form, good enough for ranking layouts."""
        rounds = 1 if damping else _ROUNDS
        return self._turn(functools.partial(ascend, steps=_ASCENTS), rounds, 1 / (1 + damping))

    def _turn(
        self, step: Callable[[Complexes, Complexes], Complexes], rounds: int, step_bound: float
    ) -> Plan:
        """Go towards each step's phases for as long as the priced sum rises."""
        plan, priced = self._plan, self._start
        for _ in range(rounds):
            phasors = phasor_of(plan.ris_phase_rad[self._first_interval])
            target = phases_of(np.array(list(map(step, self._forms(plan, priced), phasors))))
            turn_rad = np.angle(np.exp(1j * (target[self._setting_of] - plan.ris_phase_rad)))
            turn_rad *= np.isnan(self._problem._held_in(plan.layout).ris_phase_rad)
            origin, best = plan, self._worth(priced)
            for share in _STEP_SHARES:
                phase_rad = (origin.ris_phase_rad + step_bound * share * turn_rad) % (2 * np.pi)
                trial = replace(origin, ris_phase_rad=phase_rad)
                if (worth := self._worth(trial_priced := self._priced(trial))) > best:
                    plan, priced, best = trial, trial_priced, worth
                elif plan is not origin:
                    break
            if plan is origin:
                break
        return plan

    def _priced(self, plan: Plan) -> Floats:
        """The worth of each device's rate and of its harvest, shaped (2, device)."""
        expected, fraction = forecast(self._problem, plan), plan.duration_s / self._problem.frame_s
        harvest = fraction @ (self._prices.received * expected.received_w)
        return np.array([self._prices.rate * expected.rate, harvest]) + 1e-100

    def _worth(self, priced: Floats) -> float:
        """Logarithms keep the gradient, and stop one device being starved for another's gain."""
        return float((self._start * np.log(priced / self._start)).sum())

    def _forms(self, plan: Plan, priced: Floats) -> Complexes:
        """C for each setting, semidefinite and shaped (setting, element + 1, element + 1)."""
        problem, paths, size = self._problem, self._paths, self._paths.up.shape[-1]
        rate_scale, harvest_scale = self._start / priced
        rate_price, received_price = (
            self._prices.rate * rate_scale,
            self._prices.received * harvest_scale,
        )
        forms = np.zeros((len(self._first_interval), size, size), complex)
        for interval, setting in enumerate(self._setting_of):
            rows = _harvest_rows(problem, paths, plan, received_price, interval).reshape(-1, size)
            form = rows.conj().T @ rows + uplink_form(problem, paths, plan, rate_price, interval)
            forms[setting] += plan.duration_s[interval] / problem.frame_s * form
        forms = hermitian(forms)
        if built_in_receiver(problem.receiver) is Mrc:  # a diagonal changes no unit-modulus form
            forms -= np.linalg.eigvalsh(forms)[:, :1, None].clip(max=0) * np.eye(size)
        return forms


def uplink_form(
    problem: FrameProblem, paths: Paths, plan: Plan, price: Floats, interval: int
) -> Complexes:
    """The C for which an interval's priced efficiencies change by tr(C·dO)."""
    order = plan.decoding_order[interval]
    senders = order[plan.uplink_power_w[interval, order] > 0]
    floor_w = noise_floor_w(problem, plan.hap_covariance_w[interval])
    amplitude = np.sqrt(plan.uplink_power_w[interval, senders] / floor_w)
    lifted = paths.up[senders] * amplitude[:, None, None]
    uplink = lifted @ phasor_of(plan.ris_phase_rad[interval])
    gram = uplink.conj() @ uplink.T
    gradient = gram_gradient(problem.receiver, gram, price[senders] / math.log(2))
    mixed, size = np.tensordot(gradient, lifted, axes=(0, 0)), lifted.shape[-1]
    form: Complexes = lifted.reshape(-1, size).conj().T @ mixed.reshape(-1, size)
    return form


def _harvest_rows(
    problem: FrameProblem, paths: Paths, plan: Plan, price: Floats, interval: int
) -> Complexes:
    strength_w, direction = np.linalg.eigh(plan.hap_covariance_w[interval])
    beams = direction * np.sqrt(np.maximum(strength_w, 0.0))
    senders = plan.sending[interval] & problem.recycling
    from_peers = paths.side[:, senders] * np.sqrt(plan.uplink_power_w[interval, senders])[:, None]
    rows: Complexes = np.concatenate([beams.T @ paths.down, from_peers], axis=1)
    rows *= np.sqrt(price[interval])[:, None, None]
    return rows


def _rank_one_optimum(form: Complexes, start: Complexes) -> Complexes | None:
    """A local maximum o solves the relaxation too if diag(Re(ō·Co)) − C is semidefinite.

    That is its dual's constraint. The check costs a thousandth of a solve, and mostly succeeds.
    """
    definite = form - np.linalg.eigvalsh(form)[0] * np.eye(len(form))
    phasor = np.exp(1j * np.angle(start))
    for _ in range(_PROOF_ROUNDS):
        phasor = ascend(definite, phasor, _PROOF_ASCENTS)
        dual = (phasor.conj() * (form @ phasor)).real
        if np.linalg.eigvalsh(np.diag(dual) - form)[0] > -_TOLERANCE * dual.mean():
            return phasor
    return None


def _relax(form: Complexes, phasor: Complexes, penalty: float) -> Complexes:
    """Maximise tr(C O) − penalty·(tr O − ‖O‖₂) over O ⪰ 0 with a unit diagonal."""
    size = len(form)
    form = form - np.diag(form.diagonal())  # the diagonal adds a constant
    if not form.any():
        return phasor
    form = form / abs(form).sum() * size
    top = phasor / math.sqrt(size)
    for _ in range(_PENALTY_ROUNDS):
        penalised = form + penalty * np.outer(top, top.conj())
        if (proven := _rank_one_optimum(penalised, top)) is not None:
            return proven
        program = Program()
        lifted = program.matrix(size)
        for unit in np.eye(size):
            program.require_zero(lifted.dot(np.diag(unit)) - 1)
        program.maximise(lifted.dot(penalised), _TOLERANCE)
        strength, direction = np.linalg.eigh(program.matrix_value(lifted))
        top, penalty = direction[:, -1], penalty * _PENALTY_GROWTH
        if strength[-1] >= _RANK_ONE * size:
            break
    return np.asarray(np.exp(1j * np.angle(top)), complex)
