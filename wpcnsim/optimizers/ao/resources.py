"""The resource block: durations, beams and uplink powers together, for fixed phases.

With t an interval's share of the frame, the variables are t, t·V and t·p. Energies and power limits
are linear in them. Behind a fixed combiner a rate is t·ln(all/t) − t·ln(unwanted/t), where chords
bound the first term and a tangent the second. Shortfalls are allowed at a price, so the block is
always feasible.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.optimizers.ao import chords
from wpcnsim.optimizers.ao.goal import Goal, PosedGoal
from wpcnsim.optimizers.ao.program import Affine, Program, total
from wpcnsim.optimizers.conic.lifting import nearest_covariance
from wpcnsim.optimizers.conic.receiver import combined_gains
from wpcnsim.optimizers.search.ceilings import may_empty
from wpcnsim.optimizers.search.scales import Scales
from wpcnsim.physics.interval import hap_power_w, received_from_hap_w
from wpcnsim.planning.forecast import coverage_of, credit_j, drawn_w, forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

_MIN_RATE, _STORAGE, _DRAW, _BANK, _BUDGET = range(5)  # the kinds of constraint; budgets count on
_STEEPEST = 1e3  # chords of a store's worth end at so many times that of a harvest
_SHORTEST = 1e-5  # of the frame; keeps V and p defined
_AMPLE = 1e3  # times the energy that a device handles
_MARGIN = 20.0  # tolerances by which constraints are tightened, so that the true ones hold


class CurveBound(enum.Enum):
    """How a charging curve that is not concave is approximated."""

    HULL = enum.auto()  # from above, which sees past thresholds
    LIFTED = enum.auto()  # from below, with narrow misses of a threshold held above it
    SAFE = enum.auto()  # from below


@dataclass(frozen=True, eq=False)
class BlockPrices(Prices):
    """In units of merit."""

    received: Floats  # (interval, device), for each watt over the whole frame
    cost: Floats  # (device,): what its constraints cost the others


class ResourceBlock:
    """The convex approximation around one plan."""

    def __init__(
        self,
        problem: FrameProblem,
        scales: Scales,
        plan: Plan,
        curve_bound: CurveBound,
    ) -> None:
        self._problem, self._scales, self._plan, self._curve_bound = (
            problem,
            scales,
            plan,
            curve_bound,
        )
        self._program, self._now = Program(), forecast(problem, plan)
        devices = problem.sizes.devices
        self._rate, self._drain_w, self._hap_w = (
            [Affine()] * devices,
            [Affine()] * devices,
            Affine(),
        )
        self._net_w = [[Affine()] * devices for _ in plan.duration_s]
        self._idle_w = drawn_w(problem, np.zeros(devices, bool), plan.asleep) - problem.ambient_w
        self._sending_w = drawn_w(problem, np.ones(devices, bool), plan.asleep) - problem.ambient_w
        self._coverage = coverage_of(problem, plan.layout)
        self._credit_w = credit_j(problem, len(self._coverage)) / problem.frame_s
        self._drain_limit_w = problem.storable_j * plan.layout.repeats / problem.frame_s
        self._most_w = scales.most_received_w + scales.energy_w + problem.active_w
        self._store_binds = self._drain_limit_w < self._most_w
        self._may_empty = may_empty(problem)
        self._held = problem._held_in(plan.layout)
        held_fraction = np.maximum(self._held.duration_s / problem.frame_s, 1e-100)
        self._fixed = np.where(np.isnan(held_fraction), plan.layout.fixed_fraction, held_fraction)
        self._time = self._durations()
        self._directions = problem.held.directions if problem.held else None
        self._sent_unit_w = np.minimum(scales.energy_w, problem.peak_power_w)
        # Once solved, each gives t·V, in units of the HAP's usual power.
        self._beams: dict[int, Callable[[], Complexes]] = {}
        self._sent_w: dict[tuple[int, int], Affine] = {}
        self._received_rows: dict[tuple[int, int], int] = {}
        for interval in range(len(self._time)):
            self._add_interval(interval)

    def solve(self, tolerance: float, goal: Goal) -> tuple[Plan, BlockPrices]:
        problem, program, scales, now = self._problem, self._program, self._scales, self._now
        rate_now, hap_w_now = goal.floored(now.rate, scales.least_rate), scales.power_share
        hap_w_now *= problem.max_power_w
        banked = now.stored_value / goal.merit.scale
        slopes = goal.merit.slopes(goal.service, rate_now, hap_w_now, banked)
        posed = PosedGoal(program, goal, slopes[0], self._rate, self._hap_w, rate_now, hap_w_now)
        objective, rows = posed.expression, {}
        for device in np.flatnonzero(problem.values_energy).tolist():
            worth, rows[_BANK, device] = self._stored_value(device, goal.merit.scale)
            objective += worth * (slopes[1] * goal.service.objective_weight)
        for device in np.flatnonzero(~self._plan.asleep).tolist():
            for kind, slack in self._slacks(device).items():
                shortfall = program.scalar()
                objective -= shortfall * goal.shortfall_price
                margin = _MARGIN * tolerance
                rows[kind, device] = program.require_nonnegative(slack + shortfall - margin)
            if goal.service.drawing[device]:
                cost, rows[_DRAW, device] = self._draw(device, goal.merit.draw_unit_j[device])
                objective -= cost
        cost, mean_row = self._mean_power_limit(tolerance, goal)
        program.maximise(objective - cost, tolerance)
        return self._read_plan(), self._read_prices(rows, mean_row, posed)

    def totals(self) -> tuple[Floats, Floats]:
        """Once solved: its own rates, and its balances over the frame's length."""
        devices, value = range(len(self._rate)), self._program.value
        balances = [[value(each) for each in self._balances_w(device)] for device in devices]
        return np.array([value(rate) for rate in self._rate]), np.transpose(balances)

    def _read_prices(
        self, rows: dict[tuple[int, int], int], mean_row: int | None, posed: PosedGoal
    ) -> BlockPrices:
        problem, program, scales = self._problem, self._program, self._scales
        price = np.zeros((_BUDGET + len(self._coverage), len(self._rate)))
        for (kind, device), row in rows.items():
            price[kind, device] = max(program.prices[row], 0.0)
        energy = (
            self._coverage.T @ price[_BUDGET:] + price[_DRAW] + price[_BANK]
        ) / scales.energy_w
        drain = price[_STORAGE] / np.maximum(self._drain_limit_w, 1e-3 * scales.energy_w)
        received = np.where(self._plan.sending, 0.0, energy * np.nan_to_num(scales.efficiency))
        for (interval, device), row in self._received_rows.items():
            unit_w = scales.received_w[device] * scales.power_share
            received[interval, device] = max(program.prices[row], 0) / unit_w
        rate = posed.rate_prices() + price[_MIN_RATE] / np.maximum(problem.min_rate, 1e-100)
        cost = price.sum(0) - price[_DRAW] - price[_BANK]
        hap = posed.hap_price
        if mean_row is not None:
            hap += max(program.prices[mean_row], 0.0) / problem.mean_power_w
        return BlockPrices(rate, energy, drain, hap, received, cost)

    def _mean_power_limit(self, tolerance: float, goal: Goal) -> tuple[Affine, int | None]:
        """The cost of passing it, which only held beams can force, and its row if it may bind."""
        problem, program = self._problem, self._program
        if not (0 < problem.mean_power_w < problem.max_power_w and self._hap_w.terms):
            return Affine(), None
        excess = program.scalar() if self._held.beams.any() else Affine()
        slack = excess - self._hap_w * (1 / problem.mean_power_w) + (1 - _MARGIN * tolerance)
        dearer_than_all_rates = goal.shortfall_price * (problem.sizes.devices + 1)
        return excess * dearer_than_all_rates, program.require_nonnegative(slack)

    def _stored_value(self, device: int, scale: float) -> tuple[Affine, int]:
        """Chords of the worth of a store's gain over `scale`, and the row that holds the gain."""
        problem, program = self._problem, self._program
        unit_j = self._scales.energy_w[device] * problem.frame_s
        now_j = min(
            self._now.surplus_j[device] - problem.allowance_j[device], problem.room_j[device]
        )
        steps = chords.steps_around_zero((problem.room_j[device] - now_j) / unit_j)
        worth = problem.stored_value(np.outer(now_j + unit_j * steps, np.ones(len(self._rate))))
        worth = (worth[:, device] - worth[steps == 0, device]) / scale
        bounded = abs(worth) < _STEEPEST * max(abs(worth[abs(steps) <= 1]).max(), 1e-9)
        steps, worth = steps[bounded], worth[bounded]
        size = 1 / np.maximum(np.maximum(abs(steps), abs(worth)), 1.0)
        mixture, below = program.vector(len(steps)), program.scalar()
        program.require_zero(mixture.dot(size) - 1)
        gain_w = total(net_w[device] for net_w in self._net_w) - now_j / problem.frame_s
        slack = gain_w * (problem.frame_s / unit_j) - mixture.dot(size * steps) + below
        steepest = 2 * (worth[1] - worth[0]) / (steps[1] - steps[0]) + 1e-6
        return mixture.dot(size * worth) - below * steepest, program.require_nonnegative(slack)

    def _draw(self, device: int, unit_j: float) -> tuple[Affine, int]:
        """The tangent to ln(1 + draw/unit), and the row of the budget without the reserve."""
        problem, unit_w = self._problem, self._scales.energy_w[device]
        reserve_j, draw = problem.reserve_j[device], self._program.scalar()
        free_w = self._balances_w(device)[0] - reserve_j / problem.frame_s
        row = self._program.require_nonnegative(free_w * (1 / unit_w) + draw)
        drawn_j = np.clip(reserve_j - self._now.surplus_j[device], 0.0, reserve_j)
        return draw * (unit_w * problem.frame_s / (unit_j + drawn_j)), row

    def _balances_w(self, device: int) -> list[Affine]:
        net_w = [each[device] for each in self._net_w]
        return [
            total(net * share for net, share in zip(net_w, shares, strict=True) if share) + credit_w
            for shares, credit_w in zip(self._coverage, self._credit_w[:, device], strict=True)
        ]

    def _slacks(self, device: int) -> dict[int, Affine]:
        """By how much, relatively, each of its constraints holds."""
        problem, unit_w = self._problem, self._scales.energy_w[device]
        sending = self._plan.sending[:, device]
        draws = sending | (self._idle_w[device] > 0)
        slacks = {
            _BUDGET + budget: balance_w * (1 / unit_w)
            for budget, balance_w in enumerate(self._balances_w(device))
            if self._may_run_out(budget, device, draws)
        }
        if problem.min_rate[device] > 0:
            slacks[_MIN_RATE] = self._rate[device] * (1 / problem.min_rate[device]) - 1
        if self._store_binds[device]:
            limit_w = self._drain_limit_w[device]
            slacks[_STORAGE] = (self._drain_w[device] - limit_w) * (
                -1 / max(limit_w, 1e-3 * unit_w)
            )
        return slacks

    def _may_run_out(self, budget: int, device: int, draws: Bools) -> bool:
        """A causal budget can only if it ends with an interval that draws on a scant store."""
        credit_w = self._credit_w[budget, device]
        if budget == 0:  # under a price; a row so far from binding would only spoil the scaling
            priced = self._problem.values_energy[device]
            return not (priced and credit_w > _AMPLE * self._scales.energy_w[device])
        ample = credit_w > self._most_w[device] + max(self._credit_w[0, device], 0.0)
        return not ample and bool(credit_w < 0 or draws[(budget - 1) % len(draws)])

    def _durations(self) -> list[Affine]:
        fixed = self._fixed
        shortest = _SHORTEST * (1 - fixed.sum())
        time = [
            Affine(constant=share) if share else self._program.scalar() + shortest
            for share in fixed.tolist()
        ]
        if not fixed.all():
            self._program.require_zero(total(time) - 1)
        return time

    def _add_interval(self, interval: int) -> None:
        problem, plan, time = self._problem, self._plan, self._time[interval]
        reflection, sending = np.exp(1j * plan.ris_phase_rad[interval]), plan.sending[interval]
        order = plan.decoding_order[interval]
        senders = order[sending[order]]
        harvesters = np.flatnonzero(~sending & problem.worth_charging(~plan.asleep))
        hap_w, received_w = self._add_beam(interval, problem.channels.down(reflection)[harvesters])
        self._hap_w += hap_w
        sent_w = [self._sent(interval, device) for device in senders.tolist()]
        for device, energy_w in zip(senders.tolist(), sent_w, strict=True):
            self._sent_w[interval, device] = energy_w
            spent_w = energy_w + time * self._sending_w[device]
            self._net_w[interval][device] -= spent_w
            self._drain_w[device] += energy_w + time * self._sending_drain_w(interval, device)
        side_gain = abs(problem.channels.side_from(reflection, senders)) ** 2 * problem.recycling
        side_gain *= ~self._may_empty[senders]  # their powers are lowered after the solve
        for device, from_hap_w in zip(harvesters.tolist(), received_w, strict=True):
            from_peers_w = total(map(Affine.__mul__, sent_w, side_gain[device]))
            self._add_harvest(interval, device, from_hap_w + from_peers_w)
        if len(senders):
            up = problem.channels.up_from(reflection, senders).T / math.sqrt(problem.noise_w)
            self._add_rates(interval, senders.tolist(), up, sent_w, hap_w)

    def _sent(self, interval: int, device: int) -> Affine:
        """t·p."""
        time = self._time[interval]
        if not math.isnan(held_w := float(self._held.uplink_power_w[interval, device])):
            return time * held_w
        sent_w = self._program.scalar() * float(self._sent_unit_w[device])
        if (peak_w := float(self._problem.peak_power_w[device])) < math.inf:
            self._program.require_nonnegative(time - sent_w * (1 / peak_w))
        return sent_w

    def _sending_drain_w(self, interval: int, device: int) -> float:
        """An ambient source relieves the store only of as much as the sender now spends."""
        return float(max(self._sending_w[device], -self._plan.uplink_power_w[interval, device]))

    def _add_beam(self, interval: int, down: Complexes) -> tuple[Affine, list[Affine]]:
        """Returns t·tr V, and what each harvester gets."""
        share = self._scales.power_share
        unit_w = self._problem.max_power_w * share
        if self._held.beams[interval]:
            time, covariance_w = self._time[interval], self._held.hap_covariance_w[interval]
            arriving_w = received_from_hap_w(down, covariance_w)
            return time * float(hap_power_w(covariance_w)), [time * each for each in arriving_w]
        may_radiate = min(unit_w, self._problem.mean_power_w) > 0
        if not (self._plan.layout.intervals[interval].hap_on and may_radiate and down.any()):
            return Affine(), [Affine()] * len(down)
        if self._directions:
            direction = self._directions(self._plan.layout)[interval]
            radiated, received = self._add_power(interval, down, direction)
        else:
            radiated, received = self._add_covariance(interval, down)
        self._program.require_nonnegative(self._time[interval] - radiated * share)
        return radiated * unit_w, [each * unit_w for each in received]

    def _add_covariance(self, interval: int, down: Complexes) -> tuple[Affine, list[Affine]]:
        """A free beam, which lies in the span of the harvesters' channels."""
        program, basis = self._program, np.linalg.qr(down.conj().T)[0]
        beam = program.matrix(basis.shape[1])
        self._beams[interval] = lambda: basis @ program.matrix_value(beam) @ basis.conj().T
        received = [beam.dot(np.outer(gain.conj(), gain)) for gain in down @ basis]
        return beam.dot(np.eye(basis.shape[1])), received

    def _add_power(
        self, interval: int, down: Complexes, direction: Complexes
    ) -> tuple[Affine, list[Affine]]:
        """A beam of which only the power is free."""
        radiated = self._program.scalar()
        self._beams[interval] = lambda: direction * self._program.value(radiated)
        return radiated, [radiated * gain for gain in received_from_hap_w(down, direction)]

    def _add_harvest(self, interval: int, device: int, received_w: Affine) -> None:
        program, scales, time = self._program, self._scales, self._time
        idle_w = self._idle_w[device]
        net_w = self._net_w[interval]
        net_w[device] -= time[interval] * idle_w
        if not (math.isnan(scales.efficiency[device]) or self._store_binds[device]):
            net_w[device] += received_w * scales.efficiency[device]
            return
        knots_w, stored_w = self._curve_points(interval, device)
        # Far knots are scaled down, or their columns would dwarf the others.
        unit_w = scales.received_w[device] * scales.power_share
        scale = 1 / np.maximum(knots_w / unit_w, 1.0)
        share = program.vector(len(knots_w))
        program.require_zero(time[interval] - share.dot(scale))
        surplus_w = received_w - share.dot(scale * knots_w)
        row = program.require_nonnegative(surplus_w * (1 / unit_w))
        self._received_rows[interval, device] = row
        net_w[device] += share.dot(scale * stored_w)
        self._drain_w[device] += share.dot(scale * np.maximum(idle_w - stored_w, 0.0))

    def _curve_points(self, interval: int, device: int) -> tuple[Floats, Floats]:
        curves, scales = self._problem.charging_w, self._scales
        curve = curves.distinct[curves.curve_of[device]]
        faint_w = 1e-3 * scales.received_w[device] * scales.power_share
        received_w = max(self._now.received_w[interval, device], faint_w)
        if self._curve_bound is CurveBound.LIFTED:
            received_w = chords.over_threshold_w(curve, received_w)
        points = (
            chords.curve_knots if self._curve_bound is CurveBound.HULL else chords.curve_minorant
        )
        return points(curve, received_w, max(scales.most_received_w[device], 2 * received_w))

    def _add_rates(
        self, interval: int, senders: list[int], up: Complexes, sent_w: list[Affine], hap_w: Affine
    ) -> None:
        problem, program, time = self._problem, self._program, self._time[interval]
        self_interference_per_w = problem.self_interference_gain / problem.noise_w
        floor_now = 1 + self_interference_per_w * float(
            hap_power_w(self._plan.hap_covariance_w[interval])
        )
        power_w = self._plan.uplink_power_w[interval, senders]
        gains = combined_gains(problem.receiver, up, power_w, floor_now)
        for place, (device, gain) in enumerate(zip(senders, gains, strict=True)):
            others = gain * (np.arange(len(senders)) != place)
            excess = hap_w * self_interference_per_w + total(map(Affine.__mul__, sent_w, others))
            unwanted_now = floor_now + others @ power_w
            faint_w = 1e-3 * self._sent_unit_w[device]
            over_noise = unwanted_now - 1 + gain[place] * max(power_w[place], faint_w) + 1e-12
            knots = chords.knots_around(over_noise)
            scale = 1 / np.maximum(knots / over_noise, 1.0)
            share = program.vector(len(knots))
            program.require_zero(time - share.dot(scale))
            surplus = excess + sent_w[place] * gain[place] - share.dot(scale * knots)
            program.require_nonnegative(surplus * (1 / over_noise))
            tangent = time * (math.log(unwanted_now) - 1) + (time + excess) * (1 / unwanted_now)
            self._rate[device] += (share.dot(scale * np.log1p(knots)) - tangent) * (1 / math.log(2))

    def _read_plan(self) -> Plan:
        problem, program, plan = self._problem, self._program, self._plan
        fixed = self._fixed
        free = np.array([max(program.value(time), 1e-100) for time in self._time]) * (fixed == 0)
        fraction = fixed + free * ((1 - fixed.sum()) / free.sum() if free.any() else 0.0)
        covariance_w, power_w = 0 * plan.hap_covariance_w, np.zeros(plan.sending.shape)
        for interval, solved_beam in self._beams.items():
            share = solved_beam() / fraction[interval] * self._scales.power_share
            covariance_w[interval] = problem.max_power_w * nearest_covariance(share, 1.0)
        for (interval, device), sent_w in self._sent_w.items():
            power_w[interval, device] = max(program.value(sent_w), 0.0) / fraction[interval]
        solved = replace(
            plan,
            duration_s=fraction * problem.frame_s,
            hap_covariance_w=covariance_w,
            uplink_power_w=np.minimum(power_w, problem.peak_power_w),
        )
        return problem._keeping_holds(solved)
