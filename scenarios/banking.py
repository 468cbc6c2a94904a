"""Banking: charge when the downlink is good, and send when the uplink is.

No scheduler can beat water-filling over time with all frames known, as in Ozel, Tutuncuoglu, Yang,
Ulukus and Yener, "Transmission with energy harvesting nodes in fading wireless channels".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


def with_foresight(down, up):
    """At any price of a joule, no frame is worth more than the better of charging and sending."""

    def worth(log_price):
        price = np.exp(log_price)
        power_w = np.maximum(1 / (price * np.log(2)) - 1e-11 / up, 0)
        sending = np.log2(1 + power_w * up / 1e-11) - price * power_w
        return np.maximum(price * 0.5 * down, sending).mean()

    return minimize_scalar(worth, bounds=(5, 20)).fun


keys = {"devices.count": 1, "channel.device_to_hap_gain": 1e-5, "channel.fading": True}
keys |= {"battery.capacity_j": 6e-4, "battery.initial_j": 3e-4, "frames": 1000}
frames, rates = np.arange(1, 1001), {}
for policy in ("periodic", "banking"):
    simulation, gains = wpcnsim.Simulation(textbook.replace(keys, policy=policy)), []
    while not simulation.finished:
        simulation.step()
        gains.append(
            [simulation.channels.hap_to_device.item(), simulation.channels.device_to_hap.item()]
        )
    rates[policy] = simulation.result()["rate"].values[:, 0].cumsum() / frames
    plt.plot(frames, rates[policy], label=policy)
best = with_foresight(*abs(np.transpose(gains)) ** 2)

plt.axhline(best, color="k", label="with foresight")
plt.gca().set(xlabel="Frames", ylabel="Mean rate so far (bit/s/Hz)")
plt.legend()
plt.savefig("banking.png")
assert rates["periodic"][-1] < 0.95 * best < rates["banking"][-1] < 1.01 * best
print(", ".join(f"{name} gets {rate[-1] / best:.1%} of foresight" for name, rate in rates.items()))
