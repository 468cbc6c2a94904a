"""The plan that the bound's columns suggest, as one more start for a search."""

from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.threads import one_thread
from wpcnsim.bounds.bound import bar_to_a_value, bar_to_any_proof
from wpcnsim.bounds.branching import highest_case
from wpcnsim.bounds.case import Decided
from wpcnsim.bounds.generation import Generation
from wpcnsim.bounds.reflection import Cascade, peak
from wpcnsim.physics.links import Channels
from wpcnsim.planning.objectives import form_of
from wpcnsim.planning.ordering import first_order
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


def proposed_plan(problem: FrameProblem) -> Plan | None:
    """It draws on no reserve, but may break its budgets. None if there are no feasible columns."""
    form = form_of(problem.objective)
    if form is None or bar_to_any_proof(problem) or bar_to_a_value(problem):
        return None
    kept = replace(
        problem, reserve_j=0 * problem.weight, min_rate=problem.min_rate * problem.powered
    )
    with one_thread():
        solved = highest_case(kept, form, Decided(asleep=~problem.powered)).top
    return _averaged(solved) if solved.is_feasible else None


def _averaged(solved: Generation) -> Plan | None:
    """Each interval gets the mean of its columns, and the phases of its main beam."""
    layout, problem = solved.case.layout, solved.case.limits.problem
    if layout is None:
        return None
    turns, fraction, mean = solved.master.turns_in_use()
    mean_w, beams = solved.master.beams_in_use()
    power_w, antennas = mean @ turns.power_w, problem.sizes.tx_antennas
    phase_rad = _towards_the_hap(problem.channels, power_w.argmax(1))
    covariance_w = np.zeros((len(fraction), antennas, antennas), complex)
    for beam in np.argsort(mean_w):
        interval, sent = beams.interval[beam], beams.sent[beam]
        covariance_w[interval] += mean_w[beam] / (fraction[interval] + 1e-9) * sent @ sent.conj().T
        phase_rad[interval] = beams.phase_rad[beam]
    first_of_setting = np.unique(layout.setting_of, return_index=True)[1]
    return Plan(
        layout,
        problem.frame_s * fraction / fraction.sum(),
        covariance_w,
        phase_rad[first_of_setting[layout.setting_of]],
        power_w,
        solved.case.asleep,
        first_order(problem, layout),
    )


def _towards_the_hap(channels: Channels, senders: Ints) -> Floats:
    """The phases that serve one sender in each interval."""
    direct, incoming = channels.device_to_hap.T[senders], channels.device_to_ris.T[senders]
    onward = np.broadcast_to(channels.ris_to_hap, (len(senders), *channels.ris_to_hap.shape))
    return peak(Cascade(direct[..., None], onward, incoming[..., None])).phase_rad
