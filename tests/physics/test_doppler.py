import numpy as np
import pytest
from scipy.special import j0
from support import FAULTS, all_channels, small

import wpcnsim

WAVELENGTH_M = 299_792_458 / 915e6
FLAT = {
    f"channel.{pair}_exponent": 0
    for pair in ("hap_ris", "ris_device", "hap_device", "device_device")
} | {"channel.reference_gain_db": 0, "channel.doppler": True}
WIDE = {"hap.tx_antennas": 400, "hap.rx_antennas": 400, "ris.elements": 400}
DEVICE_LINKS = ("hap_to_device", "device_to_hap", "ris_to_device", "device_to_ris")
LAGS = np.arange(9) / 5  # in wavelengths


def walked(steps, changes=None):
    """Unit-power links along steps in wavelengths, which are shaped (frame, device, coordinate)."""
    places_m = 5 + WAVELENGTH_M * np.asarray(steps, float)
    keys = {"devices.motion": lambda time_s: places_m[round(time_s)], "frames": len(places_m)}
    return all_channels(small(FLAT | keys | {"devices.count": places_m.shape[1]}).replace(changes))


def correlation(gains):
    """Of each frame with the first."""
    gains = gains.reshape(len(gains), -1)
    return gains @ gains[0].conj() / np.linalg.norm(gains, axis=1) / np.linalg.norm(gains[0])


def test_the_correlation_after_a_walk_is_clarkes_whatever_the_frames_length():
    scenario = wpcnsim.load_scenario(FAULTS / "doppler.toml")
    gains = all_channels(scenario)["hap_to_device"]
    np.testing.assert_allclose(correlation(gains)[[25, 100]].real, [0.0, -0.21], atol=0.05)
    longer = all_channels(scenario.replace({"frame.duration_s": 0.125}, frames=5))
    np.testing.assert_allclose(longer["hap_to_device"], gains[::25], rtol=1e-8)


@pytest.mark.parametrize(
    "heading", [(1, 0), (-0.6, 0.8), (0, 0, 1), (2 / 3, -1 / 3, -2 / 3), (-2 / 7, 6 / 7, 3 / 7)]
)
def test_every_link_of_a_device_follows_a_straight_walk_in_any_direction(heading):
    links = walked(LAGS[:, None, None] * np.tile(heading, (6, 1)), WIDE)
    for name in DEVICE_LINKS:
        np.testing.assert_allclose(correlation(links[name]), j0(2 * np.pi * LAGS), atol=0.06)
        np.testing.assert_allclose((abs(links[name]) ** 2).mean((1, 2)), 1, atol=0.08)


def test_a_round_walk_follows_the_distance_and_ends_at_the_first_channel():
    circle = np.exp(2j * np.pi * np.arange(9) / 8) - 1
    steps = np.stack([circle.real, circle.imag], 1)[:, None] * np.ones((6, 1))
    gains = walked(steps, WIDE)["hap_to_device"]
    np.testing.assert_allclose(correlation(gains), j0(2 * np.pi * abs(circle)), atol=0.06)
    np.testing.assert_allclose(gains[-1], gains[0], atol=1e-9)


def test_between_devices_each_moving_end_adds_a_factor():
    moves = np.arange(60) < 40
    gains = walked(LAGS[:, None, None] * np.outer(moves, [1, 0]))["device_to_device"]
    clarke = j0(2 * np.pi * LAGS)
    np.testing.assert_allclose(correlation(gains[:, :40, :40]), clarke**2, atol=0.08)
    for one_end in (gains[:, :40, 40:], gains[:, 40:, :40]):
        np.testing.assert_allclose(correlation(one_end), clarke, atol=0.1)
    assert (gains[:, 40:, 40:] == gains[0, 40:, 40:]).all()


def test_each_gain_of_one_long_walk_is_rayleigh_with_its_mean_power():
    power = abs(walked(np.arange(2000)[:, None, None] * [[3.7, 1.1]])["hap_to_device"]) ** 2
    np.testing.assert_allclose(power.mean(0), 1, atol=0.08)
    for level in (0.1, 1, 3):
        assert (power > level).mean() == pytest.approx(np.exp(-level), abs=0.02)


def test_only_the_moving_devices_links_leave_the_draws_without_doppler():
    steps, keys = LAGS[:, None, None] * [[1, 0], [0, 0]], {"channel.correlation": 0.7}
    links, plain = walked(steps, keys), walked(steps, keys | {"channel.doppler": False})
    for name in links:
        frames = slice(1 if "device" in name else None)
        np.testing.assert_array_equal(links[name][frames], plain[name][frames])
    assert (links["hap_to_device"][:, 1] == plain["hap_to_device"][0, 1]).all()
    uncorrelated = walked(steps)
    for name in DEVICE_LINKS:
        np.testing.assert_array_equal(links[name], uncorrelated[name])


def test_a_walk_keeps_reciprocity_and_larger_networks_extend_it():
    steps, keys = LAGS[:, None, None] * [[1, 0], [0, 2], [1, 1]], {"channel.reciprocal": True}
    links = walked(steps, keys)
    np.testing.assert_allclose(links["device_to_hap"], links["hap_to_device"].mT[:, :2])
    np.testing.assert_allclose(links["device_to_ris"], links["ris_to_device"].mT)
    np.testing.assert_allclose(links["device_to_device"], links["device_to_device"].mT)
    for name, few in walked(steps[:, :2], keys | {"ris.elements": 2, "hap.tx_antennas": 1}).items():
        np.testing.assert_allclose(links[name][:, : few.shape[1], : few.shape[2]], few)


def test_a_walk_keeps_the_line_of_sight_and_the_correlation_between_elements():
    steps = LAGS[:, None, None] * np.tile([1, 0], (6, 1))
    keys = WIDE | {"channel.spatial_correlation": True, "channel.ris_spacing": 0.25}
    scatter = walked(steps, keys)["ris_to_device"]
    neighbours = (scatter[..., 1:] * scatter[..., :-1].conj()).mean((1, 2))
    np.testing.assert_allclose(neighbours, np.sinc(0.5), atol=0.1)
    sight, mixed = (
        walked(steps, {"channel.kind": "rician"} | FLAT | keys | factor)["ris_to_device"]
        for factor in ({"channel.ris_device_factor_db": each} for each in (np.inf, 0))
    )
    np.testing.assert_allclose(mixed, (sight + scatter) / 2**0.5, atol=1e-9)
