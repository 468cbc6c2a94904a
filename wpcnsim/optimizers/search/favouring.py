"""Plans far from a given one. Each strong device may have its own local optimum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.search.pricing import QUIET, STRONG_INTERFERENCE, interference
from wpcnsim.optimizers.search.service import Service
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.physics.surfaces import has_unit_amplitude, response
from wpcnsim.planning.beams import matched_beams
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_ALIGNMENTS = 8
_ANGLES_RAD = np.linspace(0, 2 * np.pi, 128, endpoint=False)
_OTHERS_SHARE = 0.1  # of the beam, for each other harvester


class Alignment(NamedTuple):
    """The phases that suit each device alone, shaped (device, element)."""

    down_rad: Floats
    up_rad: Floats


def alignment(problem: FrameProblem) -> Alignment:
    links, surface = problem.channels, problem.surface
    curve = None if has_unit_amplitude(surface) else response(surface, _ANGLES_RAD)
    return Alignment(
        _aligned_rad(links.hap_to_device, links.ris_to_device, links.hap_to_ris, curve),
        _aligned_rad(links.device_to_hap.T, links.device_to_ris.T, links.ris_to_hap.T, curve),
    )


def _aligned_rad(
    direct: Complexes, near: Complexes, far: Complexes, curve: Complexes | None
) -> Floats:
    """Raise the norm of each row of direct + (near · reflection) @ far, by turns with its beam."""
    phase_rad = np.zeros(near.shape)
    for left in reversed(range(_ALIGNMENTS if near.size else 0)):
        beam = (direct + (near * np.exp(1j * phase_rad)) @ far).conj()
        fixed, paths = (direct * beam).sum(1), near * (beam @ far.T)
        phase_rad = np.angle(fixed)[:, None] - np.angle(paths)
        if curve is not None and not left:
            return _on_the_curve_rad(fixed, paths, curve)
    return phase_rad


def _on_the_curve_rad(fixed: Complexes, paths: Complexes, curve: Complexes) -> Floats:
    """Try each direction of the sum, with each element at the phase that adds the most along it."""
    count, turns = len(curve), np.exp(-1j * _ANGLES_RAD)
    along = (turns[:, None] * curve).real
    place = np.round(np.angle(paths) * count / (2 * np.pi)).astype(int)
    reach, directions = along.max(1), np.arange(count)[:, None]
    sums = [
        reach[(directions - own) % count] @ abs(row) for own, row in zip(place, paths, strict=True)
    ]
    best = (sums + (fixed[:, None] * turns).real).argmax(1)
    phase_rad: Floats = _ANGLES_RAD[along.argmax(1)[(best[:, None] - place) % count]]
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
