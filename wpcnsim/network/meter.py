"""Reads the nodes as each frame ends. This is the only source of reported rates and energies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.network.air import Air
from wpcnsim.network.device import Device
from wpcnsim.network.hap import Hap
from wpcnsim.network.planner import Decision
from wpcnsim.network.ris import Ris
from wpcnsim.network.schedule import Period, Schedule, steady_parts
from wpcnsim.planning.forecast import falls_short
from wpcnsim.results.recorder import Recorder
from wpcnsim.scenario.draws import Draw

_LEDGER = (
    "battery_start_j",
    "harvested_hap_j",
    "harvested_recycled_j",
    "radiated_j",
    "circuit_j",
    "charging_loss_j",
)


class Meter:
    """Hands the recorder one frame's values, by the names of the result's variables."""

    def __init__(
        self,
        recorder: Recorder,
        min_rate: Floats,
        air: Air,
        hap: Hap,
        ris: Ris,
        devices: Sequence[Device],
    ) -> None:
        self._recorder, self._min_rate, self._air = recorder, min_rate, air
        self._hap, self._ris, self._devices = hap, ris, devices

    def __call__(self, schedule: Schedule, decision: Decision, draw: Draw) -> None:
        periods, problem = schedule.periods, decision.problem
        rate = self._hap._bits_per_hz / problem.frame_s
        values = {
            "rate": rate,
            "objective": problem.value(rate, self._hap._radiated_j),
            "outage": falls_short(rate, self._min_rate),
            "planned_outage": falls_short(decision.planned_rate, self._min_rate),
            "hap_radiated_j": self._hap._radiated_j,
            "created_power": self._air.created_power,
            "duration_s": [period.duration_s for period in periods],
            "slot": [period.slot for period in periods],
            "transmitting": [period.transmitting for period in periods],
            "position_m": draw.positions.devices_m,
            **self._energies(),
            **_planning(decision),
        }
        if "uplink_power_w" in self._recorder.names:
            values["uplink_power_w"] = [period.power_w for period in periods]
            values["hap_covariance_w"] = [_mean_covariance_w(period) for period in periods]
            rows = [period.row for period in periods]
            values["ris_phase_rad"] = self._ris._settings_rad[rows]
            values["decoding_order"] = schedule.plan.decoding_order[rows]
        switches = [
            (time_s, device.number, powered)
            for device in self._devices
            for time_s, powered in device._ledger.switches
        ]
        self._recorder.add_frame(values, switches, self._air.recycled_flow_j())

    def _energies(self) -> dict[str, Any]:
        ledgers = [device._ledger for device in self._devices]
        values: dict[str, Any] = {
            name: [getattr(ledger, name) for ledger in ledgers] for name in _LEDGER
        }
        values["battery_j"] = np.transpose([ledger.levels_j for ledger in ledgers])
        losses = [device._store.take_losses() for device in self._devices]
        values["leaked_j"], values["overflow_j"] = zip(*losses, strict=True)
        return values


def _planning(decision: Decision) -> dict[str, Any]:
    solution = decision.solution
    inner = () if decision.reused else solution.inner_traces
    return {
        "status": decision.status,
        "planned_rate": decision.planned_rate,
        "asleep": solution.plan.asleep,
        "solve_s": decision.solve_s,
        "reused": decision.reused,
        "stop_reason": str(solution.stop),
        "failed_solves": 0 if decision.reused else solution.failed_solves,
        "objective_trace": () if decision.reused else solution.trace,
        "inner_trace": [value for trace in inner for value in trace],
        "inner_iteration": [number for number, trace in enumerate(inner, 1) for _ in trace],
    }


def _mean_covariance_w(period: Period) -> Any:
    parts = steady_parts(period)
    if len(parts) == 1:
        return parts[0][1]
    return sum(part_s * covariance_w for part_s, covariance_w, _ in parts) / period.duration_s
