"""What a causal or priced frame plans is delivered, whatever the stores."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import FAULTS, Fixed, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import Interval, Layout

pytestmark = stores_may_pay  # spending them is the point
CAUSAL = {"frame.causal": True, "battery.initial_j": 0}
LEAKY = CAUSAL | {"battery.self_discharge_per_s": 2}


@dataclass
class Spending(wpcnsim.Policy):
    def allowance_j(self, context):
        return context.battery_j


@dataclass
class Priced(wpcnsim.Policy):
    def energy_price(self, context):
        return context.typical_price


@dataclass
class Quadratic(wpcnsim.Storage):
    def limits(self):
        return wpcnsim.StorageLimits(capacity_j=1e-4, initial_j=2e-6, off_j=1e-6, on_j=1e-6)

    def leak_w(self, level_j):
        return 1e5 * level_j**2


def delivered(scenario):
    result = wpcnsim.run(scenario)
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-6)
    assert result.sum_rate > 0.1
    return result


def test_a_store_that_leaks_within_a_twentieth_of_a_frame_delivers_its_plan():
    result = delivered(wpcnsim.load_scenario(FAULTS / "causal_leak.toml"))
    assert result.events().empty
    assert (result["status"] == "ok").all()
    assert result.sum_rate > 0.35  # plans that ignore the leak deliver 0.13


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"optimizer": "equal"},
        {"optimizer": "ao", "frames": 1, "devices.count": 2, "ris.elements": 0},
        {"protocol": "group_switching"},
        {"protocol": "harvest_then_transmit"},
        {"policy": Priced(), "frame.causal": False},
        {"policy": "banking", "frame.causal": False},
        {"battery.self_discharge_per_s": [0, 0.01, 5], "battery.leakage_w": 1e-6},
    ],
    ids=str,
)
def test_a_leak_that_grows_with_the_level_is_allowed_for(changes):
    assert delivered(small(LEAKY, optimizer="joint").replace(changes)).events().empty


def test_a_leak_of_any_shape_is_allowed_for():
    scenario = small({"frame.causal": True}, optimizer="joint", battery=Quadratic())
    assert delivered(scenario).events().empty


@pytest.mark.parametrize(("per_s", "share"), [(0.01, 0.995), (0.3, 0.995), (2, 0.97), (10, 0.9)])
def test_a_leaky_store_comes_close_to_its_best_rate(per_s, share):
    """It charges for a time, and then sends at the one power that empties it."""
    charging_s = np.linspace(0, 1, 10_001)[1:-1]
    snr = -100 * np.expm1(-per_s * charging_s) / np.expm1(per_s * (1 - charging_s))
    best = ((1 - charging_s) * np.log2(1 + snr)).max()
    result = delivered(textbook([20], CAUSAL | {"battery.self_discharge_per_s": per_s}))
    assert share * best < result.sum_rate < best * (1 + 1e-6)
    bounded = wpcnsim.run(result.scenario({"record.bound": True}, channel=textbook([20]).channel))
    assert bounded["objective_bound"].item() >= best


def test_a_slow_leak_costs_no_minimum_rate():
    keys = CAUSAL | {"battery.self_discharge_per_s": 0.05, "devices.min_rate": [0, 1]}
    result = delivered(textbook([22, 10], keys))
    assert result["status"].item() == "ok"
    assert result["rate"].values[0, 1] == pytest.approx(1, abs=0.01)


def test_a_plan_that_overspends_or_that_the_caller_gives_is_played_as_it_is():
    class Raider(wpcnsim.Equal):
        def solve(self, problem):
            plan = super().solve(problem)
            return replace(plan, uplink_power_w=100 * plan.uplink_power_w)

    with pytest.raises(wpcnsim.RuleError, match="over its budget"):
        wpcnsim.check_optimizer(Raider(), small(LEAKY))
    heedless, steered = (wpcnsim.Simulation(small(keys)) for keys in (CAUSAL, LEAKY))
    heedless.step()
    steered.step(plan=heedless.plan)
    np.testing.assert_array_equal(steered.plan.uplink_power_w, heedless.plan.uplink_power_w)


def test_prices_do_not_spend_a_harvest_that_comes_after_the_turn():
    delivered(small({"battery.initial_j": 1e-6}, optimizer="joint", policy=Priced()))


@pytest.mark.parametrize("optimizer", ["equal", "joint"])
def test_what_a_full_store_turns_away_in_the_first_pass_is_not_spent_in_the_last(optimizer):
    halves = [Interval(fraction=0.5), Interval([0], hap_on=False)]
    keys = {"frame.causal": True, "battery.capacity_j": 5e-6, "optimizer.kind": optimizer}
    protocol = Fixed(Layout(halves, repeats=4))
    result = delivered(textbook([10], keys, protocol=protocol, policy=Spending()))
    # It has its 5 µJ, and three of the four harvests of 1.25 µJ.
    assert result["radiated_j"].item() == pytest.approx(8.75e-6, rel=1e-3)
