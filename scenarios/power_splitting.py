"""Power splitting: a device harvests a share of the signal, and decodes the rest.

After Zhang and Ho, "MIMO broadcasting for simultaneous wireless information and power transfer".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
swipt = textbook.replace(
    {"devices.count": 1, "channel.device_to_hap_gain": 0},
    protocol="swipt",
    devices={"noise_dbm": -70, "decoder_noise_dbm": -50},
)
BEST_UW = 10  # half of the 20 µW that arrive


def known_rate(needed_uw, splits):
    """The decoder's noise comes after the split. A device that cannot split divides its time."""
    left = 1 - needed_uw / BEST_UW
    power_share, time_share = (left, 1) if splits else (1, left)
    return time_share * np.log2(1 + power_share * 2e-5 / (power_share * 1e-10 + 1e-8))


needed_uw, finely_uw, rates = np.array([1, 2, 4, 6, 8, 9, 9.8]), np.linspace(0, BEST_UW, 400), {}
for label, splits in {"power splitting": True, "time switching": False}.items():
    needed_dbm = 10 * np.log10(needed_uw) - 30
    devices = [{"min_harvest_dbm": each, "power_splitting": splits} for each in needed_dbm]
    rates[splits] = [wpcnsim.run(swipt.replace(devices=d))["downlink_rate"].item() for d in devices]
    (line,) = plt.plot(finely_uw, known_rate(finely_uw, splits), label=label)
    plt.plot(needed_uw, rates[splits], "o", color=line.get_color())

plt.gca().set(xlabel="What the device must harvest (µW)", ylabel="Downlink rate (bit/s/Hz)")
plt.legend(title="Lines: closed form. Dots: wpcnsim.")
plt.savefig("power_splitting.png")
np.testing.assert_allclose(list(rates.values()), [known_rate(needed_uw, s) for s in rates], 1e-3)
print(f"With a harvest of 6 µW, splitting leaves {rates[True][3]:.4f} bit/s/Hz")
