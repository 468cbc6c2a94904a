"""Admission control: which of some candidates a frame can serve.

1. Solve with all of them served.
2. Greedy removal: while that is infeasible, the worst violator sleeps.
3. Greedy re-admission: while some plan is feasible with one more, take it back.
"""

from dataclasses import replace
from itertools import chain
from typing import Generic

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.attempt import Attempt, Start, State, missing_devices
from wpcnsim.optimizers.search.local import LocalSearch
from wpcnsim.optimizers.search.neighbours import Candidates
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.forecast import forecast


class Admission(Generic[State]):
    """The steps for one set of candidates. An attempt of None is a frame in which all sleep."""

    def __init__(self, local: LocalSearch[State], candidates: Candidates) -> None:
        self._local, self._candidates = local, candidates
        self._near, self._effort = local.neighbours, local.effort

    def admit(self, base: Attempt[State] | None) -> Attempt[State] | None:
        """Serve as many candidates as fit beside those whom the base serves."""
        devices = self._candidates.devices
        service = self._with_served(base, devices)
        warm = [Start(base.layout, service, parent=base)] if base else []
        everyone = self.solve_for_all(service, *warm)
        fitting = self.remove(everyone, devices)
        return self.readmit(self._local.better(base, fitting))

    def solve_for_all(self, service: Service, *warm: Start[State]) -> Attempt[State]:
        seeds = chain(warm, self._local.seeds(service))
        return self._local.climb(self._effort.first, seeds, self._candidates, give_up=True)

    def remove(self, attempt: Attempt[State], removable: Bools) -> Attempt[State] | None:
        """Put the worst violators to sleep until the rest are feasible; None if all have to."""
        local, no_moves = self._local, replace(self._effort.first, trials=0)
        wanted: Service | None = attempt.service
        while True:
            if wanted and attempt.plausible:
                attempt, wanted = self._bisect(attempt, wanted), None
            if attempt.solution is None and attempt.plausible and not attempt.converged:
                attempt = local.climb(no_moves, [attempt])
            if attempt.solution is not None:
                return attempt
            service = self._without_the_worst(attempt, removable)
            if not (service.awake & removable).any():
                return None
            attempt = local.sketch_from(attempt, service)

    def readmit(
        self, best: Attempt[State] | None, at_random: bool = False
    ) -> Attempt[State] | None:
        """Seek any feasible plan with one more candidate, and improve it; and so on."""
        local = self._local
        while found := self._with_one_more(best, at_random):
            best = self._with_its_objective(found)
            start = Start(found.layout, best.service, parent=found)
            improved = local.climb(self._effort.first, [start], self._candidates, rival=best)
            best = local.better(best, improved)
        return best

    def wake(self, best: Attempt[State] | None, everyone: Attempt[State]) -> Attempt[State] | None:
        """Let those who are not served send what they can, if that raises the objective."""
        local, near = self._local, self._near
        service = near.service_of(best)
        sleepers = near.wakeable & ~service.awake
        if best is None or sleepers.sum() > 1:  # a climb tries one at a time
            all_awake = local.sketch_from(best or everyone, service.waking(sleepers))
            best = local.better(best, self.remove(all_awake, sleepers))
        for device in () if best else self._strongest(sleepers):
            best = local.better(best, self.solve_for_all(service.waking([device])))
        # The objective cannot do without these, so any rate for one is worth a wide search.
        missing = local.method.merit.essential & near.viable & ~near.service_of(best).awake
        for device in self._strongest(missing):
            service = near.service_of(best).waking([device])
            seeds = [Start(everyone.layout, service, parent=everyone), *local.seeds(service)]
            found = local.climb(
                self._effort.hard, seeds, self._candidates, rival=best, give_up=True
            )
            best = local.better(best, found)
        return best

    def _strongest(self, devices: Bools) -> list[int]:
        return self._near.strongest_first(devices)[: tuning.READMISSION_CANDIDATES]

    def _with_served(self, attempt: Attempt[State] | None, devices: Bools) -> Service:
        """Those whom the attempt serves, and these. All others sleep."""
        old = self._near.service_of(attempt)
        return self._near.serving(old.sleeping(~old.served), devices, self._candidates.drawing)

    def _without_the_worst(self, attempt: Attempt[State], removable: Bools) -> Service:
        """Without the device with the most violation, or several if far more than one must go."""
        service, rated = attempt.service, self._near.rated
        awake = service.awake & removable
        needy = awake & ~rated & self._local.method.needy & ~self._near.relays_of(service)
        if needy.any() and (awake & rated).any():  # minimum rates come first
            return service.sleeping(needy)
        devices = np.flatnonzero(awake)
        devices = devices[np.argsort(-attempt.device_violation[devices], kind="stable")]
        count = max(1, int(missing_devices(attempt.device_violation[devices]) / 2))
        return service.sleeping(devices[:count].tolist())

    def _bisect(self, attempt: Attempt[State], wanted: Service) -> Attempt[State]:
        """Take removed devices back, the strongest first: doubling their number, then bisecting.

        Among many devices a rough solve from an infeasible point blames far too many.
        """
        removed = self._near.strongest_first(wanted.awake & ~attempt.service.awake)
        fitting, too_many = 0, len(removed) if len(removed) >= tuning.BISECT_FROM else 0
        while too_many - fitting > 1:
            count = min(2 * fitting + 4, (fitting + too_many) // 2)
            trial, service = attempt, wanted.sleeping(removed[count:])
            for _ in range(2):  # the second time settles the newcomers' multipliers
                trial = self._local.sketch_from(trial, service)
                missing = missing_devices(trial.device_violation)
                if trial.feasible or missing > 2:
                    break
            if trial.feasible and missing < 0.5:
                attempt, fitting = trial, count
            else:
                too_many = count
        return attempt

    def _with_one_more(self, best: Attempt[State] | None, at_random: bool) -> Attempt[State] | None:
        """Solve the feasibility problem for one more of the strongest who are left."""
        local, near, candidates = self._local, self._near, self._candidates
        served = near.service_of(best).served
        left = self._strongest(candidates.devices & ~served)
        if not left:
            return None
        base = replace(self._with_served(best, served & candidates.devices), feasibility_only=True)
        wider = {device: near.serving(base, [device], candidates.drawing) for device in left}
        seeds: list[Start[State]] = []
        if at_random:
            seeds += local.random_seeds(wider[near.generator.choice(left)])
        else:
            for device, service in wider.items():
                seeds += near.joining(best, service, device) if best else local.seeds(service)
            seeds += local.seeds(wider[left[0]])
        found = local.climb(self._effort.hard, seeds, candidates, give_up=True)
        return found if found.solution else None

    def _with_its_objective(self, found: Attempt[State]) -> Attempt[State]:
        """A solution of the feasibility problem, with its merit in the frame's own problem."""
        assert found.solution is not None
        method, service = self._local.method, replace(found.service, feasibility_only=False)
        expected = forecast(method.narrowed(service), found.solution.plan)
        return replace(found, service=service, merit=method.merit.of(service, expected))
