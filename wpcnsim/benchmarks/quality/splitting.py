"""The families with power splitting, backscatter, and surfaces that do more than reflect.

Their answers read the drawn keys, and not the frame problem, so they check its posing too.
"""

import math
from functools import partial

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.benchmarks.quality import splitting_optima
from wpcnsim.benchmarks.quality.drawing import KeyedFamily, Keys, Random, textbook, whole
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

_HAP_RIS_DB = -25.0  # for each element


def _power_splitting(random: Random) -> Keys:
    """Either noise may be the greater."""
    keys = network(random, Ports(1, whole(random, 1, 4), 1, 0), hap_to_device=DOWN_DB)
    noises_dbm = keys["hap.max_power_dbm"] + DOWN_DB - random.uniform(0, 50, 2)
    return keys | {
        "protocol": "swipt",
        "devices.min_harvest_dbm": dbm(random.uniform(0.05, 0.98) * best_harvest_w(keys).item()),
        "devices.noise_dbm": noises_dbm[0],
        "devices.decoder_noise_dbm": noises_dbm[1],
    }


def _backscatter(random: Random) -> Keys:
    """The device does best to send, or to reflect, or to do both."""
    ports = Ports(1, whole(random, 1, 3), whole(random, 1, 3), 0)
    keys = network(random, ports, hap_to_device=DOWN_DB, device_to_hap=random.uniform(-55, -30))
    efficiency = 10 ** random.uniform(-2.5, 0)
    return keys | {"protocol": "backscatter", "devices.backscatter_efficiency": efficiency}


def _aided(random: Random, devices: int, elements: int, fades: bool, direct_db: float) -> Keys:
    """The uplink exists only through the surface. `direct_db` is against a typical downlink."""
    onward_db = -_HAP_RIS_DB - 20 * math.log10(elements)
    return network(
        random,
        Ports(devices, 1, 1, elements),
        fades=fades,
        hap_to_device=DOWN_DB + direct_db,
        hap_to_ris=_HAP_RIS_DB,
        ris_to_hap=_HAP_RIS_DB,
        ris_to_device=onward_db + DOWN_DB + random.uniform(-5, 5, (devices, 1)),
        device_to_ris=onward_db + random.uniform(-60, -40) + random.uniform(-8, 8, devices),
    )


def _star(random: Random, mode: str) -> Keys:
    """The elements are equally strong. If they faded, each would lean to the side that it suits."""
    return _aided(random, 2, whole(random, 2, 32), fades=False, direct_db=-math.inf) | {
        "surface": {"kind": "star", "mode": mode},
        "devices.behind_ris": random.permutation([False, True]).tolist(),
        "protocol": "noma",
        "receiver": "sic",
        "objective": "max_min",
    }


def _self_powered(random: Random, absorbs_by: str) -> Keys:
    """A surface that draws much must absorb for so long that it never aids the charging."""
    keys = _aided(random, 1, whole(random, 2, 64), fades=True, direct_db=random.uniform(-30, 0))
    # It may absorb watts, which the default harvester and store would clip.
    keys |= {"ris.harvester": {"efficiency": random.uniform(0.3, 1), "saturation_dbm": math.inf}}
    drawn_w = 10 ** random.uniform(-2, 0.5) * _surface_harvest_w(keys)
    return keys | {
        "ris.self_powered": True,
        "ris.absorbs_by": absorbs_by,
        "ris.element_power_dbm": dbm(drawn_w / keys["ris.elements"]),
        "ris.battery": {"capacity_j": 1e3, "initial_j": 0 if random.random() < 0.5 else 1},
    }


def _element_power(random: Random) -> Keys:
    keys = _aided(random, 1, whole(random, 2, 64), fades=True, direct_db=random.uniform(-30, 0))
    elements_w, static_w = watts(keys["hap.max_power_dbm"] + random.uniform(-25, 5, 2))
    return keys | {
        "ris.element_power_dbm": dbm(elements_w / keys["ris.elements"]),
        "objective": {"kind": "energy_efficiency", "static_power_w": static_w},
    }


def _two_surfaces(random: Random) -> Keys:
    """Every node has its own lane, so none is close to another. All paths are lines of sight."""
    hap_m, device_m, *surfaces_m = (
        [random.uniform(0, 15), lane_m] for lane_m in (0.0, 1.0, 3.0, -2.0)
    )
    counts = random.integers(1, 41, 2).tolist()
    channel = {"kind": "rician", "hap_device_loss_db": random.uniform(15, 50)}
    channel |= {"reference_gain_db": random.uniform(-35, -25)}
    for link in ("hap_ris", "ris_device", "hap_device"):
        channel |= {f"{link}_factor_db": math.inf, f"{link}_exponent": random.uniform(2, 3)}
    return textbook(random, 1, 1) | {
        "hap.position_m": hap_m,
        "hap.noise_dbm": random.uniform(-150, -120),
        "harvester.efficiency": random.uniform(0.3, 1),
        "devices.positions_m": [device_m],
        "ris.positions_m": surfaces_m,
        "ris.element_counts": counts,
        "ris.elements": sum(counts),
        "channel": channel,
    }


def _surface_harvest_w(keys: Keys) -> float:
    """While it absorbs all that the HAP brings."""
    arriving_w = watts(keys["hap.max_power_dbm"]) * gains_of(keys, "hap_to_ris").sum()
    return float(keys["ris.harvester"]["efficiency"] * arriving_w)


def _elements_w(keys: Keys) -> float:
    return float(keys["ris.elements"] * watts(keys["ris.element_power_dbm"]))


def _snr_per_gain(keys: Keys) -> float:
    """For each unit of the product of both ways' gains."""
    ratio = watts(keys["hap.max_power_dbm"]) / watts(keys["hap.noise_dbm"])
    return float(keys["harvester.efficiency"] * ratio)


def _aided_snr(keys: Keys, charging_amplitude: float = 1.0) -> Floats:
    """Of each device, with all of its paths in phase."""
    links = keys["channel"].channels
    aid = charging_amplitude * abs(links.ris_to_device) @ abs(links.hap_to_ris)
    down, up = abs(links.hap_to_device) + aid, abs(links.ris_to_hap) @ abs(links.device_to_ris)
    return np.asarray(_snr_per_gain(keys) * (down[:, 0] * up[0]) ** 2)


def with_power_splitting(keys: Keys) -> Answer:
    best_w = best_harvest_w(keys).item()
    share = watts(keys["devices.min_harvest_dbm"]) / best_w
    noises_w = watts([keys["devices.noise_dbm"], keys["devices.decoder_noise_dbm"]])
    received_w = best_w / keys["harvester.efficiency"]
    return Answer(splitting_optima.split_rate(received_w, share, *noises_w))


def with_backscatter(keys: Keys) -> Answer:
    snr = (best_harvest_w(keys) * snr_per_w(keys, "hap")).item()
    reflected = snr * keys["devices.backscatter_efficiency"] / keys["harvester.efficiency"]
    return Answer(splitting_optima.backscatter_rate(snr, reflected))


def with_a_star(keys: Keys) -> Answer:
    return Answer(splitting_optima.star_rate(_aided_snr(keys)))


def with_a_switched_star(keys: Keys) -> Answer:
    one, other = _aided_snr(keys).tolist()
    return Answer(splitting_optima.switched_star_rate(one, other, keys["ris.elements"]))


def with_its_own_power(keys: Keys) -> Answer:
    snr, unaided = (_aided_snr(keys, amplitude).item() for amplitude in (1, 0))
    draw, by_share = _elements_w(keys) / _surface_harvest_w(keys), keys["ris.absorbs_by"] == "share"
    return Answer(splitting_optima.self_powered_rate(snr, unaided, draw, by_share))


def with_element_power(keys: Keys) -> Answer:
    """Counted in energy instead of time, a second of charging is longer than one of sending."""
    steady_w = _elements_w(keys) + keys["objective"]["static_power_w"]
    charging_w = steady_w + watts(keys["hap.max_power_dbm"])
    return Answer(best_rate(_aided_snr(keys) * steady_w / charging_w) / steady_w)


def with_two_surfaces(keys: Keys) -> Answer:
    channel, hap_m, (device_m,) = (
        keys["channel"],
        keys["hap.position_m"],
        keys["devices.positions_m"],
    )

    def amplitude(link: str, from_m: list[float], to_m: list[float]) -> float:
        gain_db = channel["reference_gain_db"] - channel.get(f"{link}_loss_db", 0)
        return math.sqrt(
            10 ** (gain_db / 10) / math.dist(from_m, to_m) ** channel[f"{link}_exponent"]
        )

    each_way = amplitude("hap_device", hap_m, device_m) + sum(
        count * amplitude("hap_ris", hap_m, at_m) * amplitude("ris_device", at_m, device_m)
        for count, at_m in zip(keys["ris.element_counts"], keys["ris.positions_m"], strict=True)
    )
    return Answer(best_rate(_snr_per_gain(keys) * each_way**4))


SPLITTING_FAMILIES = {
    "power splitting": KeyedFamily(_power_splitting, with_power_splitting),
    "backscatter": KeyedFamily(_backscatter, with_backscatter),
    "STAR splitting": KeyedFamily(partial(_star, mode="energy_splitting"), with_a_star),
    "STAR switching": KeyedFamily(partial(_star, mode="mode_switching"), with_a_switched_star),
    "absorbing by time": KeyedFamily(partial(_self_powered, absorbs_by="time"), with_its_own_power),
    "absorbing a share": KeyedFamily(
        partial(_self_powered, absorbs_by="share"), with_its_own_power
    ),
    "element power": KeyedFamily(_element_power, with_element_power),
    "two surfaces": KeyedFamily(_two_surfaces, with_two_surfaces),
}
