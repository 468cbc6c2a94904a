"""Choosing whom to serve, and how long to go on searching.

A frame keeps as many minimum rates as it can, and draws as little on reserves as that allows. Next
come the stores' leaks and savings, and last the objective.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.search.attempt import (
    NEARLY_FEASIBLE,
    Attempt,
    Start,
    State,
    missing_devices,
)
from wpcnsim.optimizers.search.climb import Climb, Memory
from wpcnsim.optimizers.search.effort import ClimbLimits, Effort
from wpcnsim.optimizers.search.finishing import Finisher
from wpcnsim.optimizers.search.neighbours import Neighbours
from wpcnsim.optimizers.search.service import Service, drains_asleep
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_DROPPING_VIOLATION = 3.0  # short by a factor of 20
_STOPPING_VIOLATION = 1.5  # for one more device
_CANDIDATES = 4  # for readmission
_MANY_DROPPED = 10  # fewer are readmitted one by one
_RANDOM_LAYOUTS = 4
_SAME_MERIT, _SKETCH_ERROR = 3e-3, 1e-2
_TRIALS_PER_PROBE = 4

Best = TypeVar("Best", bound=Attempt[Any] | None)


def rank(problem: FrameProblem, attempt: Attempt[Any] | None) -> tuple[float, ...]:
    """A key that sorts attempts from worst to best."""
    if attempt is None or attempt.solution is None:
        return ()
    service = attempt.service
    kept, draws = (service.served & (problem.min_rate > 0)).sum(), service.drawing.any()
    return int(kept), -int(draws), int(service.served.sum()), attempt.merit


class Search(Generic[State]):
    """One whole search of a frame. A later one is `thorough`: it takes any frame as hard."""

    def __init__(self, neighbours: Neighbours[State], effort: Effort, thorough: bool) -> None:
        self._near, self._method = neighbours, neighbours.method
        self._problem = neighbours.method.problem
        self._effort, self._thorough = effort, thorough
        self._rank = partial(rank, self._problem)
        self._finisher, self._memory = Finisher(neighbours), Memory()
        self._rated = neighbours.can_send & (self._problem.min_rate > 0)
        must_wake = drains_asleep(self._problem) | self._problem._must_send
        self._kept_up = neighbours.can_send & ~self._rated & must_wake
        nobody = np.zeros_like(self._rated)
        self._nobody = Service(nobody, nobody, nobody)

    def run(self) -> Attempt[State] | None:
        """The best attempt that has a solution, if anyone can be awake or is worth charging."""
        problem, best = self._problem, None
        if self._near.viable.any():
            best = self._without_reserves()
        reserved = self._rated & (problem.reserve_j > 0)
        if reserved.any() and (needing := self._missing(best) & reserved).any():
            self._near.contested, self._near.drawing = needing, True
            best = self._extended(best)
        service = self._service_of(best)
        if (reserved & service.served & ~service.drawing).any() and self._missing(best).any():
            # By drawing, those who are served can leave more of the frame to the others.
            self._near.contested, self._near.drawing = self._rated, True
            shared = self._extended(best)
            best = shared if self._rank(shared)[0] > self._rank(best)[0] else best
        if (
            problem.worth_charging(self._nobody.awake).any()
            and not self._service_of(best).served.any()
        ):
            charging = self._climb(self._effort.first, self._seeds(self._nobody), best)
            best = self._better(best, charging)
        return best

    def resumed(self, best: Attempt[State], start: Start[State]) -> Attempt[State]:
        """The better of an attempt and what one more start gives."""
        return self._better(best, self.solved_from(start, best))

    def solved_from(
        self, start: Start[State], rival: Attempt[State] | None = None
    ) -> Attempt[State]:
        return self._climb(replace(self._effort.first, trials=1, finalists=1), [start], rival)

    def started_from(self, plan: Plan) -> Attempt[State] | None:
        """What a plan for every minimum rate leads to."""
        awake = self._near.viable & ~plan.asleep
        if not (plan.uplink_power_w * awake).any():
            return None
        service = Service(awake, awake & (self._rated | self._kept_up), self._nobody.drawing)
        return self._climb(self._effort.first, [Start(plan.layout, service, plan=plan)])

    @property
    def _trials(self) -> int:
        return self._memory.trials + self._finisher.trials

    def _missing(self, best: Attempt[State] | None) -> Bools:
        """Who lacks its minimum rate. One that was given up may have it anyway."""
        missing = self._rated & ~self._service_of(best).served
        if best is not None and missing.any():
            missing &= self._near.pricing(best).expected.rate < self._problem.min_rate
        return missing

    def _without_reserves(self) -> Attempt[State] | None:
        near, effort = self._near, self._effort
        near.contested, near.drawing = self._rated & near.wakeable, False
        served, indifferent = self._rated | self._kept_up, self._method.merit.indifferent
        everyone = Service(
            near.viable, served & near.viable, self._nobody.drawing, seeking=indifferent
        )
        first = self._climb(effort.first, self._seeds(everyone), stop_violation=NEARLY_FEASIBLE)
        if first.solution is not None and not (served & near.wakeable & ~near.viable).any():
            if self._thorough or not near.prices_see_far(first.layout):
                return self._widened(first)
            return self._probed(first, everyone)
        best = self._readmitted(self._shed(first, near.can_send))
        if (self._kept_up & ~self._service_of(best).served).any():
            near.contested = self._kept_up
            best = self._extended(best)
        return self._widened(self._with_essentials(self._woken(best, first), first))

    def _probed(self, best: Attempt[State], service: Service) -> Attempt[State] | None:
        """A fresh start that ends elsewhere than the best proves the frame hard."""
        method, (least, most) = self._method, self._effort.probes
        count = min(max(self._memory.trials // _TRIALS_PER_PROBE, least), most)
        for start in islice(self._near.afresh(best, service), count):
            probe = method.sketch(start, -math.inf)
            if not -_SKETCH_ERROR < probe.merit - best.merit < 0:
                probe = method.refine(probe)
            if not (probe.feasible and -_SKETCH_ERROR < probe.merit - best.merit < _SAME_MERIT):
                return self._widened(best, probe)
            best = self._better(best, self._finisher.best_of([probe], 0.0, best.merit))
        return best

    def _widened(
        self, best: Attempt[State] | None, *others: Attempt[State]
    ) -> Attempt[State] | None:
        """Climb more widely from the best, and then afresh until that finds the best again."""
        if best is None or best.service.seeking:
            return best
        if self._method.merit.is_unbeatable(best.service, best.merit):
            return best
        effort, self._method.careful = self._effort, True
        last_trial = self._trials + effort.trials
        seeds = self._seeds(best.service) if (~best.service.awake).any() else ()
        best = self._better(best, self._climb(effort.hard, [best, *others, *seeds], best))
        found_again = 0
        while self._trials < last_trial and found_again < effort.confirmations:
            self._memory.tried.clear()  # or no climb could pass through an earlier one's choices
            *level, merit = self._rank(best)
            rival = replace(best, merit=merit - _SAME_MERIT)
            service = self._near.shaken(best.service)
            fresh = self._climb(effort.hard, self._seeds(service, at_random=True), rival)
            best = self._better(best, fresh)
            if not self._near.drawing:
                best = self._readmitted(best, at_random=True) or best
            if self._rank(best) > (*level, merit + _SAME_MERIT):
                found_again = 0
            elif self._rank(fresh) > self._rank(rival):
                found_again += 1
        return best

    def _extended(self, base: Attempt[State] | None) -> Attempt[State] | None:
        """Serve as many contested devices as fit beside those that the base serves."""
        near, old = self._near, self._service_of(base)
        service = old.sleeping(~old.served).serving(near.contested, drawing=near.drawing)
        seeds = [*([Start(base.layout, service, base)] if base else []), *self._seeds(service)]
        first = self._climb(self._effort.first, seeds, stop_violation=NEARLY_FEASIBLE)
        return self._readmitted(self._better(base, self._shed(first, near.contested)))

    def _woken(self, best: Attempt[State] | None, parent: Attempt[State]) -> Attempt[State] | None:
        """Let all sleepers send what they can, if that raises the objective."""
        service, parent = self._service_of(best), best or parent
        sleepers = self._near.wakeable & ~service.awake
        if best is not None and sleepers.sum() < 2:  # a climb tries one at a time
            return best
        sketch = self._method.sketch(
            Start(parent.layout, service.waking(sleepers), parent), -math.inf
        )
        woken = self._shed(sketch, sleepers)
        for device in (
            self._near.strongest_first(sleepers)[:_CANDIDATES] if not (best or woken) else ()
        ):
            alone = self._climb(
                self._effort.first,
                self._seeds(service.waking([device])),
                stop_violation=NEARLY_FEASIBLE,
            )
            woken = self._better(woken, alone)
        return self._better(best, woken)

    def _with_essentials(
        self, best: Attempt[State] | None, everyone: Attempt[State]
    ) -> Attempt[State] | None:
        """Search hard for any rate for a sleeper that the objective cannot do without."""
        near = self._near
        missing = self._method.merit.essential & near.viable & ~self._service_of(best).awake
        for device in near.strongest_first(missing)[:_CANDIDATES]:
            service = self._service_of(best).waking([device])
            seeds = [Start(everyone.layout, service, everyone), *self._seeds(service)]
            found = self._climb(self._effort.hard, seeds, best, _STOPPING_VIOLATION)
            best = self._better(best, found)
        return best

    def _shed(self, attempt: Attempt[State], droppable: Bools) -> Attempt[State] | None:
        """Put the worst violators to sleep until the rest are feasible; None if all have to."""
        quick = replace(
            self._effort.first,
            trials=self._effort.first.trials // 12,
            breadth=1,
            restarts=0,
            finalists=1,
        )
        failed: set[bytes] = set()  # a climb may wake a device again, and so lead in a circle
        wanted: Service | None = attempt.service
        while True:
            if wanted and attempt.plausible:
                attempt, wanted = self._refilled(attempt, wanted), None
            if attempt.solution is None and attempt.plausible and not attempt.converged:
                climbed = self._climb(quick, [attempt])
                if climbed.solution is not None or climbed.service.key not in failed:
                    attempt = climbed
            if attempt.solution is not None:
                return attempt
            failed.add(attempt.service.key)
            service = self._dropped(attempt, droppable)
            if not (service.awake & droppable).any():
                return None
            attempt = self._method.sketch(Start(attempt.layout, service, attempt), -math.inf)
            self._memory.trials += 1

    def _dropped(self, attempt: Attempt[State], droppable: Bools) -> Service:
        """Without the device with the most violation, or several if far more than one must go."""
        service = attempt.service
        awake = service.awake & droppable
        needy = awake & ~self._rated & self._method.needy
        if needy.any() and (awake & self._rated).any():  # minimum rates come first
            return service.sleeping(needy)
        devices = np.flatnonzero(awake)
        devices = devices[np.argsort(-attempt.device_violation[devices], kind="stable")]
        violations = attempt.device_violation[devices]
        hopeless = int((violations > _DROPPING_VIOLATION).sum())
        count = max(1, int(missing_devices(violations) / 2), hopeless)
        return service.sleeping(devices[:count].tolist())

    def _refilled(self, attempt: Attempt[State], wanted: Service) -> Attempt[State]:
        """Take dropped devices back, the strongest first: doubling their number, then bisecting.

        Among many devices a rough solve from an infeasible point blames far too many.
        """
        dropped = self._near.strongest_first(wanted.awake & ~attempt.service.awake)
        fitting, too_many = 0, len(dropped) if len(dropped) >= _MANY_DROPPED else 0
        while too_many - fitting > 1:
            count = min(2 * fitting + 4, (fitting + too_many) // 2)
            trial, service = attempt, wanted.sleeping(dropped[count:])
            for _ in range(2):  # the second time settles the newcomers' multipliers
                trial = self._method.sketch(Start(trial.layout, service, trial), -math.inf)
                missing = missing_devices(trial.device_violation)
                if trial.feasible or missing > 2:
                    break
            if trial.feasible and missing < 0.5:
                attempt, fitting = trial, count
            else:
                too_many = count
        return attempt

    def _readmitted(
        self, best: Attempt[State] | None, at_random: bool = False
    ) -> Attempt[State] | None:
        """Seek any feasible plan with one more contested device, and again while there is one."""
        near, seeking = (
            self._near,
            replace(self._effort.hard, trials=self._effort.hard.trials * 3 // 5),
        )
        while missing := near.strongest_first(near.contested & ~self._service_of(best).served):
            old = self._service_of(best)
            base = replace(old.sleeping(~old.served), seeking=True)
            base = base.serving(base.served & near.contested, drawing=near.drawing)
            wider = {k: base.serving([k], drawing=near.drawing) for k in missing[:_CANDIDATES]}
            seeds: list[Start[State]] = []
            for device, service in () if at_random else wider.items():
                seeds += near.joining(best, service, device) if best else self._seeds(service)
            chosen = near.generator.choice(list(wider)) if at_random else missing[0]
            seeds += self._seeds(wider[chosen], at_random)
            found = self._climb(seeking, seeds, stop_violation=_STOPPING_VIOLATION)
            if found.solution is None:
                break
            service = replace(found.service, seeking=False)
            expected = forecast(self._method.narrowed(service), found.solution.plan)
            best = replace(found, service=service, merit=self._method.merit.of(service, expected))
            limits = self._effort.hard if at_random else self._effort.first
            best = self._better(
                best, self._climb(limits, [Start(found.layout, service, found)], best)
            )
        return best

    def _seeds(self, service: Service, at_random: bool = False) -> Iterator[Start[State]]:
        layouts, most = self._near.layouts, self._effort.first.trials // 4
        for layout in (
            layouts.at_random(service, _RANDOM_LAYOUTS) if at_random else layouts.seeds(service)
        ):
            yield Start(layout, service)
        for layout in () if at_random else layouts.long_shots(service, most):
            yield Start(layout, service, long_shot=True)

    def _climb(
        self,
        limits: ClimbLimits,
        seeds: Iterable[Start[State] | Attempt[State]],
        rival: Attempt[State] | None = None,
        stop_violation: float = math.inf,
    ) -> Attempt[State]:
        """It has a solution only if one is feasible, and might beat the rival's."""
        finalists = Climb(self._near, limits, self._memory).run(seeds, stop_violation)
        return self._finisher.best_of(finalists, limits.margin, rival.merit if rival else -math.inf)

    def _better(self, old: Best, new: Attempt[State] | None) -> Best | Attempt[State]:
        return new if new is not None and self._rank(new) > self._rank(old) else old

    def _service_of(self, attempt: Attempt[State] | None) -> Service:
        return attempt.service if attempt else self._nobody
