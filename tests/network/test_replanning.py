from pathlib import Path

import numpy as np
import pytest
from own_processes import busy_keys, sensor
from support import (
    all_channels,
    assert_energy_is_conserved,
    assert_same_numbers,
    small,
    stores_may_pay,
)

import wpcnsim

pytestmark = stores_may_pay


def test_on_a_static_channel_it_changes_nothing():
    scenario = small({"channel.correlation": 1}, frames=7, optimizer="joint")
    held = wpcnsim.run(scenario.replace({"frame.replan_every": 3}))
    assert_same_numbers(held.dataset, wpcnsim.run(scenario).dataset)


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("correlation", [0.5, 1])
def test_it_is_the_same_as_giving_the_plan_again(correlation):
    """With traffic, loads, a blackout and brown-outs within the frames that are not planned."""
    keys = {"frame.replan_every": 5, "channel.correlation": correlation, "policy": "periodic"}
    keys["hap.blackouts_s"] = [[2.2, 2.9], [8.1, 8.4]]  # a given plan must fit its frame's start
    scenario = wpcnsim.Scenario(**busy_keys(sensor)).replace(keys)
    held, given = wpcnsim.Simulation(scenario), wpcnsim.Simulation(scenario)
    while not held.finished:
        held.step()
        given.step(plan=held.plan)
    result = held.result()
    assert result["reused"].values.tolist() == [frame % 5 > 0 for frame in range(12)]
    assert result.totals()["brownouts"] and result["load_j"].values[1:5].any()
    assert_energy_is_conserved(result)
    for name in ("rate", "battery_j", "delivered_packets", "recycled_flow_j", "event_time_s"):
        np.testing.assert_allclose(result[name], given.result()[name], rtol=1e-12, err_msg=name)


def test_a_stale_plan_meets_the_true_channels():
    """One device, no self-interference, and the rate from the drawn links."""
    keys = {"devices.count": 1, "hap.cancellation_db": -np.inf, "ris.elements": 32}
    keys |= {"channel.hap_device_loss_db": 20, "frame.replan_every": 4, "devices.min_rate": 0}
    scenario = small(keys, frames=4, optimizer="joint", protocol="harvest_then_transmit")
    simulation, links = wpcnsim.Simulation(scenario), all_channels(scenario)
    rate, plan = simulation.run()["rate"].values[:, 0], simulation.plan
    reflected = np.exp(1j * plan.ris_phase_rad[1]) * links["device_to_ris"][..., 0]
    uplink = links["device_to_hap"][..., 0] + np.einsum(
        "fae,fe->fa", links["ris_to_hap"], reflected
    )
    snr = plan.uplink_power_w[1, 0] * (abs(uplink) ** 2).sum(1) / 1e-11
    np.testing.assert_allclose(rate, plan.duration_s[1] * np.log2(1 + snr), rtol=1e-9)
    assert (rate[1:] < rate[0]).all()


def test_a_plan_made_for_empty_queues_serves_the_packets_that_follow():
    traffic = {"kind": "periodic", "period_s": 1, "offset_s": 0.5}
    result = wpcnsim.run(
        small({"frame.replan_every": 9}, frames=9, traffic=traffic, optimizer="joint")
    )
    assert (result["delivered_packets"].values.sum(0) >= 8).all()


@pytest.mark.parametrize(
    ("policy", "by_plans"),
    [
        ({"kind": "saving", "target_j": 0.5}, {"horizon_frames": 1}),
        ({"kind": "banking", "target_j": 0.5}, {}),
        ({"kind": "proportional_fair", "window_frames": 100}, {"window_frames": 4}),
    ],
    ids=lambda keys: keys.get("kind", ""),
)
def test_a_policy_treats_a_held_plan_as_one_long_frame(policy, by_plans):
    keys = {"channel.correlation": 1, "devices.count": 2, "optimizer": "joint"}
    scenario = small(keys, battery={"capacity_j": 1.0, "initial_j": 0.503}, policy=policy)
    held = wpcnsim.run(scenario.replace({"frame.replan_every": 25}, frames=200))
    long = wpcnsim.run(scenario.replace({"frame.duration_s": 25}, frames=8, policy=by_plans))
    assert np.ptp(long["rate"].values, axis=0).max() > 0.02
    np.testing.assert_allclose(held["rate"][::25], long["rate"], rtol=2e-3)
    np.testing.assert_allclose(held["battery_start_j"][::25], long["battery_start_j"], atol=2e-4)


def test_a_plan_counts_on_the_mean_of_a_trace_and_of_pulses_over_its_frames():
    def pulses(simulation):
        while True:
            for load_w, wait_s in ((8e-6, 1.0), (0.0, 3.0)):
                simulation.devices[0].load_w = load_w
                yield simulation.env.timeout(wait_s)

    Path("sun.csv").write_text("time_s,power_uw\n0,40\n2,0\n4,0\n6,0\n")
    keys = {"devices.ambient_w": "sun.csv", "devices.ambient_repeat": True, "frame.replan_every": 8}
    simulation = wpcnsim.Simulation(small(keys, frames=16, processes=[pulses]))
    simulation.run()
    np.testing.assert_allclose(simulation.problem.ambient_w, 1e-5)
    np.testing.assert_allclose(simulation.problem.load_w, [2e-6, 0, 0])


def test_a_price_never_has_a_held_plan_spend_more_than_the_store():
    class Cheap(wpcnsim.Policy):
        def energy_price(self, context):
            return 1e-3 * context.typical_price

    keys = {"channel.correlation": 1, "frame.replan_every": 10, "battery.initial_j": 1e-2}
    result = wpcnsim.run(small(keys, frames=9, policy=Cheap(), optimizer="joint"))
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-6)
    assert result["battery_j"].values[-1, -1].max() < 2e-3


def test_a_choice_makes_a_new_plan_that_holds_until_the_next_is_due():
    simulation = wpcnsim.Simulation(small({"frame.replan_every": 4}, frames=5))
    for weight in (None, None, [2, 1, 1], None, None):
        simulation.step(weight=weight)
    result = simulation.result()
    assert result["reused"].values.tolist() == [False, True, False, True, False]
    assert result.dataset.attrs["steered_frames"] == 1


def test_a_plan_that_a_caller_asks_for_counts_on_the_present_load():
    simulation = wpcnsim.Simulation(small({"frame.replan_every": 4}, frames=3))
    simulation.step()
    simulation.devices[0].load_w = 1e-6
    simulation.step(weight=1)
    assert simulation.problem.load_w.tolist() == [1e-6, 0, 0]


def test_what_cannot_go_with_it_is_refused_by_name():
    with pytest.raises(wpcnsim.InputError, match=r"record.bound: .*frame.replan_every"):
        small({"frame.replan_every": 2, "record.bound": True})
    gym = pytest.importorskip("wpcnsim.gym")
    with pytest.raises(wpcnsim.InputError, match=r"frame.replan_every: .*agent"):
        gym.WpcnEnv(small({"frame.replan_every": 2})).reset()
