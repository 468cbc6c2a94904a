"""Causal full duplex: a device spends only what it harvested before its turn.

After Kang, Ho and Sun, "Full-duplex wireless-powered communication network with energy causality".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import wpcnsim
from wpcnsim import Interval, Layout

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


class ChargeThenTurns(wpcnsim.Protocol):
    def layouts(self, context):
        return Layout([Interval(), *(Interval([device]) for device in context.devices)])


def known_rate(snrs):
    value = 0.0
    for snr in snrs:
        z = brentq(lambda z, snr=snr, v=value: z * np.log(z) - z + 1 - snr - v * z, 1, 1e12)
        value += snr / z
    return value / np.log(2)


counts, full, half = range(1, 9), [], []
for count in counts:
    scenario = textbook.replace({"devices.count": count, "channel.device_to_hap_gain": 1e-5})
    half.append(wpcnsim.run(scenario).sum_rate)
    causal = {"frame.causal": True, "battery.initial_j": 0, "protocol": ChargeThenTurns()}
    full.append(wpcnsim.run(scenario.replace(causal)).sum_rate)
exact = [known_rate([10] * count) for count in counts]

plt.plot(counts, exact, label="full duplex, by the recursion")
plt.plot(counts, full, "o", label="full duplex")
plt.plot(counts, half, "s--", label="half duplex")
plt.gca().set(xlabel="Devices, each at 10 dB", ylabel="Sum rate (bit/s/Hz)")
plt.legend()
plt.savefig("causal_full_duplex.png")
np.testing.assert_allclose(full, exact, rtol=1e-3)
print(f"With 8 devices, full duplex adds {full[-1] / half[-1] - 1:.0%}")
