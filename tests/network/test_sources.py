"""Ambient sources and loads by a key, as the network plays them."""

import copy
import dataclasses
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import (
    FAULTS,
    assert_energy_is_conserved,
    assert_same_numbers,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim.scenario.files import scenario_text, stored_scenario
from wpcnsim.scenario.sources import clock_start

pytestmark = stores_may_pay
SUN = "time,ambient (mW)\n" + "".join(f"2031-06-01 0{h}:00,{h + 1}\n" for h in range(6))


def written(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def trace(name, time_s, power_w):
    rows = "".join(f"{t},{p}\n" for t, p in zip(time_s, power_w, strict=True))
    return written(name, f"time_s,power_w\n{rows}")


def with_keys(frames=3, frame_s=1.0, changes=None, **keys):
    devices = {f"devices.{key}": value for key, value in keys.items()}
    return small({"frames": frames, "frame.duration_s": frame_s} | devices | (changes or {}))


def idle(frames, frame_s, changes=None, **keys):
    """One device that neither harvests nor sends, so that the keys alone move its level."""
    dark = {"hap.blackouts_s": [[0, 1e9]], "frame.duration_s": frame_s}
    devices = {f"devices.{key}": value for key, value in keys.items()}
    return textbook([10], dark | devices | (changes or {}), frames=frames, optimizer=Silent())


class Silent(wpcnsim.Optimizer):
    def solve(self, problem):
        plan = wpcnsim.Scenario(optimizer="equal").optimizer.solve(problem)
        return dataclasses.replace(plan, uplink_power_w=0 * plan.uplink_power_w)


def integrals_j(edges_s, power_w, bounds_s, repeats):
    """Between each two bounds, from the running integral."""
    running_j, span_s = np.append(0, np.cumsum(np.diff(edges_s) * power_w)), np.ptp(edges_s)
    turns = (bounds_s - edges_s[0]) // span_s if repeats else 0
    return np.diff(turns * running_j[-1] + np.interp(bounds_s - turns * span_s, edges_s, running_j))


def test_a_pyranometers_file_gives_its_integral():
    result = wpcnsim.run(wpcnsim.load_scenario(FAULTS / "ambient.toml", {"optimizer": "equal"}))
    np.testing.assert_allclose(result["ambient_j"][:, 0], 6e-4 * np.array([0, 0, 12, 140, 410, 95]))
    assert result["ambient_j"].sum() == pytest.approx(0.3942, rel=1e-12)
    assert "2 small negative readings" in result.dataset.attrs["inputs"]
    assert_energy_is_conserved(result)


def test_numbers_are_the_same_as_a_process_that_sets_them():
    by_key = wpcnsim.run(with_keys(ambient_w=[1e-3, 0, 2e-5], load_w=3e-6))
    simulation = wpcnsim.Simulation(with_keys())
    for device, ambient_w in zip(simulation.devices, [1e-3, 0, 2e-5], strict=True):
        device.ambient_w, device.load_w = ambient_w, 3e-6
    assert_same_numbers(by_key.dataset, simulation.run().dataset)
    np.testing.assert_allclose(by_key["ambient_j"], [[1e-3, 0, 2e-5]] * 3)


@pytest.mark.filterwarnings("ignore:.*(its power is zero from then on|seems unstable)")
@pytest.mark.parametrize("seed", range(12))
def test_each_frame_gets_the_integral_among_other_features(seed):
    random, repeats = np.random.default_rng(seed), bool(seed % 2)
    frames, frame_s = 5, 10 ** random.uniform(-2, 3)
    steps_s = frame_s * 10 ** random.uniform(-1.5, 0.5) * random.uniform(0.1, 2, 11)
    time_s = np.append(0, steps_s.cumsum()) + seed % 3 * frame_s / 2
    edges_s = np.append(time_s, time_s[-1] + np.median(steps_s))
    ambient_w, load_w = random.uniform(0, 1e-4, (2, 12)) * (random.random((2, 12)) < 0.7)
    offsets_s = random.uniform(0, 3 * np.ptp(edges_s) if repeats else frame_s, 3)
    features = {
        "battery.capacity_j": [1e-5 * frame_s, 1.0, 1e3],
        "battery.initial_j": [0.0, 0.9, 500.0],
        "battery.charge_efficiency": 0.8,
        "frame.causal": seed % 4 == 0,
        "protocol": ["user_switching", "group_switching", "noma"][seed % 3],
        "traffic": {"kind": "poisson", "packets_per_s": 3 / frame_s} if seed > 7 else {},
    }
    keys = {
        "ambient_w": trace("sun.csv", time_s, ambient_w),
        "load_w": trace("load.csv", time_s, load_w),
        "ambient_offset_s": offsets_s,
        **dict.fromkeys(("ambient_repeat", "load_repeat"), repeats),
    }
    result = wpcnsim.run(with_keys(frames, frame_s, features, **keys))
    bounds_s, close = frame_s * np.arange(frames + 1), {"rtol": 1e-9, "atol": 1e-16 * frame_s}
    for device, offset_s in enumerate(offsets_s):
        expected_j = integrals_j(edges_s, ambient_w, bounds_s + offset_s, repeats)
        np.testing.assert_allclose(result["ambient_j"][:, device], expected_j, **close)
    expected_j = integrals_j(edges_s, load_w, bounds_s, repeats)
    np.testing.assert_allclose(result["load_j"][:, 2], expected_j, **close)
    assert_energy_is_conserved(result)


def test_a_brown_out_and_a_restart_come_at_their_instants_within_a_frame():
    battery = {"battery": {"capacity_j": 1, "initial_j": 0.1, "off_j": 0.04, "on_j": 0.07}}
    keys = {
        "load_w": trace("load.csv", [0, 2, 5, 50], [0, 0.03, 0, 0]),
        "ambient_w": trace("sun.csv", [0, 6], [0, 0.02]),
    }
    result = wpcnsim.run(idle(1, 10.0, battery, **keys))
    np.testing.assert_allclose(result["event_time_s"], [4, 7.5])
    assert result["load_j"].item() == pytest.approx(0.06)  # nothing while it is off
    assert result["battery_j"][0, -1, 0] == pytest.approx(0.12)


def planned_w(simulation):
    context = simulation.next_context()
    simulation.step()
    return context.ambient_w[0], context.load_w[0]


def test_a_frame_is_planned_with_its_mean_and_an_equal_frame_keeps_the_plan():
    keys = {
        "ambient_w": trace("sun.csv", [0, 0.35, 0.7, 1.05], [1e-4, 3e-4, 0, 5e-4]),
        "load_w": trace("load.csv", [0, 0.01, 0.02, 0.06], [7e-5, 0, 0, 0]),
        **dict.fromkeys(("ambient_repeat", "load_repeat"), True),
    }
    simulation = wpcnsim.Simulation(with_keys(4, 0.7, **keys))
    planned = [planned_w(simulation) for _ in range(4)]
    np.testing.assert_allclose(planned, [[2e-4, 1e-5], [2.5e-4, 1e-5]] * 2)
    static = {"channel": {"kind": "gains", "hap_to_device_gain": 1e-4}, "ris.elements": 0}
    result = wpcnsim.run(with_keys(20, 1.4, static, **keys))
    assert result["reused"][1:].all()


@pytest.mark.parametrize("frame_s", [1.0, 0.1, 1 / 3])
def test_changes_between_frames_leave_no_corners(frame_s):
    power_w = 1e-5 * (1 + np.arange(40) % 7)
    sun = trace("sun.csv", np.cumsum([0] + [frame_s] * 39), power_w)
    simulation = wpcnsim.Simulation(with_keys(40, frame_s, ambient_w=sun))
    assert [planned_w(simulation)[0] for _ in range(40)] == power_w.tolist()
    assert simulation.result()["corner_time_s"].size == 0


def test_a_process_adds_to_the_keys():
    def pulses(device, env):
        while True:
            yield env.timeout(0.25)
            device.load_w += 4e-5
            seen.append((device.load_w, device.total_load_w, device.total_ambient_w))
            yield env.timeout(0.5)
            device.load_w = 0
            yield env.timeout(0.25)

    load, seen = trace("load.csv", [0, 1.5], [1e-5, 3e-5]), []
    simulation = wpcnsim.Simulation(idle(3, 1.0, load_w=load, ambient_w=2e-6))
    simulation.add_process(pulses(simulation.devices[0], simulation.env))
    np.testing.assert_allclose([planned_w(simulation)[1] for _ in range(3)], [1e-5, 4e-5, 5e-5])
    np.testing.assert_allclose(simulation.result()["load_j"][:, 0], [3e-5, 4e-5, 5e-5])
    np.testing.assert_allclose(seen[2], [4e-5, 7e-5, 2e-6])


def test_a_trace_that_ends_early_is_zero_and_is_warned_of():
    sun = trace("sun.csv", [0, 1, 2], [1e-3, 2e-3, 3e-3])
    with pytest.warns(wpcnsim.SimulationWarning, match="ends at 2.5 s .* devices.ambient_repeat"):
        result = wpcnsim.run(idle(4, 1.0, ambient_w=sun, ambient_offset_s=0.5))
    np.testing.assert_allclose(result["ambient_j"][:, 0], [1.5e-3, 2.5e-3, 1.5e-3, 0])
    with warnings.catch_warnings(action="error"):
        wpcnsim.run(idle(30, 0.1, ambient_w=sun))


def test_a_run_that_may_stop_is_warned_only_when_it_outlives_the_trace():
    sun = trace("sun.csv", [0, 1, 2], [1e-3, 2e-3, 3e-3])
    with warnings.catch_warnings(action="error"):
        simulation = wpcnsim.Simulation(idle(99, 1.0, {"stop_at_brownout": True}, ambient_w=sun))
        for _ in range(3):
            simulation.step()
    with pytest.warns(wpcnsim.SimulationWarning, match="ends at 3 s"):
        simulation.step()


def test_replications_stride_through_a_trace_and_its_clock():
    keys = {"ambient_offset_s": 1800, "ambient_stride_s": 7200, "ambient_repeat": True}
    base = idle(1, 1.0, ambient_w=written("sun.csv", SUN), **keys)
    scenarios = [base.replace(replication=each) for each in range(4)]
    energies_j = [wpcnsim.run(each)["ambient_j"].item() for each in scenarios]
    np.testing.assert_allclose(energies_j, [1e-3, 3e-3, 5e-3, 1e-3])
    assert [clock_start(each) for each in scenarios] == [
        f"2031-06-01T0{hour}:30:00" for hour in (0, 2, 4, 0)
    ]
    assert clock_start(small()) == clock_start(idle(1, 1, load_w=trace("t.csv", [0], [1]))) == ""


def test_a_drawn_start_is_uniform_and_the_same_at_every_point():
    base = with_keys(1, ambient_w=written("sun.csv", SUN), ambient_spread_s=5 * 3600)
    clocks = [clock_start(base.replace(replication=each)) for each in range(100)]
    hours = np.bincount([int(clock[11:13]) for clock in clocks])
    assert len(hours) == 5 == (hours > 10).sum()
    other = base.replace({"replication": 7, "frames": 9, "devices.count": 2, "ris.elements": 0})
    assert clock_start(other) == clocks[7] != clock_start(other.replace(seed=1))
    assert wpcnsim.run(other)["ambient_j"][0, 0] == pytest.approx(1e-3 * (int(clocks[7][12]) + 1))


def test_traces_that_start_at_other_dates_are_told_of(caplog):
    later = written("later.csv", SUN.replace("06-01", "06-02"))
    wpcnsim.Simulation(with_keys(ambient_w=[written("sun.csv", SUN), later, 0]))
    assert "2031-06-01T00:00:00 in one and at 2031-06-02T00:00:00 in another" in caplog.text


def test_a_result_stores_the_names_and_the_keys_but_no_rows():
    two = written("two.csv", "t,a (uW),b (uW)\n0,10,12345\n9,20,40\n")
    scenario = with_keys(load_w=[two, 1e-6, two], columns={"load": "a"}, load_offset_s=[0, 0, 8])
    text = scenario_text(scenario)
    assert "12345" not in text.replace(str(Path.cwd()), "")
    for again in (stored_scenario(text, {}), pickle.loads(pickle.dumps(scenario))):
        assert again == scenario
        np.testing.assert_allclose(wpcnsim.run(again)["load_j"].sum("frame"), [3e-5, 3e-6, 5e-5])
    assert copy.deepcopy(scenario).devices._sources[1] is scenario.devices._sources[1]
    with pytest.raises(wpcnsim.InputError, match=r"it is devices\.load_w"):
        wpcnsim.scenario.files.check_not_an_input(Path(two), scenario)


def test_a_sweep_varies_the_keys_on_workers_that_lack_the_file():
    sun = written("sun.csv", "t (h),east (lux),west (lux)\n0,100,300\n1,200,700\n")
    keys = {"ambient_scale": 1, "ambient_stride_s": 3600, "ambient_table.columns.ambient": "east"}
    grid = {
        "devices.ambient_scale": [1e-6, 1e-5],
        "devices.ambient_table.columns.ambient": ["east", "west"],
    }
    study = wpcnsim.Study(with_keys(1, ambient_w=sun, **keys), grid, replications=2)
    Path(sun).unlink()
    swept = wpcnsim.sweep(study, "out", workers=2)
    expected_j = 3 * np.multiply.outer([1e-6, 1e-5], [[100, 200], [300, 700]])
    np.testing.assert_allclose(swept.dataset["ambient_j"], expected_j)


def test_a_date_that_can_be_read_in_two_ways_is_told_and_can_be_settled():
    path = FAULTS / "ambient.toml"
    guessed = wpcnsim.run(wpcnsim.load_scenario(path, {"optimizer": "equal"}))
    assert "taken for 2031-02-04, unless you set devices.ambient_table.units" in guessed.summary()
    keys = {"optimizer": "equal", "devices.ambient_table.units": {"time": "month first"}}
    settled = wpcnsim.run(wpcnsim.load_scenario(path, keys))
    assert settled.dataset.attrs["start_time"] == "2031-04-02T05:00:00"
    assert "taken for" not in settled.summary()
