"""The joint beam and phase SDP [30, 57], for fixed durations, powers and combiners."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import picos

from wpcnsim.base.arrays import Complexes
from wpcnsim.optimizers.conic.blockwise import blockwise_kkt_solver
from wpcnsim.optimizers.conic.lifting import (
    Paths,
    hermitian,
    nearest_covariance,
    phases_of,
    phasor_of,
)
from wpcnsim.optimizers.conic.receiver import mmse_combiners
from wpcnsim.optimizers.conic.solving import solve
from wpcnsim.optimizers.published.scope import Saturating
from wpcnsim.optimizers.search.pricing import interference
from wpcnsim.optimizers.search.scales import Scales
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.forecast import drawn_w
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_TOLERANCE = 1e-6
_ROOM = 1e-5  # keeps the present point strictly inside each constraint


@dataclass(frozen=True, eq=False)
class Lifted:
    """The point at which the next SDP is expanded."""

    beam: Complexes  # (interval, tx_antenna, tx_antenna): V over the power limit
    phases: Complexes  # (interval, element + 1, element + 1): O

    @property
    def rank_one_share(self) -> float:
        """The lowest share of a lifted matrix's trace that is in its top eigenvalue."""
        return float(np.linalg.eigvalsh(self.phases)[:, -1].min() / self.phases.shape[-1])


class BeamStep:
    """The inner loop's problem, for one plan's durations and powers."""

    def __init__(
        self, problem: FrameProblem, paths: Paths, scales: Scales, curve: Saturating, plan: Plan
    ) -> None:
        self._problem, self._paths, self._scales, self._curve = problem, paths, scales, curve
        self._plan, self._fraction = plan, plan.duration_s / problem.frame_s
        self._self_interference = interference(problem)
        phasor = phasor_of(plan.ris_phase_rad)
        self.start = Lifted(
            hermitian(plan.hap_covariance_w / problem.max_power_w),
            hermitian(phasor[:, :, None] * phasor[:, None, :].conj()),
        )
        self._uplink_forms = [self._forms_of(at, phasor[at]) for at in range(len(phasor))]

    def solve(self, around: Lifted, penalty: float) -> tuple[Lifted, float]:
        """The next point, and the bound on its weighted sum rate."""
        problem, plan = self._problem, self._plan
        sdp, devices = picos.Problem(), problem.sizes.devices
        beams, phases, off_rank = [], [], []
        rate: list[Any] = [0.0] * devices
        stored_w: list[Any] = [0.0] * devices
        for at, fraction in enumerate(self._fraction.tolist()):
            interval = _Interval(sdp, at, around)
            beams.append(interval.beam)
            phases.append(interval.phases)
            off_rank.append(interval.off_rank())
            for device, (everything, unwanted) in self._uplink_forms[at].items():
                rate[device] += fraction * interval.efficiency(
                    everything, unwanted, self._self_interference
                )
            for device in np.flatnonzero(~plan.sending[at] & ~plan.asleep).tolist():
                stored_w[device] += fraction * self._stored_w(interval, at, device)
        self._constrain(sdp, rate, stored_w)
        sum_rate = picos.sum(
            [float(weight) * bound for weight, bound in zip(problem.weight, rate, strict=True)]
        )
        sdp.maximize = sum_rate - penalty * picos.sum(off_rank)
        solve(sdp, _TOLERANCE, blockwise_kkt_solver(sdp))
        beam, lifted = (
            hermitian(np.array([np.atleast_2d(each.np) for each in matrices], complex))
            for matrices in (beams, phases)
        )
        return Lifted(beam, lifted), float(sum_rate.value)

    def plan_of(self, point: Lifted) -> Plan:
        """The phases of each O's top eigenvector, and the whole covariance."""
        shares = np.array([nearest_covariance(beam, 1.0) for beam in point.beam])
        return replace(
            self._plan,
            hap_covariance_w=self._problem.max_power_w * shares,
            ris_phase_rad=phases_of(np.linalg.eigh(point.phases)[1][..., -1]),
        )

    def _forms_of(self, at: int, phasor: Complexes) -> dict[int, tuple[Complexes, Complexes]]:
        """For each sender, the C of tr(C O) for all signals [19, 50] and the others [20]."""
        senders = np.flatnonzero(self._plan.sending[at])
        power_w = self._plan.uplink_power_w[at, senders]
        up = self._paths.up[senders] / math.sqrt(self._problem.noise_w)
        if len(senders) == 1:  # MRC follows the phases
            form = hermitian(power_w[0] * up[0].conj().T @ up[0])
            return {int(senders[0]): (form, np.zeros_like(form))}
        floor = 1 + self._self_interference * float(hap_power_w(self.start.beam[at]))
        forms = {}
        for place, combiner in enumerate(mmse_combiners(up @ phasor, power_w, floor)):
            rows = np.sqrt(power_w)[:, None] * (combiner.conj() @ up)
            others = np.delete(rows, place, axis=0)
            forms[int(senders[place])] = (
                hermitian(rows.conj().T @ rows),
                hermitian(others.conj().T @ others),
            )
        return forms

    def _stored_w(self, interval: "_Interval", at: int, device: int) -> Any:
        """[25, 56], with the saturation in each interval."""
        problem, plan, unit_w = self._problem, self._plan, float(self._scales.received_w[device])
        received = interval.beamed(self._paths.down[device] * (problem.max_power_w / unit_w) ** 0.5)
        if problem.recycling and plan.sending[at].any():
            rows = np.sqrt(plan.uplink_power_w[at] / unit_w)[:, None] * self._paths.side[device]
            received += interval.lifted_power(hermitian(rows.conj().T @ rows))
        efficiency, saturation_w = (float(values[device]) for values in self._curve)
        if saturation_w >= efficiency * self._scales.most_received_w[device]:
            return efficiency * unit_w * received
        used = interval.at_most(received, saturation_w / (efficiency * unit_w))
        return efficiency * unit_w * used

    def _constrain(self, sdp: Any, rate: list[Any], stored_w: list[Any]) -> None:
        problem, plan = self._problem, self._plan
        circuit_w = drawn_w(problem, plan.sending, plan.asleep) - problem.ambient_w
        needs_w = self._fraction @ (plan.uplink_power_w + circuit_w)
        needs_w -= problem.allowance_j / problem.frame_s
        for device in np.flatnonzero(~plan.asleep).tolist():
            if problem.min_rate[device] > 0:
                sdp.add_constraint(rate[device] / float(problem.min_rate[device]) >= 1 - _ROOM)
            if not isinstance(stored_w[device], float):
                surplus_w = stored_w[device] - float(needs_w[device])
                sdp.add_constraint(surplus_w / float(self._scales.energy_w[device]) >= -_ROOM)


class _Interval:
    """One interval's V and O, and the concave bounds on what depends on them."""

    def __init__(self, sdp: Any, at: int, around: Lifted) -> None:
        self._sdp, self._at, self._slacks = sdp, at, 0
        self._old_beam, self._old_phases = around.beam[at], around.phases[at]
        self._size = size = len(self._old_phases)
        self.beam = picos.HermitianVariable(f"V{at}", len(self._old_beam))
        self.phases = picos.HermitianVariable(f"O{at}", size)
        self._power = picos.trace(self.beam).real
        sdp.add_constraint(self.beam >> 0)
        sdp.add_constraint(self._power <= 1)
        sdp.add_constraint(self.phases >> 0)
        sdp.add_constraint(picos.maindiag(self.phases).real == 1)
        self._phase_move = self._squared_norm((self.phases - self._old_phases) / size)

    def lifted_power(self, form: Complexes) -> Any:
        return (picos.Constant(form) | self.phases).real

    def off_rank(self) -> Any:
        """‖O‖∗ − ‖O‖₂, with the second linearised [29]."""
        top = np.linalg.eigh(self._old_phases)[1][:, -1]
        return self._size - self.lifted_power(hermitian(np.outer(top, top.conj())))

    def efficiency(
        self, everything: Complexes, unwanted: Complexes, self_interference: float
    ) -> Any:
        """(u − v)/ln 2. ln y ≥ 1 + ln r − r/y stands for the exponential cone that CVXOPT lacks."""
        floor, old_floor = (
            1 + self_interference * self._power,
            1 + self_interference * float(hap_power_w(self._old_beam)),
        )
        old_all = old_floor + float(np.vdot(everything, self._old_phases).real)
        old_unwanted = old_floor + float(np.vdot(unwanted, self._old_phases).real)
        inverse = self._slack()
        growth = (floor + self.lifted_power(everything)) / old_all
        self._sdp.add_constraint((inverse // growth // 1) << picos.rsoc(1))
        tangent = (floor + self.lifted_power(unwanted)) / old_unwanted  # [20, 51]
        return (math.log(old_all / old_unwanted) + 2 - inverse - tangent) / math.log(2)

    def beamed(self, down: Complexes) -> Any:
        """A bound on tr(X O), X = Dᴴ conj(V) D, by the split [22, 23] with both sides of order one.

        Expanded, the split is the tangent less half of each side's squared move. O's move is shared
        by all devices. X's goes through a triangular factor of D, so its cone is no larger than V.
        """
        old_form = hermitian(down.conj().T @ self._old_beam.conj() @ down)
        pull = hermitian((down @ self._old_phases @ down.conj().T).conj())
        tangent = (picos.Constant(pull) | self.beam).real + self.lifted_power(old_form)
        tangent -= float(np.vdot(old_form, self._old_phases).real)
        factor = picos.Constant(np.linalg.qr(down.T, mode="r"))
        beam_move = self._squared_norm(factor * (self.beam - self._old_beam) * factor.H)
        return tangent - self._size / 2 * (self._phase_move + beam_move)

    def at_most(self, expression: Any, limit: float) -> Any:
        least = self._slack()
        self._sdp.add_constraint(least <= expression)
        self._sdp.add_constraint(least <= limit)
        return least

    def _squared_norm(self, matrix: Any) -> Any:
        """A variable above the squared Frobenius norm of a Hermitian expression."""
        bound = self._slack()
        # For a Hermitian matrix, Re + Im has the same norm in half the entries.
        self._sdp.add_constraint((bound // 1 // (matrix.real + matrix.imag).vec) << picos.rsoc(1))
        return bound

    def _slack(self) -> Any:
        self._slacks += 1
        return picos.RealVariable(f"s{self._at}_{self._slacks}")
