"""A linear against a nonlinear harvester: the linear one promises too much at high power.

The logistic curve is that of Boshkovska, Ng, Zlatanov and Schober, "Practical non-linear energy
harvesting model and resource allocation for SWIPT systems".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


def best_rate(snr):
    """Ju and Zhang's closed form, for the sum of the devices' SNRs."""
    z = brentq(lambda z: z * np.log(z) - z + 1 - snr, 1, 1e12)
    return snr / (snr + z - 1) * np.log2(z)


def logistic_w(received_w):
    floor = expit(-150 * 0.014)
    return 0.024 * (expit(150 * (received_w - 0.014)) - floor) / (1 - floor)


powers_dbm = np.arange(20, 47, 2)
close = {"channel.hap_to_device_gain": 1e-2, "channel.device_to_hap_gain": 1e-8}
one = textbook.replace(close | {"devices.count": 1, "battery.initial_j": 0.5})
for kind, curve in (("piecewise_linear", lambda watts: watts / 2), ("logistic", logistic_w)):
    scenario = one.replace(harvester=kind)
    rates = [wpcnsim.run(scenario.replace({"hap.max_power_dbm": p})).sum_rate for p in powers_dbm]
    exact = [best_rate(curve(1e-5 * 10 ** (p / 10)) * 1e-8 / 1e-11) for p in powers_dbm]
    (line,) = plt.plot(powers_dbm, exact)
    plt.plot(powers_dbm, rates, "o", color=line.get_color(), label=kind)
    np.testing.assert_allclose(rates, exact, rtol=1e-3)
    print(f"{kind} at 46 dBm: {rates[-1]:.3f} bit/s/Hz")

plt.gca().set(xlabel="The HAP's power (dBm)", ylabel="Rate (bit/s/Hz)", title="Lines: closed forms")
plt.legend()
plt.savefig("nonlinear_harvester.png")
