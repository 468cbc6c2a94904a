"""The families with beacons, a relay, an eavesdropper or downlink data.

Their answers read the drawn keys, and not the frame problem, so they check its posing too.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.benchmarks.quality import stream_optima
from wpcnsim.benchmarks.quality.drawing import Given, KeyedFamily, Keys, Random, textbook, whole
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate
from wpcnsim.physics.links import ALL_AXES, Channels, Ports

_DOWN_DB = -47.0  # a typical gain from the HAP or a beacon


def _watts(power_dbm: Any) -> Any:
    return 10 ** (np.asarray(power_dbm) / 10 - 3)


def _network(random: Random, ports: Ports, **gains_db: Any) -> Keys:
    """The named links fade around these gains, and all others are zero."""

    def link(name: str) -> Complexes:
        shape = ports.shape_of(name)
        amplitude = 10 ** (np.asarray(gains_db.get(name, -math.inf)) / 20)
        fading = random.standard_normal(shape) + 1j * random.standard_normal(shape)
        return np.asarray(amplitude * fading / math.sqrt(2))

    return textbook(random, ports.devices, ports.devices) | {
        "hap.tx_antennas": ports.tx_antennas,
        "hap.rx_antennas": ports.rx_antennas,
        "hap.noise_dbm": random.uniform(-90, -70),
        "harvester.efficiency": random.uniform(0.3, 1),
        "channel": Given(channels=Channels(**{name: link(name) for name in ALL_AXES})),
    }


def _beacons(random: Random, coherent: bool) -> Keys:
    count = whole(random, 2, 4)
    antennas = random.integers(1, 4, count)
    ports = Ports(1, 1, whole(random, 1, 3), 0, int(antennas.sum()))
    gains_db = {"hap_to_device": _DOWN_DB, "device_to_hap": random.uniform(-60, -30)}
    keys = _network(random, ports, beacon_to_device=_DOWN_DB, **gains_db)
    return keys | {
        "hap.max_power_dbm": keys["hap.max_power_dbm"] if random.random() < 0.3 else -math.inf,
        "beacons.count": count,
        "beacons.antennas": antennas.tolist(),
        "beacons.max_power_dbm": random.uniform(20, 40, count).tolist(),
        "beacons.coherent": coherent,
    }


def _relay(random: Random, overheard: bool) -> Keys:
    """Device 0 is the source. Unless the HAP overhears it, only its rate counts."""
    onward_db = random.uniform(-50, -30)
    keys = _network(
        random,
        Ports(2, 1, whole(random, 1, 3), 0),
        hap_to_device=_DOWN_DB,
        device_to_hap=[onward_db - random.uniform(5, 25) if overheard else -math.inf, onward_db],
        device_to_device=onward_db + random.uniform(-10, 15),
    )
    return keys | {
        "protocol": {"kind": "cooperation", "pairs": [[0, 1]]},
        "objective": "max_min" if overheard else "sum_rate",
        "devices.weight": [1, int(overheard)],
        "devices.noise_dbm": keys["hap.noise_dbm"] + random.uniform(-5, 5),
    }


def _eavesdropper(random: Random) -> Keys:
    """It hears some devices better than the HAP does."""
    ports = Ports(whole(random, 2, 8), 1, whole(random, 1, 3), 0, 0, whole(random, 1, 3))
    up_db = random.uniform(-55, -30)
    keys = _network(
        random,
        ports,
        hap_to_device=_DOWN_DB,
        device_to_hap=up_db,
        device_to_eavesdropper=up_db + random.uniform(-20, 3, ports.devices),
    )
    return keys | {
        "eavesdropper.antennas": ports.eavesdropper_antennas,
        "eavesdropper.noise_dbm": keys["hap.noise_dbm"] + random.uniform(-5, 5),
    }


def _downlink(random: Random) -> Keys:
    """Only the data of device 0 counts, and device 1 must harvest."""
    keys = _network(random, Ports(2, whole(random, 2, 6), 1, 0), hap_to_device=_DOWN_DB)
    needed_w = random.uniform(0.3, 0.98) * _best_harvest_w(keys)[1]
    noises_dbm = keys["hap.max_power_dbm"] + _DOWN_DB - random.uniform(0, 40, 2)
    return keys | {
        "protocol": "swipt",
        "devices.downlink_weight": [1, 0],
        "devices.min_harvest_dbm": [-math.inf, 10 * math.log10(needed_w) + 30],
        "devices.noise_dbm": noises_dbm[0],
        "devices.decoder_noise_dbm": noises_dbm[1],
    }


def _gains(keys: Keys, link: str) -> Floats:
    return np.asarray(abs(getattr(keys["channel"].channels, link)) ** 2)


def _best_harvest_w(keys: Keys) -> Floats:
    """From the HAP, with its whole beam on that device."""
    received_w = _watts(keys["hap.max_power_dbm"]) * _gains(keys, "hap_to_device").sum(1)
    return np.asarray(keys["harvester.efficiency"] * received_w)


def _snr_per_w(keys: Keys, listener: str) -> Floats:
    gain = _gains(keys, f"device_to_{listener}").sum(0)
    return np.asarray(gain / _watts(keys[f"{listener}.noise_dbm"]))


def with_beacons(keys: Keys) -> Answer:
    ends = np.cumsum(keys["beacons.antennas"])[:-1]
    gains = [part.sum() for part in np.split(_gains(keys, "beacon_to_device")[0], ends)]
    each_w = _watts(keys["beacons.max_power_dbm"]) * gains
    received_w = stream_optima.from_beacons(each_w, keys["beacons.coherent"])
    harvest_w = _best_harvest_w(keys) + keys["harvester.efficiency"] * received_w
    return Answer(best_rate(harvest_w * _snr_per_w(keys, "hap")))


def with_a_relay(keys: Keys) -> Answer:
    harvest_w = _best_harvest_w(keys)
    direct, onward = harvest_w * _snr_per_w(keys, "hap")
    hop = harvest_w[0] * _gains(keys, "device_to_device")[1, 0] / _watts(keys["devices.noise_dbm"])
    return Answer(stream_optima.relayed_rate(direct, hop, onward, keys["devices.weight"][1]))


def with_an_eavesdropper(keys: Keys) -> Answer:
    snrs = (_best_harvest_w(keys) * _snr_per_w(keys, each) for each in ("hap", "eavesdropper"))
    return Answer(stream_optima.secret_rate(*snrs))


def with_downlink_data(keys: Keys) -> Answer:
    rows, gains = keys["channel"].channels.hap_to_device, _gains(keys, "hap_to_device").sum(1)
    noise_w = _watts(keys["devices.noise_dbm"]) + _watts(keys["devices.decoder_noise_dbm"])
    snr = _watts(keys["hap.max_power_dbm"]) * gains[0] / noise_w
    needed_share = _watts(keys["devices.min_harvest_dbm"][1]) / _best_harvest_w(keys)[1]
    correlation = abs(np.vdot(*rows)) / math.sqrt(gains.prod())
    return Answer(stream_optima.downlink_rate(snr, correlation, needed_share))


STREAM_FAMILIES = {
    "coherent beacons": KeyedFamily(partial(_beacons, coherent=True), with_beacons),
    "separate beacons": KeyedFamily(partial(_beacons, coherent=False), with_beacons),
    "two hops": KeyedFamily(partial(_relay, overheard=False), with_a_relay),
    "cooperation": KeyedFamily(partial(_relay, overheard=True), with_a_relay),
    "secrecy": KeyedFamily(_eavesdropper, with_an_eavesdropper),
    "downlink": KeyedFamily(_downlink, with_downlink_data),
}
