"""Totals, summaries, files, plots and sweeps of runs in which power is split."""

import numpy as np
import pandas as pd
import pytest
from long_results import on_disk
from split_runs import SELF_POWERED, STAR, SURFACES, browning_out, by_hand, quietly
from stream_runs import BEACONS, placed
from support import ROOT

import wpcnsim
from wpcnsim.reporting.keys import scenario_keys, stored_part
from wpcnsim.reporting.probes import Probes
from wpcnsim.reporting.sweeps import sweep_data
from wpcnsim.results import blocks, lazy
from wpcnsim.results.metrics import LACKING, SPLIT_UNITS
from wpcnsim.results.plots import style

# Of `browning_out`. The surface is off for the last 0.45 s, and then absorbs all.
BY_HAND = {
    "backscatter_time_share": 0.2,
    "mean_harvest_share": (0.2 * 0.25 + 0.3 * 0.75) / 0.5,
    "behind_ris_share": 0.5,
    "ris_mean_passed_share": (0.2 * 0.2 + 0.3 * 0.4 + 0.4 * 0.6) / 0.9,
    "ris_mean_harvest_share": 0.2 * 0.5 / 0.9,
    "ris_on_share": (0.9 + 0.45) / 2,
    "ris_browned_out_share": 0.45 / 2,
    "ris_harvested_j": 0.4e-3 + 0.45 * 2e-3 / 2,
    "ris_circuit_j": 4e-3 * (0.9 + 0.45) / 2,
    "ris_lowest_battery_j": 1e-3,
    "ris_store_paid_share": (5.6 - 1.9) / 5.4,
    "store_paid_share": (5.6 - 1.9) / 5.4,
    "ris_lost_j": 0,
    "ris_drawn_j": 0,
}
ON_THE_MAINS = {"ris.self_powered": False, "surface.kind": "ideal"}


@pytest.fixture(scope="module")
def result():
    return quietly(browning_out())


def drawn(plot, *arguments, **options):
    return plot(*arguments, style.panels()[0], **options)


def areas(ax, row):
    """By label: the time in a row of the schedule, weighted by the share of its height."""
    found = {}
    for group in ax.containers:
        for bar in (each for each in group if round(each.get_center()[1]) == row):
            area = bar.get_width() * bar.get_height() / 0.8
            found[group.get_label()] = found.get(group.get_label(), 0) + area
    return found


def test_the_totals_are_those_worked_out_by_hand(result):
    totals = result.totals()
    assert {name: totals[name] for name in BY_HAND} == pytest.approx(BY_HAND, rel=1e-6)
    devices = result.devices()
    np.testing.assert_allclose(devices["backscatter_time_share"], [0.2, 0])
    np.testing.assert_allclose(devices["mean_harvest_share"], [0.55, np.nan])
    np.testing.assert_allclose(devices["behind_ris_share"], [0, 1])


def test_what_is_reflected_and_harvested_is_what_arrives():
    totals = quietly(by_hand(ON_THE_MAINS | {"devices.behind_ris": True})).totals()
    assert totals["backscattered_j"] == pytest.approx(0.2 * 0.75 * 2e-5)


def test_the_warm_up_is_left_out():
    totals = quietly(browning_out({"record.warmup_frames": 1})).totals()
    assert totals["ris_browned_out_share"] == pytest.approx(0.45)
    assert totals["store_paid_share"] == pytest.approx((2.4 - 1.9) / 1.8)


def test_a_sliver_of_a_turn_has_no_mean_share(result):
    duration_s = result["duration_s"].copy(data=[[0.5, 1e-5, 1e-5, 0.5]] * 2)
    slivers = wpcnsim.Result(result.dataset.assign(duration_s=duration_s))
    assert np.isnan(slivers.totals()["mean_harvest_share"])


def test_a_plain_run_has_none_of_it():
    plain = wpcnsim.run(placed())
    assert not SPLIT_UNITS.keys() & {*plain.totals(), *plain.devices()}
    assert "surface" not in plain.summary()


def test_the_summary(result):
    summary = result.summary()
    assert summary.splitlines()[6].split()[5:7] == ["20.0", "55.0"]
    for words in (
        "Behind the STAR surface: device 1; it passed 44.4% through",
        "harvested 850 µJ a frame, its elements drew 2.7 mJ, and it lost 0 J",
        "It reflected for 67.5% of the time, and was set to absorb 11.1%",
        "WARNING: the surface was due to reflect but browned out for 22.5% of the time, in 1 of 2",
        "WARNING: the stores paid for 68.5% of what the surface used up",
        "the limit SurfaceBudget (ris.self_powered)",
    ):
        assert words in summary


@pytest.mark.parametrize("self_powered", [False, True])
def test_the_totals_give_the_energy_efficiency_with_the_elements(self_powered):
    keys = {"objective.kind": "energy_efficiency", "ris.self_powered": self_powered}
    run = quietly(by_hand(keys, frames=1))
    totals = run.totals()
    assert totals["ris_drawn_j"] == pytest.approx(3.6e-3 * (not self_powered))
    rate, power_w = totals["sum_rate"] + totals["downlink_rate"], 1 + totals["ris_drawn_j"]
    assert totals["objective"] == pytest.approx(rate / power_w, rel=1e-9)
    assert ("drew 3.6 mJ a frame from the mains" in run.summary()) is not self_powered


def test_the_surfaces_store_is_warned_of_as_a_devices_is():
    with pytest.warns(
        wpcnsim.SimulationWarning, match=r"88.9% .* surface .*\(ris.battery.initial_j"
    ):
        wpcnsim.run(by_hand())
    both = quietly(by_hand({"devices.passive_power_dbm": 0})).summary()
    assert "other device, and for 88.9% of what the surface used up" in both
    assert "(battery.initial_j, ris.battery.initial_j)" in both


def test_the_surfaces_leak_is_use_and_its_overflow_is_not():
    store = {"initial_j": 0.01, "capacity_j": 0.01, "leakage_w": 1e-4}
    run = quietly(by_hand({"ris.battery": store}, frames=1))
    assert run["ris_lost_j"].item() > 2 * run["ris_leaked_j"].item() * 0.9 > 0
    fall_j = 0.01 - run["ris_battery_j"].values[0, -1]
    assert run.store_paid_share == pytest.approx(fall_j / (3.6e-3 + run["ris_leaked_j"].item()))


def test_an_outage_is_put_down_to_the_surface():
    keys = {"channel.device_to_hap_gain": 0, "devices.min_rate": [0, 1e-3]}
    summary = quietly(browning_out(keys)).summary()
    assert "Unplanned outages: 1, since the surface browned out" in summary


BLOCKED = {"channel.hap_device_loss_db": np.inf}
NEVER_ON = SELF_POWERED | {"ris.battery": {"initial_j": 0, "on_j": 0.05}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"protocol": "backscatter", "hap.noise_dbm": 50}, "what the devices reflected is far"),
        (BLOCKED | NEVER_ON, "the surface could not pay for its elements"),
        (BLOCKED | {"devices.behind_ris": True}, "only surface.kind = star reaches"),
    ],
)
def test_the_cause_of_nothing(keys, cause):
    assert cause in quietly(placed(keys)).summary().partition("next to nothing")[2]


def test_a_surface_that_stays_off_is_warned_of():
    swept = wpcnsim.sweep(wpcnsim.Study(placed(NEVER_ON), {"seed": [1, 2]}), "out", workers=1)
    assert "WARNING: the surface reflected for under 0.1% of the time in 2 of 2 runs" in str(swept)
    assert "WARNING: the surface reflected for under 0.1%" in quietly(placed(NEVER_ON)).summary()


@pytest.mark.parametrize("held_bytes", [0, lazy.HELD_BYTES])
@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
def test_it_opens_again(suffix, held_bytes, monkeypatch):
    monkeypatch.setattr(lazy, "HELD_BYTES", held_bytes)
    for scenario in browning_out({"record.plans": True}), placed(SURFACES):
        run = quietly(scenario)
        again = wpcnsim.load_result(run.save(f"out{suffix}"))
        assert again.summary() == run.summary() and again.dataset.identical(run.dataset)


def test_a_frame_at_a_time_gives_the_same(result, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1)
    totals = on_disk(result)[0].totals()
    assert {name: totals[name] for name in BY_HAND} == pytest.approx(BY_HAND, rel=1e-6)


@pytest.mark.parametrize("frames", [0, 1])
def test_a_partial_result(frames):
    simulation = wpcnsim.Simulation(browning_out())
    for _ in range(frames):
        simulation.step()
    partial = wpcnsim.load_result(simulation.result().save("out.nc"))
    assert ("It reflected for 90.0%" in partial.summary()) is bool(frames)
    assert len(pd.read_csv(partial.save("out.csv"))) == 2 * frames
    assert "PARTIAL" in wpcnsim.report(partial).html


def test_the_table_has_each_frames_shares(result):
    rows = pd.read_csv(result.save("out.csv"))
    np.testing.assert_allclose(rows["ris_battery_end_j"], np.repeat([2.4e-3, 1.9e-3], 2))
    np.testing.assert_allclose(rows["ris_on_share"], np.repeat([0.9, 0.45], 2))
    np.testing.assert_allclose(rows["mean_harvest_share"], [0.55, np.nan] * 2)


def test_the_batteries_have_the_surface_on_its_own_axis(result):
    ax = drawn(wpcnsim.plot_batteries, result)
    level, marks = (right := ax.figure.axes[1]).lines
    assert right.get_ylabel() == "Level of the RIS (mJ)"
    np.testing.assert_allclose(
        level.get_xydata()[[0, 1, 4, 8]].T, [[0, 0.1, 1, 2], [5.6, 5.8, 2.4, 1.9]]
    )
    np.testing.assert_allclose(marks.get_xydata(), [[1.5, 1]])
    assert "RIS" in ax.get_legend_handles_labels()[1]
    assert len(drawn(wpcnsim.plot_batteries, quietly(placed())).figure.axes) == 1


def test_the_schedule_splits_its_bars(result):
    ax = drawn(wpcnsim.plot_schedule, result, frame=1)
    assert ax.get_yticklabels()[0].get_text() == "RIS (browned out\nfor 450 ms)"
    passed = 0.1 * 0.2 + 0.3 * 0.4 + 0.4 * 0.6
    assert areas(ax, 0) == pytest.approx(
        {
            "RIS off": 0.1,
            "harvesting": 0.1,
            "RIS passes through": passed,
            "RIS reflects": 0.8 - passed,
        }
    )
    harvesting = 0.5 + 0.2 * 0.25 + 0.3 * 0.75
    assert areas(ax, 1) == pytest.approx(
        {"harvesting": harvesting, "backscattering": 0.2, "downlink data": 0.3}
    )


def test_the_schedule_shows_a_surface_on_the_mains_only_if_it_rests():
    ax = drawn(wpcnsim.plot_schedule, quietly(by_hand(ON_THE_MAINS | {"record.plans": True})))
    assert areas(ax, 1) == pytest.approx({"RIS off": 0.1, "RIS reflects": 0.9})
    ax = drawn(wpcnsim.plot_schedule, quietly(placed()))
    assert "RIS" not in [label.get_text() for label in ax.get_yticklabels()]


def test_the_surfaces_budget_balances():
    store = {"initial_j": 0.01, "capacity_j": 0.01, "leakage_w": 1e-4}
    run = quietly(by_hand({"ris.battery": store}))
    flows = areas(drawn(wpcnsim.plot_budget, run), 2)
    assert flows["harvest of the RIS"] == pytest.approx(0.4) and flows["leaked"] < 0
    assert flows["circuits"] == pytest.approx(-3.6) and sum(flows.values()) == pytest.approx(
        0, abs=1e-9
    )
    assert len(drawn(wpcnsim.plot_budget, run, devices=[0, 1]).get_yticks()) == 2


def test_the_layout_has_every_surface_and_both_sides():
    several = quietly(placed(SURFACES))
    labels = drawn(wpcnsim.plot_layout, several).get_legend_handles_labels()[1]
    assert {"RIS at (10, 2) m", "RIS 1 at (7, -3) m"} <= set(labels)
    assert "Elements of the 2 surfaces: 3, 2" in several.summary()
    ax = drawn(wpcnsim.plot_layout, quietly(placed(STAR)))
    (behind,) = (each for each in ax.collections if each.get_label() == "device behind the RIS")
    np.testing.assert_allclose(behind.get_offsets(), [[9, 0.5]])


def probes_of(run):
    model = stored_part(run.dataset, "channel", {"rician": wpcnsim.Rician})
    return Probes(run.dataset, model, scenario_keys(run.dataset))


@pytest.mark.parametrize(
    "keys",
    [
        STAR | SELF_POWERED,
        STAR | BEACONS,
        SURFACES | {"channel.spatial_correlation": True, "channel.ris_spacing": 0.2},
    ],
)
def test_the_map_has_the_power_that_each_device_gets_from_the_surfaces(keys):
    sight = {"channel.ris_device_factor_db": np.inf, "channel.beacon_device_loss_db": np.inf}
    run = quietly(placed(BLOCKED | sight | keys, protocol="harvest_then_transmit"))
    probes = probes_of(run)
    probes.x_m[:3], probes.y_m[:3] = run["position_m"].values[0].T
    power_w = next(probes.maps_w())["RIS"][:, np.arange(3) * (len(probes.x_m) + 1)]
    harvesting_s = (run["duration_s"][0] * ~run["transmitting"][0]).values
    harvest_j = run["harvested_hap_j"].values[0]
    assert harvest_j.all()
    np.testing.assert_allclose(0.8 * (power_w * harvesting_s).sum(0), harvest_j, rtol=1e-6)


def test_sides_that_are_listed_give_no_map_of_the_surface():
    run = quietly(placed(STAR | {"devices.behind_ris": [True, False, False]}))
    assert list(next(probes_of(run).maps_w())) == ["HAP"]


def test_a_sweep_mixes_runs_with_and_without():
    axes = {
        "surface.kind": ["ideal", "star"],
        "ris.self_powered": [False, True],
        "ris.battery.initial_j": [0.1, 5.6e-3],
    }
    swept = wpcnsim.sweep(wpcnsim.Study(browning_out(), axes), "out", workers=1)
    for each in swept, wpcnsim.load_sweep("out"):
        runs = each.runs()
        assert dict(runs.iloc[-1][list(BY_HAND)]) == pytest.approx(BY_HAND, rel=1e-6)
        np.testing.assert_allclose(runs["ris_browned_out_share"], [0, 0, 0, 0.225] * 2)
        np.testing.assert_allclose(runs["ris_on_share"], [np.nan, np.nan, 0.9, 0.675] * 2)
        assert each.summary()["store_paid_runs"].tolist() == [0, 0, 1, 1] * 2
        behind = each.devices()["device_behind_ris_share_mean"]
        np.testing.assert_equal(behind.values, [np.nan] * 8 + [0, 1] * 4)
        for words in (
            "ris_browned_out_share_mean",
            "WARNING: the surface browned out in 2 of 8 runs (ris_browned_out_share)",
            "what a device or the surface used up in 4 of 8 runs",
        ):
            assert words in str(each)
    label = drawn(swept.plot, metric="ris_lowest_battery_j").get_ylabel()
    assert label == "Lowest battery of the RIS (mJ)"


def test_a_sweep_over_protocols_offers_only_what_some_run_has():
    axes = {"protocol.kind": ["harvest_then_transmit", "backscatter"]}
    swept = wpcnsim.sweep(wpcnsim.Study(placed(), axes), "out", workers=1)
    np.testing.assert_allclose(swept.runs()["backscatter_time_share"], [0, 3 / 7])
    np.testing.assert_allclose(swept.runs()["mean_harvest_share"], [np.nan, 0.5])
    offered = {metric["name"].removeprefix("device_") for metric in sweep_data(swept)["metrics"]}
    expected = {"backscatter_time_share", "backscattered_j", "mean_harvest_share"}
    assert offered & SPLIT_UNITS.keys() == expected


def test_an_earlier_sweep_opens_without_it():
    old = wpcnsim.load_sweep(ROOT / "tests/data/format_6/sweep")
    for name in SPLIT_UNITS:
        np.testing.assert_equal(old.runs()[name].values, LACKING[name])
    assert (old.devices()["device_backscattered_j_mean"] == 0).all()
