"""Energy efficiency: the most bits for each joule, against the most bits.

The setting is that of Wu, Tao, Ng, Chen and Schober, "Energy-efficient resource allocation for
wireless powered communication networks", with one device.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


def best_rate(snr):
    """Ju and Zhang's closed form, for the sum of the devices' SNRs."""
    z = brentq(lambda z: z * np.log(z) - z + 1 - snr, 1, 1e12)
    return snr / (snr + z - 1) * np.log2(z)


static_w, snr = np.geomspace(0.05, 5, 9), 10**2.2
one = textbook.replace({"devices.count": 1, "channel.device_to_hap_gain": snr * 1e-6})
objectives = [wpcnsim.EnergyEfficiency(static_power_w=each) for each in static_w]
best = [wpcnsim.run(one.replace(objective=each))["objective"].item() for each in objectives]
fastest = wpcnsim.run(one)
exact = [best_rate(snr * each / (1 + each)) / each for each in static_w]

plt.loglog(static_w, exact, label="closed form")
plt.loglog(static_w, best, "o", label="planned for efficiency")
drawn_w = static_w + fastest["hap_radiated_j"].item()
plt.loglog(static_w, fastest.sum_rate / drawn_w, "s--", label="planned for rate")
plt.gca().set(xlabel="Static power (W)", ylabel="Energy efficiency (bit/J/Hz)")
plt.legend()
plt.savefig("energy_efficiency.png")
np.testing.assert_allclose(best, exact, rtol=1e-3)
print(f"With a static power of 0.5 W: {best[4]:.4f} bit/J/Hz")
