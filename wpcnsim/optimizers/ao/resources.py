"""The resource block: durations, beams and uplink powers together, for fixed phases.

With t an interval's share of the frame, the variables are t, t·V and t·p. Energies are linear in
them. Behind a fixed combiner a rate is t·ln(all/t) − t·ln(unwanted/t), where chords bound the first
term and a tangent the second. Shortfalls are allowed at a price, so the block is always feasible.
"""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.ao import chords
from wpcnsim.optimizers.ao.program import Affine, Program, Variable, total
from wpcnsim.optimizers.ao.scales import Scales
from wpcnsim.optimizers.conic.lifting import nearest_covariance
from wpcnsim.optimizers.conic.receiver import combined_gains
from wpcnsim.physics.interval import hap_power_w, received_from_hap_w
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

SHORTFALL_PRICE = 10.0  # the share of the objective lost for each share of a constraint missed
_SHORTEST = 1e-5  # of the frame; keeps V and p defined
_MARGIN = 20.0  # tolerances by which constraints are tightened, so that the true ones hold


class Outlook(enum.Enum):
    """How a charging curve that is not concave is approximated."""

    HULL = enum.auto()  # from above, which sees past thresholds
    HOPEFUL = enum.auto()  # from below, with narrow misses of a threshold held above it
    SAFE = enum.auto()  # from below


class Held(enum.Flag):
    """What stays as it is in the plan. The paper's blocks are this one with some of these held."""

    NOTHING = 0
    BEAMS = enum.auto()
    DURATIONS = enum.auto()


@dataclass(frozen=True)
class Goal:
    """The merit: `weight` · ln(objective), less ln(1 + draw/unit) for each device with a unit."""

    weight: float = 1.0
    assured_objective: float = 0.0
    draw_unit_j: Floats | None = None  # (device,); zero for one that does not draw


@dataclass(frozen=True, eq=False)
class BlockPrices(Prices):
    """In units of merit."""

    received: Floats  # (interval, device), for each watt over the whole frame
    cost: Floats  # (device,): what its constraints cost the others


_OBJECTIVE_ALONE = Goal()


class ResourceBlock:
    """The convex approximation around one plan."""

    def __init__(
        self,
        problem: FrameProblem,
        scales: Scales,
        plan: Plan,
        outlook: Outlook,
        held: Held = Held.NOTHING,
    ) -> None:
        self._problem, self._scales, self._plan, self._outlook = problem, scales, plan, outlook
        self._program, self._now = Program(), forecast(problem, plan)
        devices = problem.sizes.devices
        self._rate, self._net_w, self._drain_w = ([Affine()] * devices for _ in range(3))
        self._drain_limit_w = problem.storable_j * plan.layout.repeats / problem.frame_s
        most_w = scales.most_received_w + scales.energy_w + problem.active_w
        self._store_binds = self._drain_limit_w < most_w
        self._held, self._fixed = held, plan.layout.fixed_fraction
        if Held.DURATIONS in held:
            self._fixed = np.maximum(plan.duration_s / problem.frame_s, 1e-100)
        self._time = self._durations()
        self._beams: dict[int, tuple[Variable, Complexes]] = {}
        self._sent_w: dict[tuple[int, int], Affine] = {}
        self._received_rows: dict[tuple[int, int], int] = {}
        for interval in range(len(self._time)):
            self._add_interval(interval)

    def solve(self, tolerance: float, goal: Goal = _OBJECTIVE_ALONE) -> tuple[Plan, BlockPrices]:
        problem, program, scales = self._problem, self._program, self._scales
        now = float(problem.weight @ self._now.rate) + goal.assured_objective
        weight = goal.weight * problem.weight / max(now, scales.least_objective)
        objective = total(rate * share for rate, share in zip(self._rate, weight, strict=True))
        rows: dict[tuple[int, int], int] = {}
        for device in np.flatnonzero(~self._plan.asleep).tolist():
            for kind, slack in self._slacks(device).items():
                shortfall = program.scalar()
                objective -= shortfall * SHORTFALL_PRICE
                margin = _MARGIN * tolerance
                rows[kind, device] = program.require_nonnegative(slack + shortfall - margin)
            if goal.draw_unit_j is not None and (unit_j := goal.draw_unit_j[device]) > 0:
                cost, rows[3, device] = self._draw(device, unit_j)
                objective -= cost
        program.maximise(objective, tolerance)
        price = np.zeros((4, len(weight)))
        for (kind, device), row in rows.items():
            price[kind, device] = max(program.prices[row], 0.0)
        energy = (price[1] + price[3]) / scales.energy_w
        drain = price[2] / np.maximum(self._drain_limit_w, 1e-3 * scales.energy_w)
        per_received = energy * np.nan_to_num(scales.efficiency)
        received = np.where(self._plan.sending, 0.0, per_received)
        for (interval, device), row in self._received_rows.items():
            received[interval, device] = max(program.prices[row], 0) / scales.received_w[device]
        rate = weight + price[0] / np.maximum(problem.min_rate, 1e-100)
        return self._read_plan(), BlockPrices(rate, energy, drain, received, price[:3].sum(0))

    def _draw(self, device: int, unit_j: float) -> tuple[Affine, int]:
        """The tangent to ln(1 + draw/unit), and the row of the budget without the reserve."""
        problem, unit_w = self._problem, self._scales.energy_w[device]
        reserve_j, draw = problem.reserve_j[device], self._program.scalar()
        free_w = self._net_w[device] + (problem.allowance_j[device] - reserve_j) / problem.frame_s
        row = self._program.require_nonnegative(free_w * (1 / unit_w) + draw)
        drawn_j = np.clip(reserve_j - self._now.surplus_j[device], 0.0, reserve_j)
        return draw * (unit_w * problem.frame_s / (unit_j + drawn_j)), row

    def _slacks(self, device: int) -> dict[int, Affine]:
        """By how much, relatively, its rate (0), its budget (1) and its store (2) suffice."""
        problem, unit_w = self._problem, self._scales.energy_w[device]
        allowance_w = problem.allowance_j[device] / problem.frame_s
        slacks = {1: (self._net_w[device] + allowance_w) * (1 / unit_w)}
        if problem.min_rate[device] > 0:
            slacks[0] = self._rate[device] * (1 / problem.min_rate[device]) - 1
        if self._store_binds[device]:
            limit_w = self._drain_limit_w[device]
            slacks[2] = (self._drain_w[device] - limit_w) * (-1 / max(limit_w, 1e-3 * unit_w))
        return slacks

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
        senders, harvesters = np.flatnonzero(sending), np.flatnonzero(~sending & ~plan.asleep)
        hap_w, received_w = self._add_beam(interval, problem.channels.down(reflection)[harvesters])
        sent_w = [self._program.scalar() * self._scales.energy_w[device] for device in senders]
        for device, energy_w in zip(senders.tolist(), sent_w, strict=True):
            self._sent_w[interval, device] = energy_w
            spent_w = energy_w + time * (problem.active_w[device] + problem.leakage_w[device])
            self._net_w[device] -= spent_w
            self._drain_w[device] += spent_w
        side_gain = abs(problem.channels.side(reflection)[:, senders]) ** 2 * problem.recycling
        for device, from_hap_w in zip(harvesters.tolist(), received_w, strict=True):
            from_peers_w = total(map(Affine.__mul__, sent_w, side_gain[device]))
            self._add_harvest(interval, device, from_hap_w + from_peers_w)
        if len(senders):
            up = problem.channels.up(reflection).T[senders] / math.sqrt(problem.noise_w)
            self._add_rates(interval, senders.tolist(), up, sent_w, hap_w)

    def _add_beam(self, interval: int, down: Complexes) -> tuple[Affine, list[Affine]]:
        """Returns t·tr V, and what each harvester gets. V lies in the span of their channels."""
        limit_w = self._problem.max_power_w
        if Held.BEAMS in self._held:
            time, covariance_w = self._time[interval], self._plan.hap_covariance_w[interval]
            arriving_w = received_from_hap_w(down, covariance_w)
            return time * float(hap_power_w(covariance_w)), [time * each for each in arriving_w]
        if not (self._plan.layout.intervals[interval].hap_on and limit_w > 0 and down.any()):
            return Affine(), [Affine()] * len(down)
        basis = np.linalg.qr(down.conj().T)[0]
        beam, size = self._program.matrix(basis.shape[1]), basis.shape[1]
        self._beams[interval] = beam, basis
        share = beam.dot(np.eye(size))
        self._program.require_nonnegative(self._time[interval] - share)
        received_w = [beam.dot(limit_w * np.outer(gain.conj(), gain)) for gain in down @ basis]
        return share * limit_w, received_w

    def _add_harvest(self, interval: int, device: int, received_w: Affine) -> None:
        problem, program, scales, time = self._problem, self._program, self._scales, self._time
        idle_w = problem.passive_w[device] + problem.leakage_w[device]
        self._net_w[device] -= time[interval] * idle_w
        if not (math.isnan(scales.efficiency[device]) or self._store_binds[device]):
            self._net_w[device] += received_w * scales.efficiency[device]
            return
        knots_w, stored_w = self._curve_points(interval, device)
        # Far knots are scaled down, or their columns would dwarf the others.
        scale = 1 / np.maximum(knots_w / scales.received_w[device], 1.0)
        share = program.vector(len(knots_w))
        program.require_zero(time[interval] - share.dot(scale))
        surplus_w = received_w - share.dot(scale * knots_w)
        row = program.require_nonnegative(surplus_w * (1 / scales.received_w[device]))
        self._received_rows[interval, device] = row
        self._net_w[device] += share.dot(scale * stored_w)
        self._drain_w[device] += share.dot(scale * np.maximum(idle_w - stored_w, 0.0))

    def _curve_points(self, interval: int, device: int) -> tuple[Floats, Floats]:
        curves, scales = self._problem.charging_w, self._scales
        curve = curves.distinct[curves.curve_of[device]]
        received_w = max(self._now.received_w[interval, device], 1e-3 * scales.received_w[device])
        if self._outlook is Outlook.HOPEFUL:
            received_w = chords.over_threshold_w(curve, received_w)
        points = chords.curve_knots if self._outlook is Outlook.HULL else chords.curve_minorant
        return points(curve, received_w, max(scales.most_received_w[device], 2 * received_w))

    def _add_rates(
        self, interval: int, senders: list[int], up: Complexes, sent_w: list[Affine], hap_w: Affine
    ) -> None:
        problem, program, time = self._problem, self._program, self._time[interval]
        leak_per_w = problem.self_interference_gain / problem.noise_w
        floor_now = 1 + leak_per_w * float(hap_power_w(self._plan.hap_covariance_w[interval]))
        power_w = self._plan.uplink_power_w[interval, senders]
        gains = combined_gains(up, power_w, floor_now)
        for place, (device, gain) in enumerate(zip(senders, gains, strict=True)):
            others = gain * (np.arange(len(senders)) != place)
            excess = hap_w * leak_per_w + total(map(Affine.__mul__, sent_w, others))
            unwanted_now = floor_now + others @ power_w
            faint_w = 1e-3 * self._scales.energy_w[device]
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
        covariance_w, power_w = (
            plan.hap_covariance_w * (Held.BEAMS in self._held),
            np.zeros(plan.sending.shape),
        )
        for interval, (beam, basis) in self._beams.items():
            share = basis @ program.matrix_value(beam) @ basis.conj().T / fraction[interval]
            covariance_w[interval] = problem.max_power_w * nearest_covariance(share, 1.0)
        for (interval, device), sent_w in self._sent_w.items():
            power_w[interval, device] = max(program.value(sent_w), 0.0) / fraction[interval]
        return replace(
            plan,
            duration_s=fraction * problem.frame_s,
            hap_covariance_w=covariance_w,
            uplink_power_w=power_w,
        )
