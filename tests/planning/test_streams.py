"""The words for streams, what they refuse, and the protocols that are written in them."""

import dataclasses
import math

import numpy as np
import pytest
from support import Fixed, first_problem, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import InputError, Interval, Layout, RuleError, Stream
from wpcnsim.planning.rules import check_plan

BEACONS = {"positions_m": [[8, 2], [12, 0]], "antennas": [1, 2], "max_power_dbm": [30, 20]}
FEATURES = {
    "beacons": {"beacons": BEACONS},
    "relaying": {"protocol": {"kind": "cooperation", "pairs": [[0, 1]]}},
    "downlink data": {"protocol": "swipt", "devices.min_rate": 0},
    "an eavesdropper": {"eavesdropper.antennas": 1},
}


def test_a_plain_stream_is_its_devices_number():
    assert Interval([Stream(2), 0, Stream(1, data_of=1)]) == Interval([0, 1, 2])
    assert not Layout([Interval([Stream(0)])]).routes


def test_an_interval_keeps_its_streams_when_it_is_changed():
    interval = Interval([3, Stream(0, to=1), Stream("hap", to=2)])
    changed = dataclasses.replace(interval, fraction=0.5)
    assert (changed.senders, changed.streams) == ((0, 3), interval.streams)
    layout = Layout([changed, Interval([Stream(1, data_of=0)])])
    assert layout.listens_to(4).tolist() == [[-1, 0, -2, -1], [-1] * 4]
    assert layout.data_of(4).tolist() == [[0, -1, -1, 3], [-1, 0, -1, -1]]


@pytest.mark.parametrize(
    ("streams", "fault"),
    [
        (
            [[Stream(1, data_of=0)]],
            "interval 1 has device 1 forward data of device 0, which nobody",
        ),
        ([[Stream(1, data_of=0)], [Stream(0, to=1)]], "interval 1 has device 1 forward"),
        ([[Stream(0, to=2)], [Stream(1, data_of=0)]], "interval 2 has device 1 forward"),
        ([[Stream("hap", to=1)], [Stream(0, data_of=1)]], "interval 2 has device 0 forward"),
        ([[0], [Stream(0, to=1), 1]], "interval 2 has device 1 send and listen at once"),
        ([[Stream(0, to=0)]], "interval 1 has device 0 send and listen"),
        ([[Stream("hap", to=2), 2]], "interval 1 has device 2 send and listen"),
        ([[Stream(0, to=2), Stream(1, to=2)]], "interval 1 has device 2 listen to two"),
        ([[Stream("hap", to=0), Stream("hap", to=1)]], "interval 1 has two streams of the HAP"),
        (
            [[Stream(0, to=1)], [Stream(1, to=0, data_of=0)]],
            "interval 2 sends the data of device 0",
        ),
        ([[Stream(0, to=1)], [Stream(1, data_of=0), 0]], "interval 2 has the data of device 0 on"),
    ],
)
def test_a_layout_that_breaks_a_rule_names_the_interval(streams, fault):
    with pytest.raises(RuleError, match=fault):
        Layout([Interval(), *map(Interval, streams)])


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: Stream("beacon", to=0), 'device number or "hap"'),
        (lambda: Stream(0, to=[1, 2]), "to is one device's number"),
        (
            lambda: first_problem(small(protocol=Fixed(wpcnsim.Groupings(lambda *_: CROWD)))),
            "take no Streams",
        ),
        (lambda: Stream("hap"), r'write Stream\("hap", to=device\)'),
        (lambda: Interval([0, Stream(0, to=1)]), "name a device twice"),
        (lambda: Layout([Interval([Stream("hap", to=0)], hap_on=False)]), "interval 0 .* hap_on"),
        (
            lambda: first_problem(small(protocol=Fixed(Layout([Interval([Stream(0, to=3)])])))),
            "interval 0 names unknown device 3",
        ),
    ],
)
def test_other_mistakes_are_named(make, fault):
    with pytest.raises(RuleError, match=fault):
        make()


@pytest.mark.parametrize("kind", ["ao", "published"])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_conic_optimisers_refuse_each_by_name(kind, feature):
    with pytest.raises(InputError, match=f"{kind} cannot pose {feature}.* = joint"):
        wpcnsim.Simulation(small(FEATURES[feature], optimizer=kind))


@pytest.mark.parametrize("feature", FEATURES)
def test_a_bound_holds_or_is_nan_with_its_reason(feature):
    problem = first_problem(small(FEATURES[feature]).replace({"devices.min_rate": 0}))
    found = wpcnsim.bound(problem)
    if feature == "an eavesdropper":
        plan = wpcnsim.JointOptimizer().solve(problem).plan
        assert 0 < wpcnsim.forecast(problem, plan).objective < found.value
    else:
        assert math.isnan(found.value)
        assert feature in found.reason


CROWD = Layout([Interval(), Interval([Stream(0, to=1), 2]), Interval([Stream(1, data_of=0)])])


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        *(
            (FEATURES[name] | {"terms": ["short_packets"]}, "ShortPackets")
            for name in [*FEATURES][1:]
        ),
        (FEATURES["downlink data"] | {"traffic": "poisson"}, "downlink data has no queues"),
        ({"protocol": Fixed(CROWD), "terms": ["short_packets"]}, "no formula for relaying"),
        ({"protocol": Fixed(CROWD), "optimizer": "ao"}, "ao cannot pose relaying"),
        ({"protocol": Fixed(CROWD), "receiver": "sic"}, "Sic cannot cancel"),
        ({"protocol": {"kind": "cooperation", "pairs": [[0, 3]]}}, "beyond devices 0 to 2"),
        ({"protocol": {"kind": "cooperation", "pairs": [[1, 1]]}}, "its own relay"),
        ({"protocol": {"kind": "cooperation", "pairs": [[0, 1], [0, 1]]}}, "listed twice"),
        ({"beacons": BEACONS | {"max_power_dbm": [1, 2, 3]}}, "lists 3 values for 2 beacons"),
    ],
)
def test_what_cannot_go_together_is_refused_before_a_frame_is_played(changes, fault):
    with pytest.raises(InputError, match=fault):
        wpcnsim.Simulation(small(changes)).step()


def test_a_plan_keeps_each_beacons_own_limit_and_their_coherence():
    problem = first_problem(small(beacons=BEACONS, protocol="harvest_then_transmit"))
    plan = wpcnsim.Equal().solve(problem)
    charging = (np.arange(4) == 0)[:, None, None]
    faults = {
        "beacon 1 radiates 0.4 W in interval 0, over its power limit of 0.1": 0.2
        * np.eye(3)
        * charging,
        "beacon 0 radiates in interval 1, where": np.tile(0.01 * np.eye(3), (4, 1, 1)),
        "zero between beacons that are not coherent": np.full((3, 3), 0.01) * charging,
        "positive semidefinite": np.diag([0.1, 0.02, -0.01]) * charging,
        "has shape": np.zeros((4, 2, 2)),
    }
    check_plan(problem, plan)
    for fault, covariance_w in faults.items():
        with pytest.raises(RuleError, match=fault):
            check_plan(problem, dataclasses.replace(plan, beacon_covariance_w=covariance_w))


def test_cooperation_pairs_the_weak_with_those_that_can_help():
    up = np.array([1e-3, 1e-1, 2e-3, 5e-2, 3e-2])
    side = np.full((5, 5), 1e-4)
    side[3, 0], side[1, 2], side[1, 0] = 0.045, 0.04, 0.04  # (to, from)
    scenario = textbook([0] * 5, protocol="cooperation")
    scenario.channel.links.update(device_to_hap=up, device_to_device=side)
    streams = [s for each in first_problem(scenario).layouts[0].intervals for s in each.streams]
    assert {(s.sender, s.to) for s in streams if s.to is not None} == {(0, 3), (2, 1)}


@pytest.mark.parametrize(
    "protocol", [wpcnsim.Cooperation(pairs=[(2, 1)]), wpcnsim.Swipt()], ids=str
)
def test_the_protocols_keep_the_rules(protocol):
    wpcnsim.check_protocol(protocol)
    assert wpcnsim.run(small({"devices.min_rate": 0}, protocol=protocol))["objective"].min() > 0


def test_each_downlink_minimum_is_kept_or_shown_as_missed():
    changes = {"devices.min_rate": 0, "devices.min_downlink_rate": [3, 0, 500]}
    result = wpcnsim.run(small(changes, frames=1, protocol="swipt", optimizer="joint"))
    assert result["downlink_rate"][0, 0] >= 3 * (1 - 1e-6)
    assert result["outage"].values.tolist() == [[False, False, True]]
    assert result["relaxed_limits"].item() == "MinDownlinkRate (limit 2)"


@pytest.mark.parametrize("coherent", [False, True])
def test_the_least_energy_comes_from_the_better_station(coherent):
    """It needs the same harvest from either, so the energy is inverse to the gain."""
    alone, helped = (
        textbook([20], {"devices.min_rate": 1}, objective="least_energy") for _ in "12"
    )
    helped = helped.replace(beacons={"count": 2, "coherent": coherent})
    helped.channel.links["beacon_to_device"] = np.sqrt([4e-5, 2e-5])
    without, with_them = (wpcnsim.run(each)["objective"].item() for each in (alone, helped))
    assert with_them / without == pytest.approx(1 / (6 if coherent else 4), rel=0.03)


def test_a_downlink_says_what_would_mislead(caplog):
    channel = {"kind": "gains", "device_to_eavesdropper_gain": 1e-6}
    wpcnsim.run(small({"eavesdropper.antennas": 1}, protocol="swipt", channel=channel))
    for notice in ("leaves a device no uplink", "no direct link from the HAP"):
        assert caplog.text.count(notice) == 1


def test_proportional_fairness_follows_the_downlink():
    scenario = textbook([0, 0], protocol="swipt", frames=8)
    scenario.channel.links["hap_to_device"] = [[1e-3], [1e-4]]
    greedy, fair = (
        wpcnsim.run(scenario.replace(policy=kind))["downlink_rate"].mean("frame").values
        for kind in ("periodic", "proportional_fair")
    )
    assert greedy[1] < 0.01
    np.testing.assert_allclose(fair, np.log2(1 + np.array([1e5, 1e3])) / 2, rtol=0.3)


@pytest.mark.parametrize("objective", ["sum_rate", "least_energy"])
def test_a_relay_with_no_minimum_stays_awake_for_its_source(objective):
    """Device 2 asks for too much, so admission control runs. Device 0 has no link to the HAP."""
    scenario = textbook(
        [0] * 3, {"devices.passive_power_dbm": -35, "devices.active_power_dbm": -35}
    )
    scenario.channel.links.update(
        device_to_hap=[0, 0.01, 0.01], device_to_device=0.01 * (1 - np.eye(3))
    )
    scenario = scenario.replace(protocol=wpcnsim.Cooperation(pairs=[(0, 1)]))
    most = wpcnsim.run(scenario.replace({"devices.weight": [1, 0, 0]}))["rate"][0, 0].item()
    asked = scenario.replace({"devices.min_rate": [0.99 * most, 0, 50]}, objective=objective)
    assert most > 1
    assert wpcnsim.run(asked)["outage"].values.tolist() == [[False, False, True]]


@stores_may_pay
def test_so_it_does_for_a_source_that_draws_on_its_reserve():
    scenario = textbook(
        [0, 0], {"devices.weight": [1, 0]}, protocol=wpcnsim.Cooperation(pairs=[(0, 1)])
    )
    scenario.channel.links.update(device_to_hap=[0, 0.5], device_to_device=0.01 * (1 - np.eye(2)))
    most = wpcnsim.run(scenario)["rate"][0, 0].item()
    asked = scenario.replace({"devices.min_rate": [1.2 * most, 0]})
    assert wpcnsim.run(asked)["outage"][0, 0]
    assert not wpcnsim.run(asked.replace(policy={"kind": "saving", "draw_j": 1e-3}))["outage"].any()
