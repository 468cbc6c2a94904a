"""The `banking` policy against `periodic` on the same frames, and against foresight."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import loky
import numpy as np
from scipy.optimize import minimize

from wpcnsim.base.arrays import Floats
from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.warmup import counted
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.study.pools import local_cores

_POLICIES = ("periodic", "banking")
_FRAMES, _SETTLING = 1200, 400
_GRID_FRAMES, _GRID_SETTLING = 400, 150
_PLAIN = {"devices.min_rate": 0, "battery.capacity_j": 3e-3, "optimizer": "joint"}
_SMALL = {"devices.count": 3, "hap.tx_antennas": 4, "hap.rx_antennas": 4, "ris.elements": 0}


class _Settled(NamedTuple):
    sum_rate: float
    outage_share: float
    saved_share: float  # what the stores gained, over what they harvested
    store_paid_share: float


def _settled(scenario: Scenario, settling: int) -> _Settled:
    simulation = Simulation(scenario.replace({"record.warmup_frames": settling}))
    while not simulation.finished:
        simulation.step()
    result = simulation._unchecked_result()  # each line gives the share that a store paid
    late, totals = counted(result.dataset), result.totals()
    saved_j = (late["battery_j"][-1, -1] - late["battery_start_j"][0]).sum()
    saved_share = float(saved_j / late["harvested_hap_j"].sum())
    return _Settled(
        totals["sum_rate"], totals["outage_share"], saved_share, totals["store_paid_share"]
    )


def _compared(cases: Iterable[Scenario], settling: int) -> Iterator[tuple[_Settled, _Settled]]:
    runs = [case.replace(policy=policy) for case in cases for policy in _POLICIES]
    Simulation(runs[0])  # compiles, if need be
    with loky.ProcessPoolExecutor(max_workers=local_cores()) as workers:
        results = iter(workers.map(_settled, runs, [settling] * len(runs)))
        yield from zip(results, results, strict=True)


def gains(scenario: Scenario) -> Iterator[str]:
    """Three seeds with no RIS, and the first of them with the scenario's."""
    surfaces = [(0, 0), (0, 1), (0, 2), (scenario.ris.elements, 0)]
    keys = [(protocol, *surface) for surface in surfaces for protocol in PROTOCOLS]
    plain = scenario.replace(_PLAIN, frames=_FRAMES)
    cases = (
        plain.replace({"ris.elements": elements}, protocol=protocol, seed=scenario.seed + step)
        for protocol, elements, step in keys
    )
    for (protocol, elements, step), (old, new) in zip(
        keys, _compared(cases, _SETTLING), strict=True
    ):
        yield (
            f"{protocol}, {elements} elements, seed {scenario.seed + step}: {old.sum_rate:.3f} to "
            f"{new.sum_rate:.3f} ({new.sum_rate / old.sum_rate - 1:+.1%}); the stores gained "
            f"{new.saved_share:+.1%} of their harvest, and one paid for {new.store_paid_share:.1%}"
        )
    yield "share of foresight: periodic {:.1%}, banking {:.1%}".format(*foresight_shares(scenario))


def grid(scenario: Scenario) -> Iterator[str]:
    points = list(itertools.product((25, 30, 35, 40, 45), (30e-6, 1e-3, 1.0), (0, 0.25, 1.0)))
    names = "hap.max_power_dbm", "battery.capacity_j", "devices.min_rate"
    small = scenario.replace(_SMALL, frames=_GRID_FRAMES, optimizer="joint")
    cases = (small.replace(dict(zip(names, point, strict=True))) for point in points)
    yield (
        "dBm, store (J), min_rate: banking's sum rate over periodic's; their outage shares; "
        "banking's store_paid_share"
    )
    for point, (old, new) in zip(points, _compared(cases, _GRID_SETTLING), strict=True):
        yield (
            "{:4g}{:8g}{:6g}:".format(*point)
            + f"{new.sum_rate / old.sum_rate:8.3f}{new.outage_share:8.3f}{old.outage_share:8.3f}"
            + f"{new.store_paid_share:8.3f}"
        )


def foresight_shares(
    scenario: Scenario, frames: int = _FRAMES, settling: int = _SETTLING
) -> tuple[float, ...]:
    """Each policy's sum rate over the most that any could reach, on a small and plain network.

    With every channel known and stores without limits, one price for each device is enough, and
    each frame plays its best interval. Any prices give an upper bound; the least is the optimum.
    """
    no_circuits = dict.fromkeys(
        ("devices.active_power_dbm", "devices.passive_power_dbm"), -math.inf
    )
    changes = _PLAIN | _SMALL | no_circuits | {"harvester.recycling": False}
    case, shares = Scenario(seed=scenario.seed, frames=frames).replace(changes), []
    for policy in _POLICIES:
        simulation, links = Simulation(case.replace(policy=policy)), []
        while not simulation.finished:
            simulation.step()
            links.append(simulation.channels)
        # What the stores paid is no fault here, since the bound is given the same.
        late = simulation._unchecked_result().dataset.isel(frame=slice(settling, None))
        problem = simulation.problem
        efficiency = problem.charging_w(np.full(3, 1e-6))[:, None] / 1e-6
        down = np.array([each.hap_to_device for each in links[settling:]])
        down *= np.sqrt(efficiency * problem.max_power_w)
        gain = np.array([(abs(each.device_to_hap) ** 2).sum(0) for each in links[settling:]])
        loud_w = problem.noise_w + problem.self_interference_gain * problem.max_power_w
        saved_w = (late["battery_j"][-1, -1] - late["battery_start_j"][0]).values / len(gain)
        known = down, problem.noise_w / gain, loud_w / gain, saved_w
        best = minimize(_bound, np.full(3, 10.0), args=known, method="Nelder-Mead").fun
        shares.append(float(late["rate"].sum("device").mean() / best))
    return tuple(shares)


def _bound(
    log_price: Floats, down: Floats, quiet_w: Floats, loud_w: Floats, saved_w: Floats
) -> float:
    """`quiet_w` and `loud_w` are the powers that give an SNR of 1, shaped (frame, device)."""
    price = np.exp(log_price)

    def sending(unit_w: Floats) -> Floats:
        power_w = np.maximum(1 / (price * math.log(2)) - unit_w, 0.0)
        worth: Floats = np.log2(1 + power_w / unit_w) - price * power_w
        return worth

    others = np.sqrt(price * (1 - np.eye(len(price))))
    charging = np.linalg.norm(others[:, :, None] * down[:, None], 2, axis=(2, 3)) ** 2
    best = np.maximum(sending(quiet_w), sending(loud_w) + charging).max(1)
    return float(best.mean() - price @ saved_w)
