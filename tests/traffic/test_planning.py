"""Plans under queues, against a convex program that is written apart."""

import runpy

import numpy as np
import pytest
from scipy.optimize import minimize
from support import (
    OBJECTIVES,
    PROTOCOLS,
    ROOT,
    assert_energy_is_conserved,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim

unstable = pytest.mark.filterwarnings("ignore:.*seems unstable")
SNR_DB = [22, 16, 10]
UTILITIES = {
    "sum_rate": (np.sum, lambda rate: rate.sum()),
    "alpha 1": (lambda rate: np.log(rate).sum(), lambda rate: np.exp(np.log(rate).mean())),
}


def holding(backlog_rate):
    """One packet for each device, there from the start."""
    bits = (1e6 * np.array(backlog_rate)).tolist()
    return {"kind": "periodic", "period_s": 1e3, "packet_bits": bits}


def best_rates(snr_db, utility, most):
    """Harvest, then transmit. The variables are the durations and the rates."""
    snr, count = 10 ** (np.array(snr_db) / 10), len(snr_db)

    def slack(x):
        time, rate = x[1 : count + 1], x[count + 1 :]
        return np.append(time * np.log2(1 + snr * x[0] / time) - rate, 1 - x[: count + 1].sum())

    bounds = [(1e-9, 1)] * (count + 1) + [(1e-9, each) for each in most]
    start = np.append(np.full(count + 1, 1 / (count + 1)), np.minimum(most, 0.01) / 2)
    found = minimize(
        lambda x: -utility(x[count + 1 :]),
        start,
        bounds=bounds,
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return found.x[count + 1 :]


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general"])
@pytest.mark.parametrize("name", UTILITIES)
@pytest.mark.parametrize("seed", range(5))
def test_what_a_short_queue_cannot_use_goes_to_the_others(seed, name, optimizer):
    random = np.random.default_rng(seed)
    snr_db, backlog = random.uniform(5, 30, 4), 10 ** random.uniform(-2, 0.5, 4)
    keys = {"traffic": holding(backlog), "objective": OBJECTIVES[name], "optimizer": optimizer}
    result, (utility, size) = wpcnsim.run(textbook(snr_db, **keys)), UTILITIES[name]
    best, rate = best_rates(snr_db, utility, backlog), result["rate"].values[0]
    assert size(rate) == pytest.approx(size(best), rel=0.006)  # the ceilings' margin is 0.5%
    emptied = best_rates(snr_db, utility, 1.05 * backlog) > 1.04 * backlog
    assert (result["delivered_packets"].values[0] >= emptied).all()
    assert (result["sending_s"].sum("interval")[0] >= 0.99 * result["duration_s"][0, 1:].values)[
        emptied
    ].all()


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general"])
@pytest.mark.slow
def test_max_min_fills_the_short_queues_and_levels_the_rest(optimizer):
    keys = {"traffic": holding([0.1, 9, 0.5, 9]), "objective": "max_min", "optimizer": optimizer}
    rate = wpcnsim.run(textbook([*SNR_DB, 25], **keys))["rate"].values[0]
    assert rate[[0, 2]] == pytest.approx([0.1, 0.5])
    assert rate[1] == pytest.approx(rate[3], rel=2e-3)
    assert rate[1] == pytest.approx(_level([*SNR_DB, 25], [0.1, 9, 0.5, 9]), rel=5e-3)


def _level(snr_db, most):
    """The highest common rate, by bisection on whether the frame has the time for it."""
    snr, low, high = 10 ** (np.array(snr_db) / 10), 0.0, 9.0
    charging, time = (
        np.linspace(0.01, 0.9, 300)[:, None, None],
        np.geomspace(1e-4, 1, 6000)[:, None],
    )
    rate = time * np.log2(1 + snr * charging / time)
    for _ in range(16):
        middle = (low + high) / 2
        needed = np.where(rate >= np.minimum(most, middle), time, 9).min(1).sum(1)
        low, high = (middle, high) if (charging.ravel() + needed).min() <= 1 else (low, middle)
    return low


@stores_may_pay
@unstable
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "keys",
    [
        *({"objective": each} for each in OBJECTIVES.values()),
        {"optimizer": "ao"},
        {"optimizer": "general"},
        {"receiver": "sic"},
        {"ris.phase_bits": 1},
        {"surface": "active"},
        {"frame.causal": True, "battery.initial_j": 2e-5},
        {"battery.leakage_w": 1e-6},
        {"devices.rate_margin": 0.2},
        {"policy": {"kind": "max_weight", "banking": True}},
        {"policy": "saving"},
        {"policy": "proportional_fair"},
    ],
    ids=str,
)
def test_with_other_features_a_plan_fits_its_queues_and_has_no_outage(keys, protocol):
    traffic = {"kind": "poisson", "packets_per_s": [20, 0.5, 5000]}
    scenario = small(frames=4, optimizer="joint", protocol=protocol, traffic=traffic)
    simulation = wpcnsim.Simulation(scenario.replace(keys))
    margin = 1 + keys.get("devices.rate_margin", 0)
    while not simulation.finished:
        backlog = simulation.next_context().backlog_bits / 1e6
        simulation.step()
        expected = wpcnsim.forecast(simulation.problem, simulation.plan)
        assert (expected.rate <= 1.007 * margin * backlog + 2e-9).all()
        assert (expected.surplus_j >= -1e-6 * expected.stored_j)[~simulation.plan.asleep].all()
    result = simulation.result()
    assert not result["outage"].any()
    assert result["delivered_packets"][:, 0].sum() >= result["arrived_packets"][:-1, 0].sum()
    assert_energy_is_conserved(result)


def test_headroom_lets_a_packet_leave_in_the_frame_in_which_it_came():
    traffic = {"kind": "periodic", "offset_s": 0.01, "packet_bits": 1e5}
    scenario = textbook(SNR_DB, frames=5, traffic=traffic)
    assert wpcnsim.run(scenario)["delay_bin_s"].min() > 1
    assert wpcnsim.run(scenario.replace({"traffic.headroom_packets": 1}))["delay_bin_s"].max() < 1


def test_packets_that_expire_before_their_turn_are_an_outage():
    traffic = holding([0.1, 0.1, 0.1]) | {"deadline_s": [9, 9, 0.01]}
    result = wpcnsim.run(textbook(SNR_DB, {"devices.min_rate": 0.05}, traffic=traffic))
    assert result["outage"].values.tolist() == [[False, False, True]]
    assert "met traffic.deadline_s before their turn" in result.summary()


def test_the_objective_counts_packets_that_came_and_left_within_the_frame():
    result = wpcnsim.run(small(frames=9, traffic={"kind": "poisson", "packets_per_s": 1}))
    np.testing.assert_allclose(result["objective"], result["rate"].sum("device"))


def test_a_queue_that_gets_less_than_its_minimum_is_an_outage():
    result = wpcnsim.run(textbook(SNR_DB, {"devices.min_rate": 5}, traffic=holding([0.1, 9, 0.1])))
    assert result["outage"].values.tolist() == [[False, True, False]]
    assert result["status"] == "relaxed"


@pytest.mark.parametrize("banking", [False, True])
@pytest.mark.parametrize("load", [0.93, 1.07])
@pytest.mark.slow
def test_max_weight_is_stable_up_to_the_max_min_capacity(load, banking, recwarn):
    packets_per_s = 20 * load
    traffic = {"kind": "poisson", "packets_per_s": packets_per_s}
    traffic["packet_bits"] = 1e6 * _level(SNR_DB, [9] * 3) / 20
    policy = {"kind": "max_weight", "banking": banking}
    keys = {"battery.capacity_j": 3e-3, "battery.initial_j": 1.5e-3}
    result = wpcnsim.run(textbook(SNR_DB, keys, frames=500, traffic=traffic, policy=policy))
    backlog_s = result["queued_packets"].values / packets_per_s
    if load < 1:
        assert backlog_s.max() < 10
    else:
        assert backlog_s[-1].mean() > max(1.5 * backlog_s[250].mean(), 10)
    assert any("unstable" in str(each.message) for each in recwarn) == (load > 1)
    assert result["energy_price"].any() == banking


def test_max_weight_maximises_the_rates_weighted_by_their_backlogs():
    backlog = np.array([4.0, 8.0, 16.0])
    result = wpcnsim.run(textbook(SNR_DB, traffic=holding(backlog), policy="max_weight"))
    best = best_rates(SNR_DB, lambda rate: backlog @ rate, backlog)
    plain = best_rates(SNR_DB, np.sum, backlog)
    assert backlog @ result["rate"].values[0] == pytest.approx(backlog @ best, rel=1e-3)
    assert backlog @ plain < 0.9 * backlog @ best


def test_serving_the_oldest_lowers_the_age():
    path = ROOT / "scenarios/oldest_first.py"
    results = runpy.run_path(str(path))["compared"](frames=60)
    assert results["oldest first"].totals()["age_s"] < results["at random"].totals()["age_s"]


@unstable
@pytest.mark.parametrize("backlog", [[0.1, 0.2, 0.3], [0.5, 9, 0.2], [9, 9, 9]], ids=str)
@pytest.mark.parametrize("name", ["sum_rate", "alpha 1", "max_min"])
def test_the_bound_knows_the_queues(name, backlog):
    keys = {"traffic": holding(backlog), "objective": OBJECTIVES[name], "record.bound": True}
    result = wpcnsim.run(textbook(SNR_DB, keys))
    assert -1e-12 <= result["optimality_gap"] < 0.005
    assert result["objective"] <= result["objective_bound"]
    equal = wpcnsim.run(textbook(SNR_DB, keys | {"optimizer": "equal"}))
    if name == "sum_rate":
        assert (equal["optimality_gap"] > 0.01) == (9 in backlog)


def test_published_refuses_queues_by_name():
    with pytest.raises(wpcnsim.InputError, match=r"published cannot pose the queues of traffic"):
        wpcnsim.Simulation(small(optimizer="published", traffic="poisson"))


@unstable
def test_a_plan_is_kept_while_the_queues_are_long_on_a_static_channel():
    result = wpcnsim.run(textbook(SNR_DB, frames=4, traffic=holding([90, 90, 90])))
    assert result["reused"].values.tolist() == [False, True, True, True]


def test_a_plan_for_short_queues_is_not_kept_when_they_have_grown():
    traffic = {"kind": "poisson", "packets_per_s": 0, "packet_bits": 100, "headroom_packets": 0}
    keys = {"channel.correlation": 1, "devices.min_rate": 0, "frame.bandwidth_hz": 1e4}
    simulation = wpcnsim.Simulation(small(keys, traffic=traffic, optimizer="joint"))
    for packets in (1, 20):
        for device in simulation.devices * packets:
            device.add_packet()
        simulation.step()
    assert simulation.result()["delivered_packets"].values.tolist() == [[1] * 3, [20] * 3]
