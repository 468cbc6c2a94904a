"""A played frame's totals, as the objective and the terms see them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.network.decision import Decision
from wpcnsim.network.propagation import Field
from wpcnsim.planning.term import fills_in, rate_of
from wpcnsim.planning.totals import Totals, sealed, totals_of

_ROUNDING = 1e-9  # of the frame


class TotalsMeter:
    """An interval's powers and efficiencies are means over its time, in all of its repeats."""

    def __init__(self) -> None:
        self._stretches: list[tuple[int, float, Field, list[float]]] = []

    def add(self, row: int, duration_s: float, field: Field, power_w: list[float]) -> None:
        self._stretches.append((row, duration_s, field, power_w))

    def read(
        self,
        decision: Decision,
        measured: Mapping[str, Any],
        powered_s: Sequence[float],
        ris_flows_j: Sequence[tuple[int, float, float]] | None,
    ) -> Totals:
        """`measured` is by the names of the result's variables, with the HAP's own rates.

        A self-powered surface gives what it stored and drew in each stretch, after the plan's row.
        """
        problem, plan, rate = decision.problem, decision.solution.plan, measured["rate"]
        (rows, durations_s, fields, powers_w), self._stretches = (
            zip(*self._stretches, strict=True),
            [],
        )
        time_s = np.equal.outer(range(len(plan.duration_s)), rows) * durations_s
        mean = time_s / np.maximum(time_s.sum(1, keepdims=True), 1e-300)
        harvested_j = np.add(measured["harvested_hap_j"], measured["harvested_recycled_j"])
        beacon_w = np.zeros((len(fields), 0))
        if problem.beacons.antennas:
            beacon_w = problem.beacons.power_w(np.array([f.beacon_covariance_w for f in fields]))
        stored_w, circuit_w = 0 * plan.duration_s, problem.ris_circuit_w * plan.layout.ris_on
        if ris_flows_j is not None:
            rows_of, *flows_j = np.transpose(ris_flows_j)
            stored_w, circuit_w = (
                np.bincount(rows_of.astype(int), each) / (time_s.sum(1) + 1e-300)
                for each in flows_j
            )
        totals = totals_of(
            ris_harvested_w=stored_w,
            ris_circuit_w=circuit_w,
            rate=rate,
            weight=np.where(rate > 0, decision.weight, problem.weight),
            hap_radiated_j=measured["hap_radiated_j"],
            frame_s=problem.frame_s,
            ris_drawn_j=measured["ris_drawn_j"],
            harvested_j=harvested_j - measured["charging_loss_j"],
            radiated_j=np.array(measured["radiated_j"]),
            consumed_j=np.sum([measured[f"{k}_j"] for k in ("radiated", "circuit", "load")], 0),
            duration_s=time_s.sum(1),
            hap_power_w=mean @ [field.hap_power_w for field in fields],
            uplink_power_w=mean @ powers_w,
            spectral_efficiency=mean @ [field.spectral_efficiency for field in fields],
            variables=problem.posed_terms.completed(plan.variables),
            bandwidth_hz=problem.bandwidth_hz,
            downlink_rate=measured.get("downlink_rate", 0 * rate),
            downlink_weight=problem.downlink_weight,
            beacon_radiated_j=float(sum(measured.get("beacon_radiated_j", ()))),
            beacon_power_w=mean @ beacon_w,
        )
        if not problem.posed_terms.rating:
            return totals
        return _rated(decision, totals, np.divide(powered_s, problem.frame_s) * ~plan.asleep)


def _rated(decision: Decision, totals: Totals, powered: Floats) -> Totals:
    """What a term adds to a rate counts for the share of the frame in which its load was paid."""
    terms = decision.problem.posed_terms
    powered = np.where(powered > 1 - _ROUNDING, 1.0, powered)
    for term in terms.rating:
        loads = fills_in(term, "load_w") and terms.load_of(term, totals.variables) > 0
        paid, rate = np.where(loads, powered, powered > 0), np.maximum(rate_of(term, totals), 0.0)
        unpaid = (1 - paid) * np.maximum(rate - totals.rate, 0.0)
        totals = replace(totals, rate=sealed(rate - unpaid))
    return totals
