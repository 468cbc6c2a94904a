"""One whole search of a frame, stage by stage.

1. Solve for all devices. If that is infeasible, admission control chooses whom to serve.
2. If the frame is hard, which is to say that it may have other local optima, multi-start follows.
3. If minimum rates are still missed, admission control runs again, with the reserves.
"""

from dataclasses import replace
from typing import Generic

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.search.admission import Admission
from wpcnsim.optimizers.search.attempt import Attempt, Start, State
from wpcnsim.optimizers.search.climb import Memory
from wpcnsim.optimizers.search.effort import Effort
from wpcnsim.optimizers.search.local import LocalSearch
from wpcnsim.optimizers.search.multistart import multistart, other_optimum
from wpcnsim.optimizers.search.neighbours import Candidates, Neighbours
from wpcnsim.optimizers.search.pricing import prices_see_far
from wpcnsim.optimizers.search.service import Service, drains_asleep
from wpcnsim.planning.plan import Plan


class Search(Generic[State]):
    """A later search of a frame is `thorough`: it takes any frame as hard."""

    def __init__(self, neighbours: Neighbours[State], effort: Effort, thorough: bool) -> None:
        self._local, self._near = LocalSearch(neighbours, effort, Memory()), neighbours
        self._problem, self._thorough = neighbours.method.problem, thorough
        must_wake = drains_asleep(self._problem) | self._problem._must_send
        self._kept_up = neighbours.can_send & ~neighbours.rated & must_wake  # with no minimum rate
        self._wanted = neighbours.rated | self._kept_up

    def run(self) -> Attempt[State] | None:
        """The best attempt that has a solution, if anyone can be awake or is worth charging."""
        local, near, merit = self._local, self._near, self._local.method.merit
        best, other, hard = None, None, False
        candidates = Candidates(devices=near.rated & near.wakeable)
        if near.viable.any():
            service = replace(self._service_for(near.viable), feasibility_only=merit.indifferent)
            best = Admission(local, candidates).solve_for_all(service)
            if best.solution is None or (self._wanted & near.wakeable & ~near.viable).any():
                (best, candidates), hard = self._admit(best, candidates), True
            elif self._thorough or not prices_see_far(self._problem, best.layout):
                hard = True
            else:
                # Whom an eavesdropper outhears sleeps, so a probe with all awake always ends lower.
                is_overheard = self._problem.channels.device_to_eavesdropper.size
                other = other_optimum(local, best, best.service if is_overheard else service)
                hard = other is not None
        hard = hard and self._can_gain(best)
        if best and hard:
            local = local.carefully()
            best = multistart(local, candidates, best, other)
        best = self._admit_with_reserves(local, best)
        worth_charging = self._problem.worth_charging(near.nobody.awake)
        if worth_charging.any() and not near.service_of(best).served.any():
            charging = local.climb(local.effort.first, local.seeds(near.nobody), rival=best)
            best = local.better(best, charging)
        return replace(best, hard=hard) if best else None

    def resumed(self, best: Attempt[State], start: Start[State]) -> Attempt[State]:
        """The better of what `run` found and what one more start gives."""
        return replace(self._local.better(best, self.solved_from(start, best)), hard=best.hard)

    def solved_from(
        self, start: Start[State], rival: Attempt[State] | None = None
    ) -> Attempt[State]:
        local = self._local.carefully() if rival and rival.hard else self._local
        return local.climb(replace(local.effort.first, trials=1, finalists=1), [start], rival=rival)

    def started_from(self, plan: Plan) -> Attempt[State] | None:
        """What a plan for every minimum rate leads to."""
        awake = self._near.viable & ~plan.asleep
        if not (plan.uplink_power_w * awake).any():
            return None
        start: Start[State] = Start(plan.layout, self._service_for(awake), plan=plan)
        return self._local.climb(self._local.effort.first, [start])

    def _admit(
        self, everyone: Attempt[State], candidates: Candidates
    ) -> tuple[Attempt[State] | None, Candidates]:
        """Minimum rates first, then the stores' upkeep, then the rest. Also the last candidates."""
        admission = Admission(self._local, candidates)
        best = admission.readmit(admission.remove(everyone, self._near.can_send))
        if (self._kept_up & ~self._near.service_of(best).served).any():
            candidates = Candidates(devices=self._kept_up)
            admission = Admission(self._local, candidates)
            best = admission.admit(best)
        return admission.wake(best, everyone), candidates

    def _admit_with_reserves(
        self, local: LocalSearch[State], best: Attempt[State] | None
    ) -> Attempt[State] | None:
        """Those who miss their minimum draw first. The others draw if that serves one more."""
        rated = self._near.rated
        reserved = rated & (self._problem.reserve_j > 0)
        if reserved.any() and (needing := self._missing(best) & reserved).any():
            best = Admission(local, Candidates(devices=needing, drawing=True)).admit(best)
        service = self._near.service_of(best)
        if (reserved & service.served & ~service.drawing).any() and self._missing(best).any():
            shared = Admission(local, Candidates(devices=rated, drawing=True)).admit(best)
            best = shared if local.rank(shared)[0] > local.rank(best)[0] else best
        return best

    def _missing(self, best: Attempt[State] | None) -> Bools:
        """Who lacks its minimum rate. One that was given up may have it anyway."""
        missing = self._near.rated & ~self._near.service_of(best).served
        if best is not None and missing.any():
            missing &= self._near.pricing(best).expected.rate < self._problem.min_rate
        return missing

    def _can_gain(self, best: Attempt[State] | None) -> bool:
        if best is None or best.service.feasibility_only:
            return False
        return not self._local.method.merit.is_unbeatable(best.service, best.merit)

    def _service_for(self, awake: Bools) -> Service:
        return Service(awake=awake, served=awake & self._wanted, drawing=self._near.nobody.drawing)
