import itertools

import numpy as np
import pytest
from scipy.optimize import brentq
from support import NO_CIRCUITS, SOLVERS, Fixed, Given, first_problem, small, stores_may_pay

import wpcnsim
from wpcnsim import Interval, Layout

PLAIN = {
    **NO_CIRCUITS,
    "hap": {"tx_antennas": 1, "rx_antennas": 1, "max_power_dbm": 30},
    "harvester.recycling": False,
    "devices.min_rate": 0,
    "frames": 1,
    "protocol": "harvest_then_transmit",
}
SNR_PER_GAIN = 0.8 * 1.0 / 1e-11  # efficiency · power / noise

pytestmark = pytest.mark.parametrize("optimizer", SOLVERS)


def ju_and_zhang(snr):
    """The charging time and the sum rate."""
    z = brentq(lambda z: z * np.log(z) - z + 1 - snr, 1, 1e12)
    charging = (z - 1) / (snr + z - 1)
    return charging, (1 - charging) * np.log2(z)


def harvest_then_transmit(snr_db, optimizer):
    amplitude = (10 ** (np.array(snr_db) / 10) / SNR_PER_GAIN) ** 0.25
    channel = Given({"hap_to_device": amplitude[:, None], "device_to_hap": amplitude})
    sizes = {"ris.elements": 0, "devices.count": len(snr_db)}
    return wpcnsim.run(small(PLAIN | sizes, channel=channel, optimizer=optimizer))


@pytest.mark.parametrize(
    ("snr_db", "charging", "rate"), [([10], 0.417737, 1.764902), ([22, 10], 0.244474, 4.378224)]
)
def test_harvest_then_transmit_reaches_the_listed_optima(optimizer, snr_db, charging, rate):
    result = harvest_then_transmit(snr_db, optimizer)
    assert result.sum_rate == pytest.approx(rate, rel=1e-3)
    assert result["duration_s"][0, 0] == pytest.approx(charging, abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_harvest_then_transmit_reaches_the_optimum_for_random_gains(optimizer, seed):
    snr_db = np.random.default_rng(seed).uniform(-15, 40, 1 + seed % 5)
    expected = ju_and_zhang((10 ** (snr_db / 10)).sum())[1]
    assert harvest_then_transmit(snr_db, optimizer).sum_rate == pytest.approx(expected, rel=1e-3)


def reflected_alone(seed, elements):
    generator = np.random.default_rng(seed)
    gains = 0.02 * generator.standard_normal((4, elements, 2)).view(complex)[..., 0]
    links = {"hap_to_ris": gains[0][:, None], "ris_to_device": gains[1]}
    links |= {"device_to_ris": gains[2][:, None], "ris_to_hap": gains[3]}
    sizes = {"ris.elements": elements, "devices.count": 1}
    return small(PLAIN | sizes, channel=Given(links)), gains[0] * gains[1], gains[2] * gains[3]


@pytest.mark.parametrize(
    ("seed", "elements", "loss_db"), [(0, 4, 0), (1, 8, 0), (2, 16, 0), (3, 8, 3)]
)
def test_with_no_direct_path_all_reflections_add_in_phase(optimizer, seed, elements, loss_db):
    scenario, down, up = reflected_alone(seed, elements)
    snr = SNR_PER_GAIN * (abs(down).sum() * abs(up).sum() * 10 ** (-loss_db / 10)) ** 2
    result = wpcnsim.run(scenario.replace({"ris.reflection_loss_db": loss_db}, optimizer=optimizer))
    assert result.sum_rate == pytest.approx(ju_and_zhang(snr)[1], rel=5e-3)


def test_times_and_powers_are_solved_again_for_the_rounded_phases(optimizer):
    scenario, down, up = reflected_alone(4, 8)
    result = wpcnsim.run(
        scenario.replace({"ris.phase_bits": 1, "record.plans": True}, optimizer=optimizer)
    )
    reflection = np.exp(1j * result["ris_phase_rad"].values[0])
    np.testing.assert_allclose(reflection.imag, 0, atol=1e-12)
    snr = SNR_PER_GAIN * abs(reflection[0] @ down * (reflection[1] @ up)) ** 2
    assert result.sum_rate == pytest.approx(ju_and_zhang(snr)[1], rel=1e-3)


@stores_may_pay
def test_a_small_store_limits_the_burst(optimizer):
    channel = Given({"hap_to_device": 0.01, "device_to_hap": 0.002})  # it harvests 80 µW
    changes = {"ris.elements": 0, "devices.count": 1, "battery.capacity_j": 8e-6}
    result = wpcnsim.run(small(PLAIN | changes, channel=channel, optimizer=optimizer, frames=3))
    expected = 0.9 * np.log2(1 + 8e-6 / 0.9 * 0.002**2 / 1e-11)
    assert result["rate"][-1, 0] == pytest.approx(expected, rel=2e-3)


def test_orthogonal_harvesters_get_a_beam_of_rank_two(optimizer):
    channel = Given({"hap_to_device": 0.01 * np.eye(2), "device_to_hap": 0.002 * np.eye(2)})
    layout = Layout([Interval(fraction=0.5), Interval([0, 1], hap_on=False)])
    changes = {"hap": {"tx_antennas": 2, "rx_antennas": 2, "max_power_dbm": 30}}
    changes |= {"ris.elements": 0, "devices.count": 2, "protocol": Fixed(layout)}
    result = wpcnsim.run(small(PLAIN | changes, channel=channel, optimizer=optimizer))
    assert result.sum_rate == pytest.approx(np.log2(1 + 4e-5 * 0.002**2 / 1e-11), rel=1e-3)


def test_the_chosen_groups_are_as_good_as_the_best_of_all(optimizer):
    scenario = small(
        {"devices.count": 5, "hap.rx_antennas": 3}, protocol="group_switching", frames=1
    )
    groupings = first_problem(scenario).groupings
    splits = [group for size in (1, 2) for group in itertools.combinations(range(5), size)]
    layouts = [groupings.layout(group, set(range(5)) - set(group)) for group in splits]
    results = [
        wpcnsim.run(scenario.replace(protocol=Fixed(each), optimizer="joint")) for each in layouts
    ]
    best = max(result.sum_rate for result in results if not result["outage"].any())
    assert wpcnsim.run(scenario.replace(optimizer=optimizer)).sum_rate > 0.98 * best
