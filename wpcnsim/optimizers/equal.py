"""The `equal` optimiser: a baseline, a fallback and the other optimisers' first guess."""

from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.optimizers.search.ceilings import ceiling_rate, under_rates
from wpcnsim.optimizers.search.resting import or_with_the_surface_off, overdraws_the_surface
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.beams import loud_beams, rule_directions
from wpcnsim.planning.budget import spending_all, within_budget
from wpcnsim.planning.forecast import Forecast, falls_short, forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.optimizer import Optimizer, Solution
from wpcnsim.planning.ordering import first_order
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import free_shares
from wpcnsim.planning.timing import Timing
from wpcnsim.planning.typical import typical, worth_at_stake

_NO_SAY = 1e6  # prices that put so many times the objective at stake leave it none
_HALVINGS = 16


@dataclass(kw_only=True)
class Equal(Optimizer):
    """Equal slots, zero phases, an equal beam to each harvester, and energy-neutral powers.

    It takes the best of the listed layouts, and searches no groupings.
    """

    def solve(self, problem: FrameProblem) -> Plan:
        return or_with_the_surface_off(_best_equal, problem).plan


def _best_equal(problem: FrameProblem) -> Solution:
    timing = Timing(problem)
    posed = timing.posed()
    options = (_as_the_surface_affords(posed, layout) for layout in posed.layouts)
    return Solution(timing.as_offered(max(options, key=lambda option: option[1].standing)[0]))


def _as_the_surface_affords(problem: FrameProblem, layout: Layout) -> tuple[Plan, Forecast]:
    """A self-powered one works as much as its limits allow."""
    low, high = 0.0, 1.0
    best = equal_plan(problem, layout)
    if not (overdraws_the_surface(problem, best[0]) or _has_twins(problem, layout)):
        return best
    for _ in range(_HALVINGS):
        trial = equal_plan(problem, layout, working := (low + high) / 2)
        if overdraws_the_surface(problem, trial[0]):
            high = working
        else:
            low, best = working, trial
    return best


def _has_twins(problem: FrameProblem, layout: Layout) -> bool:
    """Whether a self-powered surface's time on can be traded for time off."""
    is_on = layout.ris_on[layout.fixed_fraction == 0]
    return bool(problem.ris_harvest and is_on.any() and not is_on.all())


def _working(problem: FrameProblem, plan: Plan, working: float) -> Plan:
    """The surface is on for this share of its free time, or else reflects this share."""
    layout = plan.layout
    if not _has_twins(problem, layout):
        absorbed = np.where(free_shares(problem, layout)[:, -1], 1 - working, 0.0)
        return replace(plan, ris_harvest_share=absorbed)
    fixed = layout.fixed_fraction
    weight = np.where(layout.ris_on, working, 1 - working) * (fixed == 0)
    fraction = fixed + (1 - fixed.sum()) * weight / weight.sum()
    return replace(plan, duration_s=fraction * problem.frame_s)


def equal_plan(
    problem: FrameProblem, layout: Layout, working: float | None = None
) -> tuple[Plan, Forecast]:
    """The `equal` plan for one layout."""
    sizes = problem.sizes
    everyone = np.ones((len(layout.intervals), sizes.devices))
    phase_rad = np.nan_to_num(problem._held_in(layout).ris_phase_rad)
    set_rad = phase_rad if problem.held else phase_rad[0]
    plan = Plan(
        layout,
        duration_s=layout.equal_fraction * problem.frame_s,
        **loud_beams(problem, layout, set_rad, everyone, asleep=np.zeros(sizes.devices, bool)),
        ris_phase_rad=phase_rad,
        uplink_power_w=0 * everyone,
        decoding_order=first_order(problem, layout),
    )
    if problem.beam != "optimized":
        hap_w = hap_power_w(plan.hap_covariance_w)[:, None, None]
        plan = replace(plan, hap_covariance_w=hap_w * rule_directions(problem, phase_rad, layout))
    plan = problem._keeping_holds(plan if working is None else _working(problem, plan, working))
    if problem.energy_price is None:
        return spending_all(problem, plan)
    if worth_at_stake(problem, problem.energy_price) > _NO_SAY * typical(problem).value:
        return _minimum_rates_alone(problem, plan)
    neutral = replace(problem, allowance_j=np.minimum(problem.allowance_j, 0.0))
    return within_budget(problem, spending_all(neutral, plan)[0])


def _minimum_rates_alone(problem: FrameProblem, plan: Plan) -> tuple[Plan, Forecast]:
    """Each pays for its minimum rate from its store, or else sleeps."""
    wanted = ceiling_rate(replace(problem, max_rate=problem.min_rate))
    plan = under_rates(problem, spending_all(problem, plan)[0], wanted)
    short = falls_short(forecast(problem, plan).rate, problem.min_rate)
    asleep = plan.asleep | ((short | (problem.min_rate == 0)) & ~problem._must_send)
    power_w = plan.uplink_power_w * ~asleep
    return within_budget(problem, replace(plan, uplink_power_w=power_w, asleep=asleep))
