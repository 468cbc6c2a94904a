"""What a plan would give if the channels were as known and every device could pay for it."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, read_only
from wpcnsim.physics.interval import Emissions, assemble, hap_power_w, limited
from wpcnsim.planning.accounts import Flows, drain_w, link_totals, sums_of
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.objectives import checked_value
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.relaying import carried
from wpcnsim.planning.short_forecast import also_in_short_form, no_totals
from wpcnsim.planning.splitting import coefficients
from wpcnsim.planning.totals import Totals, sealed

_RATE_TOLERANCE = 5e-7


def falls_short(rate: Floats, min_rate: Floats) -> Bools:
    """Which rates miss their minimum by more than rounding."""
    return rate < min_rate * (1 - _RATE_TOLERANCE)


def coverage_of(problem: FrameProblem, layout: Layout) -> Floats:
    """The share of each interval's energy that each budget counts, shaped (budget, interval).

    The first budget is the whole frame's. A causal frame has one more for each interval's end, in
    the first pass through the layout and in the last, since the passes between lie between.
    """
    return budget_coverage(len(layout.intervals), layout.repeats, problem.causal)


@functools.lru_cache(maxsize=64)
def budget_coverage(intervals: int, repeats: int, causal: bool) -> Floats:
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
    received_w: Floats  # (interval, device): at its harvester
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
    ris_w: Floats  # (interval,): what the surface draws from the mains
    ris_drawn_j: float
    _problem: FrameProblem = field(repr=False)
    _totals: Callable[[], Totals] = field(repr=False, default_factory=lambda: no_totals)
    downlink_rate: Floats | float = 0.0
    beacons_w: Floats | float = 0.0  # (interval,): of all beacons
    beacon_radiated_j: float = 0.0
    _forwarded: Mapping[tuple[int, int], float] = field(repr=False, default_factory=dict)

    @property
    def counted_rate(self) -> Floats:
        """What the built-in objectives see."""
        return self.rate + self._problem.downlink_weight * self.downlink_rate

    @property
    def surplus_j(self) -> Floats:
        """Stored + allowance − consumed − leaked: the balance of the whole frame's budget."""
        surplus_j: Floats = self.balance_j[0]
        return surplus_j

    @functools.cached_property
    def totals(self) -> Totals:
        """As the objective and the terms' limits see them."""
        return replace(self._totals(), rate=sealed(self.rate))

    @functools.cached_property
    def broken_limits(self) -> tuple[str, ...]:
        """The names of the terms' limits that it does not keep."""
        terms = self._problem.posed_terms
        return terms.broken(self.totals) if terms.limiting else ()

    @property
    def keeps_limits(self) -> bool:
        """All but those that were given up."""
        return self._problem._given_up.issuperset(self.broken_limits)

    @functools.cached_property
    def objective(self) -> float:
        """In its own unit."""
        return checked_value(self._problem.objective, self.totals)

    @property
    def counted_w(self) -> Floats:
        """By interval, the power that the objective sees: the mains', and maybe the surface's."""
        return self.hap_w + self.beacons_w + self._problem.ris_power_weight * self.ris_w

    @property
    def counted_j(self) -> float:
        mains_j = self.hap_radiated_j + self.beacon_radiated_j
        return mains_j + self._problem.ris_power_weight * self.ris_drawn_j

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
        """A key that sorts plans from worst to best: by what it misses, then by what it is worth.

        A broken limit counts for more than all outages together.
        """
        missed = self.outages + len(self.broken_limits) * (len(self.rate) + 1)
        return -missed, self.objective + self.stored_value


def emissions_of(problem: FrameProblem, plan: Plan) -> Emissions:
    response_to = functools.partial(problem.reflection, gain=plan.ris_gain)
    emissions = Emissions(
        reflection=coefficients(plan, response_to, problem.sides is not None),
        covariance_w=plan.hap_covariance_w,
        uplink_power_w=plan.uplink_power_w,
        harvesting=plan.harvesting,
        decoding_order=plan.decoding_order,
        beacon_covariance_w=plan.beacon_covariance_w,
        absorbing=problem.ris_harvest and plan._absorbed_share[:, None] * problem._intake,
    )
    if not plan.layout.routes:
        return emissions
    return emissions.with_streams(
        plan.listens_to, plan.backscattering, plan.harvest_share, problem.backscatter_efficiency
    )


def reflection_of(problem: FrameProblem, plan: Plan) -> Complexes:
    """As it would be played, for the elements of `problem.links`."""
    return limited(problem, emissions_of(problem, plan))[0]


def drawn_w(
    problem: FrameProblem, busy: Bools, asleep: Bools, backscattering: Bools | None = None
) -> Floats:
    """The circuits, the load and the leak, shaped (interval, device)."""
    idle_w = np.where(asleep, problem.sleep_w, problem.passive_w)
    circuit_w: Floats = np.where(busy, problem.active_w, idle_w)
    if backscattering is not None:
        circuit_w = np.where(backscattering, problem.backscatter_w, circuit_w)
    return circuit_w + (problem.leakage_w + problem.load_w)


def forecast(problem: FrameProblem, plan: Plan) -> Forecast:
    """Evaluate a plan against the frame problem."""
    emissions, duration_s = emissions_of(problem, plan), plan.duration_s
    arrivals, layout = assemble(problem, emissions), plan.layout
    busy = ~(plan.harvesting if layout.routes else np.asarray(emissions.harvesting, bool))
    ris_on, own = layout.ris_on.astype(float), problem.ris_harvest
    received_w, frame_s, terms = arrivals.received_w, problem.frame_s, problem.posed_terms
    beacon_w = np.zeros((len(duration_s), len(problem.beacons.antennas)))
    if plan.beacon_covariance_w is not None:
        beacon_w = problem.beacons.power_w(plan.beacon_covariance_w)
    flows = Flows(
        fraction=duration_s / frame_s,
        hap_w=hap_power_w(plan.hap_covariance_w),
        beacon_w=beacon_w,
        ris_w=arrivals.ris_w + problem.ris_mains_w * ris_on,
        ris_circuit_w=problem.ris_circuit_w * ris_on,
        ris_harvested_w=own.charging_w(arrivals.absorbed_w) if own else arrivals.absorbed_w,
        uplink_power_w=plan.uplink_power_w,
        harvested_w=problem.charging_w(received_w),
        spectral_efficiency=arrivals.spectral_efficiency,
    )
    backscattering = plan.backscattering if layout.backscatters else None
    spent_w = plan.uplink_power_w + drawn_w(problem, busy, plan.asleep, backscattering)
    variables = terms.completed(plan.variables)
    if terms.loading:
        spent_w += terms.load_w(variables) * ~plan.asleep
    coverage, stored_w = coverage_of(problem, plan.layout), flows.harvested_w + problem.ambient_w
    efficiencies = arrivals.spectral_efficiency, arrivals.heard_efficiency
    rates, frame = carried(plan.layout.routes, flows.fraction, *efficiencies), problem._fixed_totals
    sums, net_w = sums_of(flows, rates, spent_w, problem.ambient_w, coverage), stored_w - spent_w
    totals = functools.partial(link_totals, flows, sums, problem.leakage_w, variables, **frame)
    headroom_j = problem.storable_j * plan.layout.repeats - drain_w(duration_s, net_w)
    balance_j = credit_j(problem, len(coverage)) + sums.gain_w * frame_s
    spare_j = np.minimum(balance_j[0], headroom_j)
    if problem.causal:
        first_pass, last_pass = np.split(balance_j[1:], [len(duration_s)])
        last_pass -= np.maximum(first_pass.max(0) - problem.storable_j, 0.0)  # it overflowed
        spare_j = np.minimum(spare_j, _causal_spare_j(plan, coverage * duration_s, balance_j))
    return Forecast(
        rate=terms.rated(totals(), ~plan.asleep).rate if terms.rating else sums.rate,
        received_w=received_w,
        spectral_efficiency=arrivals.spectral_efficiency,
        net_w=net_w,
        stored_j=duration_s @ stored_w,
        radiated_j=duration_s @ plan.uplink_power_w,
        headroom_j=headroom_j,
        stored_w=stored_w,
        balance_j=balance_j,
        spare_j=spare_j,
        hap_w=flows.hap_w,
        hap_radiated_j=float(sums.hap_w * frame_s),
        ris_w=flows.ris_w,
        ris_drawn_j=float(sums.ris_w * frame_s),
        _problem=problem,
        _totals=totals,
        downlink_rate=sums.downlink_rate,
        beacons_w=beacon_w.sum(1) if beacon_w.size else 0.0,
        beacon_radiated_j=sums.beacons_w * frame_s,
        _forwarded=rates.forwarded,
    )


def _causal_spare_j(plan: Plan, counted_s: Floats, balance_j: Floats) -> Floats:
    """If it raised all its powers alike. A budget that ends before its turn limits no power."""
    power_w = plan.uplink_power_w
    spent = counted_s @ np.where(power_w.any(0), power_w, plan.sending)
    share = spent / (spent[0] + 1e-300)
    limit_j = np.where(balance_j < 0, balance_j, np.inf)
    spare_j: Floats = np.divide(balance_j, share, out=limit_j, where=share > 1e-100).min(0)
    return spare_j
