"""The age of information against the store's size, if a device charges full and then sends.

After Krikidis, "Average age of information in wireless powered sensor networks". A small store
sends often but mostly in vain, and a large one takes long to fill.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim
from wpcnsim import Interval, Layout

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


class WhenFull(wpcnsim.Protocol):
    def layouts(self, context):
        full = context.battery_j[0] >= context.capacity_j[0] * (1 - 1e-9)
        return Layout([Interval([0], hap_on=False) if full else Interval()])


class AllItHas(wpcnsim.Optimizer):
    def solve(self, problem):
        layout = problem.layouts[0]
        power_w = layout.sending(1) * problem.storable_j
        return wpcnsim.Plan(layout, [1], [[[1.0 * layout.hap_on[0]]]], [[]], power_w)


class OneBitOrNothing(wpcnsim.Receiver):
    def efficiency(self, signals):
        return 1.0 * ((abs(signals) ** 2).sum(0) >= 1)


def known_age_s(size):
    success = np.exp(-0.6 / size)
    return (2 + size / (2 + size) + (2 + size) * (2 - success) / success) / 2


keys = {"devices.count": 1, "channel.device_to_hap_gain": 1e-6 / 0.6, "channel.fading": True}
keys |= {"frames": 1500, "battery.initial_j": 0, "frame.bandwidth_hz": 1000}
parts = {"protocol": WhenFull(), "optimizer": AllItHas(), "receiver": OneBitOrNothing()}
scenario = textbook.replace(keys, traffic=wpcnsim.AtWill(packet_bits=1000, deadline_s=1), **parts)
sizes = np.array([0.5, 1, 2, 4, 8])  # in mean harvests of 10 µJ
runs = (wpcnsim.run(scenario.replace({"battery.capacity_j": 1e-5 * size})) for size in sizes)
batches_s = np.array([result["age_s"].values.reshape(25, -1).mean(1) for result in runs])
age_s, error_s = batches_s.mean(1), batches_s.std(1) / 25**0.5

fine = np.geomspace(0.4, 9)
plt.semilogx(fine, known_age_s(fine), base=2, label="closed form")
plt.errorbar(sizes, age_s, 2 * error_s, fmt="o", label="wpcnsim")
plt.gca().set(xlabel="The store, in mean harvests", ylabel="Mean age (s)")
plt.legend()
plt.savefig("age_and_store_size.png")
assert (abs(age_s - known_age_s(sizes)) < 4 * error_s).all()
print(f"With 2 harvests the age is {age_s[2]:.2f} s; the formula has {known_age_s(2):.2f} s")
