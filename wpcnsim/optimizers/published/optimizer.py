"""The `published` optimiser."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import POSITIVE
from wpcnsim.base.memory import require_memory
from wpcnsim.base.parameters import definer_of
from wpcnsim.optimizers.ao.optimizer import feasible_start
from wpcnsim.optimizers.equal import equal_plan
from wpcnsim.optimizers.published.algorithms import Algorithm, Limits
from wpcnsim.optimizers.published.scope import is_group_switching, saturating_curve
from wpcnsim.physics.links import Sizes
from wpcnsim.physics.receivers import Mmse, built_in_receiver
from wpcnsim.planning.forecast import falls_short, forecast
from wpcnsim.planning.objectives import SumRate
from wpcnsim.planning.optimizer import Optimizer, Solution, real_surface
from wpcnsim.planning.problem import FrameProblem, Model


@dataclass(kw_only=True)
class PublishedOptimizer(Optimizer):
    """The paper's Algorithm 1 for group switching, and its Algorithm 2 for user switching."""

    tolerance: Annotated[
        float, POSITIVE, "ε: the outer loop ends when the sum rate changes by less, in bit/s/Hz."
    ] = 1e-3
    max_iterations: Annotated[int, Field(ge=1), "The limit on the outer loop."] = 20
    max_inner_iterations: Annotated[int, Field(ge=1), "The limit on each inner loop."] = 10

    def _accept(self, model: Model) -> None:
        objective, receiver = model.objective, model.receiver
        beyond = {
            f"the objective {type(objective).__name__}": definer_of(objective, "value")
            is not SumRate,
            f"the receiver {type(receiver).__name__}": built_in_receiver(receiver) is not Mmse,
            **dict.fromkeys([*real_surface(model), *model.beyond_one_hap], True),
            "frame.causal": model.causal,
            "a policy's energy prices": model.priced,
            "the queues of traffic.kind": model.queued,
            **{f"the term {type(term).__name__}": True for term in model.terms},
            f"hap.beam = {model.beam}": model.beam != "optimized",
        }
        if names := [name for name, used in beyond.items() if used]:
            raise InputError(
                f"optimizer.kind: published cannot pose {' or '.join(names)}; "
                "set optimizer.kind = joint"
            )

    def prepare(self, sizes: Sizes) -> None:
        # CVXOPT keeps dense copies of a matrix of constraint rows by variables.
        entries = sizes.tx_antennas**2 + (sizes.elements + 1) ** 2
        rows = sizes.devices * (5 * entries + sizes.devices * sizes.tx_antennas**2)
        require_memory(
            16 * rows * sizes.devices * entries,
            f"optimizer.kind: published with {sizes.elements:,} elements and "
            f"{sizes.devices} devices",
            "set optimizer.kind = joint",
        )

    def _check(self, problem: FrameProblem) -> None:
        self._accept(problem.model)
        is_group_switching(problem)
        saturating_curve(problem)

    def solve(self, problem: FrameProblem) -> Solution:
        self._accept(problem.model)
        if problem.held:
            raise InputError("published cannot keep what problem.holding gives; use ao or joint")
        grouped, curve = is_group_switching(problem), saturating_curve(problem)
        plan, expected = equal_plan(problem, problem.layouts[0])
        failed_solves = 0
        if plan.asleep.any() or falls_short(expected.rate, problem.min_rate).any():
            start = feasible_start(problem)
            plan, failed_solves = start.plan, start.failed_solves
            expected = forecast(problem, plan)
        if not plan.sending.any():
            return Solution(plan, failed_solves=failed_solves)
        drawn_j = np.clip(-expected.surplus_j, 0.0, problem.reserve_j)
        served = replace(
            problem,
            min_rate=problem.min_rate * ~falls_short(expected.rate, problem.min_rate),
            allowance_j=problem.allowance_j + drawn_j,
        )
        limits = Limits(self.tolerance, self.max_iterations, self.max_inner_iterations)
        solution = Algorithm(served, curve, limits).run(plan, grouped)
        return replace(solution, failed_solves=solution.failed_solves + failed_solves)
