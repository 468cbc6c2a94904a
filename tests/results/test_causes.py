import numpy as np
import pytest
from support import FAULTS, NO_CIRCUITS, Given, small, stores_may_pay

import wpcnsim

ESTIMATED = {"channel.estimation_error": 0.01, "frames": 30, "optimizer": "joint"}


def test_a_lone_device_that_never_harvests_is_told_of_a_protocol_that_works():
    scenario = wpcnsim.load_scenario(FAULTS / "one_device.toml")
    advice = "protocol.kind = harvest_then_transmit"
    with pytest.warns(wpcnsim.SimulationWarning, match=f"never harvests.*{advice}") as raised:
        result = wpcnsim.run(scenario)
    assert len(raised) == 1
    assert advice in result.summary()
    assert wpcnsim.run(scenario.replace(protocol="harvest_then_transmit")).sum_rate > 1


@stores_may_pay
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"hap.max_power_dbm": -np.inf}, "the HAP is off"),
        ({"harvester.sensitivity_dbm": 10}, "sensitivity"),
        ({"hap.max_power_dbm": 0}, "must exceed its circuits"),
        ({"devices.active_power_dbm": 90}, "devices.active_power_dbm"),
        ({"battery.leakage_w": 1e-2}, "its leak"),
        ({"hap.blackouts_s": [[0, 9]]}, "harvested; the HAP is dark"),
        ({"channel.estimation_error": 1}, "planned to send; the estimates"),
        ({"channel": Given({})}, "harvested; no power reaches"),
        ({"hap.noise_dbm": 0, "devices.min_rate": 0}, "far below the noise"),
        (
            {"battery": {"kind": "supercapacitor", "initial_v": 0, "off_v": 1, "on_v": 2}},
            "the devices are off",
        ),
        (
            {"channel": Given({"hap_to_device": 1e-6, "device_to_hap": 1e-6}), **NO_CIRCUITS},
            "square root",
        ),
    ],
)
def test_a_run_that_delivers_nothing_says_why(changes, cause):
    result = wpcnsim.run(small(changes, optimizer="joint"), out="run.nc")
    assert result.sum_rate < 5e-4
    assert cause in wpcnsim.load_result("run.nc").summary()


def test_a_sound_run_needs_no_explanation():
    assert wpcnsim.run(small(optimizer="joint")).summary().splitlines()[-1].startswith("Frames:")


@stores_may_pay
def test_outages_from_estimates_are_explained_and_a_margin_buys_them_back():
    scenario = wpcnsim.Scenario().replace(ESTIMATED)
    bare, padded = (wpcnsim.run(scenario.replace({"devices.rate_margin": m})) for m in (0, 0.4))
    assert (bare["status"] == "ok").all()
    assert bare["outage"].mean() > 0.1
    assert "devices.rate_margin" in bare.summary()
    assert padded["outage"].mean() < 0.01
    assert (padded["min_rate"] == 0.25).all()
    planned = padded["planned_rate"].values[padded["status"].values == "ok"]
    assert planned.min() == pytest.approx(0.35, rel=1e-3)


@pytest.mark.parametrize("optimizer", ["equal", "joint"])
def test_a_lost_margin_is_a_relaxed_frame_but_no_outage(optimizer):
    changes = {"devices.rate_margin": [0, 0, 100], "channel.correlation": 1}
    result = wpcnsim.run(small(changes, optimizer=optimizer))
    assert result["reused"][1]
    assert (result["status"] == "relaxed").all()
    assert not (result["outage"] | result["planned_outage"]).any()


def test_outages_from_empty_stores_are_explained():
    result = wpcnsim.run(small({"battery.initial_j": 0}, optimizer="joint"))
    assert (result["status"] == "ok").all()
    assert "store could not pay at its turn" in result.summary()


def test_sleep_by_choice_is_reported_and_any_minimum_prevents_it():
    weak = wpcnsim.Scenario(frames=1, optimizer="joint", hap={"max_power_dbm": 32})
    free, held = (wpcnsim.run(weak.replace({"devices.min_rate": rate})) for rate in (0, 1e-6))
    assert "no minimum rate slept" in free.summary()
    assert not held["asleep"].any()
    assert free.sum_rate > held.sum_rate
