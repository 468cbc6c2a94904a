"""Seeded runs with small stores, in which every frame is causal or has prices."""

import numpy as np
import pytest
from support import OBJECTIVES, small, stores_may_pay

import wpcnsim
from wpcnsim.benchmarks.quality.delivery import (
    causal_or_priced,
    delivered_and_planned,
    repeated_turns,
    small_stores,
)
from wpcnsim.benchmarks.quality.sampler import one_of

pytestmark = stores_may_pay
DEVICES = 3


def sampled(seed):
    random = np.random.default_rng(seed)
    battery, repeated = small_stores(random, DEVICES), repeated_turns(random, DEVICES)
    keys = causal_or_priced(random) | {
        "devices.min_rate": one_of(random, (0, 0.1)),
        "channel.correlation": one_of(random, (0, 1)),
    }
    objectives = ("sum_rate", "max_min", "alpha 1", "energy_efficiency")
    return small(
        keys,
        seed=seed,
        frames=4,
        optimizer=one_of(random, ("joint", "joint", "joint", "equal")),
        battery=battery,
        protocol=one_of(random, ("user_switching", "group_switching", "noma", repeated)),
        objective=OBJECTIVES[one_of(random, objectives)],
    )


@pytest.mark.parametrize("seed", range(24))
def test_what_a_frame_plans_is_delivered(seed):
    result = wpcnsim.run(sampled(seed))
    assert result["planned_rate"].any()
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-6, atol=1e-9)


FURTHER = {
    "beacons": {"beacons": {"positions_m": [[10, -6], [16, 0]], "antennas": [1, 2]}},
    "relay": {"protocol": {"kind": "cooperation", "pairs": [[2, 0]]}},
    "downlink": {"protocol": "swipt", "devices.min_rate": 0},
    "eavesdropper": {"eavesdropper": {"antennas": 1, "position_m": [30, -20]}},
}
FURTHER["relay"]["channel.hap_device_loss_db"] = [0, 0, 15]
MIXES = [*FURTHER, "beacons relay eavesdropper", "beacons downlink eavesdropper"]


@pytest.mark.parametrize("seed", range(12))
def test_it_is_delivered_with_further_nodes_too(seed):
    scenario = sampled(100 + seed)
    for name in MIXES[seed % len(MIXES)].split():
        scenario = scenario.replace(FURTHER[name])
    _, rate, planned = delivered_and_planned(scenario)
    assert planned.any()
    np.testing.assert_allclose(rate, planned, rtol=1e-6, atol=1e-9)
