"""The families with beacons, a relay, an eavesdropper or downlink data.

Their answers read the drawn keys, and not the frame problem, so they check its posing too.
"""

import math
from functools import partial

import numpy as np

from wpcnsim.benchmarks.quality import stream_optima
from wpcnsim.benchmarks.quality.drawing import KeyedFamily, Keys, Random, whole
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate
from wpcnsim.benchmarks.quality.keyed import (
    DOWN_DB,
    best_harvest_w,
    dbm,
    gains_of,
    network,
    snr_per_w,
    watts,
)
from wpcnsim.physics.links import Ports


def _beacons(random: Random, coherent: bool) -> Keys:
    count = whole(random, 2, 4)
    antennas = random.integers(1, 4, count)
    ports = Ports(1, 1, whole(random, 1, 3), 0, int(antennas.sum()))
    up_db = random.uniform(-60, -30)
    keys = network(
        random, ports, beacon_to_device=DOWN_DB, hap_to_device=DOWN_DB, device_to_hap=up_db
    )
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
    keys = network(
        random,
        Ports(2, 1, whole(random, 1, 3), 0),
        hap_to_device=DOWN_DB,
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
    keys = network(
        random,
        ports,
        hap_to_device=DOWN_DB,
        device_to_hap=up_db,
        device_to_eavesdropper=up_db + random.uniform(-20, 3, ports.devices),
    )
    return keys | {
        "eavesdropper.antennas": ports.eavesdropper_antennas,
        "eavesdropper.noise_dbm": keys["hap.noise_dbm"] + random.uniform(-5, 5),
    }


def _downlink(random: Random) -> Keys:
    """Only the data of device 0 counts, and device 1 must harvest."""
    keys = network(random, Ports(2, whole(random, 2, 6), 1, 0), hap_to_device=DOWN_DB)
    needed_w = random.uniform(0.3, 0.98) * best_harvest_w(keys)[1]
    noises_dbm = keys["hap.max_power_dbm"] + DOWN_DB - random.uniform(0, 40, 2)
    return keys | {
        "protocol": "swipt",
        "devices.downlink_weight": [1, 0],
        "devices.min_harvest_dbm": [-math.inf, dbm(needed_w)],
        "devices.noise_dbm": noises_dbm[0],
        "devices.decoder_noise_dbm": noises_dbm[1],
    }


def with_beacons(keys: Keys) -> Answer:
    ends = np.cumsum(keys["beacons.antennas"])[:-1]
    gains = [part.sum() for part in np.split(gains_of(keys, "beacon_to_device")[0], ends)]
    each_w = watts(keys["beacons.max_power_dbm"]) * gains
    received_w = stream_optima.from_beacons(each_w, keys["beacons.coherent"])
    harvest_w = best_harvest_w(keys) + keys["harvester.efficiency"] * received_w
    return Answer(best_rate(harvest_w * snr_per_w(keys, "hap")))


def with_a_relay(keys: Keys) -> Answer:
    harvest_w = best_harvest_w(keys)
    direct, onward = harvest_w * snr_per_w(keys, "hap")
    hop = harvest_w[0] * gains_of(keys, "device_to_device")[1, 0] / watts(keys["devices.noise_dbm"])
    return Answer(stream_optima.relayed_rate(direct, hop, onward, keys["devices.weight"][1]))


def with_an_eavesdropper(keys: Keys) -> Answer:
    snrs = (best_harvest_w(keys) * snr_per_w(keys, each) for each in ("hap", "eavesdropper"))
    return Answer(stream_optima.secret_rate(*snrs))


def with_downlink_data(keys: Keys) -> Answer:
    rows, gains = keys["channel"].channels.hap_to_device, gains_of(keys, "hap_to_device").sum(1)
    noise_w = watts(keys["devices.noise_dbm"]) + watts(keys["devices.decoder_noise_dbm"])
    snr = watts(keys["hap.max_power_dbm"]) * gains[0] / noise_w
    needed_share = watts(keys["devices.min_harvest_dbm"][1]) / best_harvest_w(keys)[1]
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
