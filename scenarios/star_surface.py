"""A STAR surface: each element reflects to one device, and passes the rest to another behind it.

There are no direct links. Both devices send at once, and the HAP decodes one after the other.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim

ELEMENTS, FRONT_DB = 8, 22  # the SNR in front, with the whole surface
star = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml")).replace(
    {"ris.elements": ELEMENTS, "devices.behind_ris": [False, True]},
    channel={"hap_to_device_gain": 0, "device_to_hap_gain": 0, "hap_to_ris_gain": 1e-3},
    protocol="noma",
    receiver="sic",
    objective="max_min",
)


def known_rate(rear_db):
    """The last decoded needs some SNR s, and the first s·(1 + s). The stronger goes first."""
    last, first = np.sort(10 ** (np.array([FRONT_DB, rear_db]) / 10))
    s = np.geomspace(0.01, 100, 10_000)
    return np.max(np.log2(1 + s) / (1 + (np.sqrt(s * (1 + s) / first) + np.sqrt(s / last)) ** 2))


def common_rate(rear_db, mode):
    each_way = np.sqrt(10 ** (np.array([FRONT_DB, rear_db]) / 10) * 1e-11 / 0.5)
    keys = {"channel.ris_to_device_gain": each_way / (ELEMENTS**2 * 1e-3)}
    return wpcnsim.run(star.replace(keys, surface=wpcnsim.Star(mode=mode)))["rate"].min().item()


rear_db, finely_db = np.arange(2, 35, 4), np.linspace(2, 34, 129)
split = [common_rate(each, "energy_splitting") for each in rear_db]
switched = [common_rate(each, "mode_switching") for each in rear_db]

plt.plot(finely_db, [known_rate(each) for each in finely_db], label="energy splitting: formula")
plt.plot(rear_db, split, "C0o", label="energy splitting: wpcnsim")
plt.plot(rear_db, switched, "s--", label="mode switching: wpcnsim")
plt.gca().set(xlabel="The rear device's SNR with the whole surface (dB)")
plt.gca().set(ylabel="Common rate (bit/s/Hz)")
plt.legend()
plt.savefig("star_surface.png")
np.testing.assert_allclose(split, [known_rate(each) for each in rear_db], rtol=1e-3)
print(f"With 10 dB at the rear, each device has {split[2]:.4f} bit/s/Hz")
