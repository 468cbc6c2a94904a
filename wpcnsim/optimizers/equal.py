"""The `equal` optimiser: a baseline, a fallback and the other optimisers' first guess."""

from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Complexes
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
    plan = problem._keeping_holds(plan)
    if problem.energy_price is None:
        return spending_all(problem, plan)
    neutral = replace(problem, allowance_j=np.minimum(problem.allowance_j, 0.0))
    return within_budget(problem, spending_all(neutral, plan)[0])


def matched_beams(down: Complexes, share: np.ndarray) -> Complexes:
    """Unit-trace covariances that split the power among beams matched to the devices.

    `down` is shaped ([interval,] device, tx_antenna) and `share` (interval, device). An interval
    with no share gets no power.
    """
    direction = down / np.maximum(np.linalg.norm(down, axis=-1, keepdims=True), 1e-150)
    covariance = (direction.conj() * share[..., None]).swapaxes(-1, -2) @ direction
    trace = covariance.trace(axis1=1, axis2=2).real
    beams: Complexes = covariance / np.maximum(trace, 1e-150)[:, None, None]
    return beams
