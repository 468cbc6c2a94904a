"""With `record.bound`: each frame's bound, beside what the network delivered."""

from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.notices import notify
from wpcnsim.bounds.certificate import Certificate, certificate, optimality_gap
from wpcnsim.network.planner import Decision


class Certifier:
    def __init__(self, min_rate: Floats) -> None:
        self._min_rate = min_rate
        self._last: Certificate | None = None
        self._told: set[str] = set()

    def __call__(self, decision: Decision, delivered: float, misjudged: bool) -> dict[str, Any]:
        """By the names of the result's variables."""
        problem, expected = decision.problem, decision.expected
        if self._last is None or not decision.reused:
            self._last = certificate(problem, decision.solution.plan, expected, self._min_rate)
        overall, comparable, reason = self._last
        if reason and reason not in self._told:
            self._told.add(reason)
            notify(f"record.bound: the bound is NaN, since {reason}")
        # The bound knows the channels and the surface as the scheduler does, and no better.
        value = expected.objective if misjudged else delivered
        return {
            "objective_bound": overall.value,
            "comparable_bound": comparable,
            "optimality_gap": optimality_gap(problem, value, comparable, expected.stored_value),
            "proven_infeasible": overall.proven_infeasible,
            "conflicting": np.isin(np.arange(len(self._min_rate)), overall.conflicting),
        }
