"""Reads the nodes as each frame ends. This is the only source of reported rates and energies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Bools, Floats, read_only
from wpcnsim.network.air import Air
from wpcnsim.network.decision import Decision
from wpcnsim.network.device import Device
from wpcnsim.network.hap import Hap
from wpcnsim.network.packet_meter import PacketMeter
from wpcnsim.network.propagation import Field
from wpcnsim.network.ris import Ris
from wpcnsim.network.schedule import Schedule
from wpcnsim.network.station import BeaconArray
from wpcnsim.network.totals_meter import TotalsMeter
from wpcnsim.physics.listening import NOBODY
from wpcnsim.planning.forecast import Forecast, falls_short
from wpcnsim.planning.objectives import checked_value
from wpcnsim.planning.totals import Totals
from wpcnsim.results.recorder import Recorder
from wpcnsim.scenario.draws import Draw

_LEDGER = (
    "battery_start_j",
    "harvested_hap_j",
    "harvested_recycled_j",
    "ambient_j",
    "radiated_j",
    "circuit_j",
    "charging_loss_j",
)


class Meter:
    """Hands the recorder one frame's values, by the names of the result's variables."""

    def __init__(
        self,
        recorder: Recorder,
        air: Air,
        hap: Hap,
        ris: Ris,
        devices: Sequence[Device],
        beacons: BeaconArray | None,
        min_downlink_rate: Floats,
    ) -> None:
        self._recorder, self._air = recorder, air
        self.outage: Bools = read_only(np.zeros(len(devices)), bool)  # in the latest frame
        self.rate: Floats = read_only(np.zeros(len(devices)))  # likewise
        self.downlink_rate = self.rate  # likewise
        self.totals: Totals | None = None  # likewise
        self._totals_meter = TotalsMeter()
        self._hap, self._ris, self._devices = hap, ris, devices
        self._beacons = beacons
        self._min_downlink_rate = min_downlink_rate if min_downlink_rate.any() else None
        self._keeps_plans = "uplink_power_w" in recorder.names
        self._certifier = None
        if "objective_bound" in recorder.names:
            from wpcnsim.network.certifier import Certifier  # its solvers are slow to import

            self._certifier = Certifier(ris._surface)
        self._by_interval: dict[str, list[Any]] = {}
        self._stretches: list[tuple[float, Field, list[float]]] = []
        self._listens_to: list[list[int]] = []  # by interval
        self._ris_drawn_j = 0.0
        queues = [device.queue for device in devices if device.queue is not None]
        self._packets = PacketMeter(recorder, queues) if queues else None
        self._sending_s = np.zeros(len(devices))
        air.listeners.append(self)

    @property
    def frames(self) -> int:
        return self._recorder.frames

    @property
    def complete(self) -> bool:
        return self._recorder.complete

    def hear(self, field: Field) -> None:
        if not self._stretches:  # the interval starts
            self._note("transmitting", self._air.transmitting.copy())
            self._listens_to.append(self._air.listens_to.copy())

    def advance(self, duration_s: float, field: Field) -> None:
        power_w = self._air.power_w.copy()
        self._stretches.append((duration_s, field, power_w))
        assert self._air.period is not None
        self._totals_meter.add(self._air.period.row, duration_s, field, power_w)
        self._ris_drawn_j += duration_s * field.ris_power_w
        if self._packets:
            self._sending_s[self._air.transmitting] += duration_s

    def end_interval(self) -> None:
        if self._keeps_plans:
            durations_s, fields, powers_w = zip(*self._stretches, strict=True)
            elements = len(self._ris._amplitude)
            played = {
                "hap_covariance_w": [field.covariance_w for field in fields],
                "uplink_power_w": powers_w,
                "ris_amplitude": [field.ris_amplitude[:elements] for field in fields],
            }
            if self._ris._is_star:
                passed = slice(elements, 2 * elements)
                played["ris_passed_amplitude"] = [field.ris_amplitude[passed] for field in fields]
                self._note("ris_passed_phase_rad", self._ris._phases_rad[self._ris._row, passed])
            if self._beacons:
                played["beacon_covariance_w"] = [field.beacon_covariance_w for field in fields]
            weights = np.array(durations_s) if sum(durations_s) else np.ones(len(durations_s))
            for name, values in played.items():
                self._note(name, np.tensordot(weights / weights.sum(), values, 1))
            self._note("ris_phase_rad", self._ris.phase_rad)
        if self._packets:
            self._note("sending_s", self._sending_s)
            self._by_interval["transmitting"][-1] = self._sending_s > 0
            self._sending_s = np.zeros(len(self._devices))
        self._stretches.clear()

    def _note(self, name: str, value: Any) -> None:
        self._by_interval.setdefault(name, []).append(value)

    def read(
        self,
        schedule: Schedule,
        decision: Decision,
        draw: Draw,
        min_rate: Floats,
        routed: dict[str, Any],
    ) -> None:
        """`min_rate` is as far as each queue had data for it, and `routed` is the router's part."""
        periods, problem, propagation = schedule.periods, decision.problem, self._air.propagation
        measured = self._energies() | {
            "rate": self._hap.bits_per_hz / problem.frame_s,
            "hap_radiated_j": self._hap.radiated_j,
            "ris_drawn_j": self._ris_drawn_j + self._ris._drawn_j,
        }
        measured |= routed | self._of_further_nodes(schedule)
        powered_s = [device.ledger.powered_s for device in self._devices]
        ris_store = self._ris._store
        ris_flows_j = ris_store.flows_j if ris_store else None
        totals = self.totals = self._totals_meter.read(decision, measured, powered_s, ris_flows_j)
        measured |= self._of_the_surface(schedule, draw)
        objective = checked_value(problem.objective, totals)
        self.rate, self.outage = totals.rate, read_only(self._misses(totals, min_rate), bool)
        self.downlink_rate = np.asarray(totals.downlink_rate)
        values = measured | {
            "rate": totals.rate,
            "objective": objective,
            "outage": self.outage,
            "planned_outage": self._misses(decision.expected, min_rate),
            "created_power": propagation.created_power,
            "duration_s": [period.duration_s for period in periods],
            "slot": [period.slot for period in periods],
            "position_m": draw.positions.devices_m,
            **self._by_interval,
            **totals.variables,
            "broken_limits": "; ".join(problem.posed_terms.broken(totals)),
            "relaxed_limits": "; ".join(decision.expected.broken_limits),
            **_planning(decision),
        }
        self._by_interval, self._ris_drawn_j = {}, 0.0
        if self._certifier:
            estimated = draw.estimate != draw.channels
            values |= self._certifier(
                decision, min_rate, objective, estimated, self._hap.radiated_j
            )
        if self._packets:
            values |= self._packets.read(problem.frame_s)
        if self._keeps_plans:
            values["decoding_order"] = schedule.plan.decoding_order[[each.row for each in periods]]
        switches, corners = (
            [
                (at_s, each.number, what)
                for each in self._devices
                for at_s, what in getattr(each.ledger, name)
            ]
            for name in ("switches", "corners")
        )
        self._recorder.add_frame(values, switches, corners, propagation.recycled_flow_j())
        self._recorder.steered_frames += bool(decision.steering)
        if self._packets:
            self._packets.warn_if_unstable()

    def _misses(self, rates: Totals | Forecast, min_rate: Floats) -> Bools:
        short = falls_short(rates.rate, min_rate)
        if self._min_downlink_rate is not None:
            short |= falls_short(np.asarray(rates.downlink_rate), self._min_downlink_rate)
        return short

    def _of_the_surface(self, schedule: Schedule, draw: Draw) -> dict[str, Any]:
        """Its sides and its store, if it has them."""
        values: dict[str, Any] = {}
        plan, rows = schedule.plan, [period.row for period in schedule.periods]
        if draw.sides:
            values["behind_ris"] = draw.sides.devices
            values["ris_passed_share"] = plan._or_default("ris_passed_share").mean(1)[rows]
        if self._ris._store:
            values |= self._ris._store.read() | {"ris_harvest_share": plan._absorbed_share[rows]}
        return values

    def _of_further_nodes(self, schedule: Schedule) -> dict[str, Any]:
        """Beacons, relays and listeners, if the frame has them."""
        values: dict[str, Any] = {}
        layout, devices = schedule.plan.layout, self._devices
        listens_to, self._listens_to = self._listens_to, []
        if self._beacons:
            values["beacon_radiated_j"] = self._beacons.radiated_j
            values["from_beacons_j"] = [device.ledger.from_beacons_j for device in devices]
        if layout.routes:
            rows, sent = [each.row for each in schedule.periods], self._by_interval["transmitting"]
            owner = layout.data_of(len(devices))[rows]
            forwards = (owner != range(len(devices))) & sent
            reflecting = layout.backscattering(len(devices))[rows]
            planned = schedule.plan._or_default("harvest_share")[rows]
            splits = (reflecting & sent) | (np.array(listens_to) != NOBODY)
            values["backscattering"], values["harvest_share"] = reflecting & sent, planned * splits
            bits_per_hz = [device.ledger.backscattered_bits_per_hz for device in devices]
            values["backscatter_rate"] = np.divide(bits_per_hz, schedule.plan.duration_s.sum())
            values["backscattered_j"] = [device.ledger.backscattered_j for device in devices]
            values["forwards_for"], values["listens_to"] = (
                np.where(forwards, owner, NOBODY),
                listens_to,
            )
            values["listening_j"] = [device.ledger.listening_j for device in devices]
        return values

    def _energies(self) -> dict[str, Any]:
        ledgers = [device.ledger for device in self._devices]
        values: dict[str, Any] = {
            name: [getattr(ledger, name) for ledger in ledgers] for name in _LEDGER
        }
        values["load_j"] = [ledger.load_j + ledger.terms_load_j for ledger in ledgers]
        values["battery_j"] = np.transpose([ledger.levels_j for ledger in ledgers])
        losses = [device.hardware.store.take_losses() for device in self._devices]
        values["leaked_j"], values["overflow_j"] = zip(*losses, strict=True)
        return values


def _planning(decision: Decision) -> dict[str, Any]:
    solution, price = decision.solution, decision.problem.energy_price
    inner = () if decision.reused else solution.inner_traces
    return {
        "status": decision.status,
        "planned_rate": np.minimum(decision.expected.rate, decision.problem.max_rate),
        "energy_price": 0.0 if price is None else price,
        "asleep": solution.plan.asleep,
        "solve_s": decision.solve_s,
        "reused": decision.reused,
        "stop_reason": str(solution.stop),
        "failed_solves": 0 if decision.reused else solution.failed_solves,
        "objective_trace": () if decision.reused else solution.trace,
        "inner_trace": [value for trace in inner for value in trace],
        "inner_iteration": [number for number, trace in enumerate(inner, 1) for _ in trace],
    }
