"""An active against a passive surface: the SNR grows with N and with N², from far apart.

After Zhang, Dai, Chen and others, "Active RIS vs. passive RIS: which will prevail in 6G?".
This is an uplink alone: nothing charges the device, which sends with 1 J from its store.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim
from wpcnsim import Interval, Layout

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
warnings.filterwarnings("ignore", "the stores paid")  # as they are meant to, here


class Send(wpcnsim.Protocol):
    def layouts(self, context):
        return Layout([Interval([0], hap_on=False)])


class OneJoule(wpcnsim.Policy):
    def allowance_j(self, context):
        return 1.0


gain, noise_w, surface_w = 1e-5, 1e-11, 0.01
gains = {
    "hap_to_device_gain": 0,
    "device_to_hap_gain": 0,
    "hap_to_ris_gain": gain,
    "ris_to_device_gain": gain,
}
keys = {"devices.count": 1, "battery.capacity_j": 2, "battery.initial_j": 2, "channel": gains}
one = textbook.replace(keys, protocol=Send(), policy=OneJoule())
elements = 2 ** np.arange(2, 11)
through_w = gain * noise_w * (surface_w + 1) + noise_w**2
exact = {
    "passive": elements**2 * gain**2 / noise_w,
    "active": elements * surface_w * gain**2 / through_w,
}
surfaces = {"passive": "ideal", "active": wpcnsim.Active(max_gain_db=60, max_power_dbm=10)}
for label, surface in surfaces.items():
    runs = (wpcnsim.run(one.replace({"ris.elements": n}, surface=surface)) for n in elements)
    snr_db = 10 * np.log10([2**result.sum_rate - 1 for result in runs])
    (line,) = plt.semilogx(elements, 10 * np.log10(exact[label]), base=2)
    plt.plot(elements, snr_db, "o", color=line.get_color(), label=label)
    np.testing.assert_allclose(snr_db, 10 * np.log10(exact[label]), atol=0.02)
    print(f"{label}: {snr_db[4]:.2f} dB with 64 elements")

plt.gca().set(xlabel="Elements", ylabel="SNR (dB)", title="Lines: closed forms")
plt.legend()
plt.savefig("active_against_passive.png")
