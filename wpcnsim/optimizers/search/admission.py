"""Choosing whom to serve when not every minimum rate can be met.

The order of concessions: reserves are drawn, then the most strained devices sleep until the rest
are feasible. Sleepers are then offered their minimum rate again, and last woken without one.
"""

from dataclasses import replace
from typing import Generic

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.equal import equal_plan
from wpcnsim.optimizers.search.attempt import Attempt, Effort, Method, Service, State
from wpcnsim.optimizers.search.layouts import best_layout
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.problem import FrameProblem

_LEAST_DRAW, _MOST_DRAW, _DRAW_PER_STRAIN = 0.03, 0.25, 0.3  # of the reserve
_DRAW_GROWTH = 1.1
_HOPELESS_STRAIN = 3.0  # short by a factor of 20
_REFUSALS = 1


def solve_frame(method: Method[State], full: Effort, light: Effort) -> Solution:
    """The best plan that the method finds. `light` is the effort where there is a good start."""
    problem = method.problem
    can_send = _can_send(problem)
    service = Service(can_send, can_send, np.zeros(len(can_send)))
    best = None
    if can_send.any():
        if problem.previous_plan is not None:
            best = best_layout(method, service, light, problem.previous_plan)
        if best is None or best.solution is None:
            best = best_layout(method, service, full, None)
        if best.solution is None:
            best = _Admission(method, light, can_send).run(best)
    if best is None or best.solution is None:
        return Solution(equal_plan(problem, problem.layouts[0])[0])
    plan = best.solution.plan
    if plan.asleep.any():  # whoever covers its circuit from what reaches it anyway stays awake
        woken = replace(plan, asleep=np.zeros_like(plan.asleep))
        plan = within_budget(best.service.narrow(problem), woken)[0]
    return replace(best.solution, plan=plan)


def _can_send(problem: FrameProblem) -> Bools:
    """Who has a turn in some layout, and any energy to use it with."""
    devices = problem.sizes.devices
    turns = np.any([layout.sending(devices).any(0) for layout in problem.layouts], axis=0)
    has_energy = problem.max_power_w > 0 or (problem.allowance_j + problem.reserve_j > 0).any()
    can_send: Bools = (turns | (problem.groupings is not None)) & has_energy
    return can_send


class _Admission(Generic[State]):
    def __init__(self, method: Method[State], effort: Effort, can_send: Bools) -> None:
        self._method, self._problem, self._effort = method, method.problem, effort
        self._can_send = can_send
        self._dropped: list[int] = []  # the most strained first

    def run(self, failed: Attempt[State]) -> Attempt[State] | None:
        best = self._concede_until_feasible(failed)
        return self._restarted(self._wake(self._readmit(best, failed), failed))

    def _restarted(self, best: Attempt[State] | None) -> Attempt[State] | None:
        """All attempts so far descend from the infeasible one, and may share its local optimum."""
        if best is None:
            return None
        fresh = self._method.sketch(best.layout, best.service, None)
        if fresh.feasible and fresh.merit > best.merit + self._effort.margin:
            return max(best, self._method.finish(fresh), key=lambda attempt: attempt.rank)
        return best

    def _concede_until_feasible(self, attempt: Attempt[State]) -> Attempt[State] | None:
        while attempt.solution is None:
            service = self._draw_reserves(attempt) or self._drop(attempt)
            if not service.awake.any():
                return None
            attempt = self._method.sketch(attempt.layout, service, attempt)
            if attempt.feasible:
                attempt = best_layout(self._method, service, self._effort, attempt)
        return attempt

    def _draw_reserves(self, attempt: Attempt[State]) -> Service | None:
        service, reserve_j = attempt.service, self._problem.reserve_j
        strain = attempt.strain * (service.served & (service.drawn_j < reserve_j))
        if strain.max() <= 0:
            return None
        # Small draws, since what is drawn gets spent; but growing ones, so that this soon ends.
        share = np.clip(_DRAW_PER_STRAIN * strain, _LEAST_DRAW, _MOST_DRAW)
        more_j = np.minimum(_DRAW_GROWTH * service.drawn_j + share * reserve_j, reserve_j)
        drawn_j = np.where(strain >= strain.max() / 4, more_j, service.drawn_j)
        return replace(service, drawn_j=drawn_j)

    def _drop(self, attempt: Attempt[State]) -> Service:
        """Put the most strained device to sleep, or several if far more than one must go."""
        service = attempt.service
        awake = np.flatnonzero(service.awake)
        awake = awake[np.argsort(-attempt.strain[awake], kind="stable")]
        strain = attempt.strain[awake]
        missing_devices = -np.expm1(-strain).sum()
        count = max(1, int(missing_devices / 2), int((strain > _HOPELESS_STRAIN).sum()))
        self._dropped += awake[:count].tolist()
        return service.with_devices(awake[:count].tolist(), awake=False, served=False)

    def _readmit(
        self, best: Attempt[State] | None, failed: Attempt[State]
    ) -> Attempt[State] | None:
        """A device may fit after all, now that others have gone or the groups have changed."""
        refusals, changed = 0, self._problem.groupings is not None or len(self._dropped) > 1
        for device in reversed(self._dropped) if changed else ():
            service = self._service_of(best).with_devices([device], awake=True, served=True)
            drawn_j = service.drawn_j.copy()
            drawn_j[device] = self._problem.reserve_j[device]
            service = replace(service, drawn_j=drawn_j)
            trial = best_layout(self._method, service, self._effort, best or failed)
            if trial.solution is not None:
                best = trial
            elif (refusals := refusals + 1) > _REFUSALS:
                break
        return best

    def _wake(self, best: Attempt[State] | None, failed: Attempt[State]) -> Attempt[State] | None:
        """Let sleepers send what they can, if that raises the objective."""
        service, start = self._service_of(best), best or failed
        waking = self._can_send & ~service.awake
        if best is not None and best.solution is not None:
            # One that now gets under half of its circuit's energy would take too much of the beam.
            problem = self._problem
            stored_j = forecast(problem, best.solution.plan).stored_j + problem.allowance_j
            needs_j = (problem.passive_w + problem.leakage_w) * problem.frame_s
            waking &= (stored_j >= needs_j / 2) | (failed.strain > _HOPELESS_STRAIN)
        while waking.any():
            wider = service.with_devices(waking, awake=True, served=False)
            trial = self._method.sketch(start.layout, wider, start)
            promising = trial.feasible and (
                best is None or trial.merit > best.merit - self._effort.margin
            )
            if promising or (best is None and waking.sum() == 1):
                if best is None:
                    trial = best_layout(self._method, wider, self._effort, trial)
                else:
                    trial = self._method.finish(trial)
                if trial.solution is not None:
                    return trial if best is None or trial.merit > best.merit else best
            strain = np.where(waking, trial.strain, -np.inf)
            waking &= strain < (strain.max() if best is None else strain.max() / 2)
        return best

    def _service_of(self, attempt: Attempt[State] | None) -> Service:
        nobody = np.zeros_like(self._can_send)
        return attempt.service if attempt else Service(nobody, nobody, np.zeros(len(nobody)))
