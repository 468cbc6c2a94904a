"""Secrecy: a rate counts only by what it exceeds the rate of an eavesdropper."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


def known_rate(overheard):
    """The rate is also the price of time. At that price, each device takes its best power."""
    power = np.geomspace(1e-3, 1e3, 20_000)[:, None]
    secret = np.log2((1 + power * [10**2.2, 10]) / (1 + power * overheard))
    return brentq(lambda rate: ((secret - rate).clip(0) / power).max(0).sum() - rate, 1e-6, 30)


near_db, rates = np.arange(-10, 26, 4), []
for snr_db in near_db:
    keys = {"channel.device_to_eavesdropper_gain": [10 ** (snr_db / 10 - 6), 0.5e-6]}
    rates.append(wpcnsim.run(textbook.replace(keys, eavesdropper={"antennas": 1}))["rate"][0])
exact = [known_rate([10 ** (snr_db / 10), 0.5]) for snr_db in near_db]

plt.plot(near_db, exact, "k", label="sum: known answer")
plt.plot(near_db, np.sum(rates, 1), "ko", label="sum: wpcnsim")
plt.plot(near_db, rates, "s--", label=["near device, at 22 dB", "far device, at 10 dB"])
plt.gca().set(xlabel="The near device's SNR at the eavesdropper (dB)")
plt.gca().set(ylabel="Secrecy rate (bit/s/Hz)")
plt.legend()
plt.savefig("secrecy.png")
np.testing.assert_allclose(np.sum(rates, 1), exact, rtol=1e-3)
print(f"Overheard at 10 dB and -3 dB, the devices keep {np.sum(rates[5]):.4f} bit/s/Hz secret")
