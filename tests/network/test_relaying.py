"""Relays, listeners and beacons as the network plays them."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from stream_support import Scripted, assert_recomputes
from support import (
    NO_CIRCUITS,
    Fixed,
    Given,
    assert_energy_is_conserved,
    assert_same_numbers,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import Interval, Layout, Stream

pytestmark = stores_may_pay
POWER_W, NOISE_W = 1e-3, 1e-11
PACKETS = {"kind": "poisson", "packets_per_s": 0, "packet_bits": 100}
TWO_HOPS = [[Stream(0, to=1)], [Stream(1, data_of=0)]]


def relayed(direct=1, heard=4, forward=2, changes=None, streams=TWO_HOPS, **keys):
    """Equal intervals at these bit/s/Hz, over 1 kHz. Device 0 is the source."""
    direct, heard, forward = np.sqrt(
        (2.0 ** np.array([direct, heard, forward]) - 1) * NOISE_W / POWER_W
    )
    layout, count = Layout([Interval(each, hap_on=False) for each in streams]), len(streams)
    plan = wpcnsim.Plan(
        layout,
        np.full(count, 1 / count),
        np.zeros((count, 1, 1)),
        np.zeros((count, 0)),
        POWER_W * layout.sending(2),
    )
    links = {"device_to_hap": [direct, forward], "device_to_device": heard * (1 - np.eye(2))}
    scenario = textbook(
        [0, 0], channel=Given(links), protocol=Fixed(layout), optimizer=Scripted(plan)
    )
    return scenario.replace({"frame.bandwidth_hz": 1e3}).replace(changes, **keys)


@pytest.mark.parametrize(
    ("direct", "heard", "forward", "rate"),
    [(0, 4, 2, 1), (0, 2, 4, 1), (1, 4, 2, 1.5), (1, 2, 4, 1), (3, 2, 4, 1.5)],
)
def test_a_flow_has_the_lesser_cut_or_what_was_overheard(direct, heard, forward, rate):
    result = wpcnsim.run(relayed(direct, heard, forward, frames=2))
    np.testing.assert_allclose(result["rate"], [[rate, 0]] * 2, 1e-12)
    np.testing.assert_allclose(result["relayed_rate"][:, 0], rate - direct / 2, 1e-12, 1e-15)
    assert (result["radiated_j"][:, 1] > 0).all() == (heard > direct)


def test_a_listener_pays_its_circuit_and_harvests_nothing():
    changes = {"devices.active_power_dbm": -10, "harvester.recycling": True}
    result = wpcnsim.run(relayed(changes=changes))
    assert result["listening_j"].values.tolist() == [[0, pytest.approx(0.5e-4)]]
    assert result["consumed_j"][0, 1] == pytest.approx(1e-4 + POWER_W / 2)
    assert result["harvested_recycled_j"][0, 0] > 0 == result["harvested_recycled_j"][0, 1]
    assert result["listens_to"].values.tolist() == [[[-1, 0], [-1, -1]]]
    assert result["forwards_for"].values.tolist() == [[[-1, -1], [-1, 0]]]
    assert_energy_is_conserved(result)


def browning_out(scenario, at_s, back_s=None):
    simulation = wpcnsim.Simulation(scenario.replace({"battery.initial_j": 1e-3}))
    relay, env = simulation.devices[1], simulation.env

    def overload():
        yield env.timeout(at_s)
        relay.load_w = relay.battery_j / 1e-3
        yield relay.browned_out()
        relay.load_w = 0
        if back_s is not None:
            yield env.timeout(back_s - env.now)
            relay.ambient_w = 1

    simulation.add_process(overload())
    result = simulation.run()
    assert_energy_is_conserved(result)
    return result, result["event_time_s"].values[0]


def test_a_relay_that_browns_out_delivers_only_what_it_had_forwarded():
    result, off_s = browning_out(relayed(), 0.7)
    assert 0.7 < off_s < 0.702
    assert result["rate"][0, 0] == pytest.approx(0.5 * 1 + (off_s - 0.5) * 2, rel=1e-9)
    assert result["planned_rate"][0, 0] == pytest.approx(1.5)


@pytest.mark.parametrize("back_s", [None, 0.4])
def test_one_that_browns_out_while_it_listens_forwards_nothing(back_s):
    result, off_s = browning_out(relayed(changes={"devices.active_power_dbm": -30}), 0.3, back_s)
    assert result["rate"][0, 0] == pytest.approx(0.5, rel=1e-12)
    assert result["radiated_j"][0, 1] == 0
    assert result["listening_j"][0, 1] == pytest.approx(1e-6 * off_s)


def with_packets(scenario, count, **traffic):
    """Of 100 bits, all there at the start."""
    simulation = wpcnsim.Simulation(scenario.replace(traffic=PACKETS | traffic))
    for _ in range(count):
        simulation.devices[0].add_packet()
    return simulation.run()


def test_a_packet_arrives_when_its_last_bit_is_forwarded():
    result = with_packets(relayed(direct=0), 4)
    delays_s = 0.5 + 0.05 * np.arange(1, 5)
    assert result["delay_s"][0, 0] == pytest.approx(delays_s.mean())
    assert result["mean_queue_packets"][0, 0] == pytest.approx(delays_s.sum())
    assert result["age_s"][0, 0] == pytest.approx(0.5)  # all were made at the start
    assert result["rate"][0, 0] == pytest.approx(0.4)
    assert result["sending_s"][0, 1, 1] == pytest.approx(0.2)  # and then it has nothing


def test_the_relay_forwards_only_what_the_hap_lacks():
    """The source codes at 1 + 2.1 bit/s/Hz, so the relay owes 2.1/3.1 of each packet."""
    result = with_packets(relayed(forward=2.1, frames=2), 20)
    piece_s = 0.1 / 3.1
    assert result["delivered_packets"][:, 0].values.tolist() == [15, 5]
    assert result["delay_s"][0, 0] == pytest.approx(0.5 + piece_s * np.arange(1, 16).mean())
    assert result["delay_s"][1, 0] == pytest.approx(1.5 + piece_s * np.arange(0.5, 5).mean())
    assert result["rate"][:, 0].values.tolist() == pytest.approx([1.55, 0.45])
    assert result["sending_s"][1, 0, 0] == pytest.approx(0.45 / 3.1)


def test_a_source_sends_again_what_its_relay_could_not_forward():
    simulation = wpcnsim.Simulation(relayed(direct=0, frames=2, traffic=PACKETS))
    for _ in range(4):
        simulation.devices[0].add_packet()

    def overload(relay):
        yield simulation.env.timeout(0.625)
        relay.load_w = 1e9
        yield relay.browned_out()
        relay.load_w, relay.ambient_w = 0, 1

    simulation.add_process(overload(simulation.devices[1]))
    result = simulation.run()
    assert result["delivered_packets"][:, 0].values.tolist() == [2, 2]
    assert result["delay_s"][1, 0] == pytest.approx((1.525 + 1.575) / 2)
    assert result["mean_queue_packets"][0, 0] == pytest.approx(0.55 + 0.6 + 2)


def test_a_packet_that_comes_during_the_hop_goes_with_it():
    traffic = {"kind": "periodic", "period_s": 0.1, "offset_s": [0.05, 9], "packet_bits": 10}
    result = wpcnsim.run(relayed(direct=0, frames=3, traffic=traffic))
    assert (result["queued_packets"][1:, 0] == 5).all()  # those of the second half


def with_arrivals(scenario, times_s, **traffic):
    simulation = wpcnsim.Simulation(scenario.replace(traffic=PACKETS | traffic))

    def arrive():
        for time_s in times_s:
            yield simulation.env.timeout(time_s - simulation.env.now)
            simulation.devices[0].add_packet()

    simulation.add_process(arrive())
    return simulation.run()


def test_a_packet_at_a_relay_still_takes_its_place_in_the_queue():
    result = with_arrivals(relayed(direct=0), [0, 0.1, 0.4, 0.56], queue_packets=2)
    assert (result["dropped_packets"][0, 0], result["queued_packets"][0, 0]) == (1, 1)


def test_a_packet_that_was_overtaken_makes_nothing_older():
    """The second goes straight to the HAP by 0.5 s, and the first follows through the relay."""
    result = with_arrivals(relayed(streams=[TWO_HOPS[0], [0], TWO_HOPS[1]]), [0, 0.4])
    assert result["delivered_packets"][0, 0] == 2
    assert result["age_s"][0, 0] == pytest.approx(0.5 * 0.25 + 0.5 * 0.35)


def test_a_packet_can_expire_at_its_relay():
    result = with_packets(relayed(direct=0), 4, deadline_s=0.62)
    assert (result["delivered_packets"][0, 0], result["expired_packets"][0, 0]) == (2, 2)
    assert result["mean_queue_packets"][0, 0] == pytest.approx(0.55 + 0.6 + 2 * 0.62)


def test_a_packet_longer_than_a_frame_gets_through():
    result = with_packets(relayed(direct=0, frames=3), 1, packet_bits=2500)
    assert result["delivered_packets"][:, 0].values.tolist() == [0, 0, 1]
    assert result["delay_s"][2, 0] == pytest.approx(2.75)


def test_fresh_packets_age_while_they_wait_at_the_relay():
    traffic = {"kind": "at_will", "packet_bits": 500}
    result = wpcnsim.run(relayed(0, 2, 4, frames=3, traffic=traffic))
    # Made at 0 and 0.25, and delivered at 0.625 and 0.75.
    np.testing.assert_allclose(result["delay_s"][:, 0], (0.625 + 0.5) / 2)
    age_s = 0.625 * (0.75 + 0.625 / 2) + 0.125 * (0.625 + 0.125 / 2) + 0.25 * (0.5 + 0.25 / 2)
    np.testing.assert_allclose(result["age_s"][1:, 0], age_s)


CHAIN = Layout(
    [
        Interval(),
        *(
            Interval([each], hap_on=False)
            for each in (Stream(0, to=1), 0, Stream(1, to=2, data_of=0))
        ),
        *(Interval([each], hap_on=False) for each in (1, Stream(2, data_of=0), 2)),
    ],
    repeats=2,
)


@pytest.mark.filterwarnings("ignore:.*the queue seems unstable")
@pytest.mark.parametrize("deadline_s", [np.inf, 0.8])
@pytest.mark.parametrize("optimizer", ["equal", "joint"])
@pytest.mark.parametrize("protocol", [Fixed(CHAIN), "cooperation"], ids=["chain", "pairs"])
def test_every_packet_and_bit_is_accounted_for(protocol, optimizer, deadline_s):
    traffic = {"packets_per_s": 6, "packet_bits": 60, "queue_packets": 9, "deadline_s": deadline_s}
    scenario = small(
        {
            "frame.bandwidth_hz": 1e3,
            "channel.hap_device_loss_db": [9, 3, 0],
            "channel.estimation_error": 0.1,
            **NO_CIRCUITS,
        },
        frames=12,
        devices={"min_rate": 0, "radius_m": 1},
        traffic={"kind": "poisson", **traffic},
        protocol=protocol,
        optimizer=optimizer,
    )
    simulation = wpcnsim.Simulation(scenario)
    simulation.step()
    twin, result = copy.deepcopy(simulation), simulation.run()
    assert_same_numbers(result.dataset, twin.run().dataset)
    assert_energy_is_conserved(result)
    came, went, lost = (result[f"{k}_packets"].values for k in ("arrived", "delivered", "dropped"))
    np.testing.assert_array_equal((came - went - lost).cumsum(0), result["queued_packets"])
    assert result["relayed_rate"].sum() > 0.1
    bits = 1e3 * result["rate"].values.sum(0)
    assert (bits >= 60 * went.sum(0) - 1e-6).all()
    if deadline_s == np.inf:
        left_bits = [device.queue.backlog_bits for device in simulation.devices]
        np.testing.assert_allclose(bits + left_bits, 60 * (came - lost).sum(0), 1e-9)
        waited_s = [
            sum(12 - each for each in device.queue._arrived_s) for device in simulation.devices
        ]
        little_s = np.nansum(result["delay_s"] * went, 0) + waited_s
        np.testing.assert_allclose(result["mean_queue_packets"].sum("frame"), little_s, 1e-9)
    else:
        assert np.nanmax(result["delay_s"]) <= deadline_s


def test_a_beacon_that_is_dimmed_acts_at_once_and_is_planned_for_next():
    scenario = textbook([20], {"hap.max_power_dbm": -np.inf, "frame.durations": "equal"}, frames=2)
    scenario = scenario.replace(beacons={"count": 2, "coherent": True})
    scenario.channel.links["beacon_to_device"] = 1e-5**0.5
    simulation = wpcnsim.Simulation(scenario)

    def dim():
        yield simulation.env.timeout(0.2)
        simulation.beacons[1].max_power_w = 0.25

    simulation.add_process(dim())
    result = simulation.run()
    np.testing.assert_allclose(result["beacon_radiated_j"], [[0.5, 0.275], [0.5, 0.125]], 1e-3)
    harvested_j = 1e-5 * np.array([0.2 * 2**2 + 0.3 * 1.5**2, 0.5 * 1.5**2])
    for name in ("from_beacons_j", "harvested_hap_j"):
        np.testing.assert_allclose(result[name][:, 0], harvested_j, 1e-3)
    assert result["radiated_j"][1, 0] == pytest.approx(harvested_j[1], rel=1e-3)


class BeaconAndRelay(wpcnsim.Protocol):
    def layouts(self, context):
        hops = [Stream(0, to=1)], [Stream(1, data_of=0)], [1, Stream("hap", to=0)]
        return Layout([Interval(), *map(Interval, hops)])


@pytest.mark.parametrize(
    "changes", [{}, {"eavesdropper.antennas": 2, "ris.phase_bits": 2}], ids=str
)
def test_a_users_protocol_recomputes_from_its_recorded_plans(changes):
    scenario = small(
        {"channel.hap_device_loss_db": [30, 10], "channel.beacon_device_loss_db": 15},
        ris={"elements": 24},
        devices={"count": 2, "positions_m": [[11, 2], [9.5, 2]], "min_rate": 0.05},
        beacons={"positions_m": [[10, 4]], "antennas": 2},
        record={"plans": True},
        protocol=BeaconAndRelay(),
        optimizer="joint",
        objective={"kind": "alpha_fair"},
    ).replace({"devices.downlink_weight": 0.02, "devices.passive_power_dbm": -40, **changes})
    simulation = wpcnsim.Simulation(scenario)
    for frame in range(2):
        simulation.step()
        assert_recomputes(scenario, simulation.channels, simulation.result(), frame)
    result = simulation.result()
    assert not result["outage"].any()
    assert (result["relayed_rate"][:, 0] > 0.05).all()
    assert (result["from_beacons_j"] > result["harvested_hap_j"] / 10).all()


def test_a_plan_that_leaves_the_beacons_out_keeps_them_silent():
    simulation = wpcnsim.Simulation(small(beacons={"positions_m": [[10, 4]]}))
    simulation.step()
    simulation.step(plan=replace(simulation.plan, beacon_covariance_w=None))
    assert simulation.result()["beacon_radiated_j"].values.tolist() == [[pytest.approx(1)], [0]]
