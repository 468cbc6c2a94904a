"""The first outage, and lifetimes that end with no brown-out."""

import math

import numpy as np
import pytest
from support import FAULTS, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim.results import blocks

pytestmark = stores_may_pay
HAP_OFF = {"hap.max_power_dbm": -np.inf}
# Each frame costs 1 µJ, so it pays for three.
DRAINING = textbook(
    [10],
    HAP_OFF | {"devices.min_rate": 1, "battery.initial_j": 3.5e-6},
    frames=6,
    policy="lifetime",
)
BLACKOUT = small({"hap.blackouts_s": [[2, 4]], "devices.min_rate": 0.01}, frames=6)


def ends(scenario):
    totals = wpcnsim.run(scenario).totals()
    return totals["first_outage_s"], totals["lifetime_s"], totals["simulated_s"]


@pytest.mark.parametrize(
    ("warmup", "expected"),
    [(0, (2, math.inf, 3)), (1, (2, math.inf, 3)), (5, (math.inf, math.inf, 6))],
)
def test_a_run_stops_with_its_first_outage_after_the_warmup(warmup, expected):
    assert ends(BLACKOUT.replace({"record.warmup_frames": warmup}, stop_at_outage=True)) == expected


def test_a_silence_with_full_stores_that_passes_ends_no_lifetime():
    assert ends(BLACKOUT) == (2, math.inf, 6)
    assert ends(BLACKOUT.replace(frames=3)) == (2, math.inf, 3)


def test_the_summary_gives_the_first_outage_or_says_that_there_was_none():
    stopped = wpcnsim.run(DRAINING.replace(stop_at_outage=True))
    assert not stopped.partial
    assert "First outage: at 3 s, of device 0\n" in stopped.summary()
    assert "Lifetime: 3 s. No device browned out, but device 0" in stopped.summary()
    assert "That is expected in a test of lifetime" in stopped.summary()
    assert "No outage in the 2 s that" in wpcnsim.run(DRAINING.replace(frames=2)).summary()
    free = small({"devices.min_rate": 0}, stop_at_outage=True)
    assert "since devices.min_rate is 0" in wpcnsim.run(free).summary()
    assert "utage" not in wpcnsim.run(small()).summary().partition("Sum rate")[2]


@pytest.mark.parametrize("block_bytes", [1, 40, blocks.BLOCK_BYTES])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"battery.self_discharge_per_s": 1e-3},  # which never reaches zero
        {"hap.max_power_dbm": -10},  # a trickle
        {"battery.off_j": 1e-3, "battery.initial_j": 1.0035e-3},
    ],
)
def test_a_device_that_sleeps_on_an_empty_store_has_died(changes, block_bytes, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    assert ends(DRAINING.replace(changes)) == (3, 3, 6)


@pytest.mark.parametrize("optimizer", ["equal", "joint"])
@pytest.mark.parametrize("min_rate", [0, 0.25])
def test_stores_that_start_empty_and_get_nothing_have_no_lifetime(optimizer, min_rate):
    keys = HAP_OFF | {"battery.initial_j": 0, "devices.min_rate": min_rate}
    assert ends(small(keys, optimizer=optimizer))[1] == 0


@pytest.mark.parametrize("block_bytes", [1, blocks.BLOCK_BYTES])
def test_a_store_that_its_policy_will_never_spend_keeps_nobody_alive(block_bytes, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    assert ends(wpcnsim.load_scenario(FAULTS / "never_drains.toml", {"frames": 3})) == (0, 0, 3)
    saving = {"kind": "saving", "draw_j": 2e-6, "target_j": 2e-5}
    outage_s, lifetime_s, _ = ends(DRAINING.replace({"battery.initial_j": 6.5e-6}, policy=saving))
    assert lifetime_s == outage_s == 3


def test_a_device_with_nothing_to_send_is_not_dead():
    quiet = {"traffic": {"kind": "poisson", "packets_per_s": 0}}
    assert ends(small(HAP_OFF | quiet, optimizer="joint"))[:2] == (math.inf, math.inf)
    busy = {"traffic": {"kind": "poisson", "packets_per_s": 50}}
    assert ends(small(HAP_OFF | busy, optimizer="joint"))[:2] == (1, 1)


def test_stores_that_start_empty_under_too_weak_a_hap_have_no_lifetime():
    keys = {"hap.max_power_dbm": 0, "battery.initial_j": 0}
    assert ends(small(keys, optimizer="joint"))[:2] == (0, 0)


def test_a_cold_start_is_no_death():
    assert ends(small({"battery.initial_j": 0, "devices.min_rate": 0.01}, frames=4))[1] == math.inf


def test_an_outage_terminates_an_episode_only_if_the_run_stops_at_it():
    gym = pytest.importorskip("wpcnsim.gym")
    for stops, expected in ((True, (3, True, False)), (False, (6, False, True))):
        env = gym.WpcnEnv(BLACKOUT.replace(stop_at_outage=stops))
        env.reset(seed=0)
        steps, flags = 0, (False, False)
        while not any(flags):
            steps, flags = steps + 1, env.step(None)[2:4]
        assert (steps, *flags) == expected
