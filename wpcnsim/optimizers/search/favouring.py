"""Plans far from a given one. Each strong device may have its own local optimum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.pricing import interference
from wpcnsim.optimizers.search.service import Service
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.physics.listening import FROM_HAP
from wpcnsim.planning.beams import loud_beams
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.stream import numbered


class Alignment(NamedTuple):
    """The phases that suit each device alone, shaped (device, element)."""

    down_rad: Floats
    up_rad: Floats


def alignment(problem: FrameProblem) -> Alignment:
    links, beacons = problem.channels, problem.beacons
    direct, far = links.hap_to_device, links.hap_to_ris
    if beacons.antennas:  # as one array, in which each station counts by its power
        antennas = far.shape[1], *beacons.antennas
        root_w = np.repeat(np.sqrt([problem.max_power_w, *beacons.max_power_w]), antennas)
        direct = root_w * np.hstack([direct, links.beacon_to_device])
        far = root_w * np.hstack([far, links.beacon_to_ris])
    return Alignment(
        down_rad=_aligned_rad(direct, links.ris_to_device, far),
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
    """Its data is on the air for half of the frame, and the beams and the RIS serve it."""
    devices, asleep = len(service.awake), ~service.awake
    sends, fraction = layout.data_of(devices) == device, layout.equal_fraction
    sends[:, asleep] = False
    own = sends.any(1) | (layout.listens_to(devices)[:, device] == FROM_HAP)
    free = layout.fixed_fraction == 0
    if free.any():
        share = np.where(own, 1 / max(own.sum(), 1), 1 / max((~own).sum(), 1))[free]
        fraction[free] = fraction[free].sum() * share / share.sum()
    up_rad = aligned.up_rad[sends.argmax(1)]
    phase_rad = np.where(sends.any(1, keepdims=True), up_rad, aligned.down_rad[device])
    for row, stream in numbered(layout.routes):
        if stream.to is not None and not stream.is_downlink and own[row]:
            phase_rad[row] = _hop_rad(problem, int(stream.sender), stream.to)
    phase_rad = phase_rad[np.unique(layout.setting_of, return_index=True)[1]][layout.setting_of]
    beam_share = np.where(np.arange(devices) == device, 1.0, tuning.OTHERS_SHARE) * service.awake
    beams = loud_beams(problem, layout, phase_rad, beam_share, asleep)
    if interference(problem) > tuning.STRONG_INTERFERENCE:
        quiet = (sends & layout.drawing_to_send(devices)).any(1)
        beams["hap_covariance_w"][quiet] *= tuning.QUIET
    return Plan(
        layout,
        fraction * problem.frame_s,
        ris_phase_rad=phase_rad,
        uplink_power_w=np.zeros(sends.shape),
        asleep=asleep,
        **beams,
    )


def _hop_rad(problem: FrameProblem, sender: int, listener: int) -> Floats:
    links = problem.channels
    paths = links.ris_to_device[listener] * links.device_to_ris[:, sender]
    return np.asarray(np.angle(links.device_to_device[listener, sender]) - np.angle(paths))


def scrambled(problem: FrameProblem, plan: Plan, generator: np.random.Generator) -> Plan:
    """With random durations, phases and beams. The HAP's powers and the decoding order stay."""
    layout = plan.layout
    fraction, free = layout.equal_fraction, layout.fixed_fraction == 0
    if free.any():
        fraction[free] = fraction[free].sum() * generator.dirichlet(np.full(free.sum(), 2.0))
    phase_rad = generator.uniform(0, 2 * np.pi, plan.ris_phase_rad.shape)[layout.setting_of]
    share = generator.exponential(size=plan.sending.shape)
    beams = loud_beams(problem, layout, phase_rad, share, plan.asleep)
    loudness = hap_power_w(plan.hap_covariance_w) / (problem.max_power_w + 1e-100)
    beams["hap_covariance_w"] *= loudness[:, None, None]
    return replace(
        plan,
        **beams,
        duration_s=fraction * problem.frame_s,
        ris_phase_rad=phase_rad,
        uplink_power_w=0 * plan.uplink_power_w,
        ris_gain=None,
    )
