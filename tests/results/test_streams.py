"""Totals, summaries, plots and sweeps of runs with listeners, beacons and an eavesdropper."""

import numpy as np
import pandas as pd
import pytest
from stream_runs import BEACONS, EAVESDROPPER, everything, placed
from support import ROOT, stores_may_pay

import wpcnsim
from wpcnsim import Interval, Layout, Stream
from wpcnsim.reporting.keys import scenario_keys
from wpcnsim.reporting.probes import Probes
from wpcnsim.reporting.sweeps import sweep_data
from wpcnsim.results.metrics import STREAM_UNITS
from wpcnsim.results.plots import style

SILENT = {"hap.max_power_dbm": -np.inf}


@pytest.fixture(scope="module")
def result():
    return wpcnsim.run(everything())


def drawn(plot, *arguments, **options):
    return plot(*arguments, style.panels()[0], **options)


def bars(ax):
    """By label: the middle's height, the start and the width of each."""
    found = {}
    for group in ax.containers:
        own = [(bar.get_center()[1], bar.get_x(), bar.get_width()) for bar in group]
        found.setdefault(group.get_label(), []).extend(own)
    return {label: np.array(each) for label, each in found.items()}


def test_the_totals_give_the_energy_efficiency_that_the_objective_has():
    keys = {"objective.kind": "energy_efficiency", "devices.downlink_weight": 0.5}
    totals = wpcnsim.run(everything(keys, frames=1)).totals()
    power_w = (totals["hap_radiated_j"] + totals["beacon_radiated_j"]) / 0.5
    rate = totals["sum_rate"] + 0.5 * totals["downlink_rate"]
    assert totals["objective"] == pytest.approx(rate / power_w)
    assert totals["harvested_w"] == pytest.approx(totals["harvested_j"] / 0.5)
    assert [name for name in STREAM_UNITS if not totals[name] > 0] == ["backscatter_rate"]


def test_a_plain_run_has_none_of_it():
    plain = wpcnsim.run(placed())
    assert not STREAM_UNITS.keys() & {*plain.totals(), *plain.devices(), *plain.dataset}


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
def test_it_opens_again(result, suffix):
    assert wpcnsim.load_result(result.save(f"out{suffix}")).dataset.identical(result.dataset)


def test_the_table_has_the_beacons_energy(result):
    rows = pd.read_csv(result.save("out.csv"))
    np.testing.assert_allclose(rows["beacon_radiated_j"], 2 * 0.5 * 4 / 6)


def test_a_listener_that_a_caller_brings_is_in_its_frame_alone():
    simulation = wpcnsim.Simulation(placed(frames=3))
    simulation.step()
    simulation.step(layout=Layout([Interval(), Interval([Stream("hap", to=1)])]))
    simulation.step()
    delivered = simulation.result()["downlink_rate"].values > 0
    assert np.argwhere(delivered).tolist() == [[1, 1]]


def test_the_summary_counts_no_joule_twice(result):
    lines = result.summary().splitlines()
    assert "secrecy rate relayed part downlink eavesdropper outage from HAP from b" in lines[2]
    from_hap, from_beacons = map(float, lines[7].split()[6:8])
    assert 1e-6 * (from_hap + from_beacons) == pytest.approx(
        result.totals()["harvested_hap_j"], rel=1e-3
    )
    graph, harvest_j = result.graph(), result["harvested_hap_j"].values[:, 0].sum()
    assert graph.edges["hap", 0]["energy_j"] + graph.nodes[0]["from_beacons_j"] == pytest.approx(
        harvest_j
    )


def test_a_downlink_alone_is_something_delivered():
    summary = wpcnsim.run(placed(protocol="swipt")).summary()
    assert "Downlink rate" in summary and "WARNING" not in summary and "Sum rate" not in summary


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (BEACONS | SILENT | {"beacons.max_power_dbm": -60}, "harvest (beacons.max_power_dbm)"),
        (BEACONS | SILENT | {"beacons.max_power_dbm": -np.inf}, "the HAP is off"),
        (BEACONS | SILENT | {"protocol": "swipt"}, "the HAP is off"),
        ({"protocol": "swipt", "devices.noise_dbm": 50}, "devices.noise_dbm"),
        ({"protocol": "swipt", "hap.blackouts_s": [[0, 9]]}, "hap.blackouts_s"),
        (EAVESDROPPER | {"eavesdropper.noise_dbm": -190}, "the eavesdropper hears"),
    ],
)
def test_the_cause_of_nothing(keys, cause):
    assert cause in wpcnsim.run(placed(keys)).summary().partition("next to nothing")[2]


def test_a_limit_names_its_device():
    keys = {"devices.min_downlink_rate": [0, 1, 30], "devices.min_harvest_dbm": [-np.inf, 10, -90]}
    summary = wpcnsim.run(placed(keys, protocol="swipt")).summary()
    assert "gave up the limit MinDownlinkRate (devices.min_downlink_rate of device 2)" in summary
    assert "gave up the limit MinHarvest (devices.min_harvest_dbm of device 1)" in summary
    assert "Unplanned" not in summary


@stores_may_pay
def test_a_listener_that_lives_on_its_store_has_not_starved():
    keys = {"channel.hap_device_loss_db": 30, "harvester.sensitivity_dbm": 0}
    keys |= {"devices.active_power_dbm": -np.inf, "devices.passive_power_dbm": -np.inf}
    totals = wpcnsim.run(placed(keys, protocol="swipt")).totals()
    assert totals["harvested_j"] == 0 and totals["downlink_rate"] > 0
    assert totals["lifetime_s"] == np.inf


def test_the_schedule_shows_each_role(result):
    shown, turn_s = bars(drawn(wpcnsim.plot_schedule, result)), 0.5 / 6
    for label, device, interval in (
        ("downlink data", 2, 1),
        ("listening to device", 1, 2),
        ("forwarding for device", 1, 3),
    ):
        np.testing.assert_allclose(shown[label], [[2 + device, interval * turn_s, turn_s]])
    assert len(shown["sending"]) == 3 and len(shown["harvesting"]) == 3 * 4 - 3
    assert len(shown["not charging"]) == 3 * 2 - 3  # the HAP is off in both hops
    assert "beacons' power, up to 2 W" in shown


def test_the_budget_balances_with_its_parts(result):
    shown = bars(drawn(wpcnsim.plot_budget, result))
    assert {"from the beacons", "listening"} <= shown.keys()
    widths = np.array([each[:, 2] for each in shown.values()])
    np.testing.assert_allclose(widths.sum(0), 0, atol=2e-4 * widths.max())


def test_the_rates_show_the_downlink(result):
    ax = drawn(wpcnsim.plot_rates, result)
    curves = {patch.get_label(): patch.get_data().values for patch in ax.patches}
    np.testing.assert_allclose(curves["uplink"], result["rate"].sum("device"))
    np.testing.assert_allclose(curves["downlink"], result["downlink_rate"].sum("device"))
    assert ax.get_ylabel() == "Sum secrecy rate (bit/s/Hz)"


def test_the_layout_has_every_node(result):
    labels = drawn(wpcnsim.plot_layout, result).get_legend_handles_labels()[1]
    assert {"beacon 1 at (7, 3) m", "towards the eavesdropper at (25, -30) m"} <= set(labels)


def test_the_map_has_the_power_that_a_device_gets_from_the_beacons():
    channel = {"kind": "rician", "hap_device_factor_db": np.inf}
    keys = BEACONS | SILENT | {"ris.elements": 0, "beacons.coherent": True}
    scenario = placed(keys, channel=channel, protocol="harvest_then_transmit")
    result = wpcnsim.run(scenario)
    probes = Probes(result.dataset, scenario.channel, scenario_keys(result.dataset))
    probes.x_m[0], probes.y_m[0] = result["position_m"].values[0, 0]
    maps_w = next(probes.maps_w())
    harvesting_s = result["duration_s"][0] * ~result["transmitting"][0, :, 0]
    assert list(maps_w) == ["beacons"]
    assert 0.8 * maps_w["beacons"][:, 0] @ harvesting_s.values == pytest.approx(
        result["from_beacons_j"].values[0, 0], rel=1e-6
    )


def test_a_sweep_has_zero_where_a_point_lacks_the_feature():
    axes = {"beacons.count": [0, 2], "protocol.kind": ["harvest_then_transmit", "swipt"]}
    swept = wpcnsim.sweep(wpcnsim.Study(placed(BEACONS), axes), "out", workers=1)
    for each in swept, wpcnsim.load_sweep("out"):
        np.testing.assert_allclose(np.sign(each.summary()["beacon_radiated_j_mean"]), [0, 0, 1, 1])
        downlink = each.by_device["device_downlink_rate"].sum("device", skipna=False)
        np.testing.assert_allclose(downlink, each.dataset["downlink_rate"])
        np.testing.assert_equal(np.sign(downlink.values.ravel()), [0, 1, 0, 1])
    assert drawn(swept.plot).get_ylabel().startswith("Weighted sum rate")
    assert drawn(swept.plot, metric="harvested_w").get_ylabel() == "Harvested power (µW)"
    offered = {metric["name"] for metric in sweep_data(swept)["metrics"]}
    assert "device_downlink_rate" in offered and "relayed_rate" not in offered


def test_a_sweep_with_no_uplink_shows_the_downlink():
    study = wpcnsim.Study(placed(EAVESDROPPER, protocol="swipt"), {"hap.max_power_dbm": [35, 40]})
    swept = wpcnsim.sweep(study, "out", workers=1)
    for ax in drawn(swept.plot), drawn(swept.plot, devices=[0]):
        assert ax.get_ylabel() == "Downlink secrecy rate (bit/s/Hz)"


def test_format_6_gains_the_power_and_no_streams():
    old = wpcnsim.load_sweep(ROOT / "tests/data/format_6/sweep")
    runs = old.runs()
    np.testing.assert_allclose(runs["harvested_w"] * runs["frame.duration_s"], runs["harvested_j"])
    assert (runs[list(STREAM_UNITS)] == 0).all(axis=None)
    assert (old.devices()["device_downlink_rate_mean"] == 0).all()
    stored = wpcnsim.load_result(ROOT / "tests/data/format_6/result.nc")
    assert stored.dataset.attrs["format_version"] == 6
    assert stored.sum_rate == pytest.approx(wpcnsim.run(stored.scenario()).sum_rate, rel=1e-9)


@pytest.mark.parametrize("keys", [BEACONS | SILENT, {"protocol": "swipt"}, EAVESDROPPER])
def test_an_agent_is_paid_the_objective(keys):
    env = pytest.importorskip("wpcnsim.gym").WpcnEnv(placed(keys))
    env.reset(seed=1)
    observation, reward, *_, info = env.step(None)
    assert observation in env.observation_space
    assert reward == pytest.approx(info["rate"].sum() + np.sum(info.get("downlink_rate", 0)))
    assert reward > 0
