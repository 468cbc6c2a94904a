"""Totals of about a frame's size, at which a user's formula can be tried before there is a plan."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.planning.terms import Terms
from wpcnsim.planning.totals import Totals, totals_of

if TYPE_CHECKING:
    from wpcnsim.planning.problem import FrameProblem

_SHARES = sorted([0.5 * 4.0**-n for n in range(20)] + [1 - 0.5 * 4.0**-n for n in range(1, 8)])
_AFFORDABLE = 0.3  # of a device's harvest


def nominal_totals(
    problem: "FrameProblem",
    rate: Floats,
    mains_j: float,
    ris_drawn_j: float = 0.0,
    intervals: int | None = None,
) -> Totals:
    """In equal intervals, everyone sends all that it harvests, which follows the mains' energy."""
    intervals = intervals or (len(problem.layouts[0].intervals) if problem.layouts else 1)
    frame_s, evenly = problem.frame_s, np.ones((intervals, 1))
    share = mains_j / (problem.mains_w * frame_s) if problem.mains_w else 1.0
    beacon_w = share * np.array(problem.beacons.max_power_w)
    hap_j = share * problem.max_power_w * frame_s if beacon_w.any() else float(mains_j)
    harvested_w = share * problem.even_harvest_w
    return totals_of(
        **problem._fixed_totals,
        rate=rate,
        downlink_rate=rate * problem.has_downlink,
        hap_radiated_j=hap_j,
        beacon_radiated_j=float(beacon_w.sum() * frame_s),
        beacon_power_w=evenly * beacon_w,
        ris_drawn_j=float(ris_drawn_j),
        ris_circuit_w=np.full(intervals, problem.ris_circuit_w),
        ris_harvested_w=np.full(intervals, _surface_harvest_w(problem, share)),
        harvested_j=harvested_w * frame_s,
        radiated_j=harvested_w * frame_s,
        consumed_j=(harvested_w + problem.passive_w) * frame_s,
        duration_s=np.full(intervals, frame_s / intervals),
        hap_power_w=np.full(intervals, hap_j / frame_s),
        uplink_power_w=evenly * harvested_w,
        spectral_efficiency=evenly * rate,
        variables=values_at(problem.posed_terms, problem.affordable_shares),
    )


def _surface_harvest_w(problem: "FrameProblem", share: float) -> float:
    """If it absorbed all, with the mains at this share of their power and no beam aimed at it."""
    if problem.ris_harvest is None:
        return 0.0
    links, beacons = problem.links, problem.beacons
    antenna_w = np.divide(beacons.max_power_w, beacons.antennas)[beacons.beacon_of]
    arriving_w = problem.max_power_w * (abs(links.hap_to_ris) ** 2).mean(1)
    arriving_w += abs(links.beacon_to_ris) ** 2 @ antenna_w
    return float(problem.ris_harvest.charging_w(share * problem._intake[None] @ arriving_w)[0])


def values_at(terms: Terms, shares: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each variable at this share of the way from its lower bound to its upper one."""
    return {
        name: np.multiply(each.low, 1 - shares[name]) + np.multiply(each.high, shares[name])
        for name, each in terms.variables.items()
    }


def affordable_shares(terms: Terms, harvest_w: Floats) -> dict[str, Floats]:
    """The middle of each range, or the nearest place to it at which the load can be paid for.

    Bounds are often generous, and the middle of a processor's would take a million harvests.
    """
    shares = {name: np.full(each.shape, 0.5) for name, each in terms.variables.items()}

    def load_share() -> Floats:
        return np.maximum(terms.load_w(values_at(terms, shares)) / harvest_w, _AFFORDABLE)

    for name in list(shares) if terms.loading else ():
        if terms.variables[name].binary or (load_share() == _AFFORDABLE).all():
            continue
        shape, costs = shares[name].shape, []
        for share in _SHARES:
            shares[name] = np.full(shape, share)
            load = load_share() if shape == harvest_w.shape else load_share().max()
            # A load that the variable hardly changes is no reason to leave the middle.
            costs.append(np.log(load) - 0.1 * np.log(share * (1 - share)))
        shares[name] = np.broadcast_to(np.take(_SHARES, np.argmin(costs, 0)), shape)
    return shares
