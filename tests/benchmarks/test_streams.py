"""The published values for beacons, relays, secrecy and the downlink: by formula, and simulated.

`tests/optimizers/test_quality.py` plays each family on fresh values.
"""

import math

import numpy as np
import pytest
from support import ROOT, Given

import wpcnsim
from wpcnsim.benchmarks.quality import stream_optima
from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.benchmarks.quality.scoring import scores
from wpcnsim.benchmarks.quality.streams import STREAM_FAMILIES

NEAR, FAR = 10**2.2, 10.0
PER_GAIN = 1e6  # the SNR in the example `textbook`, for each unit of a link's gain


def beacons(coherent):
    keys = {
        "hap.max_power_dbm": -math.inf,
        "devices.count": 1,
        "beacons": {"count": 2, "max_power_dbm": [30, 10 * math.log10(250)], "coherent": coherent},
        "channel": {"device_to_hap_gain": 1e-5, "beacon_to_device_gain": [[2e-5], [4e-5]]},
    }
    received_w = stream_optima.from_beacons(np.array([2e-5, 0.25 * 4e-5]), coherent)
    return keys, lambda: best_rate(0.5 * received_w * 1e-5 / 1e-11)


def relay(direct, hop, own_share):
    keys = {
        "protocol": {"kind": "cooperation", "pairs": [[1, 0]]},
        "objective": "max_min" if own_share else "sum_rate",
        "devices.weight": [own_share, 1],
        "channel.device_to_hap_gain": [NEAR / PER_GAIN, direct / PER_GAIN],
        "channel.device_to_device_gain": hop / PER_GAIN,
    }
    return keys, lambda: stream_optima.relayed_rate(direct, hop, NEAR, own_share)


def secrecy(*overheard):
    gains = np.divide(overheard, PER_GAIN)
    keys = {"eavesdropper.antennas": 1, "channel.device_to_eavesdropper_gain": gains}
    return keys, lambda: stream_optima.secret_rate(np.array([NEAR, FAR]), np.array(overheard))


def downlink(needed_share):
    keys = {
        "protocol": "swipt",
        "hap.tx_antennas": 2,
        "devices.noise_dbm": -40,
        "devices.downlink_weight": [1, 0],
        "devices.min_harvest_dbm": [-math.inf, 10 * math.log10(needed_share * 0.5e-5) + 30],
        "channel": Given({"hap_to_device": np.sqrt([[1e-5, 0], [0.25e-5, 0.75e-5]])}),
    }
    return keys, lambda: stream_optima.downlink_rate(100, 0.5, needed_share)


KNOWN = {
    "coherent beacons": (*beacons(True), 2.640766),
    "separate beacons": (*beacons(False), 2.076955),
    "two hops": (*relay(0, 100, 0), 2.397469),
    "cooperation": (*relay(FAR, 100, 1), 1.935623),
    "a deaf relay": (*relay(FAR, 1, 1), 1.456047),
    "one is overheard": (*secrecy(10, 0.5), 2.917697),
    "both are overheard": (*secrecy(10, 5), 2.881622),
    "75% harvested": (*downlink(0.75), 6.247928),
    "90% harvested": (*downlink(0.9), 5.832403),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_formula_gives_the_known_value(name):
    _, formula, value = KNOWN[name]
    assert formula() == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("name", KNOWN)
def test_the_network_delivers_the_known_value(name):
    keys, _, value = KNOWN[name]
    result = wpcnsim.run(wpcnsim.load_scenario(ROOT / "scenarios/textbook.toml").replace(keys))
    assert result["status"].item() == "ok"
    assert result["objective"].item() == pytest.approx(value, rel=1e-3)


def test_a_deaf_eavesdropper_takes_nothing_and_a_keener_one_takes_all():
    snr = np.array([NEAR, FAR])
    assert stream_optima.secret_rate(snr, 0 * snr) == pytest.approx(best_rate(snr), rel=1e-8)
    assert stream_optima.secret_rate(snr, 1.01 * snr) == 0


@pytest.mark.parametrize("family", STREAM_FAMILIES)
def test_the_scores_tell_a_poor_optimiser(family):
    assert min(score.share for score in scores(family, "equal", 0, range(2))) < 0.95
