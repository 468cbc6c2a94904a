"""The links and places of the beacons and the eavesdropper."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.io
from scipy.special import j0
from support import all_channels, small

import wpcnsim
from wpcnsim.physics.geometry import topology
from wpcnsim.physics.links import ALL_AXES, FURTHER_AXES, LINK_AXES
from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.scenario.draws import draws
from wpcnsim.scenario.files import scenario_text, stored_scenario

WAVELENGTH_M = 299_792_458 / 915e6
HAP_M, RIS_M, EAVESDROPPER_M = (0, 0, 3), (9, 4, 2), (14, -7, 1)
DEVICES_M = [(10, 1, 0), (12, -2, 0), (7, 0, 1)]
BEACONS_M = [(4, -5, 2), (15, 3, 0)]
NODES = {
    "beacons.positions_m": BEACONS_M,
    "beacons.antennas": [2, 3],
    "eavesdropper.antennas": 2,
    "eavesdropper.position_m": EAVESDROPPER_M,
}
PLACED = {"hap.position_m": HAP_M, "ris.position_m": RIS_M, "devices.positions_m": DEVICES_M}
WALKING = {"devices.waypoints": [[[0, 5, y], [9, 8, 2]] for y in range(3)]}
GAINS = {
    "kind": "gains",
    "beacon_to_device_gain": [[1e-4, 4e-4, 9e-4], 1e-6],
    "beacon_to_ris_gain": [0.01, 0.04],
    "device_to_eavesdropper_gain": [1e-6, 4e-6, 0],
    "hap_to_eavesdropper_gain": 1e-8,
    "ris_to_eavesdropper_gain": 0.09,
}
SHARED = {"spatial_correlation": True, "ris_spacing": 0.2, "reciprocal": True}
MODELS = {
    "rayleigh": {"channel": {"kind": "rayleigh", "correlation": 0.5}},
    "rician": {"channel": {"kind": "rician", "doppler": True, **SHARED}, **WALKING},
    "gains": {"channel": GAINS | {"fading": True, "reciprocal": True}},
}


def drawn(scenario):
    return next(draws(scenario)).channels


def both(scenario):
    """The truth and the estimate of each link in the last frame."""
    *_, last = draws(scenario.replace({"channel.estimation_error": 0.2}))
    return {k: np.array([getattr(last.channels, k), getattr(last.estimate, k)]) for k in ALL_AXES}


def distance_m(ends_m, sources_m):
    return np.linalg.norm(np.array(ends_m)[:, None] - np.array(sources_m), axis=-1)


@pytest.mark.parametrize("model", MODELS)
def test_the_nodes_change_no_other_link(model):
    without, beside = both(small(MODELS[model])), both(small(MODELS[model] | NODES))
    for link in LINK_AXES:
        np.testing.assert_array_equal(beside[link], without[link])


@pytest.mark.parametrize("model", MODELS)
def test_more_beacons_and_antennas_extend_the_draws(model):
    scenario = small(MODELS[model] | NODES)
    full = both(scenario)
    fewer = both(scenario.replace({"beacons.count": 1, "eavesdropper.antennas": 1}))
    narrower = both(scenario.replace({"beacons.antennas": [1, 2]}))
    for link in FURTHER_AXES:
        _, rows, columns = fewer[link].shape
        np.testing.assert_allclose(fewer[link], full[link][:, :rows, :columns], rtol=1e-9)
    for link in ("beacon_to_device", "beacon_to_ris"):
        np.testing.assert_allclose(narrower[link], full[link][..., [0, 2, 3]], rtol=1e-9)


def test_no_two_links_or_beacons_share_a_stream():
    class White(wpcnsim.ChannelModel):
        def draw(self, site):
            return wpcnsim.Channels(**{link: site.gaussian(link) for link in site.ports.links})

    channels = drawn(small(NODES, channel=White()))
    values = np.concatenate([gains.ravel() for gains in vars(channels).values()])
    assert len(set(values)) == len(values)
    for number, link in enumerate(FURTHER_AXES, 8):  # these numbers are part of what a seed means
        first = Streams(0, 0).gaussian(Purpose.FADING, 0, number, (1, 1))
        assert getattr(channels, link)[0, 0] == first.item()


def test_the_mean_powers_follow_the_laws_of_the_haps_links():
    channel = {"kind": "rician", "hap_ris_exponent": 2.1, "ris_device_exponent": 2.3}
    channel |= {f"{pair}_factor_db": np.inf for pair in ("hap_ris", "ris_device", "hap_device")}
    channel |= {f"{pair}_loss_db": 50 for pair in ("hap_ris", "ris_device", "hap_device")}
    channel |= {"hap_gain_dbi": 1, "ris_gain_dbi": 2, "device_gain_dbi": [3, 4, 5]}
    channel |= {"beacon_gain_dbi": 7, "beacon_device_loss_db": [0, 11, np.inf]}
    channel |= {"eavesdropper_gain_dbi": 13, "eavesdropper_loss_db": 17}
    scenario, antennas_m = small(NODES | PLACED, channel=channel), np.repeat(BEACONS_M, [2, 3], 0)
    laws = {
        "beacon_to_device": (DEVICES_M, antennas_m, 2.6, [[10], [0], [-np.inf]]),
        "beacon_to_ris": ([RIS_M], antennas_m, 2.1, 9),
        "device_to_eavesdropper": ([EAVESDROPPER_M], DEVICES_M, 2.6, [-1, 0, 1]),
        "hap_to_eavesdropper": ([EAVESDROPPER_M], [HAP_M], 2.6, -3),
        "ris_to_eavesdropper": ([EAVESDROPPER_M], [RIS_M], 2.3, 15),
    }
    own = {"beacon_to_device": 0, "device_to_eavesdropper": 4, "hap_to_eavesdropper": 4}
    keys = {"channel.beacon_device_exponent": 0, "channel.eavesdropper_exponent": 4}
    for channels, exponents in (drawn(scenario), {}), (drawn(scenario.replace(keys)), own):
        for link, (ends_m, sources_m, exponent, extra_db) in laws.items():
            power = abs(getattr(channels, link)) ** 2
            decay = distance_m(ends_m, sources_m) ** -float(exponents.get(link, exponent))
            expected = 1e-3 * decay * 10 ** (np.array(extra_db) / 10)
            np.testing.assert_allclose(power, np.broadcast_to(expected, power.shape), rtol=1e-9)


@pytest.mark.parametrize(
    ("pair", "links"),
    [
        ("hap_device", {"beacon_to_device", "device_to_eavesdropper", "hap_to_eavesdropper"}),
        ("hap_ris", {"beacon_to_ris"}),
        ("ris_device", {"ris_to_eavesdropper"}),
    ],
)
def test_a_link_takes_the_rician_factor_of_its_like(pair, links):
    gains = all_channels(small(NODES, channel={"kind": "rician", f"{pair}_factor_db": np.inf}))
    assert {link for link in FURTHER_AXES if np.array_equal(*gains[link])} == links


def test_each_array_has_the_line_of_sight_of_its_own_antennas():
    """Far apart, plane waves agree with the distances between the antennas themselves."""
    scale = 1e4
    far = {k: scale * np.array(v) for k, v in (PLACED | NODES).items() if k.endswith("_m")}
    channel = {"kind": "rician", "hap_axis_deg": 35, "hap_spacing": 0.3}
    channel |= {f"{pair}_factor_db": np.inf for pair in ("hap_ris", "ris_device", "hap_device")}
    channels = drawn(small(NODES | {k: v.tolist() for k, v in far.items()}, channel=channel))

    def line_m(first_m, count, axis_deg=35, spacing=0.5):
        along = [np.cos(np.radians(axis_deg)), np.sin(np.radians(axis_deg)), 0]
        return scale * np.array(first_m) + np.outer(range(count), along) * spacing * WAVELENGTH_M

    antennas_m = {
        "hap": line_m(HAP_M, 3, spacing=0.3),
        "ris": line_m(RIS_M, 4, axis_deg=0),
        "device": far["devices.positions_m"],
        "beacon": np.vstack([line_m(BEACONS_M[0], 2), line_m(BEACONS_M[1], 3)]),
        "eavesdropper": line_m(EAVESDROPPER_M, 2),
    }
    for link in FURTHER_AXES:
        source_m, to_m = map(antennas_m.get, link.split("_to_"))
        expected = np.exp(-2j * np.pi * distance_m(to_m, source_m) / WAVELENGTH_M)
        gains = getattr(channels, link)
        np.testing.assert_allclose(gains / abs(gains), expected, atol=1e-3, err_msg=link)


def alike(first, second):
    return np.vdot(first, second).real / np.linalg.norm(first) / np.linalg.norm(second)


WIDE = {"beacons.positions_m": BEACONS_M[:1], "beacons.antennas": 500, "eavesdropper.antennas": 500}


def test_the_links_keep_the_correlation_between_frames_and_between_elements():
    channel = {"kind": "rayleigh", "correlation": 0.8, **SHARED}
    gains = all_channels(small(WIDE, channel=channel))
    for link in FURTHER_AXES:
        assert alike(*gains[link]) == pytest.approx(0.8, abs=0.06)
    for by_element in gains["beacon_to_ris"][0], gains["ris_to_eavesdropper"][0].T:
        assert alike(*by_element[:2]) == pytest.approx(np.sinc(0.4), abs=0.06)


def test_a_walking_devices_links_fade_as_clarkes():
    path = [[0, 5, 5], [1, 5 + 0.25 * WAVELENGTH_M, 5]]
    channel = {"kind": "rayleigh", "doppler": True, "correlation": 1}
    gains = all_channels(small(WIDE | {"devices.waypoints": [path] * 3}, channel=channel))
    for link in FURTHER_AXES:
        expected = j0(np.pi / 2) if "device" in link else 1
        assert alike(*gains[link]) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("kind", ["rayleigh", "file"])
def test_the_estimates_error_has_its_share_of_each_beacons_power(kind):
    far = {"beacons.positions_m": [(9, 1), (900, 1)]}
    scenario = small(WIDE | far, channel="rayleigh")
    if kind == "file":
        path = wpcnsim.export_channels(scenario, "links.npz")
        scenario = scenario.replace(channel={"kind": "file", "path": path})
    links = both(scenario)
    for truth, estimate in [*map(links.get, FURTHER_AXES), links["beacon_to_ris"][..., 500:]]:
        share = np.linalg.norm(estimate - truth) ** 2 / np.linalg.norm(truth) ** 2
        assert share == pytest.approx(0.2, rel=0.2)


def test_the_nodes_have_places_with_heights_if_any_has():
    flat = {"beacons.positions_m": [(1, 2), (3, 4), (5, 6, 7)], "beacons.count": 2}
    positions = next(draws(small(flat))).positions
    assert positions.beacons_m.tolist() == [[1, 2], [3, 4]]
    assert positions.eavesdropper_m is None
    positions = next(draws(small(NODES | flat | WALKING))).positions
    assert positions.devices_m.tolist() == [[5, 0, 0], [5, 1, 0], [5, 2, 0]]
    graph = topology(positions, has_ris=False)
    assert list(graph) == ["hap", 0, 1, 2, "beacon 0", "beacon 1", "eavesdropper"]
    assert graph.nodes["beacon 1"] == {"kind": "beacon", "position_m": (3, 4, 0)}
    assert graph.nodes["eavesdropper"] == {"kind": "eavesdropper", "position_m": EAVESDROPPER_M}
    assert graph.edges["beacon 0", 2]["distance_m"] == 4


def test_beacons_need_places_only_where_the_channel_does():
    with pytest.raises(wpcnsim.InputError, match=r"beacons\.positions_m: missing; the channel R"):
        small({"beacons.count": 2})
    beacons_m = next(draws(small({"beacons.count": 2}, channel=GAINS))).positions.beacons_m
    assert beacons_m.shape == (2, 2)
    assert np.isnan(beacons_m).all()


def test_a_beacons_antennas_are_whole_numbers():
    assert repr(small(NODES | {"beacons.antennas": [2.0, 3]}).beacons.antennas) == "(2, 3)"
    with pytest.raises(wpcnsim.InputError, match=r"beacons\.antennas: .*not 1\.5"):
        small(NODES | {"beacons.antennas": 1.5})


def test_a_stored_scenario_keeps_the_rows_of_gains():
    scenario = small(NODES, channel=GAINS)
    assert stored_scenario(scenario_text(scenario), {}) == scenario


def test_gains_are_given_by_beacon_and_device(caplog):
    channels = drawn(small(NODES | {"ris.elements": 1}, channel=GAINS))
    expected = {
        "beacon_to_device": [[k * 1e-2] * 2 + [1e-3] * 3 for k in (1, 2, 3)],
        "beacon_to_ris": [[0.1, 0.1, 0.2, 0.2, 0.2]],
        "device_to_eavesdropper": [[1e-3, 2e-3, 0]] * 2,
        "hap_to_eavesdropper": [[1e-4] * 3] * 2,
        "ris_to_eavesdropper": [[0.3]] * 2,
    }
    for link, amplitudes in expected.items():
        np.testing.assert_allclose(getattr(channels, link), amplitudes)
    assert "carries nothing" not in caplog.text


@pytest.mark.parametrize("gain", [0.25, [0.25] * 2, np.full((2, 3), 0.25), [0.25, [0.25] * 3, [1]]])
def test_a_beacons_gain_has_several_forms(gain):
    channels = drawn(small(NODES, channel=GAINS | {"beacon_to_device_gain": gain}))
    np.testing.assert_array_equal(channels.beacon_to_device, np.full((3, 5), 0.5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beacon_to_device_gain": None}, "beacon_to_device_gain: missing"),
        ({"beacon_to_device_gain": [[0.1] * 3]}, "beacon_to_device_gain: lists 1 of 2 beacons"),
        ({"beacon_to_device_gain": [0.1, [0.1] * 2]}, "beacon 1's row lists 2 values for 3"),
        ({"beacon_to_device_gain": [0.1, [0.1, -50, 0.1]]}, "greater than or equal to 0"),
        ({"beacon_to_device_gain": [0.1, [0.1, np.nan, 0.1]]}, "beacon_to_device_gain: should"),
        ({"beacon_to_ris_gain": [0.1]}, "beacon_to_ris_gain: lists 1 of 2 beacons"),
        ({"device_to_eavesdropper_gain": [0.1] * 2}, "lists 2 values for 3 devices"),
        (
            {"device_to_eavesdropper_gain": None, "hap_to_eavesdropper_gain": None},
            "device_to_eavesdropper_gain: missing",
        ),
    ],
)
def test_gains_that_do_not_fit_the_nodes_are_refused(changes, message):
    with pytest.raises(wpcnsim.InputError, match=message):
        small(NODES, channel=GAINS | changes)


def test_a_gain_that_was_never_given_is_noticed(caplog):
    unset = {"device_to_eavesdropper_gain": None, "beacon_to_ris_gain": None}
    channels = drawn(small(NODES | {"ris.elements": 0}, channel=GAINS | unset))
    assert not channels.device_to_eavesdropper.any()
    assert len(caplog.messages) == 1
    assert "until channel.device_to_eavesdropper_gain is set" in caplog.text


def test_a_list_by_device_in_place_of_rows_is_noticed(caplog):
    drawn(small({"beacons.count": 1}, channel=GAINS | {"beacon_to_device_gain": [0.1, 0.2, 0.3]}))
    assert "is read as one number for each beacon" in caplog.text


@pytest.mark.parametrize("name", ["links.npz", "links.mat"])
@pytest.mark.parametrize("elements", [0, 4])
def test_an_exported_file_gives_the_same_channels(name, elements):
    scenario = small(NODES | {"ris.elements": elements})
    played = scenario.replace(
        channel={"kind": "file", "path": wpcnsim.export_channels(scenario, name)}
    )
    assert [each.channels for each in draws(played)] == [each.channels for each in draws(scenario)]
    alone = {"beacons.count": 0, "eavesdropper.antennas": 0}
    assert drawn(played.replace(alone)) == drawn(scenario.replace(alone))
    assert list(all_channels(scenario.replace(alone))) == list(LINK_AXES)


def test_a_file_must_hold_the_links_of_the_nodes_that_exist():
    links = all_channels(small(NODES))
    stored = {link: links[link] for link in LINK_AXES} | {"B": links["beacon_to_device"][0].T}
    np.savez("links.npz", **stored)
    scenario = small(NODES, channel={"kind": "file", "path": "links.npz"})
    with pytest.raises(
        wpcnsim.InputError, match=r"beacon_to_device is missing.*beacons\.count = 0"
    ):
        drawn(scenario)
    scenario = scenario.replace(channel=dict.fromkeys(FURTHER_AXES, 0) | {"beacon_to_device": "B"})
    with pytest.raises(wpcnsim.InputError, match=r'sum of beacons\.antennas.*"NAME\.T"'):
        drawn(scenario)
    channels = drawn(scenario.replace({"channel.beacon_to_device": "B.H"}))
    np.testing.assert_array_equal(channels.beacon_to_device, stored["B"].T.conj())
    np.testing.assert_array_equal(channels.hap_to_eavesdropper, np.zeros((2, 3)))


def test_power_gains_serve_nodes_that_form_no_beams():
    gains = np.random.default_rng(0).uniform(1e-6, 1e-5, (4, 3, 2))
    scipy.io.savemat("powers.mat", {"h": gains[..., 0], "beacon_to_device": gains})
    names = dict.fromkeys(["hap_to_device", "device_to_hap", "device_to_eavesdropper"], "h")
    names |= {"device_to_device": 0, "hap_to_eavesdropper": 0}
    scenario = small(
        {"ris.elements": 0, "beacons.count": 2, "eavesdropper.antennas": 1},
        hap={"tx_antennas": 1, "rx_antennas": 1},
        channel={"kind": "file", "path": "powers.mat", "power_gains": True, **names},
    )
    links = all_channels(scenario)
    np.testing.assert_allclose(links["beacon_to_device"] ** 2, gains[:2])
    np.testing.assert_allclose(links["device_to_eavesdropper"][:, 0] ** 2, gains[:2, :, 0])
    for beams in {"beacons.coherent": True}, {"beacons.antennas": 2}, {"eavesdropper.antennas": 2}:
        with pytest.raises(wpcnsim.InputError, match="power_gains: they have no phases"):
            scenario.replace(beams)


class SevenLinks(wpcnsim.ChannelModel):
    def draw(self, site):
        return wpcnsim.Channels(**{link: site.gaussian(link) for link in LINK_AXES})


@pytest.mark.parametrize(
    ("absent", "link"),
    [("eavesdropper.antennas", "beacon_to_device"), ("beacons.count", "device_to_eavesdropper")],
)
def test_a_model_of_seven_links_is_told_what_to_add(absent, link):
    with pytest.raises(wpcnsim.RuleError, match=rf"{link} is missing; give it as Channels\("):
        drawn(small(NODES | {absent: 0}, channel=SevenLinks()))


def test_a_subclass_that_applies_a_key_itself_is_not_served_twice():
    @dataclass(kw_only=True)
    class Own(wpcnsim.Rayleigh):
        eavesdropper_loss_db: float = 20.0

        def draw(self, site):
            channels = super().draw(site)
            amplitude = 10 ** (-self.eavesdropper_loss_db / 20)
            return replace(channels, hap_to_eavesdropper=amplitude * channels.hap_to_eavesdropper)

    own, plain = drawn(small(NODES, channel=Own())), drawn(small(NODES, channel="rayleigh"))
    np.testing.assert_allclose(own.hap_to_eavesdropper, 0.1 * plain.hap_to_eavesdropper)
    np.testing.assert_array_equal(own.beacon_to_device, plain.beacon_to_device)
