"""From a climb's best attempts to one checked plan."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Generic

import numpy as np

from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.attempt import Attempt, Start, State
from wpcnsim.optimizers.search.discrete import PhaseSearch
from wpcnsim.optimizers.search.neighbours import Neighbours
from wpcnsim.optimizers.search.optimality import PriceCheck
from wpcnsim.planning.optimizer import Stop
from wpcnsim.planning.plan import PHASES, Plan


class Finisher(Generic[State]):
    """Solves to the end, checks the plan against its prices, and makes its phases discrete."""

    def __init__(self, neighbours: Neighbours[State]) -> None:
        self._neighbours, self._method = neighbours, neighbours.method
        self.trials = 0  # as many sketches as its roundings took the time of

    def best_of(
        self, attempts: list[Attempt[State]], margin: float, to_beat: float
    ) -> Attempt[State]:
        """Finish the attempts in turn, while one may yet beat the best solution and `to_beat`."""
        best = None
        for sketch in attempts:
            error = 0.0 if sketch.converged else margin
            if not sketch.plausible or sketch.merit + error - tuning.NEGLIGIBLE_GAIN < to_beat:
                continue
            attempt = sketch if sketch.solution is not None else self._method.refine(sketch)
            if attempt.converged and attempt.merit - tuning.NEGLIGIBLE_GAIN < to_beat:
                continue
            trial = attempt if attempt.solution is not None else self._finish(attempt)
            best = trial if best is None else max(best, trial, key=lambda each: each.rank)
            if trial.solution is not None:
                to_beat = (
                    math.inf if attempt.service.feasibility_only else max(to_beat, trial.merit)
                )
        return best or attempts[0]

    def _finish(self, attempt: Attempt[State]) -> Attempt[State]:
        done = self._checked(self._method.finish(attempt))
        if self._neighbours.phase_bits and done.solution is not None:
            self.trials += tuning.TRIALS_PER_ROUNDING
            return self._discrete(done)
        return done

    def _checked(self, attempt: Attempt[State]) -> Attempt[State]:
        """A plan has not converged while an unused interval is worth more."""
        near, method = self._neighbours, self._method
        for left in reversed(range(tuning.FINISHING_ROUNDS + 1)):
            solution = attempt.solution
            if solution is None or method.merit.is_unbeatable(attempt.service, attempt.merit):
                break
            gain, plan = PriceCheck(near.pricing(attempt), lambda: near.aligned).best()
            if plan is None:
                break
            start = Start(attempt.layout, attempt.service, parent=attempt, plan=plan)
            trial = method.finish(method.sketch(start, -math.inf)) if left else attempt
            if trial.rank > attempt.rank:
                attempt = trial
            elif gain > tuning.NOTABLE_GAIN and not method.problem.terms:  # prices see no term
                return replace(attempt, solution=replace(solution, stop=Stop.ITERATIONS))
            else:
                break
        return attempt

    def _discrete(self, relaxed: Attempt[State]) -> Attempt[State]:
        """Search the phases with the rest held, solve the rest again, and repeat."""
        method = self._method
        best = method.at_levels(relaxed, partial(self._turned, concavity=tuning.FIRST_CONCAVITY))
        for _ in range(tuning.FINISHING_ROUNDS):
            if best.solution is not None and best.merit > relaxed.merit - tuning.NOTABLE_GAIN:
                break
            turned = self._turned(best, tuning.LATER_CONCAVITY)
            if np.allclose(turned.ris_phase_rad, method.plan_of(best).ris_phase_rad):
                break
            trial = method.finish(best, turned)
            if trial.rank <= best.rank:
                break
            best = trial
        return best

    def _turned(self, attempt: Attempt[State], concavity: float) -> Plan:
        method, problem = self._method, self._method.narrowed(attempt.service)
        plan, prices = method.plan_of(attempt), method.prices_of(attempt)
        bits, essential = self._neighbours.phase_bits, method.merit.essential
        if problem.sides:  # `PhaseSearch` knows one side, so the descent alone adapts
            rounded: dict[str, Any] = {
                name: problem.surface._rounded_rad(phase_rad, bits)
                for name in PHASES
                if (phase_rad := getattr(plan, name)) is not None
            }
            return replace(plan, **rounded)
        search = PhaseSearch(problem, plan, prices, bits, concavity, essential)
        return search.rounded(
            tuning.ROTATIONS if problem.sizes.elements <= tuning.FEW_ELEMENTS else 1
        )
