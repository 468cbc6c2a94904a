import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    FAULTS,
    PROTOCOLS,
    Fixed,
    Given,
    assert_energy_is_conserved,
    assert_same_numbers,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import InputError, Interval, Layout

UJ = UW = 1e-6
DARK = {
    "hap.max_power_dbm": -np.inf,
    "devices.count": 1,
    "devices.sleep_power_dbm": -30,
    "battery": {"initial_j": 10 * UJ, "off_j": UJ, "on_j": 4 * UJ},
    "protocol": "harvest_then_transmit",
    "frames": 7,
}


def run_with(scenario, *processes):
    simulation = wpcnsim.Simulation(scenario)
    for process in processes:
        simulation.add_process(process(simulation.env, *simulation.devices))
    result = simulation.run()
    assert_energy_is_conserved(result)
    return result


@stores_may_pay
@pytest.mark.parametrize("optimizer", ["equal", "joint", "ao"])
def test_levels_and_events_come_at_their_instants(optimizer):
    def sensor(env, device):
        yield env.timeout(0.3)
        seen.append(device.battery_j / UJ)
        device.load_w = 2 * UW
        for event in (device.level_reaches(5.2 * UJ), device.browned_out(), device.restarted()):
            yield event
            seen.append(env.now)
            device.ambient_w = 0 if device.powered else 1.2 * UW

    seen = []
    result = run_with(small(DARK, optimizer=optimizer), sensor)
    assert seen == pytest.approx([9.7, 1.8, 3.2, 5.7], abs=1e-12)
    assert result.events().time_s.tolist()[:2] == pytest.approx([3.2, 5.7], abs=1e-12)
    np.testing.assert_allclose(result["load_j"][:6, 0] / UJ, [1.4, 2, 2, 0.4, 0, 0.6], atol=1e-9)
    assert result["ambient_j"].sum() == pytest.approx(3 * UJ)
    assert "ambient" in result.summary()
    labels = wpcnsim.plot_budget(result).get_legend_handles_labels()[1]
    assert {"ambient", "load"} <= set(labels)
    time_s, level_uj = wpcnsim.plot_batteries(result).lines[0].get_data()
    np.testing.assert_allclose(np.interp([0.3, 3.2, 5.7], time_s, level_uj), [9.7, 1, 4])


class Quadratic(wpcnsim.Storage):
    def limits(self):
        return wpcnsim.StorageLimits(1, 1, 0.25, 0.5)

    def leak_w(self, level_j):
        return level_j**2


@stores_may_pay
@pytest.mark.parametrize(
    ("battery", "halved_s", "tolerance"),
    [
        (
            wpcnsim.Battery(initial_j=1, off_j=0.25, self_discharge_per_s=0.6),
            math.log(2) / 0.6,
            1e-12,
        ),
        (Quadratic(), 1.0, 1e-3),
    ],
)
def test_crossings_follow_a_leak_that_depends_on_the_level(battery, halved_s, tolerance):
    def watch(env, device):
        yield device.level_reaches(0.5)
        seen.extend([env.now, device.battery_j])

    seen = []
    run_with(small(DARK | {"battery": battery, "devices.sleep_power_dbm": -np.inf}), watch)
    assert seen == [pytest.approx(halved_s, rel=tolerance), 0.5]


def test_a_level_is_reached_from_both_sides_once_for_each_crossing():
    def sun(env, device):
        while True:
            device.ambient_w = 2 * UW - device.ambient_w
            yield env.timeout(1.25)

    def count(env, device):
        while True:
            yield device.level_reaches(10.5 * UJ)
            seen.append(env.now)

    def already_there(env, device):
        yield device.level_reaches(10 * UJ)
        seen.append(env.now)

    seen = []
    run_with(small(DARK, frames=5), sun, count, already_there)
    assert seen == pytest.approx([0, 0.5, 2, 3, 4.5])


def test_reading_the_level_changes_nothing_and_follows_the_trajectory():
    def read(env, *devices):
        while True:
            seen.append([env.now, *(device.battery_j for device in devices)])
            yield env.timeout(0.125)

    seen = []
    scenario = small(
        {"battery.initial_j": 0}, protocol="harvest_then_transmit", optimizer="joint", frames=3
    )
    result = run_with(scenario, read)
    assert_same_numbers(result.dataset, wpcnsim.run(scenario).dataset)
    time_s, *levels_j = np.transpose(seen)
    for device, level_j in enumerate(levels_j):
        recorded = np.append(0, result["time_s"]), np.append(0, result["battery_j"][..., device])
        np.testing.assert_allclose(level_j, np.interp(time_s, *recorded), atol=1e-15)


class Steady(wpcnsim.Optimizer):
    def solve(self, problem):
        layout = problem.layouts[0]
        return wpcnsim.Plan(layout, [1.0], np.zeros((1, 1, 1)), np.zeros((1, 0)), [[UW, UW, 0]])


@stores_may_pay
def test_a_sender_that_loses_power_stops_and_the_others_follow():
    def short_circuit(env, first, *_):
        yield env.timeout(0.2)
        first.load_w = 8 * UW  # 1.8 µJ are left, and go at 9 µW

    links = {"device_to_hap": 3e-5**0.5, "device_to_device": [[0], [0], [0.1]]}
    changes = {"harvester.recycling": True, "battery.initial_j": 2 * UJ, "battery.on_j": 1.5 * UJ}
    scenario = textbook(
        [0, 0, 0], changes | {"record.plans": True}, channel=Given(links), optimizer=Steady()
    )
    result = run_with(scenario.replace(protocol=Fixed(Layout([Interval([0, 1])]))), short_circuit)
    assert result.events().time_s.tolist() == pytest.approx([0.4])
    together, alone = math.log2(1 + 3 / 4), math.log2(1 + 3)
    np.testing.assert_allclose(result["rate"][0], [0.4 * together, 0.4 * together + 0.6 * alone, 0])
    assert result["harvested_recycled_j"][0, 2] == pytest.approx(0.01 * 1.4 * UJ)
    np.testing.assert_allclose(result["uplink_power_w"][0, 0], [0.4 * UW, UW, 0])


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general", "equal"])
@pytest.mark.parametrize(("load_w", "ambient_w"), [(2 * UW, 0), (0, 6 * UW), (3 * UW, 7 * UW)])
def test_loads_and_sources_are_planned_for(optimizer, load_w, ambient_w):
    def switch_on(env, device):
        device.load_w, device.ambient_w = load_w, ambient_w
        yield env.timeout(0)

    result = run_with(textbook([10], optimizer=optimizer), switch_on)
    assert result["battery_j"][0, -1] == pytest.approx(0.1, abs=1e-9)
    charging = np.linspace(0, 0.999, 5000) if optimizer != "equal" else np.array([0.5])
    snr = (10 * charging + (ambient_w - load_w) / UW).clip(0) / (1 - charging)
    assert result.sum_rate == pytest.approx(((1 - charging) * np.log2(1 + snr)).max(), rel=2e-4)


def pulses(load_w, on_s, off_s):
    def sensor(env, device):
        while True:
            device.load_w = load_w
            yield env.timeout(on_s)
            device.load_w = 0
            yield env.timeout(off_s)

    return sensor


def test_a_pulsed_load_is_planned_at_its_mean():
    result = run_with(textbook([10], frames=4), pulses(200 * UW, 0.005, 0.495))
    np.testing.assert_allclose(np.diff(result["battery_j"][1:, -1, 0]), 0, atol=1e-9)
    assert (result["rate"][1:] > 1).all()


@stores_may_pay
def test_sleep_power_drains_a_store_and_the_summary_says_when_sleep_is_free():
    scenario = wpcnsim.load_scenario(FAULTS / "never_drains.toml")
    assert "slept at no cost" in wpcnsim.run(scenario).summary()
    drained = wpcnsim.run(scenario.replace({"devices.sleep_power_dbm": -25}))
    assert drained.totals()["lifetime_s"] == pytest.approx(6.325, abs=1e-3)
    assert "no cost" not in drained.summary()


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general"])
def test_the_hap_charges_a_device_that_is_off_throughout(optimizer):
    scenario = wpcnsim.load_scenario(FAULTS / "slow_recharge/scenario.toml")
    result = wpcnsim.run(scenario.replace(frames=27, optimizer=optimizer))
    assert result.events().time_s.tolist() == pytest.approx([0, 25], abs=0.02)
    assert result["rate"][-1] > 0


@pytest.mark.parametrize("protocol", [*PROTOCOLS, "harvest_then_transmit"])
def test_a_device_that_is_off_is_charged_beside_the_others_and_promised_nothing(protocol):
    battery = {"initial_j": [1e-3, 0, 1e-3], "off_j": 1e-4, "on_j": 3e-4, "leakage_w": 2e-6}
    result = wpcnsim.run(small(battery=battery, protocol=protocol, optimizer="joint", frames=12))
    events = result.events()
    assert events.kind.tolist() == ["brownout", "restart"]
    assert not result["transmitting"][: events.frame[1] + 1, :, 1].any()
    assert not result["outage"][: events.frame[1] + 1, [0, 2]].any()
    assert not result["outage"][-1].any()
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-6)


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general"])
def test_a_frame_in_which_nobody_sends_gets_the_best_beam(optimizer):
    changes = {"ris.elements": 0, "devices.min_rate": 0, "devices.count": 5, "frames": 1}
    simulation = wpcnsim.Simulation(
        small(changes, protocol=Fixed(Layout([Interval()])), optimizer=optimizer)
    )
    best_j = lambda: 0.8 * 10 * np.linalg.norm(simulation.channels.hap_to_device, 2) ** 2  # noqa: E731
    assert simulation.run()["harvested_hap_j"].sum() == pytest.approx(best_j(), rel=1e-3)


@stores_may_pay
@pytest.mark.parametrize("optimizer", ["joint", "ao"])
def test_an_interval_that_the_objective_leaves_free_stores_more(optimizer):
    """The sender's store is too small for more than a trace of the beam."""
    layout = Layout([Interval(fraction=0.5), Interval([0], hap_on=False)])
    changes = {
        "ris.elements": 0,
        "devices.min_rate": 0,
        "battery.capacity_j": [3e-6, 1, 1],
        "frames": 1,
    }
    simulation = wpcnsim.Simulation(small(changes, protocol=Fixed(layout), optimizer=optimizer))
    harvested_j = simulation.run()["harvested_hap_j"].sum()
    assert harvested_j > 0.9 * 0.8 * 5 * np.linalg.norm(simulation.channels.hap_to_device, 2) ** 2


def test_chatter_between_close_thresholds_ends_with_a_warning():
    def sun(env, device):
        device.ambient_w = 0.5 * UW
        yield env.timeout(0)

    close = {"initial_j": 1.1 * UJ, "off_j": UJ, "on_j": UJ * (1 + 1e-9)}
    with pytest.warns(wpcnsim.SimulationWarning, match="restarts over 1,000 times"):
        run_with(small(DARK | {"battery": close}, frames=1), sun)


@pytest.mark.parametrize("wrong", [-1, math.nan, math.inf, "1", None])
def test_a_wrong_power_or_level_is_refused(wrong):
    device = wpcnsim.Simulation(small()).devices[1]
    for name in ("load_w", "ambient_w"):
        with pytest.raises(InputError, match=f"device 1: {name}"):
            setattr(device, name, wrong)
    with pytest.raises(InputError, match="device 1: level_reaches"):
        device.level_reaches(wrong)


actions = st.lists(
    st.tuples(
        st.floats(0, 0.7),
        st.integers(0, 2),
        st.sampled_from(["load_w", "ambient_w", "level", "hap"]),
        st.just(0.0) | st.floats(1e-7, 2e-4),
    ),
    max_size=12,
)
stores = st.sampled_from(
    [
        {"capacity_j": 2e-4, "initial_j": 3e-5},
        {"capacity_j": 2e-4, "initial_j": 3e-5, "off_j": 1e-5, "on_j": 2e-5, "leakage_w": 2e-6},
        {"capacity_j": 2e-4, "initial_j": 0, "off_j": 1e-5, "self_discharge_per_s": 0.5},
        {"capacity_j": 3e-3, "initial_j": 1e-4, "on_j": 1e-5, "charge_efficiency": 0.7},
    ]
)


@stores_may_pay
@pytest.mark.parametrize("examples", [120, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_ledger_closes_under_random_loads_and_sources(examples):
    @settings(max_examples=examples)
    @given(
        actions,
        stores,
        st.sampled_from([*PROTOCOLS, "harvest_then_transmit"]),
        st.sampled_from(["periodic", "saving", "banking"]),
        st.sampled_from(["equal", "equal", "joint"]),
    )
    def check(steps, battery, protocol, policy, optimizer):
        def meddle():
            for delay_s, number, what, amount in steps:
                yield simulation.env.timeout(delay_s)
                device = simulation.devices[number]
                if what == "level":
                    simulation.add_process(watch(device, amount))
                elif what == "hap":
                    simulation.hap.radiating = not simulation.hap.radiating
                else:
                    setattr(device, what, amount)

        def watch(device, level_j):
            yield device.level_reaches(level_j)
            assert device.battery_j == pytest.approx(level_j, rel=1e-6, abs=1e-12)

        keys = {"battery": battery, "protocol": protocol, "policy": policy, "optimizer": optimizer}
        simulation = wpcnsim.Simulation(small({"devices.sleep_power_dbm": -32}, frames=3, **keys))
        simulation.add_process(meddle())
        result = simulation.run()
        assert_energy_is_conserved(result)
        for _, events in result.events().groupby("device"):
            assert (events.kind.values[1:] != events.kind.values[:-1]).all()

    check()


def test_every_process_hears_of_a_level_that_holds():
    def waiting(delay_s):
        def process(env, device):
            yield env.timeout(delay_s)
            yield device.level_reaches(10 * UJ)
            seen.append(env.now)

        return process

    seen, full = [], {"battery": {"capacity_j": 10 * UJ}, "devices.sleep_power_dbm": -np.inf}
    run_with(small(DARK | full), *map(waiting, (0, 0, 1.5)))
    assert seen == [0, 0, 1.5]


@stores_may_pay
def test_a_process_sees_the_restart_that_its_own_change_allows():
    def shed(env, device):
        device.ambient_w, device.load_w = 2 * UW, 1001 * UW
        yield device.browned_out()
        device.load_w = 0
        yield device.restarted()
        seen.append(env.now)

    seen = []
    run_with(small(DARK | {"battery": {"initial_j": 10 * UJ}}), shed)
    assert seen == pytest.approx([0.01])


@stores_may_pay
def test_watching_a_store_with_equal_thresholds_changes_no_event():
    def start(env, device):
        device.ambient_w, device.load_w = 2 * UW, 3 * UW
        yield env.timeout(0)

    def watch(env, device):
        while True:
            device.level_reaches(0.5)
            yield env.timeout(0.07)

    scenario = small(DARK | {"battery": {"initial_j": 1.1 * UJ}}, frames=4)
    alone, watched = run_with(scenario, start).events(), run_with(scenario, start, watch).events()
    assert len(alone) > 2
    np.testing.assert_allclose(watched.time_s, alone.time_s)


def test_a_pulse_at_a_frames_start_is_planned_as_a_pulse():
    result = run_with(textbook([10], frames=5), pulses(2000 * UW, 0.001, 1.999))
    np.testing.assert_allclose(np.diff(result["battery_j"][:, -1, 0]), 0, atol=1e-9)
    assert (result["rate"][1:] > 1).all()
