"""With `record.bound`: each frame's bound, beside what the network delivered."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.notices import notify
from wpcnsim.bounds.certificate import Certificate, certificate, optimality_gap, usable_objective
from wpcnsim.network.decision import Decision
from wpcnsim.physics.surfaces import Surface
from wpcnsim.planning.terms import TOLERANCE


class Certifier:
    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self._last: Certificate | None = None
        self._told: set[str] = set()

    def __call__(
        self,
        decision: Decision,
        min_rate: Floats,
        delivered: float,
        estimated: bool,
        hap_radiated_j: float,
    ) -> dict[str, Any]:
        """By the names of the result's variables."""
        problem, expected = decision.problem, decision.expected
        if self._surface.plan_as_ideal and self._surface._amplifier():  # it can beat an ideal one
            problem = replace(problem, surface=self._surface)
        if self._last is None or not decision.reused:
            self._last = certificate(problem, decision.solution.plan, expected, min_rate)
        overall, comparable, reason = self._last
        if len(problem.channels.device_to_eavesdropper) and not (reason or self._told):
            self._told.add("eavesdropper")
            notify("record.bound: the bound ignores the eavesdropper, so it holds but is loose")
        if reason and reason not in self._told:
            self._told.add(reason)
            notify(f"record.bound: the bound is NaN, since {reason}")
        # The bound knows the channels and the surface as the scheduler does, and no better.
        value = expected.objective if estimated or self._surface.plan_as_ideal else delivered
        if problem.queued:  # nor does it know of the packets to come
            value = usable_objective(problem, expected)
        gap = optimality_gap(problem, value, comparable, expected.stored_value)
        if hap_radiated_j < (1 - 2 * TOLERANCE) * expected.hap_radiated_j:
            gap = math.nan  # the HAP's power fell within the frame, so the bound is of another
        return {
            "objective_bound": overall.value,
            "comparable_bound": comparable,
            "optimality_gap": gap,
            "proven_infeasible": overall.proven_infeasible,
            "conflicting": np.isin(np.arange(len(min_rate)), overall.conflicting),
        }
