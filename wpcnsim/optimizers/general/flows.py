"""A layout's variables, and what each interval gives for them, with numerical derivatives.

An interval depends on its own variables alone. So one variable is nudged in all intervals at once,
and all nudges go through the assembly as one batch.
"""

from collections.abc import Callable

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.optimizers.beams import beam_rank, covariance_of, strongest_beams
from wpcnsim.optimizers.search.service import Service
from wpcnsim.physics.interval import Emissions, assemble, hap_power_w
from wpcnsim.planning.forecast import drawn_w
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

# The flows of an interval, by device, times its share of the frame. The HAP's is in column 0.
RATE, STORED, SPENT, DRAINED, RADIATED = range(5)
_BATCH_ENTRIES = 2_000_000  # complex numbers in one array of the assembly

Curves = Callable[[Floats], Floats]


class Flows:
    """A point is a vector. It spreads to a table with a row for each interval, and the columns

    - ln of the interval's share of the frame,
    - the level: the HAP radiates sin²(level) of its limit,
    - ln of each sender's energy,
    - the phases,
    - for an active surface, the root of ln(greatest gain / gain), and
    - the real and imaginary parts of the beams.
    """

    def __init__(
        self, problem: FrameProblem, layout: Layout, service: Service, order: Ints
    ) -> None:
        self._problem, self._layout, self._awake, self._order = (
            problem,
            layout,
            service.awake,
            order,
        )
        devices, tx_antennas, rx_antennas, elements = problem.sizes
        self._sending = layout.sending(devices) & service.awake
        charged = ~self._sending & problem.worth_charging(service.awake)
        self._radiates = layout.hap_on & charged.any(1)
        self._drawn_w = drawn_w(problem, self._sending, ~service.awake)
        self._rank, self._fixed = beam_rank(layout, devices, tx_antennas), layout.fixed_fraction
        counts, intervals = self._sending.sum(1), len(self._fixed)
        self._is_turn = np.arange(counts.max()) < counts[:, None]
        self.energies = slice(2, 2 + counts.max())
        self.phases = slice(self.energies.stop, self.energies.stop + elements)
        self.gains = slice(self.phases.stop, self.phases.stop + elements * bool(problem.amplifier))
        self.beams = slice(self.gains.stop, self.gains.stop + 2 * self._rank * tx_antennas)
        self._setting = slice(self.phases.start, self.gains.stop)
        self.used = np.ones((intervals, self.beams.stop), bool)
        self.used[:, 0], self.used[:, 1] = self._fixed == 0, self._radiates
        self.used[:, self.energies] = self._is_turn
        self.used[:, self.beams] = self._radiates[:, None] & (tx_antennas > 1)
        # Where each entry of the table stands in the vector. Intervals may share their phases.
        place = np.arange(self.used.size).reshape(self.used.shape)
        setting_of = layout.setting_of
        first = np.unique(setting_of, return_index=True)[1][setting_of]
        place[:, self._setting] = place[first, self._setting]
        self._place, self._first = place, first
        width = max(devices, rx_antennas) * (elements + tx_antennas + counts.max())
        self._batch = max(_BATCH_ENTRIES // (intervals * int(width)), 1)

    def point_of(self, plan: Plan) -> Floats:
        problem, table = self._problem, np.zeros(self.used.shape)
        fraction = plan.duration_s / problem.frame_s + 1e-12
        share = hap_power_w(plan.hap_covariance_w) / max(problem.max_power_w, 1e-100)
        table[:, 0], table[:, 1] = np.log(fraction), np.arcsin(np.sqrt(share.clip(0, 1)))
        energy_w = (plan.uplink_power_w * fraction[:, None])[self._sending]
        table[:, self.energies][self._is_turn] = np.log(energy_w + 1e-30)
        table[:, self.phases], table[:, self.gains] = plan.ris_phase_rad, _backoff_of(problem, plan)
        beams = np.ascontiguousarray(strongest_beams(plan.hap_covariance_w, self._rank))
        entries = beams.view(float).reshape(len(table), -1)
        table[:, self.beams] = entries / np.linalg.norm(entries, axis=1, keepdims=True)
        return table.ravel()

    def plan_of(self, point: Floats) -> Plan:
        table = self.spread(point)
        _, covariance_w, power_w, _, _ = self._emissions(table[None])
        duration_s = np.exp(table[:, 0]) * self._problem.frame_s
        phase_rad = table[:, self.phases] % (2 * np.pi)
        plan = self._layout, duration_s, covariance_w, phase_rad, power_w, ~self._awake, self._order
        return Plan(*plan, _gain_of(self._problem, table[:, self.gains]))

    def scale_energies(self, point: Floats, log_factor: Floats) -> None:
        """In place, by a factor for each device."""
        energies = point[: self.used.size].reshape(self.used.shape)[:, self.energies]
        energies += self.by_turn(log_factor)

    def by_turn(self, by_device: Floats) -> Floats:
        """Shaped like the table's columns of energies."""
        values = np.zeros(self._is_turn.shape)
        values[self._is_turn] = by_device[np.nonzero(self._sending)[1]]
        return values

    def spread(self, point: Floats) -> Floats:
        """A softmax shares out the time that the fixed intervals leave."""
        table: Floats = point[self._place]
        fraction, free = self._fixed.copy(), self.used[:, 0]
        if free.any():
            share = np.exp((table[free, 0] - table[free, 0].max()).clip(-30))
            fraction[free] = share / share.sum() * (1 - self._fixed.sum())
        table[:, 0] = np.log(fraction)
        return table

    def gathered(self, table: Floats, by_entry: Floats, signed: bool = True) -> Floats:
        """From derivatives against the table, shaped (..., column, interval), to the vector's."""
        by_entry = by_entry.swapaxes(-1, -2) * self.used
        if signed:
            free = np.exp(table[:, 0]) * self.used[:, 0]
            by_entry[..., 0] -= by_entry[..., 0].sum(-1, keepdims=True) * free / (free.sum() or 1)
        for interval, first in enumerate(self._first.tolist()):
            if first != interval:
                by_entry[..., first, self._setting] += by_entry[..., interval, self._setting]
                by_entry[..., interval, self._setting] = 0.0
        return by_entry.reshape(*by_entry.shape[:-2], -1)

    def at(self, table: Floats, curves: Curves) -> Floats:
        """Shaped (interval, flow, device)."""
        flows: Floats = self._flows(table[None], *self._arriving(table[None]), curves)[0]
        return flows

    def changes(self, table: Floats, step: Floats | float, curves: Curves) -> tuple[Floats, Floats]:
        """The flows, and how they change with a step in each column: (column, interval, ...)."""
        nudges = step * np.eye(table.shape[1] + 1, table.shape[1], -1)
        tables, count = table + nudges[:, None], self.beams.start + 1
        if self._problem.amplifier:  # through its limit, a beam changes the uplink too
            flows = self._flows(tables, *self._arriving(tables), curves)
            return flows[0], flows[1:] - flows[0]
        received_w, efficiency, _ = self._arriving(tables[:count])
        # The beams' directions change nothing but what the HAP delivers, so the senders stay out.
        from_hap_w = self._arriving(np.concatenate([tables[:1], tables[count:]]), senders=False)[0]
        received_w = np.concatenate([received_w, received_w[0] + from_hap_w[1:] - from_hap_w[0]])
        unchanged = np.broadcast_to(efficiency[0], from_hap_w[1:].shape)
        efficiency = np.concatenate([efficiency, unchanged])
        flows = self._flows(tables, received_w.clip(0), efficiency, 0 * efficiency, curves)
        return flows[0], flows[1:] - flows[0]

    def _arriving(self, tables: Floats, senders: bool = True) -> tuple[Floats, Floats, Floats]:
        """Received powers, efficiencies and the surface's output: (table, interval, device)."""
        parts = []
        for start in range(0, len(tables), self._batch):
            emissions = self._emissions(tables[start : start + self._batch])
            if not senders:
                emissions = emissions._replace(uplink_power_w=0 * emissions.uplink_power_w)
            arrivals = assemble(self._problem, emissions)
            ris_w = np.broadcast_to(arrivals.ris_w[:, None], arrivals.received_w.shape)
            parts.append((arrivals.received_w, arrivals.spectral_efficiency, ris_w))
        received_w, efficiency, ris_w = np.hstack(parts).reshape(3, -1, *self._sending.shape)
        return received_w, efficiency, ris_w

    def _emissions(self, tables: Floats) -> Emissions:
        rows, copies = tables.reshape(-1, tables.shape[-1]), (len(tables), 1)
        beams: Complexes = rows[:, self.beams].copy().view(complex)
        return Emissions(
            self._problem.reflection(
                rows[:, self.phases], _gain_of(self._problem, rows[:, self.gains])
            ),
            covariance_of(beams.reshape(len(rows), self._rank, -1), self._hap_w(tables).ravel()),
            self._power_w(tables).reshape(len(rows), -1),
            np.tile(~self._sending, copies),
            np.tile(self._order, copies),
        )

    def _hap_w(self, tables: Floats) -> Floats:
        hap_w: Floats = self._problem.max_power_w * np.sin(tables[..., 1]) ** 2 * self._radiates
        return hap_w

    def _power_w(self, tables: Floats) -> Floats:
        power_w = np.zeros((len(tables), *self._sending.shape))
        log_power = tables[..., self.energies] - tables[..., :1]
        power_w[:, self._sending] = np.exp(log_power[:, self._is_turn])
        return power_w

    def _flows(
        self, tables: Floats, received_w: Floats, efficiency: Floats, ris_w: Floats, curves: Curves
    ) -> Floats:
        stored_w = curves(received_w) + self._problem.ambient_w
        spent_w = self._power_w(tables) + self._drawn_w
        hap_w = np.zeros(stored_w.shape)
        hap_w[..., 0] = self._hap_w(tables) + self._problem.ris_power_weight * ris_w[..., 0]
        per_time = efficiency, stored_w, spent_w, np.maximum(spent_w - stored_w, 0.0), hap_w
        flows: Floats = np.stack(per_time, axis=2) * np.exp(tables[..., 0])[..., None, None]
        return flows


def _gain_of(problem: FrameProblem, backoff: Floats) -> Floats | None:
    """The greatest gain times exp(−backoff²), which no step can take over its limit."""
    return problem.amplifier and problem.amplifier.max_gain * np.exp(-(backoff**2))


def _backoff_of(problem: FrameProblem, plan: Plan) -> Floats | float:
    if problem.amplifier is None or plan.ris_gain is None:
        return 0.0
    share = (plan.ris_gain / problem.amplifier.max_gain).clip(1e-6, 1.0)
    return np.asarray(np.sqrt(-np.log(share)))
