"""Relaying: a near device decodes and forwards the data of a far one.

After Ju and Zhang, "User cooperation in wireless powered communication networks".
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
helped = textbook.replace(
    protocol=wpcnsim.Cooperation(pairs=[(1, 0)]),
    objective="max_min",
)
NEAR = 10**2.2


def known_rate(hop, direct, own):
    """A concave program in the times. The relay forwards and sends its own bits at one power."""

    def slack(point):
        rate, charging_s, far_s, near_s = point
        times_s = np.array([far_s, far_s, near_s])
        heard, overheard, sent = times_s * np.log2(1 + charging_s / times_s * [hop, direct, NEAR])
        return [heard - rate, overheard + sent - rate * (1 + own), 1 - point[1:].sum()]

    limits = {"constraints": {"type": "ineq", "fun": slack}, "bounds": [(1e-6, 9)] * 4}
    return -minimize(lambda point: -point[0], [0.1, 0.3, 0.3, 0.3], tol=1e-10, **limits).fun


hops_db, rates, exact = np.arange(10, 35, 4), {}, {}
for label, (direct, own) in {"two hops": (0, 0), "cooperation": (10, 1)}.items():
    keys = {"channel.device_to_hap_gain": [NEAR * 1e-6, direct * 1e-6], "devices.weight": [own, 1]}
    links = [{"device_to_device_gain": 10 ** (each / 10 - 6)} for each in hops_db]
    rates[label] = [wpcnsim.run(helped.replace(keys, channel=c))["rate"][0, 1] for c in links]
    exact[label] = [known_rate(10 ** (each / 10), direct, own) for each in hops_db]
    (line,) = plt.plot(hops_db, exact[label], label=f"{label}: known answer")
    plt.plot(hops_db, rates[label], "o", color=line.get_color(), label=f"{label}: wpcnsim")
alone = wpcnsim.run(textbook.replace(objective="max_min"))["objective"].item()

plt.axhline(alone, color="k", linestyle="--", label="max-min with no help")
plt.gca().set(xlabel="SNR from the far device to the near one (dB)")
plt.gca().set(ylabel="The far device's rate (bit/s/Hz)")
plt.legend(fontsize="small")
plt.savefig("relaying.png")
np.testing.assert_allclose(list(rates.values()), list(exact.values()), rtol=1e-3)
print(f"At 22 dB, help adds {rates['cooperation'][3] / alone - 1:.0%} to the common rate")
