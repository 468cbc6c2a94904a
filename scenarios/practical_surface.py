"""The practical surface: ignoring that amplitude follows phase loses 5.5 dB.

After Abeywickrama, Zhang, Wu and Yuen, "Intelligent reflecting surface: practical phase shift model
and beamforming optimization". With many elements the loss is that of the mean amplitude, 0.5304.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))
gains = {"hap_to_device_gain": 0, "device_to_hap_gain": 0, "fading": True}
gains |= {"hap_to_ris_gain": 1e-3, "ris_to_device_gain": 1e-3}
# A plan for an ideal surface counts on more than comes, and an empty store cannot make that up.
one = textbook.replace({"devices.count": 1, "battery.initial_j": 0}, frames=20, channel=gains)


def gain(elements, surface):
    result = wpcnsim.run(one.replace({"ris.elements": elements}, surface=surface))
    return (result["harvested_hap_j"].values[:, 0] / result["hap_radiated_j"].values).mean()


elements, losses_db = [8, 16, 32, 64, 128, 256], {}
ideal = np.array([gain(count, "ideal") for count in elements])
for label, as_ideal in (("planned as ideal", True), ("planned as it is", False)):
    surface = wpcnsim.Practical(plan_as_ideal=as_ideal)
    losses_db[label] = 10 * np.log10(ideal / [gain(count, surface) for count in elements])
    plt.semilogx(elements, losses_db[label], "o-", base=2, label=label)
    print(f"{label}: a loss of {losses_db[label][-1]:.2f} dB with 256 elements")

plt.axhline(-20 * np.log10(0.5304), color="k", label="the mean amplitude's")
plt.gca().set(xlabel="Elements", ylabel="Loss against an ideal surface (dB)", ylim=(0, 6))
plt.legend()
plt.savefig("practical_surface.png")
np.testing.assert_allclose(losses_db["planned as ideal"][-1], -20 * np.log10(0.5304), atol=0.25)
assert (losses_db["planned as it is"] < losses_db["planned as ideal"]).all()
