"""The doubly near-far problem: a far device harvests less, and needs more.

After Ju and Zhang, "Throughput maximization in wireless powered communication networks". The best
sum rate gives each device a rate in proportion to the product of its two gains.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
far_m, rates = np.linspace(5, 12, 8), []
for distance_m in far_m:
    gains = (1e-3 * np.array([5, distance_m]) ** -2.0).tolist()
    keys = {"channel.hap_to_device_gain": gains, "channel.device_to_hap_gain": gains}
    rates.append(wpcnsim.run(textbook.replace(keys))["rate"].values[0])
near, far = np.transpose(rates)

plt.plot(far_m, near, "o-", label="the device at 5 m")
plt.plot(far_m, far, "o", label="the far device")
plt.plot(far_m, near * (5 / far_m) ** 4, label="by the fourth power of the distance")
plt.gca().set(xlabel="The far device's distance (m)", ylabel="Rate (bit/s/Hz)")
plt.legend()
plt.savefig("doubly_near_far.png")
np.testing.assert_allclose(far / (near + far), 1 / (1 + (far_m / 5) ** 4), atol=2e-3)
print(f"At twice the distance a device gets {far[5] / near[5]:.3f} of the other's rate")
