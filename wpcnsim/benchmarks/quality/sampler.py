"""Seeded scenarios that mix all features, under a RIS that carries the link.

A new feature joins by one more function in `_FEATURES`. Every power has its key here, so that the
relations can scale them all.
"""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from wpcnsim.benchmarks.quality.drawing import Keys, Random, whole

Choice = TypeVar("Choice")

OBJECTIVES: tuple[Keys, ...] = (
    {"objective.kind": "sum_rate"},
    {"objective.kind": "max_min"},
    {"objective.kind": "alpha_fair"},
    {"objective.kind": "energy_efficiency", "objective.static_power_w": 0.5},
    {"objective.kind": "least_energy"},
)


def one_of(random: Random, choices: Sequence[Choice]) -> Choice:
    return choices[whole(random, 0, len(choices) - 1)]


def _network(random: Random, keys: Keys) -> Keys:
    antennas = one_of(random, (1, 1, 2, 4))
    return {
        "devices.count": one_of(random, (2, 3, 3, 4, 4, 6)),
        "devices.radius_m": 2,
        "hap.tx_antennas": antennas,
        "hap.rx_antennas": one_of(random, (antennas, antennas, antennas, 3)),
        "hap.max_power_dbm": one_of(random, (30, 35, 40)),
        "hap.noise_dbm": one_of(random, (-100, -90, -80)),
        "hap.cancellation_db": one_of(random, (-60, -60, -math.inf)),
        "battery.capacity_j": 1.0,
        "battery.initial_j": 0.1,
    }


def _channel(random: Random, keys: Keys) -> Keys:
    return {
        "channel.kind": one_of(random, ("rayleigh", "rician")),
        "channel.hap_device_loss_db": one_of(random, (10, 20, math.inf)),
        "channel.reciprocal": one_of(random, (False, True)),
        "channel.ris_gain_dbi": 5,
        "ris.elements": one_of(random, (16, 32, 64, 100)),
    }


def _protocol(random: Random, keys: Keys) -> Keys:
    protocol = one_of(
        random, ("user_switching", "group_switching", "harvest_then_transmit", "noma")
    )
    devices = keys["devices.count"]
    at_once = {"noma": devices, "group_switching": math.ceil(devices / 2)}.get(protocol, 1)
    receivers = ["mmse", "sic", "mrc"] + ["zero_forcing"] * (at_once <= keys["hap.rx_antennas"])
    drawn: Keys = {"protocol.kind": protocol, "receiver.kind": one_of(random, receivers)}
    if protocol == "noma" and random.random() < 0.2:
        drawn["protocol.orders"] = 2
    return drawn


def _goal(random: Random, keys: Keys) -> Keys:
    drawn = dict(one_of(random, OBJECTIVES))
    needs_rates = drawn["objective.kind"] == "least_energy"
    drawn["devices.min_rate"] = one_of(random, (0.02, 0.1, 0.3) + (0.0,) * 3 * (not needs_rates))
    if random.random() < 0.25:
        drawn["devices.weight"] = np.power(3, random.uniform(-1, 1, keys["devices.count"])).tolist()
    return drawn


def _circuits(random: Random, keys: Keys) -> Keys:
    active_dbm = one_of(random, (-math.inf, -35, -25))
    passive_dbm = one_of(random, (-math.inf, active_dbm))
    return {"devices.active_power_dbm": active_dbm, "devices.passive_power_dbm": passive_dbm}


def _surface(random: Random, keys: Keys) -> Keys:
    active = {
        "surface.kind": "active",
        "surface.max_gain_db": one_of(random, (10, 20, 30)),
        "surface.max_power_dbm": one_of(random, (0, 10, 20)),
        "surface.noise_dbm": -80,
    }
    drawn: Keys = one_of(random, ({}, {}, {}, {}, {}, {"surface.kind": "practical"}, active))
    if random.random() < 0.15:
        drawn["ris.phase_bits"] = whole(random, 1, 2)
    return drawn | {"ris.phases": "static" if random.random() < 0.25 else "optimized"}


def _harvester(random: Random, keys: Keys) -> Keys:
    linear: Keys = {"harvester.saturation_dbm": 29}
    logistic = {
        "harvester.kind": "logistic",
        "harvester.max_output_w": 0.024,
        "harvester.steepness_per_w": 150,
        "harvester.midpoint_w": 0.014,
    }
    saturating = {"harvester.saturation_dbm": one_of(random, (-20, -12))}
    threshold = linear | {"harvester.sensitivity_dbm": one_of(random, (-25, -20, -15))}
    curve = one_of(random, [linear] * 7 + [logistic, saturating, threshold])
    return curve | {"harvester.recycling": random.random() < 0.8}


def _causality(random: Random, keys: Keys) -> Keys:
    return {"frame.causal": True, "battery.initial_j": 0.0} if random.random() < 0.12 else {}


def _queues(random: Random, keys: Keys) -> Keys:
    """One packet waits at each device, and some are short enough to leave in one frame."""
    if random.random() > 0.08:
        return {}
    bits = np.round(10 ** random.uniform(5, 7, keys["devices.count"])).astype(int).tolist()
    return {"traffic.kind": "periodic", "traffic.period_s": 1e3, "traffic.packet_bits": bits}


def _power_limits(random: Random, keys: Keys) -> Keys:
    drawn: Keys = {}
    if random.random() < 0.1:
        drawn["devices.max_power_dbm"] = random.uniform(-30, -10)
    if random.random() < 0.1:
        drawn["hap.mean_power_dbm"] = keys["hap.max_power_dbm"] - random.uniform(1, 10)
    return drawn


def _terms(random: Random, keys: Keys) -> Keys:
    """Queues are served by the radio alone, so they take no term that changes a rate."""
    if random.random() > 0.12 or "traffic.kind" in keys:
        return {}
    computing = {"terms": "local_computing", "terms.0.capacitance": 1e-26}
    binary = computing | {"terms.0.offloading": "binary"}
    return one_of(
        random, (computing, binary, {"terms": "short_packets", "frame.bandwidth_hz": 1e4})
    )


def _beam(random: Random, keys: Keys) -> Keys:
    rules = ("isotropic",) if keys.get("surface.kind") == "active" else ("isotropic", "mrt")
    return {"hap.beam": one_of(random, rules)} if random.random() < 0.05 else {}


def _sources(random: Random, keys: Keys) -> Keys:
    """A frame is planned with the mean of a trace, so a number stands for that too."""
    if random.random() > 0.08:
        return {}
    ambient_w, load_w = (10 ** random.uniform(-7, -4.5, 2)).tolist()
    source, load = {"devices.ambient_w": ambient_w}, {"devices.load_w": load_w / 5}
    return one_of(random, (source, load, source | load))


def _beacons(random: Random, keys: Keys) -> Keys:
    """They stand 4 m to 10 m from the RIS, and their direct paths are as weak as the HAP's."""
    count = one_of(random, (1, 2, 2, 3))
    places = 10 + 2.5j + random.uniform(4, 10, count) * np.exp(1j * random.uniform(0, np.pi, count))
    drawn: Keys = {
        "beacons.count": count,
        "beacons.positions_m": np.column_stack([places.real, places.imag]).tolist(),
        "beacons.antennas": [one_of(random, (1, 1, 2, 4)) for _ in range(count)],
        "beacons.max_power_dbm": (keys["hap.max_power_dbm"] - random.uniform(0, 8, count)).tolist(),
        "beacons.coherent": one_of(random, (False, True)),
        "channel.beacon_device_loss_db": keys["channel.hap_device_loss_db"],
    }
    needs_the_hap = "hap.mean_power_dbm" in keys or "hap.beam" in keys
    is_silent = random.random() < 0.3 and count > 1 and not needs_the_hap
    return drawn | {"hap.max_power_dbm": -math.inf} if is_silent else drawn


def _listening(random: Random, keys: Keys) -> Keys:
    """The RIS carries the links between devices too, unless they are near."""
    count, noise_dbm = keys["devices.count"], keys["hap.noise_dbm"]
    return {
        "devices.noise_dbm": (noise_dbm + random.uniform(-3, 10, count)).tolist(),
        "devices.decoder_noise_dbm": one_of(random, (-math.inf, noise_dbm + 10)),
        "channel.device_device_loss_db": one_of(random, (0, 30, math.inf)),
    }


def _relaying(random: Random, keys: Keys) -> Keys:
    """A source is up to 15 dB further from the RIS than its relay, so that help pays."""
    count = keys["devices.count"]
    pairs = random.permutation(count)[: 2 * whole(random, 1, count // 2)].reshape(-1, 2)
    loss_db = np.isin(range(count), pairs[:, 0]) * random.uniform(0, 15, count)
    drawn = {"protocol.kind": "cooperation", "channel.ris_device_loss_db": loss_db.tolist()}
    given = {"protocol.pairs": pairs.tolist()} if random.random() < 0.6 else {}
    return _listening(random, keys) | drawn | given


def _downlink(random: Random, keys: Keys) -> Keys:
    """The minimum rates move to the downlink, since there is no uplink."""
    count = keys["devices.count"]
    drawn = {
        "protocol.kind": "swipt",
        "devices.min_rate": 0.0,
        "devices.min_downlink_rate": keys["devices.min_rate"],
        "devices.downlink_weight": np.power(2, random.uniform(-1, 1, count)).tolist(),
        "devices.min_harvest_dbm": np.where(
            random.random(count) < 0.5, random.uniform(-40, -20, count), -math.inf
        ).tolist(),
    }
    return _listening(random, keys) | drawn


def _eavesdropper(random: Random, keys: Keys) -> Keys:
    """It is about as far from the RIS as the HAP is."""
    place = 10 + 2.5j + random.uniform(8, 20) * np.exp(-1j * random.uniform(0, np.pi))
    return {
        "eavesdropper.antennas": one_of(random, (1, 1, 2)),
        "eavesdropper.position_m": [float(place.real), float(place.imag)],
        "eavesdropper.noise_dbm": keys["hap.noise_dbm"] + one_of(random, (0, 0, 10)),
        "channel.eavesdropper_loss_db": keys["channel.hap_device_loss_db"],
    }


def _some_of(random: Random, keys: Keys, chances: Mapping[Any, float]) -> Keys:
    """Each feature by its chance, and at least one."""
    drawn: Keys = {}
    while not drawn:
        for feature, chance in chances.items():
            drawn |= feature(random, keys) if random.random() < chance else {}
    return drawn


def _further_nodes(random: Random, keys: Keys) -> Keys:
    """Beacons, an eavesdropper, and devices that listen. They often come together."""
    if random.random() > 0.3:
        return {}
    chances = {_beacons: 0.4}
    if keys.get("terms") != "short_packets":
        chances[_eavesdropper] = 0.4
        if "protocol.orders" not in keys:
            relays = "traffic.kind" in keys or random.random() < 0.55
            chances[_relaying if relays else _downlink] = 0.6
    drawn = _some_of(random, keys, chances)
    if drawn.get("protocol.kind") == "swipt" and "hap.max_power_dbm" in drawn:
        del drawn["hap.max_power_dbm"]  # only the HAP sends data
    return drawn


def _backscatter(random: Random, keys: Keys) -> Keys:
    count, active_dbm = keys["devices.count"], keys["devices.active_power_dbm"]
    return {
        "protocol.kind": "backscatter",
        "devices.backscatter_efficiency": np.power(10, random.uniform(-1.5, 0, count)).tolist(),
        "devices.backscatter_power_dbm": one_of(random, (-math.inf, active_dbm - 10)),
    }


def _star(random: Random, keys: Keys) -> Keys:
    return {
        "surface.kind": "star",
        "surface.mode": one_of(random, ("energy_splitting", "energy_splitting", "mode_switching")),
        "devices.behind_ris": np.less(random.random(keys["devices.count"]), 0.5).tolist(),
    }


def _element_power(random: Random, keys: Keys) -> Keys:
    """From the mains it rivals the HAP's power, and from a store what the elements receive."""
    if random.random() < 0.25:
        return {"ris.element_power_dbm": random.uniform(0, 15)}
    mains_dbm = max([keys["hap.max_power_dbm"], *keys.get("beacons.max_power_dbm", ())])
    is_mrt = keys.get("hap.beam") == "mrt"
    return {
        "ris.element_power_dbm": mains_dbm - random.uniform(48, 65),
        "ris.self_powered": True,
        "ris.absorbs_by": one_of(random, ("time" if is_mrt else "share", "time")),
    }


def _several_surfaces(random: Random, keys: Keys) -> Keys:
    """One stands across the devices from the first, and one may stand by the HAP."""
    return {"ris.positions_m": [[10, 2.5], [11, -2.5], [1, 2]][: whole(random, 2, 3)]}


def _splitting(random: Random, keys: Keys) -> Keys:
    """Backscatter, and surfaces that do more than reflect. Most listeners split their power."""
    listens = keys["protocol.kind"] in ("cooperation", "swipt")
    always = {"devices.power_splitting": random.random() < 0.7} if listens else {}
    if random.random() > 0.3 or keys.get("surface.kind") == "active":
        return dict(always)
    chances: dict[Any, float] = {_element_power: 0.4, _several_surfaces: 0.2}
    if "surface.kind" not in keys and keys.get("hap.beam") != "mrt":
        chances[_star] = 0.4
    if not (listens or "protocol.orders" in keys or keys.get("terms") == "short_packets"):
        chances[_backscatter] = 0.4
    drawn = _some_of(random, keys, chances)
    if "surface.kind" in drawn or "ris.self_powered" in drawn:
        drawn.pop("ris.positions_m", None)
    return drawn | always


_FEATURES: tuple[Callable[[Random, Keys], Keys], ...] = (
    _network,
    _channel,
    _protocol,
    _goal,
    _circuits,
    _surface,
    _harvester,
    _causality,
    _queues,
    _power_limits,
    _terms,
    _beam,
    _sources,
    _further_nodes,
    _splitting,
)


def generator_for(purpose: str, seed: int, case: int) -> Random:
    """Each purpose has its own stream, so that a new one changes no other's draws."""
    return np.random.default_rng([seed, case, zlib.crc32(purpose.encode())])


def sampled_keys(seed: int, case: int, without: str = "") -> Keys:
    """A scenario of one frame. `without` names a feature, such as "splitting"."""
    keys: Keys = {"frames": 1, "seed": seed, "replication": case}
    for feature in _FEATURES:
        if feature.__name__ != f"_{without}":
            keys |= feature(generator_for(feature.__name__, seed, case), keys)
    return keys


def has(feature: str, seed: int, case: int) -> bool:
    return sampled_keys(seed, case) != sampled_keys(seed, case, without=feature)
