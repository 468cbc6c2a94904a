"""The known values where arriving power is split: by formula, and simulated.

`tests/optimizers/test_quality.py` plays each family on fresh values.
"""

import math
from functools import partial

import numpy as np
import pytest
from support import ROOT

import wpcnsim
from wpcnsim.benchmarks.quality import splitting_optima
from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.benchmarks.quality.keyed import best_harvest_w, dbm, snr_per_w
from wpcnsim.benchmarks.quality.scoring import keys_of, scores
from wpcnsim.benchmarks.quality.splitting import SPLITTING_FAMILIES, with_backscatter

NEAR, FAR = 10**2.2, 10.0
ONE = {"devices.count": 1, "channel.device_to_hap_gain": NEAR * 1e-6}
AIDED = {"ris.elements": 8, "channel.hap_to_ris_gain": 1e-3, "channel.device_to_hap_gain": 0}
PER_GAIN = 8**2 * 1e-3  # the gain of the path through that surface, over that of its second hop


def power_splitting(needed_w):
    devices = {"noise_dbm": -70, "decoder_noise_dbm": -50, "min_harvest_dbm": dbm(needed_w)}
    keys = ONE | {"protocol": "swipt", "devices": devices}
    return keys, partial(splitting_optima.split_rate, 2e-5, needed_w / 1e-5, 1e-10, 1e-8)


def backscatter(reflected):
    keys = {"protocol": "backscatter", "devices.backscatter_efficiency": reflected / (2 * NEAR)}
    return ONE | keys, partial(splitting_optima.backscatter_rate, NEAR, reflected)


def star(*snrs):
    keys = AIDED | {"surface": "star", "devices.behind_ris": [False, True]}
    keys |= {"protocol": "noma", "receiver": "sic", "objective": "max_min"}
    gains = np.sqrt(np.multiply(snrs, 2e-11)) / PER_GAIN
    keys |= {"channel.hap_to_device_gain": 0, "channel.ris_to_device_gain": gains}
    return keys, partial(splitting_optima.star_rate, snrs)


def self_powered(draw):
    keys = {
        "devices.count": 1,
        "ris": {"self_powered": True, "absorbs_by": "time", "element_power_dbm": dbm(draw * 5e-4)},
        "channel.hap_to_device_gain": 2e-6,
        "channel.ris_to_device_gain": (2e-5**0.5 - 2e-6**0.5) ** 2 / PER_GAIN,
        "channel.device_to_ris_gain": NEAR * 1e-6 / PER_GAIN,
    }
    return AIDED | keys, partial(splitting_optima.self_powered_rate, NEAR, NEAR / 10, draw, False)


KNOWN = {
    "6 µW harvested": (*power_splitting(6e-6), 9.639906),
    "9 µW harvested": (*power_splitting(9e-6), 7.649617),
    "it only sends": (*backscatter(0.1), 4.312875),
    "it reflects and sends": (*backscatter(NEAR / 10), 4.761809),
    "it only reflects": (*backscatter(100), 6.658211),
    "unequal sides": (*star(NEAR, FAR), 1.193820),
    "equal sides": (*star(100, 100), 1.638167),
    "absorbing by time": (*self_powered(0.25), 3.536558),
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


@pytest.mark.parametrize("snr", [0.3, 10, 3000])
@pytest.mark.parametrize("ratio", [1e-3, 0.03, 0.2, 0.6, 1, 2])
def test_the_backscatter_formula_is_the_best_of_a_grid(snr, ratio):
    charging_s, share = np.linspace(1e-6, 1 - 1e-6, 501)[:, None], np.linspace(0, 1, 501)
    sent = snr * (1 - share) * charging_s / (1 - charging_s)
    rates = charging_s * np.log2(1 + share * ratio * snr) + (1 - charging_s) * np.log2(1 + sent)
    found = splitting_optima.backscatter_rate(snr, ratio * snr)
    assert found == pytest.approx(rates.max(), rel=1e-4)


def test_the_backscatter_family_has_devices_that_send_reflect_or_do_both():
    def regime(keys):
        snr = (best_harvest_w(keys) * snr_per_w(keys, "hap")).item()
        reflected = snr * keys["devices.backscatter_efficiency"] / keys["harvester.efficiency"]
        pure = best_rate(snr), math.log2(1 + reflected)
        return tuple(np.isclose(pure, with_backscatter(keys).objective))

    found = {regime(keys_of("backscatter", 0, case)) for case in range(10)}
    assert found == {(True, False), (False, True), (False, False)}


def test_two_switched_elements_each_give_a_side_a_quarter_of_the_gain_each_way():
    charging_s = np.linspace(0.001, 0.999, 5000)
    ratio = charging_s / (1 - charging_s) / 16
    first, last = ratio * 1e4 / (1 + ratio * FAR), ratio * FAR  # the weak one sends all it has
    expected = np.max((1 - charging_s) * np.log2(1 + np.minimum(first, last)))
    assert splitting_optima.switched_star_rate(FAR, 1e4, 2) == pytest.approx(expected, rel=1e-6)


def test_a_surface_that_draws_much_never_aids_the_charging():
    found = splitting_optima.self_powered_rate(NEAR, FAR, 19, by_share=False)
    assert found == pytest.approx(0.05 * math.log2(1 + 19 * FAR))


def test_free_shares_never_lose_to_time_switching_and_gain_where_the_surface_draws_little():
    rate = partial(splitting_optima.self_powered_rate, NEAR, FAR)
    gains = [rate(draw, by_share=True) / rate(draw, by_share=False) for draw in (0.03, 0.25, 1, 19)]
    assert min(gains) > 1 - 1e-8
    assert gains[0] > 1.002


@pytest.mark.parametrize("family", SPLITTING_FAMILIES)
def test_the_scores_tell_a_poor_optimiser(family):
    assert min(score.share for score in scores(family, "equal", 0, range(2))) < 0.95
