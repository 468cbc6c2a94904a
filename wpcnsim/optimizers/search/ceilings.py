"""Giving no device more rate than its queue can use."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.search.service import with_relays
from wpcnsim.planning.forecast import falls_short, forecast
from wpcnsim.planning.optimizer import Solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import harvesting_more

# A packet that lacks its last bit waits a whole frame, so a solver's error must fall within this.
CEILING_MARGIN = 5e-3
_LEAST_CEILING = 1e-9  # bit/s/Hz; keeps its logarithm finite
_TRIMS, _TRIM_TOLERANCE = 30, 1e-3


def ceiling_rate(problem: FrameProblem) -> Floats:
    """What the methods hold each rate under."""
    return np.maximum(problem.max_rate * (1 + CEILING_MARGIN), _LEAST_CEILING)


def ample_rate(problem: FrameProblem) -> Floats:
    """More than any device gets: that of the strongest, with all the frame and all the beam."""
    up, has_j = problem.peak_amplitudes[1], np.maximum(problem.allowance_j + problem.reserve_j, 0.0)
    sent_w = problem.peak_received_w + has_j / problem.frame_s
    return np.full(len(up), np.log2(1 + sent_w * up**2 / problem.noise_w).max() + 1e-9)


def may_empty(problem: FrameProblem) -> Bools:
    """Whose ceiling could be reached."""
    return problem.max_rate < (ample_rate(problem) if problem.queued else 0.0)


def without_idle_relays(problem: FrameProblem) -> FrameProblem:
    """A device with nothing to send stays silent, so no plan may count on recycling its signal."""
    links, has_data = problem.channels, with_relays(problem, problem.max_rate > 0)
    if has_data.all():
        return problem
    names = "device_to_device", "device_to_ris"
    return replace(
        problem, channels=replace(links, **{n: getattr(links, n) * has_data for n in names})
    )


def under_ceilings(problem: FrameProblem, plan: Plan) -> Plan:
    """Lower the powers of the devices whose rates are over theirs."""
    return under_rates(problem, plan, ceiling_rate(problem)) if problem.queued else plan


def under_rates(problem: FrameProblem, plan: Plan, ceiling: Floats) -> Plan:
    whole_w, ceiling = plan.uplink_power_w, np.where(problem._must_send, 1e100, ceiling)
    whole, reflecting = plan, plan.backscattering
    on_air = (whole_w > 0) | reflecting
    if plan.layout.relays:
        owners = plan.layout.data_of(len(ceiling))[..., None] == np.arange(len(ceiling))
        on_air = (owners & on_air[..., None]).any(1)
    share = np.maximum(plan.duration_s @ on_air / problem.frame_s, 1e-100)
    kept = np.ones(len(ceiling))
    for _ in range(_TRIMS):
        rate = forecast(problem, plan).rate
        excess = rate / ceiling - 1
        wrong = (excess > _TRIM_TOLERANCE) | ((kept < 1) & (excess < -_TRIM_TOLERANCE))
        if not wrong.any():
            break
        # Exact for a device that sends alone, at one SNR.
        wanted, now = (
            np.expm1(np.minimum(each / share * math.log(2), 200)) for each in (ceiling, rate)
        )
        kept = np.where(wrong, np.minimum(kept * wanted / (now + 1e-100), 1.0), kept)
        plan = replace(whole, uplink_power_w=whole_w * plan._by_owner(kept))
        if reflecting.any():
            plan = harvesting_more(plan, reflecting, plan._by_owner(kept))
    return plan


def water_filled_levels(
    solve: Callable[[FrameProblem], Solution], problem: FrameProblem
) -> Solution:
    """Max-min, in which one short queue must not hold the others down to its own rate.

    Whoever empties its queue keeps that rate as its minimum, and the rest rise further.
    """
    emptied, best = problem.weight == 0, None
    min_rate, start = problem.min_rate, problem.previous_plan
    while True:
        posed = replace(
            problem,
            weight=problem.weight * ~emptied,
            min_rate=min_rate,
            max_rate=np.where(emptied, problem.max_rate, np.inf),
            previous_plan=start,
        )
        solution = solve(posed)
        rate = forecast(posed, solution.plan).rate
        if best and falls_short(rate, min_rate).sum() > best[1]:  # the search lost its way
            return best[0]
        enough = ~emptied & (rate >= ceiling_rate(problem))
        if not enough.any():
            return solution
        emptied, start = emptied | enough, solution.plan
        min_rate = np.where(enough, np.maximum(problem.max_rate, min_rate), min_rate)
        best = solution, falls_short(rate, min_rate).sum()
