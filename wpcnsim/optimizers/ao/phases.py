"""The phase block: each RIS setting by semidefinite relaxation with a rank-one penalty.

The resource block's prices turn rates and harvests into one sum. That sum, linearised in the lifted
O = o oᴴ, is tr(C O), and has the gradient of the best objective that the resource block can reach.
"""

import math

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.ao.program import Program
from wpcnsim.optimizers.ao.resources import Prices
from wpcnsim.optimizers.conic.lifting import Paths, ascend, hermitian, phases_of, phasor_of
from wpcnsim.physics.interval import noise_floor_w
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_TOLERANCE = 1e-4
_RANK_ONE = 0.99  # of the trace, in the top eigenvalue
_PENALTY_ROUNDS = 4
_PENALTY_GROWTH = 4.0
_ASCENTS = 3


def priced_forms(problem: FrameProblem, paths: Paths, plan: Plan, prices: Prices) -> Complexes:
    """C for each setting, semidefinite and shaped (setting, element + 1, element + 1)."""
    setting_of, size = plan.layout.setting_of, paths.up.shape[-1]
    forms = np.zeros((setting_of.max() + 1, size, size), complex)
    for interval, setting in enumerate(setting_of):
        rows = np.concatenate(
            [
                _uplink_rows(problem, paths, plan, prices.rate, interval).reshape(-1, size),
                _harvest_rows(problem, paths, plan, prices.received, interval).reshape(-1, size),
            ]
        )
        forms[setting] += plan.duration_s[interval] / problem.frame_s * (rows.conj().T @ rows)
    return hermitian(forms)


def relaxed_phases_rad(forms: Complexes, plan: Plan, penalty: float) -> Floats:
    """The penalty draws O to rank one along the present phases, so it also shortens the step."""
    present = _settings(plan)
    best = [_relax(form, phasor, penalty) for form, phasor in zip(forms, present, strict=True)]
    return phases_of(np.array(best))[plan.layout.setting_of]


def ascended_phases_rad(forms: Complexes, plan: Plan) -> Floats:
    """A cheaper step in closed form, good enough for ranking layouts."""
    best = [ascend(*pair, _ASCENTS) for pair in zip(forms, _settings(plan), strict=True)]
    return phases_of(np.array(best))[plan.layout.setting_of]


def _settings(plan: Plan) -> Complexes:
    first_interval = np.unique(plan.layout.setting_of, return_index=True)[1]
    return phasor_of(plan.ris_phase_rad[first_interval])


def _uplink_rows(
    problem: FrameProblem, paths: Paths, plan: Plan, price: Floats, interval: int
) -> Complexes:
    """With E = (I + UᴴU)⁻¹, the priced MMSE rates change as ‖U·E·diag(√(price/E_kk))‖² does."""
    senders = plan.sending[interval]
    floor_w = noise_floor_w(
        problem.noise_w, problem.self_interference_gain, plan.hap_covariance_w[interval]
    )
    lifted = (
        paths.up[senders] * np.sqrt(plan.uplink_power_w[interval, senders] / floor_w)[:, None, None]
    )
    uplink = lifted @ phasor_of(plan.ris_phase_rad[interval])
    error = np.linalg.inv(np.eye(len(uplink)) + uplink.conj() @ uplink.T)
    mixture = error * np.sqrt(price[senders] / (math.log(2) * abs(error.diagonal())))
    rows: Complexes = np.tensordot(mixture, lifted, axes=(0, 0))
    return rows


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


def _relax(form: Complexes, phasor: Complexes, penalty: float) -> Complexes:
    """Maximise tr(C O) − penalty·(tr O − ‖O‖₂) over O ⪰ 0 with a unit diagonal."""
    size = len(form)
    form = form - np.diag(form.diagonal())  # the diagonal adds a constant
    if not form.any():
        return phasor
    form = form / abs(form).sum() * size
    top = phasor / math.sqrt(size)
    for _ in range(_PENALTY_ROUNDS):
        program = Program()
        lifted = program.matrix(size)
        for unit in np.eye(size):
            program.require_zero(lifted.dot(np.diag(unit)) - 1)
        program.maximise(lifted.dot(form + penalty * np.outer(top, top.conj())), _TOLERANCE)
        strength, direction = np.linalg.eigh(program.matrix_value(lifted))
        top, penalty = direction[:, -1], penalty * _PENALTY_GROWTH
        if strength[-1] >= _RANK_ONE * size:
            break
    return np.asarray(np.exp(1j * np.angle(top)), complex)
