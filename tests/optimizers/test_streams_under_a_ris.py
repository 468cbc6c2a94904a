"""Single antennas and a RIS that carries every link, against answers worked out apart."""

import itertools

import numpy as np
import pytest
from scipy.linalg import eigvalsh
from scipy.optimize import minimize, minimize_scalar
from support import Given, textbook

import wpcnsim

NOISE_W = 1e-11


def links_of(seed, elements, devices):
    """The direct links are about as strong as one element's path."""
    random = np.random.default_rng(seed)
    ports = wpcnsim.Ports(devices, 1, 1, elements, 1, 1)
    size = {link: 0.02 if "ris" in link else 4e-4 for link in ports.links}
    return {
        link: size[link] * random.standard_normal((*ports.shape_of(link), 2)).view(complex)[..., 0]
        for link in ports.links
    }


def paths(links, source, to, start=0, end=0):
    """The direct one, and then each element's."""
    reflected = links[f"ris_to_{to}"][end] * links[f"{source}_to_ris"][:, start]
    return np.append(links[f"{source}_to_{to}"][end, start], reflected)


def aligned(*where):
    return abs(paths(*where)).sum() ** 2


def played(links, changes, **keys):
    devices, elements = links["ris_to_device"].shape
    scenario = textbook([0] * devices, {"ris.elements": elements}, channel=Given(links))
    return wpcnsim.run(scenario.replace(changes, **keys))["objective"].item()


def best_over_time(rate):
    return -minimize_scalar(lambda t: -rate(t), bounds=(1e-6, 1 - 1e-6), method="bounded").fun


def capacity(time, snr):
    return time * np.log2(1 + snr / time)


@pytest.mark.parametrize("seed", range(3))
def test_a_beacon_charges_through_the_ris(seed):
    links = links_of(seed, 24, 1)
    snr = 2 * aligned(links, "beacon", "device") * aligned(links, "device", "hap") / NOISE_W
    changes = {"hap.max_power_dbm": -np.inf, "beacons.max_power_dbm": 10 * np.log10(2e3)}
    best = best_over_time(lambda t: capacity(1 - t, snr * t))
    assert played(links, changes | {"beacons.count": 1}) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_each_hop_gets_its_own_phases(seed):
    """The relay is charged in the same way as the source, and only it can reach the HAP."""
    links = links_of(seed, 24, 2)
    links["hap_to_device"][1], links["ris_to_device"][1] = (
        links["hap_to_device"][0],
        links["ris_to_device"][0],
    )
    links["device_to_ris"][:, 0] *= np.arange(24) < 12
    links["ris_to_hap"][:, :12] = links["device_to_hap"][0, 0] = 0
    harvest = aligned(links, "hap", "device") / NOISE_W
    first, second = aligned(links, "device", "device", 0, 1), aligned(links, "device", "hap", 1)

    def rate(charging):
        def lesser(share):
            times = (1 - charging) * np.array([share, 1 - share])
            return capacity(times, charging * harvest * np.array([first, second])).min()

        return best_over_time(lesser)

    found = played(links, {"devices.weight": [1, 0]}, protocol=wpcnsim.Cooperation(pairs=[(0, 1)]))
    assert found == pytest.approx(best_over_time(rate), rel=1e-3)


def secrecy(harvest, own, overheard):
    def rate(t):
        return capacity(1 - t, t * harvest * own) - capacity(1 - t, t * harvest * overheard)

    return max(best_over_time(rate), 0.0)


def overheard_links(seed, elements):
    """With no care for the phases, the eavesdropper hears three times better than the HAP."""
    links = links_of(seed, elements, 1)
    links["ris_to_eavesdropper"] *= 3
    links["device_to_eavesdropper"] *= 3
    return links, paths(links, "device", "hap"), paths(links, "device", "eavesdropper")


@pytest.mark.parametrize("seed", range(4))
def test_the_ris_turns_away_from_a_stronger_eavesdropper(seed):
    links, own, overheard = overheard_links(seed, 10)
    harvest = aligned(links, "hap", "device") / NOISE_W

    def loss(x):
        charging, setting = 1 / (1 + np.exp(-x[0])), np.exp(1j * np.append(0, x[1:]))
        snr = charging * harvest * abs(np.array([own, overheard]) @ setting) ** 2
        return np.diff(capacity(1 - charging, snr))[0]

    starts = np.random.default_rng(0).uniform(0, 2 * np.pi, (4, 10))
    best = -min(minimize(loss, np.append(0, each)).fun for each in starts)
    assert best > 0.1
    assert played(links, {"eavesdropper.antennas": 1}) > 0.998 * best


@pytest.mark.parametrize(("bits", "elements"), [(1, 8), (2, 6), (3, 4)])
@pytest.mark.parametrize("seed", range(4))
def test_discrete_phases_for_secrecy_against_all_settings(seed, bits, elements):
    links, own, overheard = overheard_links(seed, elements)
    levels = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    settings = np.array([(1, *each) for each in itertools.product(levels, repeat=elements)])
    harvest = (abs(settings @ paths(links, "hap", "device")) ** 2).max() / NOISE_W
    gains = abs(settings @ np.array([own, overheard]).T) ** 2
    times = np.linspace(0.005, 0.995, 200)[:, None, None]
    rates = capacity(1 - times, times * harvest * gains) @ [1, -1]
    best = secrecy(harvest, *gains[rates.max(0).argmax()])
    found = played(links, {"eavesdropper.antennas": 1, "ris.phase_bits": bits})
    assert 0.99 * best <= found <= best * (1 + 1e-4)


@pytest.mark.parametrize(("devices", "antennas"), [(2, 1), (2, 3), (4, 2), (4, 5)])
@pytest.mark.parametrize(("seed", "decoder_dbm"), [(0, -np.inf), (1, -np.inf), (1, -85), (5, -85)])
def test_a_downlink_beam_reaches_the_secrecy_capacity(seed, decoder_dbm, devices, antennas):
    """With no RIS, but four antennas: Khisti and Wornell's greatest generalised eigenvalue.

    A listener with decoder noise could split its power, and must see that this does not pay.
    """
    random = np.random.default_rng(seed)
    down, tapped = (
        1e-4 * random.standard_normal((n, 8)).view(complex) for n in (devices, antennas)
    )
    changes = {
        "hap.tx_antennas": 4,
        "eavesdropper.antennas": antennas,
        "devices.downlink_weight": np.eye(devices)[0],
        "devices.decoder_noise_dbm": decoder_dbm,
    }
    channel = Given({"hap_to_device": down, "hap_to_eavesdropper": tapped})
    result = wpcnsim.run(textbook([0] * devices, changes, channel=channel, protocol="swipt"))
    heard = down[:1] / np.sqrt(1 + 10 ** (decoder_dbm / 10 - 3) / NOISE_W)
    own, rival = (np.eye(4) + each.conj().T @ each / NOISE_W for each in (heard, tapped))
    best = max(np.log2(eigvalsh(own, rival)[-1]), 0.0)
    assert result["downlink_rate"][0, 0] == pytest.approx(best, rel=2e-3)
