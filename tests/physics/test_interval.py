import numpy as np
import pytest
from support import all_channels, small

import wpcnsim
from wpcnsim import Channels
from wpcnsim.physics import interval


def gaussian(generator, *shape):
    return generator.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def test_effective_channels_combine_without_conjugates():
    links = {name: gains[0] for name, gains in all_channels(small()).items()}
    reflection = np.exp(1j * np.arange(4))
    channels, theta = Channels(**links), np.diag(reflection)
    for effective, direct, second, first in [
        (channels.down, "hap_to_device", "ris_to_device", "hap_to_ris"),
        (channels.up, "device_to_hap", "ris_to_hap", "device_to_ris"),
        (channels.side, "device_to_device", "ris_to_device", "device_to_ris"),
    ]:
        expected = links[direct] + links[second] @ theta @ links[first]
        np.testing.assert_allclose(effective(reflection), expected)


def test_a_matched_beam_delivers_the_whole_channel_gain():
    down = gaussian(np.random.default_rng(0), 1, 4)
    beam = 2 * down.conj().T @ down / np.linalg.norm(down) ** 2
    assert interval.received_from_hap_w(down, beam) == pytest.approx(2 * np.linalg.norm(down) ** 2)


@pytest.mark.parametrize(("bits", "expected"), [(0, 42.54), (1, 22.0), (2, 36.0), (3, 40.8)])
@pytest.mark.slow
def test_the_ris_gain_follows_the_law_of_wu_and_zhang(bits, expected):
    unit_gains = {"channel.reference_gain_db": 0, "channel.hap_ris_exponent": 0}
    unit_gains |= {"channel.ris_device_exponent": 0, "ris.elements": 8}
    links = all_channels(small(unit_gains, frames=2500))
    paths = links["ris_to_device"][:, :, None] * links["hap_to_ris"].swapaxes(1, 2)[:, None]
    phase_rad = wpcnsim.Ideal()._rounded_rad(-np.angle(paths), bits)
    gain = abs((paths * np.exp(1j * phase_rad)).sum(-1)) ** 2
    assert gain.mean() == pytest.approx(expected, rel=0.02)
