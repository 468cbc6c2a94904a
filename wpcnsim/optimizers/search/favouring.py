"""Plans that give the frame to one device. Each strong device may have its own local optimum."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.equal import matched_beams
from wpcnsim.optimizers.search.pricing import QUIET, STRONG_INTERFERENCE, interference
from wpcnsim.optimizers.search.service import Service
from wpcnsim.physics.links import Channels
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_ALIGNMENTS = 8
_OTHERS_SHARE = 0.1  # of the beam, for each other harvester


class Alignment(NamedTuple):
    """The phases that suit each device alone, shaped (device, element)."""

    down_rad: Floats
    up_rad: Floats


def alignment(channels: Channels) -> Alignment:
    return Alignment(
        _aligned_rad(channels.hap_to_device, channels.ris_to_device, channels.hap_to_ris),
        _aligned_rad(channels.device_to_hap.T, channels.device_to_ris.T, channels.ris_to_hap.T),
    )


def _aligned_rad(direct: Complexes, near: Complexes, far: Complexes) -> Floats:
    """Raise the norm of each row of direct + (near · reflection) @ far, by turns with its beam."""
    phase_rad = np.zeros(near.shape)
    for _ in range(_ALIGNMENTS if near.size else 0):
        beam = (direct + (near * np.exp(1j * phase_rad)) @ far).conj()
        phase_rad = np.angle((direct * beam).sum(1))[:, None] - np.angle(near * (beam @ far.T))
    return phase_rad


def favouring(
    problem: FrameProblem, layout: Layout, service: Service, aligned: Alignment, device: int
) -> Plan:
    """The device sends for half of the frame, and the beams and the RIS serve it throughout."""
    sending = layout.sending(len(service.awake)) & service.awake
    own, fraction = sending[:, device], layout.equal_fraction
    free = layout.fixed_fraction == 0
    if free.any():
        share = np.where(own, 1 / max(own.sum(), 1), 1 / max((~own).sum(), 1))[free]
        fraction[free] = fraction[free].sum() * share / share.sum()
    phase_rad = np.where(own[:, None], aligned.up_rad[device], aligned.down_rad[device])
    phase_rad = phase_rad[np.unique(layout.setting_of, return_index=True)[1]][layout.setting_of]
    beam_share = np.where(np.arange(len(service.awake)) == device, 1.0, _OTHERS_SHARE)
    beams = matched_beams(
        problem.channels.down(problem.reflection(phase_rad)),
        beam_share * (~sending & service.awake),
    )
    quiet = own & (interference(problem) > STRONG_INTERFERENCE)
    power_w = problem.max_power_w * layout.hap_on * np.where(quiet, QUIET, 1.0)
    covariance_w, silence_w = beams * power_w[:, None, None], np.zeros(sending.shape)
    return Plan(
        layout, fraction * problem.frame_s, covariance_w, phase_rad, silence_w, ~service.awake
    )
