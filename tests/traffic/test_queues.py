"""Queues on links of a fixed rate, against queueing theory and against a replay done apart."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import Fixed, assert_energy_is_conserved, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import Interval, Layout
from wpcnsim.physics.links import LINK_AXES

unstable = pytest.mark.filterwarnings("ignore:.*seems unstable")


@dataclass
class OneBit(wpcnsim.Optimizer):
    """Equal intervals, and the power for 1 bit/s/Hz."""

    def solve(self, problem):
        layout = problem.layouts[0]
        count, gain = len(layout.intervals), abs(problem.channels.device_to_hap[0]) ** 2
        power_w = layout.sending(len(gain)) * problem.noise_w / gain
        duration_s = layout.equal_fraction * problem.frame_s
        return wpcnsim.Plan(
            layout, duration_s, np.zeros((count, 1, 1)), np.zeros((count, 0)), power_w
        )


@dataclass
class Listed(wpcnsim.Traffic):
    times_s: Any = ()

    def arrivals(self, device, random):
        return self.times_s


def link(traffic, frames, frame_s=1.0, turns=(1.0,), **keys):
    """A default packet takes 0.1 s. The device sends in every second interval, from the first."""
    intervals = [Interval([0][at % 2 :], fraction=share) for at, share in enumerate(turns)]
    changes = {"frame.bandwidth_hz": 1e4, "frame.duration_s": frame_s, "battery.initial_j": 0.1}
    parts = {"protocol": Fixed(Layout(intervals)), "optimizer": OneBit(), "traffic": traffic}
    return textbook([40], changes, frames=frames, **parts, **keys)


def assert_packets_are_conserved(result):
    change = np.diff(result["queued_packets"].values, axis=0, prepend=0)
    gone = result["delivered_packets"] + result["dropped_packets"]
    np.testing.assert_array_equal(result["arrived_packets"], gone + change)
    np.testing.assert_array_equal(
        result["delay_packets"].sum("delay_bin"), result["delivered_packets"].sum("frame")
    )


@stores_may_pay
@pytest.mark.parametrize("load", [0.3, 0.7])
def test_poisson_traffic_has_the_delay_of_md1_and_keeps_littles_law(load):
    result = wpcnsim.run(link({"kind": "poisson", "packets_per_s": 10 * load}, 200, frame_s=40))
    totals, by_frame_s = result.totals(), result["delay_s"].values[:, 0]
    error_s = by_frame_s.std() / len(by_frame_s) ** 0.5
    assert abs(totals["delay_s"] - 0.1 * (1 + load / (2 - 2 * load))) < 3 * error_s < 0.01
    packets_per_s = result["delivered_packets"].mean().item() / 40
    assert packets_per_s == pytest.approx(10 * load, rel=0.02)
    assert totals["mean_queue_packets"] == pytest.approx(packets_per_s * totals["delay_s"], 1e-3)
    # The age of M/D/1, from Inoue, Masuyama, Takine and Tanaka.
    age_s = 0.1 * (1 / (2 - 2 * load) + 0.5 + (1 - load) * math.exp(load) / load)
    assert totals["age_s"] == pytest.approx(age_s, rel=0.03)
    assert result["sending_s"].mean() / 40 == pytest.approx(packets_per_s / 10, rel=1e-3)
    assert_energy_is_conserved(result)


@stores_may_pay
def test_a_queue_of_one_loses_what_erlang_says():
    traffic = {"kind": "poisson", "packets_per_s": 5, "queue_packets": 1}
    totals = wpcnsim.run(link(traffic, 100, frame_s=40)).totals()
    assert totals["loss_share"] == pytest.approx(0.5 / 1.5, rel=0.03)
    assert [totals["delay_s"], totals["delay_p99_s"]] == pytest.approx([0.1, 0.1])


def replayed(times_s, packet_s, share, size, deadline_s, end_s):
    """One packet after another, on a link that is on for the first share of each second."""
    leaving_s, delivered = [], []
    for time_s in (each for each in times_s if each < end_s):
        if sum(each > time_s for each in leaving_s) >= size:
            continue
        start_s = max([time_s, *leaving_s])
        work_s = math.floor(start_s) * share + min(start_s % 1, share) + packet_s
        done_s = work_s // share + work_s % share
        leaving_s.append(min(done_s, time_s + deadline_s))
        if done_s <= min(time_s + deadline_s, end_s):
            delivered.append((done_s, time_s))
    return np.reshape(delivered, (-1, 2)).T


@stores_may_pay
@unstable
@pytest.mark.parametrize("seed", range(25))
def test_each_delivery_is_that_of_a_replay(seed):
    random = np.random.default_rng(seed)
    times_s = np.sort(random.uniform(0, 7, random.integers(10, 60)))
    packet_s, share = 10 ** random.uniform(-2, 0), random.uniform(0.2, 0.9)
    size, deadline_s = random.choice([1, 3, np.inf]), random.choice([0.45, 2.2, np.inf])
    keys = {"packet_bits": 1e4 * packet_s, "queue_packets": size, "deadline_s": deadline_s}
    result = wpcnsim.run(link(Listed(times_s, **keys), 6, turns=(share, 1 - share)))
    done_s, born_s = replayed(times_s, packet_s, share, size, deadline_s, 6)
    counts = np.histogram(done_s, range(7))[0]
    np.testing.assert_array_equal(result["delivered_packets"][:, 0], counts)
    delays_s = np.histogram(done_s, range(7), weights=done_s - born_s)[0]
    np.testing.assert_allclose(result["delay_s"][:, 0].fillna(0) * counts, delays_s, 1e-9)
    grid_s = (np.arange(600_000) + 0.5) / 1e5
    age_s = grid_s - np.append(0, born_s)[np.searchsorted(done_s, grid_s)]
    np.testing.assert_allclose(result["age_s"][:, 0], age_s.reshape(6, -1).mean(1), atol=1e-4)
    for percent in (50, 95) if len(done_s) else ():
        exact_s = np.percentile(done_s - born_s, percent, method="inverted_cdf")
        assert result.totals()[f"delay_p{percent}_s"] == pytest.approx(exact_s, rel=0.005)
    assert_packets_are_conserved(result)


@stores_may_pay
@pytest.mark.parametrize("frame_s", [1.0, 0.1, 0.3])
def test_a_packet_that_fills_a_frame_is_delivered_at_its_end_and_meets_that_deadline(frame_s):
    keys = {"packet_bits": 1e4 * frame_s, "deadline_s": frame_s}
    for traffic in (wpcnsim.PeriodicTraffic(period_s=frame_s, **keys), wpcnsim.AtWill(**keys)):
        result = wpcnsim.run(link(traffic, 200, frame_s))
        assert (result["arrived_packets"] == 1).all()
        assert (result["delivered_packets"] == 1).all()
        np.testing.assert_allclose(result["age_s"][1:], 1.5 * frame_s)


@stores_may_pay
@pytest.mark.parametrize("packet_s", [1e-7, 0.013])
def test_at_will_packets_follow_each_other_without_waiting(packet_s):
    scenario = link({"kind": "at_will", "packet_bits": 1e4 * packet_s}, 4)
    result = wpcnsim.run(scenario)
    assert result["delivered_packets"].sum() == math.floor(4 / packet_s + 1e-6)
    totals = result.totals()
    assert totals["delay_s"] == pytest.approx(packet_s)
    assert totals["mean_queue_packets"] == pytest.approx(1)
    assert totals["age_s"] == pytest.approx(1.5 * packet_s - packet_s**2 / 4, rel=1e-3)
    assert_packets_are_conserved(result)
    late = wpcnsim.run(scenario.replace({"traffic.deadline_s": packet_s / 2}))
    assert late["expired_packets"].sum() == math.floor(8 / packet_s + 1e-6)


class WhenFull(wpcnsim.Protocol):
    def layouts(self, context):
        full = context.battery_j[0] >= context.capacity_j[0] * (1 - 1e-9)
        return Layout([Interval([0], hap_on=False) if full else Interval()])


class AllItHas(wpcnsim.Optimizer):
    def solve(self, problem):
        layout = problem.layouts[0]
        power_w = layout.sending(1) * problem.storable_j
        return wpcnsim.Plan(layout, [1.0], [[[1.0 * layout.hap_on[0]]]], [[]], power_w)


class Threshold(wpcnsim.Receiver):
    def efficiency(self, signals):
        return 1.0 * ((abs(signals) ** 2).sum(0) >= 1)


class Fading(wpcnsim.ChannelModel):
    """A frame's mean harvest is 10 µJ, and 20 µJ give a mean SNR of 1/0.3."""

    def draw(self, site):
        down, up = site.random().standard_normal(4).view(complex) / 2**0.5
        links = {"hap_to_device": down * 1e-5**0.5, "device_to_hap": up * (5e-7 / 0.3) ** 0.5}
        return wpcnsim.Channels(
            **{name: np.full(site.sizes.shape_of(name), links.get(name, 0j)) for name in LINK_AXES}
        )


@pytest.mark.slow
def test_charging_full_and_then_sending_has_the_age_of_krikidis():
    keys = {"battery.capacity_j": 2e-5, "battery.initial_j": 0, "frame.bandwidth_hz": 1000}
    parts = {"protocol": WhenFull(), "optimizer": AllItHas(), "receiver": Threshold()}
    traffic = {"kind": "at_will", "deadline_s": 1}
    scenario = textbook([0], keys, frames=20_000, traffic=traffic, channel=Fading(), **parts)
    batches_s = wpcnsim.run(scenario)["age_s"].values.reshape(40, -1).mean(1)
    assert abs(batches_s.mean() - 4.649435) < 3 * batches_s.std() / 40**0.5 < 0.2


@stores_may_pay
@unstable
@pytest.mark.filterwarnings("ignore:.*restarts over")
@settings(max_examples=60, deadline=None, suppress_health_check=list(HealthCheck), derandomize=True)
@given(
    kind=st.sampled_from(["poisson", "periodic", "at_will"]),
    protocol=st.sampled_from(["user_switching", "group_switching", "noma"]),
    optimizer=st.sampled_from(["equal", "joint"]),
    policy=st.sampled_from(["periodic", "saving", "banking", "max_weight"]),
    bits=st.lists(st.floats(2, 7).map(lambda power: 10**power), min_size=3, max_size=3),
    pace=st.floats(0.2, 40),
    size=st.sampled_from([1, 4, np.inf]),
    deadline_s=st.sampled_from([0.01, 0.7, 2.0, np.inf]),
    headroom=st.sampled_from([0, 5]),
    store_j=st.sampled_from([2e-5, 0.1]),
    leak_w=st.sampled_from([0, 2e-5]),
    seed=st.integers(0, 99),
)
def test_packets_bits_and_energy_are_conserved(
    kind, protocol, optimizer, policy, bits, pace, size, deadline_s, headroom, store_j, leak_w, seed
):
    own = {"poisson": {"packets_per_s": pace}, "periodic": {"period_s": 1 / pace}}.get(kind, {})
    traffic = {"kind": kind, "packet_bits": bits, "queue_packets": size, "deadline_s": deadline_s}
    keys = {"battery.capacity_j": store_j, "battery.initial_j": store_j / 2, "seed": seed}
    keys |= {"battery.leakage_w": leak_w, "hap.blackouts_s": [[2.3, 3.6]], "frames": 6}
    traffic |= own | {"headroom_packets": headroom}
    parts = {"protocol": protocol, "optimizer": optimizer, "policy": policy, "traffic": traffic}
    result = wpcnsim.run(small(keys, **parts))
    assert_packets_are_conserved(result)
    assert_energy_is_conserved(result)
    assert (result["queued_packets"] <= size).all()
    assert (result["delay_bin_s"] <= deadline_s * (1 + 1e-9)).all()
    sent = 1e6 * result["rate"].sum("frame").values / bits
    delivered, expired = (result[f"{n}_packets"].sum("frame") for n in ("delivered", "expired"))
    assert (delivered <= sent + 1e-6).all()
    assert (sent <= delivered + expired + 1 + 1e-6).all()


def test_a_device_with_nothing_to_send_is_silent_and_keeps_its_energy():
    traffic = {"kind": "poisson", "packets_per_s": [0, 50, 0]}
    for optimizer in ("equal", "joint", "ao"):
        result = wpcnsim.run(small(frames=3, traffic=traffic, optimizer=optimizer))
        idle = result.dataset.isel(device=[0, 2])
        assert not (idle["radiated_j"].any() or idle["transmitting"].any() or idle["rate"].any())
        assert (idle["battery_j"][-1, -1] >= idle["battery_start_j"][0]).all()
        assert not result["outage"].any()
        assert (result["status"] == "ok").all()
        assert result["delivered_packets"][:, 1].sum() > 50


@stores_may_pay
def test_a_process_can_add_packets():
    simulation = wpcnsim.Simulation(link({"kind": "poisson", "packets_per_s": 0}, 1))

    def sensor():
        yield simulation.env.timeout(0.25)
        for _ in range(2):
            simulation.devices[0].add_packet()

    simulation.add_process(sensor())
    np.testing.assert_allclose(simulation.run()["delay_bin_s"], [0.1, 0.2])
    with pytest.raises(wpcnsim.InputError, match="saturated traffic has no queue"):
        wpcnsim.Simulation(small()).devices[0].add_packet()


@stores_may_pay
def test_an_unstable_queue_warns_once_and_stops_at_its_size():
    scenario = link({"kind": "periodic", "period_s": 0.002, "queue_packets": 5000}, 130)
    with pytest.warns(wpcnsim.SimulationWarning, match="unstable at device 0") as raised:
        result = wpcnsim.run(scenario)
    assert sum("unstable" in str(each.message) for each in raised) == 1
    assert result["queued_packets"].max() in (4999, 5000)
    assert "WARNING: the queue seems unstable" in result.summary()


@stores_may_pay
@pytest.mark.parametrize("seed", range(4))
def test_a_busy_but_stable_queue_does_not_warn(seed):
    result = wpcnsim.run(link({"kind": "poisson", "packets_per_s": 9.3}, 300, seed=seed))
    assert "unstable" not in result.summary()
