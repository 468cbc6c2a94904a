"""A self-powered surface: it absorbs for a time, or a share, to pay for its elements.

The uplink exists only through the surface, and a weak direct link helps to charge the device.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wpcnsim

ELEMENTS, SNR, UNAIDED = 8, 10**2.2, 10**1.2  # the device's, charged with the surface and without
ELEMENT_W = 0.5 * 1e-3  # what an element harvests while it absorbs all
direct = 2e-5 * UNAIDED / SNR
surface = wpcnsim.load_scenario(Path(__file__).with_name("textbook.toml")).replace(
    {"devices.count": 1, "ris.elements": ELEMENTS, "ris.self_powered": True},
    channel={
        "hap_to_device_gain": direct,
        "device_to_hap_gain": 0,
        "hap_to_ris_gain": 1e-3,
        "ris_to_device_gain": (2e-5**0.5 - direct**0.5) ** 2 / (ELEMENTS**2 * 1e-3),
        "device_to_ris_gain": SNR * 1e-6 / (ELEMENTS**2 * 1e-3),
    },
)


def known_rate(draw, amplitude):
    """The surface is off until the rest is paid for, and then aids the charging at an amplitude."""
    charging_s = np.linspace(draw / (1 + draw), 0.999, 1000)[:, None]
    off_s = (draw - charging_s * (1 - amplitude**2)).clip(0) / (draw + amplitude**2)
    aided = (amplitude * SNR**0.5 + (1 - amplitude) * UNAIDED**0.5) ** 2
    energy = off_s * UNAIDED + (charging_s - off_s) * aided
    return np.max((1 - charging_s) * np.log2(1 + energy / (1 - charging_s)))


draws, finely, rates = 2.0 ** np.arange(-6, 3), np.geomspace(2**-6, 4, 60), {}
for by, amplitude, label, line, marker in (
    ("time", 1, "time switching", "C0-", "C0o"),
    ("share", np.linspace(0, 1, 300), "free shares", "C1--", "C1x"),
):
    powers_dbm = 10 * np.log10(draws * ELEMENT_W) + 30
    keys = [{"element_power_dbm": each, "absorbs_by": by} for each in powers_dbm]
    rates[by] = [wpcnsim.run(surface.replace(ris=each)).sum_rate for each in keys]
    plt.semilogx(finely, [known_rate(each, amplitude) for each in finely], line, label=label)
    plt.semilogx(draws, rates[by], marker)
    np.testing.assert_allclose(rates[by], [known_rate(each, amplitude) for each in draws], 1e-3)

plt.gca().set(xlabel="What an element draws, over what it can harvest", ylabel="Rate (bit/s/Hz)")
plt.legend(title="Lines: known answer. Marks: wpcnsim.")
plt.savefig("self_powered_surface.png")
print(f"At a quarter: {rates['time'][4]:.4f} bit/s/Hz by time, {rates['share'][4]:.4f} by share")
