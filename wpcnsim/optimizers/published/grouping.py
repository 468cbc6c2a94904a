"""Algorithm 1's time and grouping step [34], for fixed beams, phases and powers.

With Σ α = 1 kept, the product α·t is no longer linear. So the step is two linear programs: one for
the relaxed α, which is then rounded, and one for t.
"""

from dataclasses import replace

import numpy as np
import picos

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.conic.solving import solve
from wpcnsim.physics import interval as physics
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_TOLERANCE = 1e-8
_ROOM = 1e-7  # keeps the present point strictly inside each constraint


def regrouped(problem: FrameProblem, plan: Plan) -> Plan | None:
    """The plan with the groups that the relaxation favours, or None if they are the same."""
    assert problem.groupings is not None
    devices = problem.sizes.devices
    own = plan.layout.sending(devices)[1].astype(int)
    stays, (moves, moved_w) = forecast(problem, plan).rate, _after_moving(problem, plan, own)
    program = picos.Problem()
    moving = picos.RealVariable("moving", devices, lower=0, upper=1)
    rate = picos.Constant(stays) + (picos.Constant(moves - stays) ^ moving)
    program.add_constraint(rate >= np.minimum(problem.min_rate, stays) - _ROOM)
    program.maximize = picos.Constant(problem.weight) | rate
    solve(program, _TOLERANCE)
    moved = (np.ravel(moving.value) > 0.5) & ~plan.asleep
    new = own ^ moved
    if not moved.any() or new.min() == new.max():
        return None
    layout = problem.groupings.layout(np.flatnonzero(new == 0), np.flatnonzero(new == 1))
    power_w = np.where(moved, moved_w, plan.uplink_power_w.sum(0))
    return replace(
        plan, layout=layout, uplink_power_w=np.where(layout.sending(devices), power_w, 0.0)
    )


def retimed(problem: FrameProblem, plan: Plan, energy_w: Floats) -> Plan:
    """The best durations. `energy_w` is each device's scale of power."""
    outlook, awake = forecast(problem, plan), ~plan.asleep
    if not awake.any():
        return plan
    program = picos.Problem()
    fraction = picos.RealVariable("fraction", len(plan.duration_s), lower=0)
    rate = picos.Constant(outlook.spectral_efficiency.T) * fraction
    net = picos.Constant((outlook.net_w / energy_w).T[awake]) * fraction
    allowed_j = np.maximum(problem.allowance_j, problem.allowance_j - outlook.surplus_j)
    program.add_constraint(picos.sum(fraction) == 1)
    program.add_constraint(rate >= np.minimum(problem.min_rate, outlook.rate) - _ROOM)
    program.add_constraint(net >= -(allowed_j / problem.frame_s / energy_w)[awake] - _ROOM)
    program.maximize = picos.Constant(problem.weight) | rate
    solve(program, _TOLERANCE)
    share = np.maximum(np.ravel(fraction.value), 0.0)
    return replace(plan, duration_s=share / share.sum() * problem.frame_s)


def _after_moving(problem: FrameProblem, plan: Plan, own: np.ndarray) -> tuple[Floats, Floats]:
    """Each device's rate if it alone changed group, and the power that it could then pay for."""
    channels, reflection = problem.channels, np.exp(1j * plan.ris_phase_rad)
    covariance_w, devices = plan.hap_covariance_w, np.arange(len(own))
    by_peer_w = physics.received_from_peers_w(channels.side(reflection), plan.uplink_power_w)
    received_w = physics.received_from_hap_w(channels.down(reflection), covariance_w)
    received_w += (by_peer_w * (1 - np.eye(len(own)))).sum(-1) * problem.recycling
    stored_w = problem.charging_w(received_w)[own, devices]
    harvesting_s, sending_s = plan.duration_s[own], np.maximum(plan.duration_s[1 - own], 1e-100)
    spare_j = harvesting_s * (stored_w - problem.passive_w) + problem.allowance_j
    spare_j -= problem.leakage_w * problem.frame_s
    moved_w = np.maximum(spare_j / sending_s - problem.active_w, 0.0) * ~plan.asleep
    power_w = plan.uplink_power_w[1 - own] + np.diag(moved_w)
    floor_w = physics.noise_floor_w(problem.noise_w, problem.self_interference_gain, covariance_w)
    sinr = physics.mmse_sinr(channels.up(reflection)[1 - own], power_w, floor_w[1 - own]).diagonal()
    return sending_s * physics.spectral_efficiency(sinr) / problem.frame_s, moved_w
