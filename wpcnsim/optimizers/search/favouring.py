"""Plans far from a given one. Each strong device may have its own local optimum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.pricing import interference
from wpcnsim.optimizers.search.service import Service
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.beams import matched_beams
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


class Alignment(NamedTuple):
    """The phases that suit each device alone, shaped (device, element)."""

    down_rad: Floats
    up_rad: Floats


def alignment(problem: FrameProblem) -> Alignment:
    links = problem.channels
    return Alignment(
        down_rad=_aligned_rad(links.hap_to_device, links.ris_to_device, links.hap_to_ris),
        up_rad=_aligned_rad(links.device_to_hap.T, links.device_to_ris.T, links.ris_to_hap.T),
    )


def _aligned_rad(direct: Complexes, near: Complexes, far: Complexes) -> Floats:
    """Raise the norm of each row of direct + (near · reflection) @ far, by turns with its beam."""
    phase_rad = np.zeros(near.shape)
    for _ in range(tuning.ALIGNMENTS if near.size else 0):
        beam = (direct + (near * np.exp(1j * phase_rad)) @ far).conj()
        fixed, paths = (direct * beam).sum(1), near * (beam @ far.T)
        phase_rad = np.angle(fixed)[:, None] - np.angle(paths)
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
    beam_share = np.where(np.arange(len(service.awake)) == device, 1.0, tuning.OTHERS_SHARE)
    beams = matched_beams(
        problem.channels.down(problem.reflection(phase_rad)),
        beam_share * (~sending & service.awake),
    )
    quiet = own & (interference(problem) > tuning.STRONG_INTERFERENCE)
    power_w = problem.max_power_w * layout.hap_on * np.where(quiet, tuning.QUIET, 1.0)
    covariance_w, silence_w = beams * power_w[:, None, None], np.zeros(sending.shape)
    return Plan(
        layout, fraction * problem.frame_s, covariance_w, phase_rad, silence_w, ~service.awake
    )


def scrambled(problem: FrameProblem, plan: Plan, generator: np.random.Generator) -> Plan:
    """With random durations, phases and beams. The HAP's powers and the decoding order stay."""
    layout = plan.layout
    fraction, free = layout.equal_fraction, layout.fixed_fraction == 0
    if free.any():
        fraction[free] = fraction[free].sum() * generator.dirichlet(np.full(free.sum(), 2.0))
    phase_rad = generator.uniform(0, 2 * np.pi, plan.ris_phase_rad.shape)[layout.setting_of]
    share = generator.exponential(size=plan.sending.shape) * ~plan.sending
    beams = matched_beams(problem.channels.down(problem.reflection(phase_rad)), share)
    return replace(
        plan,
        duration_s=fraction * problem.frame_s,
        hap_covariance_w=beams * hap_power_w(plan.hap_covariance_w)[:, None, None],
        ris_phase_rad=phase_rad,
        uplink_power_w=0 * plan.uplink_power_w,
        ris_gain=None,
    )
