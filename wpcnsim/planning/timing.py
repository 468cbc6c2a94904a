"""Held durations as a layout's fixed fractions, which every optimiser already keeps."""

from dataclasses import dataclass, field, replace

import numpy as np

from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.layout import Groupings, Layout, with_fractions
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.rules import is_offered

_NO_TIME = 1e-10  # of the frame, since a fraction of zero would mean that it is free


@dataclass
class Timing:
    """Poses the problem with such layouts, and gives its plans the offered layouts back."""

    asked: FrameProblem
    _offered: dict[Layout, Layout] = field(default_factory=dict)

    def posed(self) -> FrameProblem:
        problem = self.asked
        if problem.held is None or "duration_s" not in problem.held.given:
            return problem
        given = {name: each for name, each in problem.held.given.items() if name != "duration_s"}
        groupings, previous = problem.groupings, problem.previous_plan
        if previous and is_offered(problem, previous.layout):
            previous = replace(previous, layout=self._timed(previous.layout))
        return replace(
            problem,
            held=problem.held.of(given),
            layouts=tuple(map(self._timed, problem.layouts)),
            groupings=groupings and Groupings(self._built, groupings.groups),
            previous_plan=previous,
        )

    def as_offered(self, plan: Plan) -> Plan:
        if self.asked.held is None:
            return plan
        layout = self._offered.get(plan.layout, plan.layout)
        return within_budget(self._lenient, replace(plan, layout=layout))[0]

    @property
    def _lenient(self) -> FrameProblem:
        """The plan may have drawn on reserves."""
        return replace(self.asked, allowance_j=self.asked.allowance_j + self.asked.reserve_j)

    def _built(self, *groups: tuple[int, ...]) -> Layout:
        assert self.asked.groupings is not None
        return self._timed(self.asked.groupings.layout(*groups))

    def _timed(self, layout: Layout) -> Layout:
        assert self.asked.held is not None
        held = self.asked.held.in_layout(layout).duration_s / self.asked.frame_s
        fraction = np.where(np.isnan(held), layout.fixed_fraction, np.maximum(held, _NO_TIME))
        timed = with_fractions(layout, fraction / fraction.sum() if fraction.all() else fraction)
        self._offered[timed] = layout
        return timed
