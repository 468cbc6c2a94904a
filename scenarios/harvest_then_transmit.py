"""Harvest, then transmit: the best share of the frame to charge for.

After Ju and Zhang, "Throughput maximization in wireless powered communication networks".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
snrs_db, shares, rates, exact_shares, exact_rates = np.arange(-10, 31, 4), [], [], [], []
for snr in 10 ** (snrs_db / 10):
    keys = {"devices.count": 1, "channel.device_to_hap_gain": snr * 1e-6}
    result = wpcnsim.run(textbook.replace(keys))
    shares.append(result["duration_s"][0, 0].item())
    rates.append(result.sum_rate)
    z = brentq(lambda z, snr=snr: z * np.log(z) - z + 1 - snr, 1, 1e12)
    exact_shares.append((z - 1) / (snr + z - 1))
    exact_rates.append((1 - exact_shares[-1]) * np.log2(z))

plt.plot(snrs_db, exact_shares, label="closed form")
plt.plot(snrs_db, shares, "o", label="wpcnsim")
plt.gca().set(xlabel="SNR (dB)", ylabel="Share of the frame spent charging")
plt.legend()
plt.savefig("harvest_then_transmit.png")
np.testing.assert_allclose(rates, exact_rates, rtol=1e-4)
np.testing.assert_allclose(shares, exact_shares, atol=5e-3)
print(f"At 10 dB it charges for {shares[5]:.3f} s, and gets {rates[5]:.4f} bit/s/Hz")
