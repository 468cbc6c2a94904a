"""What all cases of one frame share: the limits of its links, and the sizes of things."""

import math

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.bounds.envelope import envelope
from wpcnsim.bounds.uplink import Uplink
from wpcnsim.physics.receivers import Mmse, built_in_receiver
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.terms import TOLERANCE
from wpcnsim.planning.typical import likely_allowance_j


class LinkLimits:
    """Energies are mean powers over the frame, and arrays are shaped (device,)."""

    def __init__(self, problem: FrameProblem) -> None:
        channels, curves = problem.channels, problem.charging_w
        self.problem = problem
        # A plan may pass these four by the rules' tolerance.
        self.max_power_w = problem.max_power_w * (1 + TOLERANCE) * (problem.mean_power_w > 0)
        self.mean_power_w = min(problem.mean_power_w * (1 + TOLERANCE), self.max_power_w)
        self.max_uplink_w = problem.peak_power_w * (1 + TOLERANCE)
        self.min_rate = problem.min_rate * (1 - TOLERANCE)
        down, up = channels.peak_amplitudes()
        self.envelopes = [
            envelope(curves.distinct[curve], self.max_power_w * gain, problem.recycling)
            for curve, gain in zip(curves.curve_of, down**2, strict=True)
        ]
        self.peak_w = np.array([each.input_w[-1] for each in self.envelopes])
        self.harvest_w = np.array([each.output_w.max() for each in self.envelopes])
        self.straight = np.array([each.is_straight for each in self.envelopes])
        self.corners = [each.main_corners() for each in self.envelopes]
        reflected = abs(channels.ris_to_device) @ abs(channels.device_to_ris)
        side = (abs(channels.device_to_device) + reflected) ** 2 * (1 - np.eye(len(down)))
        # (to, from): the share of a sender's power that can reach another's store.
        self.recycled = np.array([each.recycled for each in self.envelopes])[:, None] * side
        self.steady_w = problem.leakage_w + problem.load_w - problem.ambient_w
        reserve_j = problem.reserve_j * (problem.min_rate > 0)
        self.credit_w = (problem.allowance_j + reserve_j) / problem.frame_s

        spendable_w = (likely_allowance_j(problem) + reserve_j) / problem.frame_s
        shared_w = self.harvest_w * min(2 / min(len(down), channels.sizes.tx_antennas), 1)
        if self.limits_mean_power:
            shared_w *= self.mean_power_w / self.max_power_w
        self.likely_w = shared_w + problem.ambient_w + np.maximum(spendable_w, 0.0) + 1e-30
        snr = np.minimum(len(down) * self.likely_w, self.max_uplink_w) * up**2 / problem.noise_w
        self.likely_rate = np.log1p(snr) / (len(down) * math.log(2)) + 1e-30
        self._uplinks: dict[bytes, Uplink] = {}

    @property
    def limits_mean_power(self) -> bool:
        return self.mean_power_w < self.max_power_w

    def noise_w(self, hap_w: Floats) -> Floats:
        return self.problem.noise_w + self.problem.self_interference_gain * hap_w

    def uplink(self, senders: Ints, strengths: Floats) -> Uplink:
        """A single sender's is exact, whatever its likely strength."""
        strengths = strengths[senders]
        key = senders.tobytes() + (strengths if len(senders) > 1 else strengths[:, :2]).tobytes()
        if key not in self._uplinks:
            if len(self._uplinks) > 1024:
                self._uplinks.clear()
            receiver = built_in_receiver(self.problem.receiver) or Mmse
            self._uplinks[key] = Uplink(self.problem.channels, senders, receiver, strengths)
        return self._uplinks[key]
