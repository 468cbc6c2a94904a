"""What was decided for a frame."""

from dataclasses import dataclass, field, replace

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.network.steering import Steering
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


@dataclass(frozen=True, eq=False)
class Decision:
    """A frame's problem and its answer."""

    problem: FrameProblem
    solution: Solution
    expected: Forecast
    status: str
    asked: FrameProblem | None = None  # with the whole margins
    reused: bool = False
    held: bool = False  # played again with no look at the frame, under `frame.replan_every`
    given: bool = False  # by a caller, in the optimiser's place
    solve_s: float = 0.0
    random_rad: Floats | None = None  # the RIS's phases, if the problem has them in its channels
    steering: Steering = field(default_factory=Steering)
    weight: Floats | float = 1.0  # with the devices whose queues were empty

    @property
    def played(self) -> Plan:
        plan = self.solution.plan
        if self.random_rad is None:
            return plan
        return replace(plan, ris_phase_rad=np.tile(self.random_rad, (len(plan.duration_s), 1)))
