"""NOMA against TDMA: they are equal, until the circuits draw power.

After Wu, Chen, Ng and Schober, "Spectral and energy-efficient wireless powered IoT networks: NOMA
or TDMA?". Under NOMA each circuit is on for the whole uplink.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


def known_rate(circuit, turns):
    """Two devices of SNR 50. `circuit` is in units of the noise over the uplink's gain."""

    def loss(charging_s):
        snr = 100 * charging_s / (1 - charging_s) - circuit * (1 if turns else 2)
        return -(1 - charging_s) * np.log2(1 + max(snr, 0))

    return -minimize_scalar(loss, bounds=(0.15, 0.99)).fun


circuits, rates = np.linspace(0, 8, 9), {}
for label, protocol in (("TDMA", "harvest_then_transmit"), ("NOMA", "noma")):
    keys = {"channel.device_to_hap_gain": 5e-5, "protocol": protocol, "receiver": "sic"}
    scenario = textbook.replace(keys | {"devices.min_rate": 0.01})  # so that neither sleeps
    circuits_dbm = 10 * np.log10(circuits * 1e-11 / 5e-5 + 1e-30) + 30
    runs = (
        wpcnsim.run(scenario.replace({"devices.active_power_dbm": dbm})) for dbm in circuits_dbm
    )
    rates[label] = [result.sum_rate for result in runs]
    exact = [known_rate(circuit, label == "TDMA") for circuit in circuits]
    (line,) = plt.plot(circuits, exact)
    plt.plot(circuits, rates[label], "o", color=line.get_color(), label=label)
    np.testing.assert_allclose(rates[label], exact, rtol=1e-3)

plt.gca().set(
    xlabel="Circuit power, over noise/gain",
    ylabel="Sum rate (bit/s/Hz)",
    title="Lines: known answers",
)
plt.legend()
plt.savefig("noma_against_tdma.png")
print(f"At a circuit power of 5: TDMA {rates['TDMA'][5]:.4f}, NOMA {rates['NOMA'][5]:.4f} bit/s/Hz")
