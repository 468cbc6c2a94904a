"""The sizes by which a frame's quantities are divided, so that the solver sees order one."""

from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.conic.lifting import Paths
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.typical import likely_allowance_j

_RECYCLING_ROOM = 30.0  # how far peers may raise the received power above the HAP's most
_DIMMEST = 1e-9  # of the HAP's limit


@dataclass(frozen=True)
class Scales:
    """Arrays are shaped (device,). Energies are divided by the frame's length."""

    energy_w: Floats  # about what it handles in a frame
    received_w: Floats  # what a beam on it alone delivers, with random phases
    most_received_w: Floats  # more than it will ever receive
    efficiency: Floats  # its charging curve's slope if that is straight so far, or else NaN
    least_rate: Floats  # a rate that counts as next to nothing
    needs_w: Floats  # the part of `energy_w` that does not follow the HAP's power
    power_share: float = 1.0  # about the HAP's mean power, over its limit

    def dimmed(self, power_share: float) -> "Scales":
        """For plans in which the HAP radiates far less than it may."""
        power_share = max(power_share, _DIMMEST)
        energy_w = self.needs_w + power_share / self.power_share * (self.energy_w - self.needs_w)
        return replace(self, energy_w=energy_w, power_share=power_share)


def scales_of(problem: FrameProblem, paths: Paths) -> Scales:
    amplitude = np.linalg.norm(paths.down, axis=1)
    allowance_j = likely_allowance_j(problem)
    sent_w = (allowance_j + problem.reserve_j).clip(min=0) / problem.frame_s
    peers_w = (abs(paths.side).sum(-1) ** 2 * (1 - np.eye(len(sent_w)))) @ sent_w + 1e-18
    received_w = problem.max_power_w * (amplitude**2).sum(1) + peers_w
    in_phase_w = problem.max_power_w * amplitude.sum(1) ** 2 + peers_w
    most_w = _RECYCLING_ROOM * in_phase_w
    probes_w = np.vstack([received_w, in_phase_w, np.geomspace(1e-6, 1, 25)[:, None] * most_w])
    efficiency = problem.charging_w(probes_w) / probes_w
    straight = np.ptp(efficiency, axis=0) <= 1e-9
    needs_w = problem.passive_w + problem.leakage_w + problem.load_w + problem.ambient_w
    needs_w += abs(allowance_j) / problem.frame_s
    power_share = min(max(problem.mean_power_w / (problem.max_power_w + 1e-100), _DIMMEST), 1.0)
    energy_w = needs_w + power_share * received_w * efficiency[:2].max(0) / 4 + 1e-18
    radiated_w = np.minimum(energy_w, problem.peak_power_w)
    lone_rate = np.log2(1 + radiated_w * (abs(paths.up) ** 2).sum((1, 2)) / problem.noise_w)
    return Scales(
        energy_w=energy_w,
        least_rate=0.02 * lone_rate / len(lone_rate) + 1e-100,
        needs_w=needs_w,
        received_w=received_w,
        most_received_w=most_w,
        efficiency=np.where(straight, efficiency[0], np.nan),
        power_share=power_share,
    )
