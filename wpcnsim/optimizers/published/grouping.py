"""Algorithm 1's time and grouping step [34], for fixed beams, phases and powers.

With Σ α = 1 kept, the product α·t is no longer linear. So the step is two linear programs: one for
the relaxed α, which is then rounded, and one for t.
"""

from dataclasses import replace

import numpy as np
import picos

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.conic.solving import solve
from wpcnsim.optimizers.search.service import upkeep_j
from wpcnsim.physics.interval import Arrivals, Emissions, assemble
from wpcnsim.planning.forecast import emissions_of, forecast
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
    expected, awake = forecast(problem, plan), ~plan.asleep
    if not awake.any():
        return plan
    program = picos.Problem()
    fraction = picos.RealVariable("fraction", len(plan.duration_s), lower=0)
    rate = picos.Constant(expected.spectral_efficiency.T) * fraction
    net = picos.Constant((expected.net_w / energy_w).T[awake]) * fraction
    allowed_j = np.maximum(problem.allowance_j, problem.allowance_j - expected.surplus_j)
    program.add_constraint(picos.sum(fraction) == 1)
    program.add_constraint(rate >= np.minimum(problem.min_rate, expected.rate) - _ROOM)
    program.add_constraint(net >= -(allowed_j / problem.frame_s / energy_w)[awake] - _ROOM)
    program.maximize = picos.Constant(problem.weight) | rate
    solve(program, _TOLERANCE)
    share = np.maximum(np.ravel(fraction.value), 0.0)
    return replace(plan, duration_s=share / share.sum() * problem.frame_s)


def _after_moving(problem: FrameProblem, plan: Plan, own: Ints) -> tuple[Floats, Floats]:
    """Each device's rate if it alone changed group, and the power that it could then pay for."""
    devices, now = np.arange(len(own)), emissions_of(problem, plan)
    alone, power_w = np.eye(len(own), dtype=bool), plan.uplink_power_w

    def arriving(interval: Ints, power_w: Floats) -> Arrivals:
        """Row k is that interval as device k would find it."""
        reflection, covariance_w = now.reflection[interval], now.covariance_w[interval]
        order = now.decoding_order[interval]
        return assemble(
            problem,
            Emissions(
                reflection=reflection,
                covariance_w=covariance_w,
                uplink_power_w=power_w,
                harvesting=power_w == 0,
                decoding_order=order,
            ),
        )

    stored_w = problem.charging_w(arriving(own, power_w[own] * ~alone).received_w)[devices, devices]
    harvesting_s, sending_s = plan.duration_s[own], np.maximum(plan.duration_s[1 - own], 1e-100)
    spare_j = harvesting_s * (stored_w - problem.passive_w) - upkeep_j(problem)
    moved_w = np.maximum(spare_j / sending_s - problem.active_w, 0.0) * ~plan.asleep
    efficiency = arriving(1 - own, power_w[1 - own] + np.diag(moved_w)).spectral_efficiency
    return sending_s * efficiency.diagonal() / problem.frame_s, moved_w
