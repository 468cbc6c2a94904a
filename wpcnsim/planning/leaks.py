"""Causal plans for stores whose leak changes with their level.

A frame problem has one steady leak for each store. So its plan is rehearsed on the true stores. If
one would run out, the problem is posed again with the leak that the rehearsal saw.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import SolverFailure
from wpcnsim.physics.store import Store
from wpcnsim.planning.forecast import Forecast, forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.terms import TOLERANCE

_MORE_SOLVES = 4
_OVERSHOOT = 1.1  # times the missing leak, since the next plan will differ
_NOTABLE_LOSS = 0.01  # of a device's rate
_ROUNDING = 1e-10  # of an interval
_BISECTIONS = 30


class _Rehearsal(NamedTuple):
    runs_out: bool
    leak_w: float  # the greatest mean from the frame's start to an instant at which it runs out
    peak_j: float  # over the off threshold


def allowing_for_leaks(
    problem: FrameProblem, stores: Sequence[Store], solve: Callable[[FrameProblem], Solution]
) -> Solution:
    """The best plan found that keeps the problem's budgets, and that the stores can pay for."""
    solution = solve(problem)
    if not problem.causal or all(store.leak_is_steady for store in stores):
        return solution
    if _overdraws(solution.plan, forecast(problem, solution.plan)):
        return solution  # no leak is to blame, so the optimiser's fault stays in sight
    posed, found = problem, [_payable(problem, stores, solution)]
    for solves in range(_MORE_SOLVES):
        hoped, paid = (forecast(problem, each.plan) for each in (solution, found[-1]))
        if paid.outages <= hoped.outages and (paid.rate >= (1 - _NOTABLE_LOSS) * hoped.rate).all():
            break
        runs_out, leak_w, peak_j = np.transpose(_rehearsals(problem, stores, solution.plan))
        posed = _with_leak(posed, leak_w)
        if solves >= _MORE_SOLVES / 2:  # or each plan may answer with a higher and leakier level
            reached_j = np.where(runs_out, peak_j, np.inf)
            posed = replace(posed, storable_j=np.minimum(posed.storable_j, reached_j))
        try:
            solution = solve(posed)
        except SolverFailure:
            break
        found.append(_payable(problem, stores, solution))
    return max(found, key=lambda each: forecast(problem, each.plan).standing)


def _overdraws(plan: Plan, expected: Forecast) -> bool:
    rounding_j = TOLERANCE * (expected.stored_j + expected.radiated_j)
    return bool(((expected.balance_j[1:] < -rounding_j) & ~plan.asleep).any())


def _with_leak(posed: FrameProblem, leak_w: Floats) -> FrameProblem:
    """The allowance makes up for the added leak, so the whole frame's budget stays as it was."""
    added_w = _OVERSHOOT * np.maximum(leak_w - posed.leakage_w, 0.0)
    return replace(
        posed,
        leakage_w=posed.leakage_w + added_w,
        allowance_j=posed.allowance_j + added_w * posed.frame_s,
    )


def _payable(problem: FrameProblem, stores: Sequence[Store], solution: Solution) -> Solution:
    """Lower the powers of those that run out. One that cannot cover its circuit sleeps."""
    plan, margin = solution.plan, 1e-8
    while short := [
        k for k, seen in enumerate(_rehearsals(problem, stores, plan)) if seen.runs_out
    ]:
        net_w, kept = _unleaked_w(problem, plan), np.ones(len(stores))
        for device in short:
            kept[device] = _payable_share(stores[device], plan, device, net_w[:, device])
        # A lower power recycles less to the others, so cut a little more, and more each round.
        kept[short] *= max(1 - margin, 0.0)
        margin *= 10
        power_w = plan.uplink_power_w * kept
        plan = replace(plan, uplink_power_w=power_w, asleep=plan.asleep | (kept == 0))
    return replace(solution, plan=plan)


def _payable_share(store: Store, plan: Plan, device: int, net_w: Floats) -> float:
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (low + high) / 2
        spared_w = (1 - share) * plan.uplink_power_w[:, device]
        runs_out = _rehearsal(store, plan, net_w + spared_w).runs_out
        low, high = (low, share) if runs_out else (share, high)
    return low


def _unleaked_w(problem: FrameProblem, plan: Plan) -> Floats:
    """The net powers before the leak, shaped (interval, device)."""
    return forecast(problem, plan).net_w + problem.leakage_w


def _rehearsals(problem: FrameProblem, stores: Sequence[Store], plan: Plan) -> list[_Rehearsal]:
    """A sleeper keeps no budget, and the problem is already right about a steady leak."""
    devices = zip(stores, plan.asleep, _unleaked_w(problem, plan).T, strict=True)
    return [
        _Rehearsal(False, 0.0, 0.0)
        if asleep or store.leak_is_steady
        else _rehearsal(store, plan, net_w)
        for store, asleep, net_w in devices
    ]


def _rehearsal(store: Store, plan: Plan, net_w: Floats) -> _Rehearsal:
    store, repeats = copy.copy(store), plan.layout.repeats
    one_pass = list(zip((plan.duration_s / repeats).tolist(), net_w.tolist(), strict=True))
    peak_j, leaked_j, elapsed_s, leaks_w = store.level_j, 0.0, 1e-100, []
    store.take_losses()
    for duration_s, power_w in one_pass * repeats:
        on_s = store.run(duration_s, power_w, store.off_j)
        leaked_j, elapsed_s = leaked_j + store.take_losses()[0], elapsed_s + on_s
        peak_j = max(peak_j, store.level_j)
        if on_s < duration_s * (1 - _ROUNDING):
            leaks_w.append(leaked_j / elapsed_s)
    return _Rehearsal(bool(leaks_w), max(leaks_w, default=0.0), peak_j - store.off_j)
