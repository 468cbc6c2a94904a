"""Backscatter: a device reflects the HAP's signal, or harvests it and sends, or does both."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
SNR = 10**2.2  # with half of what arrives harvested, so an ideal reflector has twice as much
one = textbook.replace({"devices.count": 1, "channel.device_to_hap_gain": SNR * 1e-6})
z = brentq(lambda z: z * np.log(z) - z + 1 - SNR, 1, 1e12)
only_sending = SNR / (SNR + z - 1) * np.log2(z)  # Ju and Zhang's closed form


def known_rate(reflected):
    """Water-filling over both ways to send, if it uses both. `reflected` is a reflector's SNR."""
    span = 1 + 1 / reflected - 1 / SNR
    level = span / np.log(SNR / reflected)
    charging_s, share = (level - 1 / SNR) / span, level - 1 / reflected
    if 0 < charging_s < 1 and 0 < share < 1:
        return np.log2(level * reflected**charging_s * SNR ** (1 - charging_s))
    return max(only_sending, np.log2(1 + reflected))


efficiency, finely = np.geomspace(0.005, 1, 11), np.geomspace(0.005, 1, 200)
devices = [{"backscatter_efficiency": each} for each in efficiency]
rates = [wpcnsim.run(one.replace(protocol="backscatter", devices=d)).sum_rate for d in devices]

plt.semilogx(finely, [known_rate(2 * SNR * each) for each in finely], label="closed form")
plt.semilogx(efficiency, rates, "C0o", label="wpcnsim")
plt.semilogx(finely, np.log2(1 + 2 * SNR * finely), "k:", label="only reflecting")
plt.axhline(only_sending, color="k", linestyle="--", label="only sending")
plt.gca().set(xlabel="Backscatter efficiency", ylabel="Rate (bit/s/Hz)", ylim=(3.5, None))
plt.legend()
plt.savefig("backscatter.png")
np.testing.assert_allclose(rates, [known_rate(2 * SNR * each) for each in efficiency], rtol=1e-3)
print(f"At an efficiency of {efficiency[5]:.2f}, it adds {rates[5] / only_sending - 1:.0%}")
