"""Max-min fairness: what an equal rate for all costs in sum rate.

After Ju and Zhang, "Throughput maximization in wireless powered communication networks".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq, minimize_scalar

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


def common_rate(snrs):
    """For each charging time, the rate at which the devices' turns just fill the frame."""

    def turn_s(snr, charging_s, rate):
        def excess(time_s):
            return time_s * np.log2(1 + snr * charging_s / time_s) - rate

        return brentq(excess, 1e-9, 1) if excess(1) > 0 else 1

    def rate_at(charging_s):
        return brentq(
            lambda r: charging_s + sum(turn_s(s, charging_s, r) for s in snrs) - 1, 1e-6, 30
        )

    return -minimize_scalar(lambda charging_s: -rate_at(charging_s), bounds=(0.01, 0.99)).fun


weak_db, rates = np.arange(-2, 23, 4), {"sum_rate": [], "max_min": []}
for objective, found in rates.items():
    for snr_db in weak_db:
        keys = {"channel.device_to_hap_gain": [10**-3.8, 10 ** (snr_db / 10 - 6)]}
        found.append(wpcnsim.run(textbook.replace(keys, objective=objective))["rate"].values[0])
exact = [common_rate([10**2.2, 10 ** (snr_db / 10)]) for snr_db in weak_db]

plt.plot(weak_db, rates["sum_rate"], "s--", label=["sum rate: at 22 dB", "sum rate: the weak one"])
plt.plot(weak_db, np.min(rates["max_min"], 1), "ko", label="max-min: both")
plt.plot(weak_db, exact, "k", label="its known answer")
plt.gca().set(xlabel="The weak device's SNR (dB)", ylabel="Rate (bit/s/Hz)")
plt.legend()
plt.savefig("max_min_fairness.png")
np.testing.assert_allclose(np.min(rates["max_min"], 1), exact, rtol=1e-3)
print(f"At 22 dB and 10 dB both devices get {rates['max_min'][3].min():.4f} bit/s/Hz")
