"""What a plan would give if the channels were as known and every device could pay for it."""

from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.physics import interval
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_RATE_TOLERANCE = 5e-7


def falls_short(rate: Floats, min_rate: Floats) -> Bools:
    """Which rates miss their minimum by more than rounding."""
    return rate < min_rate * (1 - _RATE_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays are shaped (device,), and energies are over the frame."""

    rate: Floats  # bit/s/Hz
    received_w: Floats  # (interval, device); zero while the device sends
    spectral_efficiency: Floats  # (interval, device)
    net_w: Floats  # (interval, device): into the store, less all that leaves it
    stored_j: Floats  # after the harvester and the charging loss
    radiated_j: Floats
    surplus_j: Floats  # stored + allowance − consumed − leaked; negative breaks the budget
    headroom_j: Floats  # what the store could give out beyond the plan; negative breaks its limit

    @property
    def spare_j(self) -> Floats:
        """How much more each device could radiate."""
        return np.minimum(self.surplus_j, self.headroom_j)


def standing(problem: FrameProblem, rate: Floats) -> tuple[int, float]:
    """A key that sorts rates from worst to best: by the minimum rates kept, then the objective."""
    return -int(falls_short(rate, problem.min_rate).sum()), float(problem.weight @ rate)


def forecast(problem: FrameProblem, plan: Plan) -> Forecast:
    """Evaluate a plan against the frame problem."""
    channels, sending, power_w = problem.channels, plan.sending, plan.uplink_power_w
    reflection = np.exp(1j * interval.rounded_phase_rad(plan.ris_phase_rad, problem.phase_bits))
    floor_w = interval.noise_floor_w(
        problem.noise_w, problem.self_interference_gain, plan.hap_covariance_w
    )
    sinr = interval.mmse_sinr(channels.up(reflection), power_w, floor_w)
    received_w = interval.received_from_hap_w(channels.down(reflection), plan.hap_covariance_w)
    if problem.recycling:
        senders = np.argsort(power_w == 0, kind="stable")[:, : np.count_nonzero(power_w, 1).max()]
        side, sent_w = (
            channels.side_from(reflection, senders),
            np.take_along_axis(power_w, senders, 1),
        )
        received_w += interval.received_from_peers_w(side, sent_w).sum(-1)
    received_w[sending] = 0.0
    stored_w = problem.charging_w(received_w)
    circuit_w = np.where(sending, problem.active_w, problem.passive_w) * ~plan.asleep
    net_w = stored_w - power_w - circuit_w - problem.leakage_w
    drained_j = plan.duration_s @ np.maximum(-net_w, 0.0)
    efficiency = interval.spectral_efficiency(sinr)
    return Forecast(
        rate=plan.duration_s @ efficiency / problem.frame_s,
        received_w=received_w,
        spectral_efficiency=efficiency,
        net_w=net_w,
        stored_j=plan.duration_s @ stored_w,
        radiated_j=plan.duration_s @ power_w,
        surplus_j=plan.duration_s @ net_w + problem.allowance_j,
        headroom_j=problem.storable_j * plan.layout.repeats - drained_j,
    )
