import numpy as np
import pytest
from support import all_channels, small

import wpcnsim
from wpcnsim.scenario.draws import draws

PLACED = {"devices.positions_m": [[10, 0], [10, 0.1], [4, 3]]}


def test_mean_gains_follow_the_path_loss_law():
    gain = {name: abs(link) ** 2 for name, link in all_channels(small(PLACED, frames=2000)).items()}
    for measured, distance_m, exponent in [
        (gain["hap_to_device"][:, 2], 5, 2.6),
        (gain["device_to_hap"][:, :, 0], 10, 2.6),
        (gain["hap_to_ris"], np.hypot(10, 2.5), 2.2),
        (gain["ris_to_hap"], np.hypot(10, 2.5), 2.2),
        (gain["ris_to_device"][:, 0], 2.5, 2),
        (gain["device_to_ris"][:, :, 0], 2.5, 2),
        (gain["device_to_device"][:, [0, 1], [1, 0]], 0.3, 3),  # 0.1 m counts as the minimum
    ]:
        assert measured.mean() == pytest.approx(1e-3 * distance_m**-exponent, rel=0.06)


def test_frames_are_correlated_as_asked_and_keep_their_power():
    gains = all_channels(small({"channel.correlation": 0.8}, frames=3000))["hap_to_ris"]
    power = (abs(gains) ** 2).mean()
    assert (gains[1:] * gains[:-1].conj()).mean().real / power == pytest.approx(0.8, abs=0.02)
    assert power == pytest.approx(1e-3 * np.hypot(10, 2.5) ** -2.2, rel=0.06)


def test_rician_fading_has_its_factor_and_the_arrays_steering():
    channel = {"kind": "rician", "hap_device_factor_db": 6}
    gains = all_channels(small(PLACED, channel=channel, frames=3000))["hap_to_device"][:, 2]
    mean = gains.mean(0)
    assert (abs(mean) ** 2 / gains.var(0)).mean() == pytest.approx(10**0.6, rel=0.08)
    assert (abs(gains) ** 2).mean() == pytest.approx(1e-3 * 5**-2.6, rel=0.04)
    # Along the y axis, each antenna is half a wavelength · 3/5 nearer to (4, 3).
    np.testing.assert_allclose(np.angle(mean[1:] / mean[:-1]), np.pi * 0.6, atol=0.05)


@pytest.mark.parametrize("kind", ["rayleigh", "rician"])
def test_reciprocal_links_are_transposes(kind):
    links = all_channels(small(channel={"kind": kind, "reciprocal": True}))
    for up, down in [("device_to_hap", "hap_to_device"), ("ris_to_hap", "hap_to_ris")]:
        np.testing.assert_allclose(links[up], links[down].swapaxes(1, 2)[:, :2])
    np.testing.assert_allclose(links["device_to_ris"], links["ris_to_device"].swapaxes(1, 2))
    np.testing.assert_allclose(links["device_to_device"], links["device_to_device"].swapaxes(1, 2))


def test_larger_networks_extend_the_same_draw():
    larger = {"devices.count": 20, "ris.elements": 40, "hap.tx_antennas": 18, "hap.rx_antennas": 5}
    many = all_channels(small(larger))
    for name, few in all_channels(small()).items():
        np.testing.assert_array_equal(many[name][:, : few.shape[1], : few.shape[2]], few)


def test_channels_depend_on_the_seed_and_not_on_the_scheme():
    def played(**keys):
        simulation = wpcnsim.Simulation(small(**keys))
        simulation.run()
        return simulation.channels

    assert played() == played(protocol="group_switching", optimizer="joint")
    assert played() != played(seed=1)
    assert played() != played(replication=1)


def test_new_drops_are_uniform_over_the_disc():
    fixed = wpcnsim.run(small())["position_m"].values
    np.testing.assert_array_equal(fixed[0], fixed[1])
    scenario = small({"devices.new_drop_each_frame": True, "devices.count": 8}, frames=150)
    radius_m = np.linalg.norm(wpcnsim.run(scenario)["position_m"].values - [10, 0], axis=-1)
    assert radius_m.max() <= 3
    assert (radius_m < 1.5).mean() == pytest.approx(0.25, abs=0.04)


def test_the_scheduler_plans_on_an_estimate_with_the_given_error():
    simulation = wpcnsim.Simulation(small({"channel.estimation_error": 0.2}, frames=400))
    truth, estimate = [], []
    while not simulation.finished:
        simulation.step()
        truth.append(simulation.channels.hap_to_ris)
        estimate.append(simulation.problem.channels.hap_to_ris)
    error, power = np.subtract(truth, estimate), np.mean(np.abs(truth) ** 2)
    assert np.mean(abs(error) ** 2) / power == pytest.approx(0.2, rel=0.08)
    assert abs(np.mean(error * np.conj(estimate))) / power < 0.02
    result = simulation.result()
    assert not np.allclose(result["rate"], result["planned_rate"], rtol=0.01)


@pytest.mark.parametrize("factor_db", [3, 40])
def test_a_rician_estimate_keeps_the_line_of_sight_and_shrinks_the_scatter(factor_db):
    channel = {"kind": "rician", "hap_ris_factor_db": factor_db, "estimation_error": 0.3}
    frames = list(draws(small(channel=channel, frames=1000)))
    truth = np.array([frame.channels.hap_to_ris for frame in frames])
    estimate = np.array([frame.estimate.hap_to_ris for frame in frames])
    mean, scatter = truth.mean(0), truth.var(0).mean()
    assert np.mean(estimate.mean(0) / mean) == pytest.approx(1, abs=0.01)
    assert np.mean(abs(truth - estimate) ** 2) / scatter == pytest.approx(0.3, rel=0.05)
    assert abs(np.mean((truth - estimate) * np.conj(estimate - mean))) / scatter < 0.02
