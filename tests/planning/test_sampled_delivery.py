"""Seeded runs with small stores, in which every frame is causal or has prices."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import OBJECTIVES, Fixed, small, stores_may_pay

import wpcnsim
from wpcnsim import Interval, Layout

pytestmark = stores_may_pay
DEVICES = 3


@dataclass
class Spending(wpcnsim.Policy):
    def allowance_j(self, context):
        return np.maximum(context.battery_j - context.off_j, 0.0)


@dataclass
class Priced(wpcnsim.Policy):
    def energy_price(self, context):
        return context.typical_price


def sampled(seed):
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    capacity_j = 10 ** random.uniform(-5.5, -3, DEVICES)
    off_j = one_of(0, 0.1) * capacity_j
    battery = {
        "capacity_j": capacity_j.tolist(),
        "initial_j": (capacity_j * random.uniform(-0.3, 1.3, DEVICES).clip(0, 1)).tolist(),
        "off_j": off_j.tolist(),
        "on_j": (off_j + one_of(0, 0.1) * capacity_j).tolist(),
        "charge_efficiency": one_of(1, 0.7),
        "leakage_w": one_of(0, 1e-7),
        "self_discharge_per_s": one_of(0, 10 ** random.uniform(-2, 1)),
    }
    turns = [Interval([int(device)]) for device in random.permutation(DEVICES)]
    repeated = Fixed(Layout([Interval(fraction=0.3), *turns], repeats=one_of(2, 5)))
    policy = one_of("periodic", "saving", "banking", Spending(), Priced(), Priced())
    keys = {
        "frame.causal": not isinstance(policy, Priced),
        "devices.min_rate": one_of(0, 0.1),
        "channel.correlation": one_of(0, 1),
    }
    return small(
        keys,
        seed=seed,
        frames=4,
        optimizer=one_of("joint", "joint", "joint", "equal"),
        battery=battery,
        policy=policy,
        protocol=one_of("user_switching", "group_switching", "noma", repeated),
        objective=OBJECTIVES[one_of("sum_rate", "max_min", "alpha 1", "energy_efficiency")],
    )


@pytest.mark.parametrize("seed", range(24))
def test_what_a_frame_plans_is_delivered(seed):
    result = wpcnsim.run(sampled(seed))
    assert result["planned_rate"].any()
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-6, atol=1e-9)
