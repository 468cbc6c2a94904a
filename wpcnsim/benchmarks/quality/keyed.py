"""Networks whose links are among the drawn keys, and what an answer reads from those keys."""

import math
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.benchmarks.quality.drawing import Given, Keys, Random, textbook
from wpcnsim.physics.links import ALL_AXES, Channels, Ports

DOWN_DB = -47.0  # a typical gain from the HAP or a beacon


def watts(power_dbm: Any) -> Any:
    return 10 ** (np.asarray(power_dbm) / 10 - 3)


def dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def network(random: Random, ports: Ports, *, fades: bool = True, **gains_db: Any) -> Keys:
    """The named links have these mean gains and random phases, and all others are zero."""

    def link(name: str) -> Complexes:
        shape = ports.shape_of(name)
        amplitude = 10 ** (np.asarray(gains_db.get(name, -math.inf)) / 20)
        fading = random.standard_normal(shape) + 1j * random.standard_normal(shape)
        return np.asarray(amplitude * fading / (math.sqrt(2) if fades else abs(fading)))

    return textbook(random, ports.devices, ports.devices) | {
        "hap.tx_antennas": ports.tx_antennas,
        "hap.rx_antennas": ports.rx_antennas,
        "ris.elements": ports.elements,
        "hap.noise_dbm": random.uniform(-90, -70),
        "harvester.efficiency": random.uniform(0.3, 1),
        "channel": Given(channels=Channels(**{name: link(name) for name in ALL_AXES})),
    }


def gains_of(keys: Keys, link: str) -> Floats:
    return np.asarray(abs(getattr(keys["channel"].channels, link)) ** 2)


def best_harvest_w(keys: Keys) -> Floats:
    """From the HAP, with its whole beam on that device."""
    received_w = watts(keys["hap.max_power_dbm"]) * gains_of(keys, "hap_to_device").sum(1)
    return np.asarray(keys["harvester.efficiency"] * received_w)


def snr_per_w(keys: Keys, listener: str) -> Floats:
    gain = gains_of(keys, f"device_to_{listener}").sum(0)
    return np.asarray(gain / watts(keys[f"{listener}.noise_dbm"]))
