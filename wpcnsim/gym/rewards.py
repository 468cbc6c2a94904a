"""What the agent is paid for a frame."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.planning.objectives import checked_value
from wpcnsim.planning.totals import Totals, sealed
from wpcnsim.scenario.per_device import per_device
from wpcnsim.scenario.scenario import Scenario

Reward = Callable[[Mapping[str, Any]], float]
Pay = Callable[[Mapping[str, Any], Totals], float]  # of a frame's variables and its totals
_LEAST_RATE, _LARGEST = 1e-6, 1e6  # so that a logarithm or a ratio stays finite


def _objective(scenario: Scenario, frame: Mapping[str, Any], played: Totals) -> float:
    """With the scenario's weights, or an agent could raise its pay by raising its own."""
    weight = per_device(scenario.devices.weight, scenario.sizes.devices)
    if "queued_packets" in frame and not scenario.traffic._endless:  # the idle do not count
        gone = frame["delivered_packets"] + frame["dropped_packets"]
        had_data = frame["queued_packets"] + gone > frame["arrived_packets"]
        weight = weight * (had_data | (frame["rate"] > 0))
    for rate in (frame["rate"], np.maximum(frame["rate"], _LEAST_RATE)):
        totals = replace(played, rate=sealed(rate), weight=sealed(weight))
        if (value := checked_value(scenario.objective, totals)) > -np.inf:
            break
    return float(np.clip(value, -_LARGEST, _LARGEST))


def _queue(scenario: Scenario, frame: Mapping[str, Any], played: Totals) -> float:
    """A dropped packet counts as waiting for ten frames, or dropping would pay."""
    return -float(np.log1p((frame["mean_queue_packets"] + 10 * frame["dropped_packets"]).mean()))


def _age(scenario: Scenario, frame: Mapping[str, Any], played: Totals) -> float:
    return -float(frame["age_s"].mean() / scenario.frame.duration_s)


def _own(reward: Reward, frame: Mapping[str, Any], played: Totals) -> float:
    return reward(frame)


_NAMED = {"objective": _objective, "queue": _queue, "age": _age}


def reward_of(reward: str | Reward, scenario: Scenario) -> Pay:
    if callable(reward):
        return partial(_own, reward)
    if reward not in _NAMED:
        raise InputError(f"reward: unknown name {reward!r}; {suggestion(str(reward), _NAMED)}")
    if reward != "objective" and not scenario.traffic._has_packets:
        raise InputError(f"reward: {reward} needs packets; set traffic.kind")
    if reward == "queue" and scenario.traffic._endless:
        raise InputError("reward: under at_will traffic, queue would pay for silence; use age")
    return partial(_NAMED[reward], scenario)
