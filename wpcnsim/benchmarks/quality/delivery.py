"""Runs with small stores, in which every frame is causal or has prices, and so must deliver."""

import warnings
from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.benchmarks.quality.drawing import Keys, Random
from wpcnsim.benchmarks.quality.sampler import one_of
from wpcnsim.benchmarks.quality.standings import LEAST_RATE, Case
from wpcnsim.network.simulation import Simulation
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.policies import Policy
from wpcnsim.planning.protocol import Protocol
from wpcnsim.results.result import Result
from wpcnsim.scenario.scenario import Scenario

_WITH_STREAMS = ("cooperation", "swipt", "backscatter")


@dataclass
class _Spending(Policy):
    def allowance_j(self, context: FrameContext) -> Floats:
        return np.maximum(context.battery_j - context.off_j, 0.0)


@dataclass
class _Priced(Policy):
    def energy_price(self, context: FrameContext) -> Floats:
        return context.typical_price


@dataclass
class _RepeatedTurns(Protocol):
    order: tuple[int, ...]
    repeats: int

    def layouts(self, context: FrameContext) -> Layout:
        turns = (Interval([device]) for device in self.order)
        return Layout([Interval(fraction=0.3), *turns], repeats=self.repeats)


def small_stores(random: Random, devices: int) -> Keys:
    """Some start empty, and some full."""
    capacity_j = 10 ** random.uniform(-5.5, -3, devices)
    off_j = one_of(random, (0, 0.1)) * capacity_j
    return {
        "capacity_j": capacity_j.tolist(),
        "initial_j": (capacity_j * random.uniform(-0.3, 1.3, devices).clip(0, 1)).tolist(),
        "off_j": off_j.tolist(),
        "on_j": (off_j + one_of(random, (0, 0.1)) * capacity_j).tolist(),
        "charge_efficiency": one_of(random, (1, 0.7)),
        "leakage_w": one_of(random, (0, 1e-7)),
        "self_discharge_per_s": one_of(random, (0, 10 ** random.uniform(-2, 1))),
    }


def _small_surface_store(random: Random, keys: Keys) -> Keys:
    """It holds what the elements draw in a tenth of a frame, or in up to three frames."""
    store = {key: np.ravel(each)[0].item() for key, each in small_stores(random, 1).items()}
    used_j = dbm_to_watts(keys["ris.element_power_dbm"]) * keys["ris.elements"]
    factor = used_j * 10 ** random.uniform(-1, 0.5) / store["capacity_j"]
    return {key: each * factor if key.endswith("_j") else each for key, each in store.items()}


def repeated_turns(random: Random, devices: int) -> Protocol:
    return _RepeatedTurns(tuple(random.permutation(devices).tolist()), one_of(random, (2, 5)))


def causal_or_priced(random: Random) -> Keys:
    policy = one_of(random, ("periodic", "saving", "banking", _Spending(), _Priced(), _Priced()))
    return {"policy": policy, "frame.causal": not isinstance(policy, _Priced)}


def delivered_and_planned(scenario: Scenario) -> tuple[Result, Floats, Floats]:
    """The rates of the uplink and then of the downlink, shaped (frame, 2 × device)."""
    simulation, planned_down = Simulation(scenario), []
    while not simulation.finished:
        simulation.step()
        expected = forecast(simulation.problem, simulation.plan)
        planned_down.append(np.broadcast_to(expected.downlink_rate, expected.rate.shape))
    result = simulation.result()
    rate = result["rate"].values
    down = result["downlink_rate"].values if "downlink_rate" in result.dataset else 0 * rate
    return result, np.hstack([rate, down]), np.hstack([result["planned_rate"], planned_down])


def delivered_share(scenario: Scenario) -> float | None:
    """The least share of a planned rate that arrives, in the `ok` frames. None without any."""
    result, rate, planned = delivered_and_planned(scenario)
    is_ok = result["status"].values == "ok"
    shares = (rate + LEAST_RATE) / (planned + LEAST_RATE)
    return float(shares[is_ok].min()) if is_ok.any() else None


def delivered_plans(case: Case, random: Random) -> float | None:
    """Over three frames, on the channels that the case's keys give.

    Queues are left out, since a sender that has emptied its own stops early.
    """
    devices = case.channels.sizes.devices
    keys = causal_or_priced(random) | {
        "frames": 3,
        "battery": small_stores(random, devices),
        "channel.correlation": one_of(random, (0, 1)),
        "traffic": "saturated",
    }
    if random.random() < 0.25 and case.keys["protocol.kind"] not in _WITH_STREAMS:
        keys["protocol"] = repeated_turns(random, devices)
    if case.keys.get("ris.self_powered"):
        keys["ris.battery"] = _small_surface_store(random, case.keys)
    scenario = Scenario().replace(case.keys).replace(keys)
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        return delivered_share(scenario)
