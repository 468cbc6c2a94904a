"""The `lifetime` policy, against closed forms and SciPy."""

import copy
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.special
from support import OBJECTIVES, small, stores_may_pay, textbook

import wpcnsim

pytestmark = stores_may_pay
HAP_OFF = {"hap.max_power_dbm": -np.inf}
HARVEST_W = 1e-5  # of the textbook's devices, while nobody sends


def gain_of(snr_db):
    """The SNR for each watt."""
    return 10 ** (np.asarray(snr_db) / 10) / HARVEST_W


def frame_cost_j(share, snr_db, circuit_w):
    """Of 1 bit/s/Hz, sent in a share of the frame."""
    return share * ((2 ** (1 / share) - 1) / gain_of(snr_db) + circuit_w)


def lasting(snr_db, initial_j, changes=None, **keys):
    stores = {"devices.min_rate": 1, "battery.initial_j": initial_j}
    keys = {"policy": "lifetime", "stop_at_outage": True} | keys
    return textbook(snr_db, stores | (changes or {}), **keys)


def first_outage_s(scenario):
    return wpcnsim.run(scenario).totals()["first_outage_s"]


@pytest.mark.parametrize("optimizer", ["joint", "ao"])
@pytest.mark.parametrize(("snr_db", "circuit_dbm"), [(10, -np.inf), (10, -20), (50, 0)])
def test_one_link_lasts_for_its_usable_energy_over_its_least_power(optimizer, snr_db, circuit_dbm):
    circuit_w = 1e-3 * 10 ** (circuit_dbm / 10)
    # Where the cost's slope is zero, by Lambert's W.
    inner = scipy.special.lambertw((circuit_w * gain_of(snr_db) - 1) / np.e).real
    share = np.log(2) / (1 + inner) if circuit_w else 1.0
    assert share < 0.5 or not circuit_w
    cost_j = frame_cost_j(share, snr_db, circuit_w)
    keys = HAP_OFF | {"devices.active_power_dbm": circuit_dbm, "battery.off_j": 2 * cost_j}
    result = wpcnsim.run(lasting([snr_db], 5.05 * cost_j, keys, frames=9, optimizer=optimizer))
    np.testing.assert_allclose(result["consumed_j"][:2], cost_j, rtol=1e-3)
    assert (result.totals()["first_outage_s"], result.totals()["lifetime_s"]) == (3, 3)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_objective_buys_rate_with_the_store(objective):
    keys = {"hap.blackouts_s": [[0, 9]], "objective": OBJECTIVES[objective]}
    result = wpcnsim.run(lasting([10], 1.0, keys, frames=2))
    np.testing.assert_allclose(result["consumed_j"], frame_cost_j(1, 10, 0), rtol=1e-3)


def test_equal_slots_pay_for_the_minimum_rate_alone():
    scenario = lasting([10], 5.2 * frame_cost_j(0.5, 10, 0), HAP_OFF, frames=9, optimizer="equal")
    assert first_outage_s(scenario) == 5


def longest_life(snr_db, initial_j, harvest_w):
    """In frames. Costs are convex, so one split of the frame is best throughout."""

    def drain(shares):
        return (frame_cost_j(shares, snr_db, 0) - harvest_w * (1 - shares.sum())) / initial_j

    even = np.full(len(snr_db), 1 / len(snr_db))
    unit = drain(even).max()
    found = scipy.optimize.minimize(
        lambda x: x[0],
        np.append(1, even),
        bounds=[(0, 2)] + [(0.05, 1)] * len(even),
        constraints={
            "type": "ineq",
            "fun": lambda x: np.append(x[0] - drain(x[1:]) / unit, 1 - x[1:].sum()),
        },
    )
    assert found.success and found.fun < 0.6  # so even slots would fail the test
    return 1 / (found.fun * unit)


@pytest.mark.parametrize(("hap_dbm", "replan_every"), [(-np.inf, 1), (30, 1), (30, 2)])
def test_unequal_devices_last_about_as_long_as_the_best_split_lets_them(hap_dbm, replan_every):
    snr_db, initial_j = [2.0, 12.0, -1.0], np.array([1.0, 3.0, 8.0]) * 1e-4
    initial_j *= 30.9 / longest_life(snr_db, initial_j, HARVEST_W * (hap_dbm > 0))
    keys = {"hap.max_power_dbm": hap_dbm, "frame.replan_every": replan_every}
    assert 28 <= first_outage_s(lasting(snr_db, initial_j.tolist(), keys, frames=32)) <= 30


def test_a_plan_that_is_held_for_longer_than_the_store_lasts_is_played_to_its_end():
    keys = HAP_OFF | {"frame.replan_every": 50}
    assert first_outage_s(lasting([10], 3.01 * frame_cost_j(1, 10, 0), keys, frames=9)) == 3


def test_a_device_with_no_minimum_rate_gets_none_of_the_beam():
    keys = {"hap.max_power_dbm": 20, "devices.min_rate": [0.5, 0, 0], "channel.correlation": 1}
    scenario = small(keys, policy="lifetime", optimizer="joint", protocol="harvest_then_transmit")
    scenario = scenario.replace({"battery.initial_j": [1e-3, 1e-6, 1e-6]}, frames=1)
    lone = {"devices.count": 1, "devices.min_rate": 0.5, "battery.initial_j": 1e-3}
    crowd, alone = (
        wpcnsim.run(each)["battery_j"].values[0, -1, 0] - 1e-3
        for each in (scenario, scenario.replace(lone))
    )
    assert crowd == pytest.approx(alone, rel=0.02)


@pytest.mark.parametrize("protocol", ["user_switching", "group_switching"])
def test_it_outlives_the_other_policies_under_fading_and_leaks(protocol):
    stores = {"initial_j": [3e-5, 2e-4, 8e-5], "self_discharge_per_s": 5e-3}
    keys = {"hap.max_power_dbm": 25, "battery": stores, "protocol": protocol}
    scenario = small(keys, frames=60, optimizer="joint", stop_at_outage=True)
    others = [first_outage_s(scenario.replace(policy=p)) for p in ("periodic", "saving", "banking")]
    assert max(others) < first_outage_s(scenario.replace(policy="lifetime")) < np.inf


def test_a_copy_of_it_sets_the_same_prices():
    simulation = wpcnsim.Simulation(lasting([10, 3], [4e-5, 2e-4], HAP_OFF, frames=4))
    policy = wpcnsim.Lifetime()
    for _ in range(2):
        policy.energy_price(simulation.next_context())
        simulation.step()
    twins = copy.deepcopy(policy), pickle.loads(pickle.dumps(policy)), wpcnsim.Lifetime()
    price = policy.energy_price(context := simulation.next_context())
    same = [np.array_equal(twin.energy_price(context), price) for twin in twins]
    assert same == [True, True, False]
