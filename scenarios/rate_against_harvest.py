"""Downlink data: one beam carries data to one device, and power to another.

After Zhang and Ho, "MIMO broadcasting for simultaneous wireless information and power transfer".
"""

from dataclasses import dataclass, replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
keys = {"hap.tx_antennas": 2, "devices.noise_dbm": -40, "devices.downlink_weight": [1, 0]}
BEST_UW, SNR = 5, 100  # with the whole beam on the harvester, or on the listener


@dataclass(kw_only=True)
class TwoBeams(wpcnsim.Gains):
    correlation: float

    def draw(self, site):
        shares = np.array([[1, 0], [self.correlation**2, 1 - self.correlation**2]])
        return replace(super().draw(site), hap_to_device=np.sqrt(1e-5 * shares))


def known_rate(needed_uw, correlation):
    turn_rad = np.maximum(np.arccos(correlation) - np.arccos(np.sqrt(needed_uw / BEST_UW)), 0)
    return np.log2(1 + SNR * np.cos(turn_rad) ** 2)


needed_uw, finely_uw, rates = np.array([1, 2, 3, 4, 4.5, 4.9]), np.linspace(0, BEST_UW, 400), {}
for c in (0.2, 0.5, 0.8):
    swipt = textbook.replace(keys, protocol="swipt", channel=TwoBeams(correlation=c))
    limits = [{"min_harvest_dbm": [-np.inf, each]} for each in 10 * np.log10(needed_uw) - 30]
    rates[c] = [wpcnsim.run(swipt.replace(devices=each))["downlink_rate"][0, 0] for each in limits]
    (line,) = plt.plot(finely_uw, known_rate(finely_uw, c), label=f"correlation {c}")
    plt.plot(needed_uw, rates[c], "o", color=line.get_color())

plt.gca().set(xlabel="What the other device must harvest (µW)", ylabel="Downlink rate (bit/s/Hz)")
plt.legend(title="Lines: closed form. Dots: wpcnsim.")
plt.savefig("rate_against_harvest.png")
np.testing.assert_allclose(list(rates.values()), [known_rate(needed_uw, c) for c in rates], 1e-3)
print(f"At a correlation of 0.5, a harvest of 4.5 µW leaves {rates[0.5][4]:.4f} bit/s/Hz")
