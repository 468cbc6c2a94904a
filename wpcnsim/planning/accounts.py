"""From what happens in each interval to a frame's rates, budgets and worth.

This is written once. The forecast calls it with numbers, and the descent traces it. So it may use
any of NumPy, but must not branch on a value. Energies are mean powers over the frame.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.planning.relaying import Carried
from wpcnsim.planning.totals import Totals, number, totals_of

STEEPEST_PRICE = 20.0  # a draw raises a price by at most e to this power


class Flows(NamedTuple):
    """What the field gives. Arrays are shaped (interval,) or (interval, device)."""

    fraction: Floats  # of the frame
    hap_w: Floats
    beacon_w: Floats  # (interval, beacon)
    ris_w: Floats  # what the surface draws from the mains
    ris_circuit_w: Floats
    ris_harvested_w: Floats
    uplink_power_w: Floats
    harvested_w: Floats  # after the harvester and the charging loss
    spectral_efficiency: Floats  # of each sender, at the HAP


class Sums(NamedTuple):
    """Budgets are shaped (budget, device), and the first is the whole frame's."""

    rate: Floats  # (device,), before any term changes it
    downlink_rate: Floats  # (device,)
    hap_w: float
    beacons_w: float
    ris_w: float
    harvest_w: Floats  # by budget
    demand_w: Floats  # by budget: radio, circuits, loads and leak
    ambient_w: Floats  # by budget

    @property
    def gain_w(self) -> Floats:
        """Into the store, by budget."""
        return self.harvest_w + self.ambient_w - self.demand_w


def sums_of(
    flows: Flows, rates: Carried, spent_w: Floats, ambient_w: Floats, coverage: Floats
) -> Sums:
    """`coverage` is the share of each interval that each budget counts: (budget, interval)."""
    counted = coverage * flows.fraction
    return Sums(
        rate=rates.rate,
        downlink_rate=rates.downlink_rate,
        hap_w=number(flows.fraction @ flows.hap_w),
        beacons_w=number((flows.fraction @ flows.beacon_w).sum()) if flows.beacon_w.size else 0.0,
        ris_w=number(flows.fraction @ flows.ris_w),
        harvest_w=counted @ flows.harvested_w,
        demand_w=counted @ spent_w,
        ambient_w=counted.sum(1, keepdims=True) * ambient_w,
    )


def ramp(excess: Floats, rounding: Floats | float | None = None) -> Floats:
    """max(excess, 0), or a smooth bound above it whose corner is so wide."""
    if rounding is None:
        return np.maximum(excess, 0.0)
    return np.divide(excess + np.sqrt(excess**2 + (rounding**2 + 1e-200)), 2)


def drain_w(fraction: Floats, net_w: Floats, rounding_w: Floats | None = None) -> Floats:
    """What each store gives out, in the intervals in which its level falls."""
    return fraction @ ramp(-net_w, rounding_w)


def stored_value(
    gain: Floats, price: Floats, span: Floats, room: Floats, rounding: Floats | None = None
) -> Floats:
    """What each store's gain is worth. The price falls by the factor e with each span of it."""
    gain = np.minimum(gain, room) if rounding is None else gain - ramp(gain - room, rounding)
    curved = np.maximum(gain, -STEEPEST_PRICE * span)
    worth = (gain - curved) * np.exp(STEEPEST_PRICE) - span * np.expm1(-curved / span)
    value: Floats = price * worth
    return value


def link_totals(
    flows: Flows, sums: Sums, leakage_w: Floats, variables: Mapping[str, Floats], **frame: Any
) -> Totals:
    """Before the terms change the rates. `frame` has the totals that no plan changes."""
    frame_s = frame["frame_s"]
    return totals_of(
        **frame,
        rate=sums.rate,
        hap_radiated_j=sums.hap_w * frame_s,
        downlink_rate=sums.downlink_rate,
        beacon_radiated_j=sums.beacons_w * frame_s,
        beacon_power_w=flows.beacon_w,
        ris_drawn_j=sums.ris_w * frame_s,
        ris_circuit_w=flows.ris_circuit_w,
        ris_harvested_w=flows.ris_harvested_w,
        harvested_j=sums.harvest_w[0] * frame_s,
        radiated_j=flows.fraction @ flows.uplink_power_w * frame_s,
        consumed_j=(sums.demand_w[0] - leakage_w) * frame_s,
        duration_s=flows.fraction * frame_s,
        hap_power_w=flows.hap_w,
        uplink_power_w=flows.uplink_power_w,
        spectral_efficiency=flows.spectral_efficiency,
        variables=dict(variables),
    )
