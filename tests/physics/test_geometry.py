"""Heights, planar arrays, losses and motion, against positions worked out apart."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j0
from support import NO_CIRCUITS, ROOT, all_channels, small

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.reporting.keys import scenario_keys
from wpcnsim.reporting.probes import Probes

PAIRS = ("hap_ris", "ris_device", "hap_device", "device_device")
SIGHT = {"channel.kind": "rician", **{f"channel.{pair}_factor_db": np.inf for pair in PAIRS}}
WAVELENGTH_M = 299_792_458 / 915e6


def grid_m(origin_m, rows, columns, spacing, axis_deg, tilt_deg):
    axis, tilt = np.radians([axis_deg, tilt_deg])
    along = np.array([np.cos(axis), np.sin(axis), 0])
    up = np.cos(tilt) * np.array([0, 0, 1]) + np.sin(tilt) * np.cross([0, 0, 1], along)
    places = [column * along + row * up for row in range(rows) for column in range(columns)]
    return origin_m + spacing * WAVELENGTH_M * np.array(places)


@pytest.mark.parametrize("seed", range(3))
def test_steering_vectors_are_those_of_the_elements_positions(seed):
    random = np.random.default_rng(seed)
    hap_m, ris_m, *devices_m = random.uniform(-3e6, 3e6, (5, 3))  # so far that waves are plane
    hap, ris = (
        (*shape, random.uniform(0.1, 1), *random.uniform(-180, 180, 2))
        for shape in [(2, 3), (4, 2)]
    )
    keys = {
        "hap.position_m": list(hap_m),
        "ris.position_m": list(ris_m),
        "devices.positions_m": np.array(devices_m),
    }
    keys |= {
        "hap.tx_antennas": 6,
        "hap.rx_antennas": 3,
        "ris.elements": 8,
        "channel.hap_columns": 3,
        "channel.ris_rows": 4,
    }
    for node, (_, _, spacing, axis_deg, tilt_deg) in {"hap": hap, "ris": ris}.items():
        own = {"spacing": spacing, "axis_deg": axis_deg, "tilt_deg": tilt_deg}
        keys |= {f"channel.{node}_{key}": value for key, value in own.items()}
    places_m = {
        "hap": grid_m(hap_m, *hap),
        "ris": grid_m(ris_m, *ris),
        "device": np.array(devices_m),
    }
    for link, gains in all_channels(small(SIGHT | keys, frames=1)).items():
        source, to = link.split("_to_")
        distance_m = np.linalg.norm(
            places_m[to][: gains.shape[1], None] - places_m[source], axis=-1
        )
        expected = np.exp(-2j * np.pi * distance_m / WAVELENGTH_M)
        np.testing.assert_allclose(gains[0], abs(gains[0]) * expected, rtol=1e-4, err_msg=link)


@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (4, 4), (4, 16)])
def test_a_planar_line_of_sight_array_gives_the_square_law(rows, columns):
    keys = {"hap.tx_antennas": 1, "hap.rx_antennas": 1, "hap.noise_dbm": -160, "devices.count": 1}
    keys |= {
        "hap.position_m": [0, 0, 6],
        "ris.position_m": [8, 0, 12],
        "devices.positions_m": [[8, 9]],
    }
    keys |= {"ris.elements": rows * columns, "channel.ris_rows": rows, "devices.min_rate": 0}
    keys |= {"channel.hap_device_loss_db": np.inf} | SIGHT | NO_CIRCUITS
    result = wpcnsim.run(small(keys, protocol="harvest_then_transmit", optimizer="joint", frames=1))
    gain = result["harvested_hap_j"].item() / (0.8 * result["hap_radiated_j"].item())
    assert gain == pytest.approx((rows * columns) ** 2 * 1e-6 * 10**-2.2 * 15**-2, rel=2e-3)


def test_released_scenarios_draw_the_same_channels():
    stored = np.load(ROOT / "tests/data/format_1/channels.npz")
    for kind in ("rayleigh", "rician"):
        keys = {"channel.correlation": 0.7, "devices.new_drop_each_frame": True}
        scenario = small(keys, channel=kind, seed=5)
        raised = scenario.replace({"hap.position_m": [0, 0, 0], "devices.center_m": [10, 0, 0]})
        for each in (scenario, raised):
            for link, gains in all_channels(each).items():
                np.testing.assert_allclose(gains, stored[f"{kind}_{link}"], rtol=1e-12)


def test_gains_and_losses_scale_their_links_alone():
    keys = {"hap_gain_dbi": 6, "ris_gain_dbi": 2, "device_gain_dbi": [0, 4, -2]}
    keys |= {"hap_device_loss_db": [np.inf, 0, 10], "hap_ris_loss_db": 3}
    plain, changed = (all_channels(small(channel=each)) for each in ({}, keys))
    device_db = np.array([0, 4, -2])
    direct_db = 6 + device_db - np.array([np.inf, 0, 10])
    for link, extra_db in {
        "hap_to_device": direct_db[:, None],
        "device_to_hap": direct_db,
        "ris_to_hap": 5,
        "ris_to_device": 2 + device_db[:, None],
        "device_to_device": device_db + device_db[:, None],
    }.items():
        np.testing.assert_allclose(changed[link], plain[link] * 10 ** (extra_db / 20))


def test_close_elements_share_their_scatter_and_so_do_their_estimates():
    keys = {"spatial_correlation": True, "ris_spacing": 0.2, "ris_rows": 2, "estimation_error": 0.5}
    scenario = small({"hap.tx_antennas": 64}, channel=keys, frames=120)
    places = 0.2 * np.array([0, 1, 1j, 1 + 1j])
    estimates = []

    class Looking(wpcnsim.UserSwitching):
        def layouts(self, context):
            estimates.append(context.channels.hap_to_ris)
            return super().layouts(context)

    wpcnsim.run(scenario.replace(protocol=Looking()))
    for gains in (all_channels(scenario)["hap_to_ris"], estimates):
        correlation = np.corrcoef(np.hstack(list(gains))).real
        np.testing.assert_allclose(
            correlation, np.sinc(2 * abs(places - places[:, None])), atol=0.04
        )


def test_devices_follow_their_waypoints_or_a_function():
    paths = [[[1, 8, 0], [3, 10, 2, 4]], [], [[0, 9, 9]]]
    still = wpcnsim.run(small(frames=1))["position_m"].values[0]
    result = wpcnsim.run(small({"devices.waypoints": paths, "record.plans": True}, frames=5))
    places_m = result["position_m"].values
    assert places_m[:, 0].tolist() == [[8, 0, 0], [8, 0, 0], [9, 1, 2], [10, 2, 4], [10, 2, 4]]
    assert (places_m[:, 1] == [*still[1], 0]).all()
    by_function = small({"devices.motion": lambda time_s: places_m[int(time_s)]}, frames=5)
    np.testing.assert_array_equal(wpcnsim.run(by_function)["rate"], result["rate"])
    again = wpcnsim.run(wpcnsim.load_result(result.save("moving.nc")).scenario())
    np.testing.assert_array_equal(again["rate"], result["rate"])
    assert result.graph(3).edges["hap", 0]["distance_m"] == pytest.approx(120**0.5)
    assert main(["plot", "moving.nc", "--kind", "layout"]) == main(["report", "moving.nc"]) == 0
    assert '"fields":[{' in Path("moving.html").read_text("utf-8")


def test_under_doppler_the_correlation_follows_the_speed():
    speeds = np.array([0, 0.2, 0.6]) * WAVELENGTH_M / 0.01
    paths = [[[0, 1e4, 0], [10, 1e4, 10 * speed]] for speed in speeds]
    keys = {"devices.waypoints": paths, "channel.doppler": True, "frame.duration_s": 0.01}
    gains = all_channels(small(keys | {"hap.tx_antennas": 64}, frames=150))["hap_to_device"]
    correlation = (gains[1:] * gains[:-1].conj()).real.mean((0, 2)) / (abs(gains) ** 2).mean((0, 2))
    np.testing.assert_allclose(correlation, j0(2 * np.pi * np.array([0, 0.2, 0.6])), atol=0.03)


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"ris.position_m": [1, 2, 3, 4]}, r"should be \[x, y\] or \[x, y, z\]"),
        ({"channel.ris_rows": 3}, "ris_rows = 3: 4 elements do not fill"),
        ({"channel.ris_rows": 2, "channel.ris_columns": 4}, "ris_columns = 4: 4 elements"),
        ({"channel.hap_device_loss_db": [1, 2]}, "lists 2 values for 3 devices"),
        ({"devices.waypoints": [[[0, 1, 1]]]}, "1 paths for 3 devices"),
        ({"devices.waypoints": [[[1, 1, 1], [1, 2, 2]], [], []]}, "device 0 must rise"),
        ({"devices.waypoints": [[[1, 1]], [], []]}, r"\[time_s, x, y\]"),
        ({"devices.waypoints": [[], [], []], "devices.new_drop_each_frame": True}, "moves the"),
        (
            {
                "devices.waypoints": [[], [], []],
                "channel": {"kind": "file", "path": ROOT / "tests/data/faults/one_bit/links.npz"},
            },
            "takes no positions",
        ),
        ({"channel.hap_rows": 2, "hap.tx_antennas": 4, "channel.reciprocal": True}, "hap_columns"),
        ({"devices.waypoints": [[[0, 1e200, 0]], [], []]}, "within 1e"),
        ({"devices.motion": lambda time_s: [[1, 1]]}, "for each of 3 devices"),
    ],
)
def test_bad_geometry_is_refused_before_the_run(keys, says):
    with pytest.raises(wpcnsim.InputError, match=says):
        wpcnsim.Simulation(small(keys))


def test_correlated_arrays_stay_reciprocal_and_extend_their_draw():
    keys = {"kind": "rician", "spatial_correlation": True, "hap_spacing": 0.2, "hap_columns": 2}
    scenario = small(
        {"hap.tx_antennas": 8, "hap.rx_antennas": 4}, channel=keys | {"reciprocal": True}
    )
    links, fewer = (
        all_channels(each) for each in (scenario, scenario.replace({"hap.tx_antennas": 4}))
    )
    np.testing.assert_allclose(links["hap_to_device"][..., :4], links["device_to_hap"].mT, 1e-6)
    np.testing.assert_allclose(links["hap_to_device"][..., :4], fewer["hap_to_device"], 1e-6)


def test_a_subclass_keeps_its_own_field_that_is_named_like_a_key():
    @dataclass
    class Applying(wpcnsim.Rayleigh):
        hap_gain_dbi: float = 20.0
        doppler: float = 5.0

        def draw(self, site):
            links = super().draw(site)
            return replace(
                links, hap_to_device=links.hap_to_device * 10 ** (self.hap_gain_dbi / 20)
            )

    @dataclass
    class Presetting(wpcnsim.Rayleigh):
        hap_gain_dbi: float = 20.0

    for model in (Applying(), Presetting()):
        gains = all_channels(small(channel=model))["hap_to_device"]
        np.testing.assert_allclose(gains, 10 * all_channels(small())["hap_to_device"])


def test_a_motion_is_named_when_it_changes_its_shape_or_is_missing():
    def walk(time_s):
        return np.full((3, 2 + (time_s > 1)), 5.0) + np.arange(3)[:, None]

    result = wpcnsim.run(small({"devices.motion": walk}))
    with pytest.raises(wpcnsim.InputError, match=r"or devices\.motion"):
        result.scenario()
    with pytest.raises(wpcnsim.InputError, match="heights at all times"):
        wpcnsim.run(result.scenario({"devices.motion": walk}, frames=3))
    assert wpcnsim.Study(small(), {"devices.motion": [walk]}).axes["devices.motion"] == ["walk"]


def test_the_reports_map_counts_the_correlation_of_the_scatter():
    keys = {"channel.spatial_correlation": True, "channel.hap_spacing": 0.05, "ris.elements": 0}
    keys |= {"record.plans": True, "devices.positions_m": [[8, 0]] * 3, "hap.tx_antennas": 8}
    scenario = small(keys, frames=1)
    played = wpcnsim.run(scenario).dataset
    probes = Probes(played, scenario.channel, scenario_keys(played))
    shown_w = next(probes.maps_w())["HAP"][0].reshape(len(probes.y_m), -1)
    down = all_channels(scenario.replace(frames=1500))["hap_to_device"].reshape(-1, 8)
    mean_w = ((down @ played["hap_covariance_w"].values[0, 0]) * down.conj()).real.sum(1).mean()
    nearest = abs(probes.y_m).argmin(), abs(probes.x_m - 8).argmin()
    assert shown_w[nearest] == pytest.approx(mean_w, rel=0.1)
