"""The N² law of a reflecting surface, and what phases of a few bits lose.

After Wu and Zhang, "Beamforming optimization for wireless network aided by intelligent reflecting
surface with discrete phase shifts". The surface rounds the aligned phases, as they do.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim
from wpcnsim import Interval, Layout

textbook = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml"))


class Aligned(wpcnsim.Optimizer):
    """Charges for the whole frame, with all reflections in phase."""

    def solve(self, problem):
        paths = problem.channels.ris_to_device[0] * problem.channels.hap_to_ris[:, 0]
        return wpcnsim.Plan(problem.layouts[0], [1], [[[1]]], [-np.angle(paths)], [[0]])


class Charge(wpcnsim.Protocol):
    def layouts(self, context):
        return Layout([Interval()])


gains = {"hap_to_device_gain": 0, "device_to_hap_gain": 0, "fading": True}
gains |= {"hap_to_ris_gain": 1e-4, "ris_to_device_gain": 1e-4}
one = textbook.replace(
    {"devices.count": 1}, frames=300, channel=gains, protocol=Charge(), optimizer=Aligned()
)
elements = np.array([4, 16, 64, 256])
for bits in (0, 2, 1):
    runs = (wpcnsim.run(one.replace({"ris.elements": n, "ris.phase_bits": bits})) for n in elements)
    gain = np.array([result["harvested_hap_j"].values[:, 0] / 0.5e-8 for result in runs])
    kept = np.sinc(1 / 2**bits) ** 2 if bits else 1
    exact = elements + elements * (elements - 1) * np.pi**2 / 16 * kept
    (line,) = plt.loglog(elements, exact)
    label = f"{bits}-bit phases" if bits else "continuous phases"
    plt.loglog(elements, gain.mean(1), "o", color=line.get_color(), label=label)
    assert (abs(gain.mean(1) - exact) < 4 * gain.std(1) / 300**0.5).all()
    print(f"{label}: a gain of {10 * np.log10(gain[-1].mean()):.1f} dB with 256 elements")

plt.gca().set(xlabel="Elements", ylabel="Mean gain over one element", title="Lines: closed forms")
plt.legend()
plt.savefig("n_squared_law.png")
