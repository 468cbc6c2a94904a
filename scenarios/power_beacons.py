"""Power beacons: what two gain from a shared phase reference, while the HAP is silent.

Each keeps its own limit, so their amplitudes add if they are coherent, and else their powers.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml")).replace(
    {"hap.max_power_dbm": -np.inf, "devices.count": 1},
    beacons={"count": 2},
    channel={"device_to_hap_gain": 1e-5, "beacon_to_device_gain": [[2e-5], [4e-5]]},
)


def known_rate(second_dbm, coherent):
    """Ju and Zhang's closed form, with the power that both beacons bring."""
    each_w = np.array([2e-5, 4e-5 * 10 ** (second_dbm / 10 - 3)])
    snr = 0.5 * (np.sqrt(each_w).sum() ** 2 if coherent else each_w.sum()) * 1e-5 / 1e-11
    z = brentq(lambda z: z * np.log(z) - z + 1 - snr, 1, 1e12)
    return snr / (snr + z - 1) * np.log2(z)


powers_dbm, rates, exact = np.arange(8, 41, 4), {}, {}
for label, coherent in {"coherent": True, "not coherent": False}.items():
    beacons = [{"max_power_dbm": [30, each], "coherent": coherent} for each in powers_dbm]
    rates[label] = [wpcnsim.run(textbook.replace(beacons=each)).sum_rate for each in beacons]
    exact[label] = [known_rate(each, coherent) for each in powers_dbm]
    (line,) = plt.plot(powers_dbm, exact[label], label=f"{label}: closed form")
    plt.plot(powers_dbm, rates[label], "o", color=line.get_color(), label=f"{label}: wpcnsim")

plt.gca().set(xlabel="The second beacon's power (dBm)", ylabel="Rate (bit/s/Hz)")
plt.legend()
plt.savefig("power_beacons.png")
np.testing.assert_allclose(list(rates.values()), list(exact.values()), rtol=1e-3)
print(f"At 24 dBm, coherence adds {rates['coherent'][4] / rates['not coherent'][4] - 1:.0%}")
