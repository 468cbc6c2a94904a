"""What a plan would give if the channels were as known and every device could pay for it."""

import functools
from dataclasses import dataclass, field

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, read_only
from wpcnsim.physics.interval import Emissions, assemble, hap_power_w, limited
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.short_forecast import also_in_short_form

_RATE_TOLERANCE = 5e-7


def falls_short(rate: Floats, min_rate: Floats) -> Bools:
    """Which rates miss their minimum by more than rounding."""
    return rate < min_rate * (1 - _RATE_TOLERANCE)


def coverage_of(problem: FrameProblem, layout: Layout) -> Floats:
    """The share of each interval's energy that each budget counts, shaped (budget, interval).

    The first budget is the whole frame's. A causal frame has one more for each interval's end, in
    the first pass through the layout and in the last, since the passes between lie between.
    """
    return _coverage(len(layout.intervals), layout.repeats, problem.causal)


@functools.lru_cache(maxsize=64)
def _coverage(intervals: int, repeats: int, causal: bool) -> Floats:
    passes_done = sorted({0, repeats - 1}) if causal else []
    so_far = [(done + np.tri(intervals)) / repeats for done in passes_done]
    return read_only(np.vstack([np.ones(intervals), *so_far]))


def credit_j(problem: FrameProblem, budgets: int) -> Floats:
    """What each budget may spend beyond what it stores, shaped (budget, device)."""
    credit_j = np.empty((budgets, problem.sizes.devices))
    credit_j[0], credit_j[1:] = problem.allowance_j, problem.usable_j
    return credit_j


@also_in_short_form
@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays are shaped (device,), and energies are over the frame.

    You can also make one from `rate`, `received_w`, `spectral_efficiency`, `net_w`, `stored_j`,
    `radiated_j`, `surplus_j` and `headroom_j` alone. What does not follow from them is then NaN,
    and what needs the frame's problem, such as `objective`, is an error.
    """

    rate: Floats  # bit/s/Hz
    received_w: Floats  # (interval, device); zero while the device sends
    spectral_efficiency: Floats  # (interval, device)
    net_w: Floats  # (interval, device): into the store, less all that leaves it
    stored_j: Floats  # after the harvester and the charging loss, with the ambient source
    radiated_j: Floats
    headroom_j: Floats  # what the store could give out beyond the plan; negative breaks its limit
    stored_w: Floats  # (interval, device)
    balance_j: Floats  # (budget, device): what each has left; negative breaks it
    spare_j: Floats  # how much more it could radiate
    hap_w: Floats  # (interval,)
    hap_radiated_j: float
    ris_w: Floats  # (interval,): an active surface's output
    ris_drawn_j: float
    _problem: FrameProblem = field(repr=False)

    @property
    def surplus_j(self) -> Floats:
        """Stored + allowance − consumed − leaked: the balance of the whole frame's budget."""
        surplus_j: Floats = self.balance_j[0]
        return surplus_j

    @functools.cached_property
    def objective(self) -> float:
        """In its own unit."""
        return self._problem.value(self.rate, self.hap_radiated_j, self.ris_drawn_j)

    @property
    def counted_w(self) -> Floats:
        """By interval, the power that the objective sees: the HAP's, and maybe the surface's."""
        return self.hap_w + self._problem.ris_power_weight * self.ris_w

    @property
    def counted_j(self) -> float:
        return self.hap_radiated_j + self._problem.ris_power_weight * self.ris_drawn_j

    @property
    def stored_value(self) -> float:
        """What the stores' gains are worth at the problem's prices, in the objective's unit."""
        return float(self._problem.stored_value(self.surplus_j - self._problem.allowance_j).sum())

    @property
    def outages(self) -> int:
        """How many minimum rates it misses."""
        return int(falls_short(self.rate, self._problem.min_rate).sum())

    @property
    def standing(self) -> tuple[int, float]:
        """A key that sorts plans from worst to best: by the outages, then by what it is worth."""
        return -self.outages, self.objective + self.stored_value


def emissions_of(problem: FrameProblem, plan: Plan) -> Emissions:
    reflection = problem.reflection(plan.ris_phase_rad, plan.ris_gain)
    return Emissions(
        reflection, plan.hap_covariance_w, plan.uplink_power_w, ~plan.sending, plan.decoding_order
    )


def reflection_of(problem: FrameProblem, plan: Plan) -> Complexes:
    """As it would be played, shaped (interval, element)."""
    return limited(problem, emissions_of(problem, plan))[0]


def drawn_w(problem: FrameProblem, sending: Bools, asleep: Bools) -> Floats:
    """The circuits, the load and the leak, shaped (interval, device)."""
    idle_w = np.where(asleep, problem.sleep_w, problem.passive_w)
    circuit_w: Floats = np.where(sending, problem.active_w, idle_w)
    return circuit_w + (problem.leakage_w + problem.load_w)


def forecast(problem: FrameProblem, plan: Plan) -> Forecast:
    """Evaluate a plan against the frame problem."""
    emissions, duration_s = emissions_of(problem, plan), plan.duration_s
    arrivals, sending = assemble(problem, emissions), ~emissions.harvesting
    received_w, hap_w = arrivals.received_w, hap_power_w(plan.hap_covariance_w)
    stored_w = problem.charging_w(received_w) + problem.ambient_w
    net_w = stored_w - plan.uplink_power_w - drawn_w(problem, sending, plan.asleep)
    headroom_j = problem.storable_j * plan.layout.repeats - duration_s @ np.maximum(-net_w, 0.0)
    counted_s = coverage_of(problem, plan.layout) * duration_s
    balance_j = credit_j(problem, len(counted_s)) + counted_s @ net_w
    spare_j = np.minimum(balance_j[0], headroom_j)
    if problem.causal:
        first_pass, last_pass = np.split(balance_j[1:], [len(duration_s)])
        last_pass -= np.maximum(first_pass.max(0) - problem.storable_j, 0.0)  # it overflowed
        spare_j = np.minimum(spare_j, _causal_spare_j(plan, counted_s, balance_j))
    return Forecast(
        rate=duration_s @ arrivals.spectral_efficiency / problem.frame_s,
        received_w=received_w,
        spectral_efficiency=arrivals.spectral_efficiency,
        net_w=net_w,
        stored_j=duration_s @ stored_w,
        radiated_j=duration_s @ plan.uplink_power_w,
        headroom_j=headroom_j,
        stored_w=stored_w,
        balance_j=balance_j,
        spare_j=spare_j,
        hap_w=hap_w,
        hap_radiated_j=float(duration_s @ hap_w),
        ris_w=arrivals.ris_w,
        ris_drawn_j=float(duration_s @ arrivals.ris_w),
        _problem=problem,
    )


def _causal_spare_j(plan: Plan, counted_s: Floats, balance_j: Floats) -> Floats:
    """If it raised all its powers alike. A budget that ends before its turn limits no power."""
    power_w = plan.uplink_power_w
    spent = counted_s @ np.where(power_w.any(0), power_w, plan.sending)
    share = spent / (spent[0] + 1e-300)
    limit_j = np.where(balance_j < 0, balance_j, np.inf)
    spare_j: Floats = np.divide(balance_j, share, out=limit_j, where=share > 1e-100).min(0)
    return spare_j
