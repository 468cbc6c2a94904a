"""The `equal` optimiser: a baseline, a fallback and the other optimisers' first guess."""

from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.beams import matched_beams, rule_directions
from wpcnsim.planning.budget import spending_all, within_budget
from wpcnsim.planning.forecast import Forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.planning.ordering import first_order
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.timing import Timing


@dataclass(kw_only=True)
class Equal(Optimizer):
    """Equal slots, zero phases, an equal beam to each harvester, and energy-neutral powers.

    It takes the best of the listed layouts, and searches no groupings.
    """

    def solve(self, problem: FrameProblem) -> Plan:
        timing = Timing(problem)
        posed = timing.posed()
        options = (equal_plan(posed, layout) for layout in posed.layouts)
        return timing.as_offered(max(options, key=lambda option: option[1].standing)[0])


def equal_plan(problem: FrameProblem, layout: Layout) -> tuple[Plan, Forecast]:
    """The `equal` plan for one layout."""
    sizes = problem.sizes
    sending = layout.sending(sizes.devices)
    phase_rad = np.nan_to_num(problem._held_in(layout).ris_phase_rad)
    down = problem.channels.down(problem.reflection(phase_rad if problem.held else phase_rad[0]))
    plan = Plan(
        layout,
        duration_s=layout.equal_fraction * problem.frame_s,
        hap_covariance_w=problem.max_power_w
        * matched_beams(down, (~sending & layout.hap_on[:, None]).astype(float)),
        ris_phase_rad=phase_rad,
        uplink_power_w=np.zeros(sending.shape),
        decoding_order=first_order(problem, layout),
    )
    if problem.beam != "optimized":
        hap_w = hap_power_w(plan.hap_covariance_w)[:, None, None]
        plan = replace(plan, hap_covariance_w=hap_w * rule_directions(problem, phase_rad, layout))
    plan = problem._keeping_holds(plan)
    if problem.energy_price is None:
        return spending_all(problem, plan)
    neutral = replace(problem, allowance_j=np.minimum(problem.allowance_j, 0.0))
    return within_budget(problem, spending_all(neutral, plan)[0])
