"""What must hold between the plans of related frames, whatever their optimum is.

Each relation gives the share that a plan reaches of what it must, or None if it does not apply.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from wpcnsim.base.arrays import Complexes, Ints
from wpcnsim.base.errors import InputError, RuleError
from wpcnsim.benchmarks.quality.delivery import delivered_plans
from wpcnsim.benchmarks.quality.drawing import Keys, Random
from wpcnsim.benchmarks.quality.sampler import OBJECTIVES, one_of
from wpcnsim.benchmarks.quality.standings import Case
from wpcnsim.physics.links import ALL_AXES, Channels
from wpcnsim.planning.holding import HeldValues
from wpcnsim.planning.optimizer import Optimizer, Solution, checked_solution
from wpcnsim.planning.problem import FrameProblem

Relation = Callable[[Case, Random], float | None]

_IN_TURNS = ("user_switching", "harvest_then_transmit", "cooperation", "swipt", "backscatter")
_MINIMUM_RATES = ("devices.min_rate", "devices.min_downlink_rate")
_OF_OTHER_NODES = (
    "beacons.",
    "eavesdropper.",
    "protocol.",
    "ris.",
)  # their lists are not by device


def _agreement(first: Case, second: Case) -> float:
    worse, better = sorted([first.standing, second.standing])
    return worse.share_of(better)


def _no_loss(case: Case, freer: Keys) -> float:
    return case.standing_of(case.changed(freer).delivery).share_of(case.standing)


def _reordered(channels: Channels, axis: str, order: Ints) -> Channels:
    def link(name: str) -> np.ndarray:
        rows, columns = (order if each == axis else slice(None) for each in ALL_AXES[name])
        return np.asarray(getattr(channels, name)[rows][:, columns])

    return Channels(**{name: link(name) for name in ALL_AXES})


def _another_order(random: Random, count: int) -> Ints:
    order = random.permutation(count)
    return order[::-1] if (order == np.arange(count)).all() else order


def relabelled_devices(case: Case, random: Random) -> float | None:
    if case.keys.get("frame.causal") and case.keys["protocol.kind"] in _IN_TURNS:
        return None  # a later turn has had longer to charge
    order = _another_order(random, case.channels.sizes.devices)
    keys = case.keys | {
        key: [value[k] for k in order]
        for key, value in case.keys.items()
        if isinstance(value, list) and not key.startswith(_OF_OTHER_NODES)
    }
    if "protocol.pairs" in keys:
        keys["protocol.pairs"] = np.argsort(order)[keys["protocol.pairs"]].tolist()
    return _agreement(case, Case(keys, _reordered(case.channels, "devices", order)))


def relabelled_elements(case: Case, random: Random) -> float | None:
    order = _another_order(random, case.channels.sizes.elements)
    return _agreement(case, Case(case.keys, _reordered(case.channels, "elements", order)))


def turned_antennas(case: Case, random: Random) -> float | None:
    """Each beacon turns by itself, since each has its own limit."""

    def unitary(count: int) -> Complexes:
        return np.asarray(np.linalg.qr(random.standard_normal((count, 2 * count)).view(complex)).Q)

    ports = case.channels.ports
    arrays = ("tx_antennas", "rx_antennas", "eavesdropper_antennas")
    turns = {axis: unitary(getattr(ports, axis)) for axis in arrays if getattr(ports, axis)}
    if beacons := case.scenario.beacons._planned.antennas:
        turns["beacon_antennas"] = block_diag(*map(unitary, beacons))

    def link(name: str) -> Complexes:
        gains, (to, source) = getattr(case.channels, name), ALL_AXES[name]
        gains = turns[to] @ gains if to in turns else gains
        return np.asarray(gains @ turns[source] if source in turns else gains)

    return _agreement(case, Case(case.keys, Channels(**{name: link(name) for name in ALL_AXES})))


def scaled_powers(case: Case, random: Random) -> float | None:
    """Keys carry their units, so those tell what is a power or an energy."""
    factor = 10 ** random.uniform(-3, 1)

    def scaled(key: str, value: Any) -> Any:
        if key.endswith("_dbm"):
            return np.add(value, 10 * math.log10(factor)).tolist()
        if key.endswith("_per_w"):
            return value / factor
        return value * factor if key.endswith(("_w", "_j", ".capacitance")) else value

    keys = {key: scaled(key, value) for key, value in case.keys.items()}
    return _agreement(case, Case(keys, case.channels, watt=factor))


def more_power(case: Case, random: Random) -> float | None:
    more_db = one_of(random, (0.01, 1, 3))
    limits = [key for key in ("hap.max_power_dbm", "beacons.max_power_dbm") if key in case.keys]
    key = one_of(random, [key for key in limits if np.isfinite(case.keys[key]).all()])
    return _no_loss(case, {key: np.add(case.keys[key], more_db).tolist()})


def more_phase_bits(case: Case, random: Random) -> float | None:
    bits = case.keys.get("ris.phase_bits")
    return _no_loss(case, {"ris.phase_bits": one_of(random, (bits + 1, 0))}) if bits else None


def dynamic_phases(case: Case, random: Random) -> float | None:
    is_static = case.keys["ris.phases"] == "static"
    return _no_loss(case, {"ris.phases": "optimized"}) if is_static else None


def cancelling_senders(case: Case, random: Random) -> float | None:
    is_linear = case.keys["receiver.kind"] == "mmse"
    return _no_loss(case, {"receiver.kind": "sic"}) if is_linear else None


def dropped_constraint(case: Case, random: Random) -> float | None:
    keys = case.keys
    freer: list[Keys] = [
        {key: (keys[key] * (random.permutation(keys["devices.count"]) > 0)).tolist()}
        for key in _MINIMUM_RATES
        if keys.get(key)
    ]
    if np.isfinite(keys.get("devices.min_harvest_dbm", -math.inf)).any():
        freer.append({"devices.min_harvest_dbm": -math.inf})
    if keys.get("frame.causal"):
        freer.append({"frame.causal": False, "battery.initial_j": keys["battery.capacity_j"] / 10})
    if keys["devices.active_power_dbm"] > -math.inf:
        circuits = ("devices.active_power_dbm", "devices.passive_power_dbm")
        freer.append(dict.fromkeys(circuits, -math.inf))
    return _no_loss(case, one_of(random, freer)) if freer else None


def dropped_term(case: Case, random: Random) -> float | None:
    """A limit, a rule for the beam or a cost of short packets never gains."""
    freest = {
        "devices.max_power_dbm": math.inf,
        "hap.mean_power_dbm": None,
        "hap.beam": "optimized",
        "terms.0.offloading": "partial",
        **({"terms": ()} if case.keys.get("terms") == "short_packets" else {}),
    }
    freer = [{key: value} for key, value in freest.items() if key in case.keys]
    return _no_loss(case, one_of(random, freer)) if freer else None


def added_computing(case: Case, random: Random) -> float | None:
    if case.keys.get("terms") != "local_computing":
        return None
    keys = {key: value for key, value in case.keys.items() if not key.startswith("terms")}
    return case.standing.share_of(Case(keys, case.channels).standing)


def added_relays(case: Case, random: Random) -> float | None:
    if case.keys["protocol.kind"] != "cooperation":
        return None
    if case.keys.get("frame.causal") and case.keys.get("harvester.recycling", True):
        return None  # the turns come in another order, and a later one has recycled more
    keys = {key: value for key, value in case.keys.items() if key != "protocol.pairs"}
    alone = Case(keys | {"protocol.kind": "harvest_then_transmit"}, case.channels)
    return case.standing.share_of(case.standing_of(alone.delivery))


def _with_fewer(case: Case, axis: str, keys: Keys) -> Case:
    """The keys leave out the last antennas of that axis, and so do the channels."""
    left = getattr(case.changed(keys).scenario.ports, axis)
    return Case(case.keys | keys, _reordered(case.channels, axis, np.arange(left)))


def added_beacon(case: Case, random: Random) -> float | None:
    if not (count := case.keys.get("beacons.count")):
        return None
    fewer = _with_fewer(case, "beacon_antennas", {"beacons.count": count - 1})
    return case.standing.share_of(case.standing_of(fewer.delivery))


def weaker_eavesdropper(case: Case, random: Random) -> float | None:
    """It has more noise, or one antenna less, which may be its only one."""
    if not (antennas := case.keys.get("eavesdropper.antennas")):
        return None
    noise_dbm = case.keys["eavesdropper.noise_dbm"] + one_of(random, (0.01, 1, 10))
    keys = one_of(
        random, ({"eavesdropper.noise_dbm": noise_dbm}, {"eavesdropper.antennas": antennas - 1})
    )
    weaker = _with_fewer(case, "eavesdropper_antennas", keys)
    return case.standing_of(weaker.delivery).share_of(case.standing)


def added_backscatter(case: Case, random: Random) -> float | None:
    if case.keys["protocol.kind"] != "backscatter":
        return None
    return case.standing.share_of(case.changed({"protocol.kind": "harvest_then_transmit"}).standing)


def _reflecting(case: Case) -> Case:
    keys = {key: value for key, value in case.keys.items() if not key.startswith("surface.")}
    return Case(keys, case.channels)


def star_in_front(case: Case, random: Random) -> float | None:
    if case.keys.get("surface.kind") != "star":
        return None
    in_front = case.changed({"devices.behind_ris": False})
    return _agreement(in_front, _reflecting(in_front))


def freer_shares(case: Case, random: Random) -> float | None:
    keys = case.keys
    freer = [
        {key: free}
        for key, (bound, free) in {
            "devices.power_splitting": (False, True),
            "surface.mode": ("mode_switching", "energy_splitting"),
            "ris.absorbs_by": ("time", "share"),
        }.items()
        if keys.get(key) == bound and (free, keys.get("hap.beam")) != ("share", "mrt")
    ]
    if "ris.element_power_dbm" in keys and not freer:
        freer.append({"ris.element_power_dbm": keys["ris.element_power_dbm"] - 1})
    return _no_loss(case, one_of(random, freer)) if freer else None


def own_objective(case: Case, random: Random) -> float | None:
    """Against the plans for all the other objectives."""
    rest = {key: value for key, value in case.keys.items() if not key.startswith("objective.")}
    others = (
        Case(rest | other, case.channels)
        for other in OBJECTIVES
        if other["objective.kind"] != case.keys["objective.kind"]
        and (any(map(rest.get, _MINIMUM_RATES)) or other["objective.kind"] != "least_energy")
    )
    return min(case.standing.share_of(case.standing_of(other.delivery)) for other in others)


def free_durations(case: Case, random: Random) -> float | None:
    if case.keys.get("ris.absorbs_by") == "time":  # equal ones leave it no time
        return None
    return case.standing.share_of(case.changed({"frame.durations": "equal"}).standing)


@dataclass
class _Holding(Optimizer):
    """Plans the frame again, with one array of its first plan held."""

    inner: Any
    place: float  # from 0 to 1, among the arrays that the plan has

    def solve(self, problem: FrameProblem) -> Solution:
        plan = checked_solution(copy.deepcopy(self.inner), problem).plan
        chosen = replace(problem, layouts=(plan.layout,), groupings=None)
        names = [name for name in HeldValues._fields if getattr(plan, name) is not None]
        name = names[int(self.place * len(names))]
        held = chosen.holding(**{name: getattr(plan, name)})
        return checked_solution(copy.deepcopy(self.inner), held)


def held_part(case: Case, random: Random) -> float | None:
    holding = _Holding(case.scenario.optimizer, random.random())
    try:
        return _no_loss(case, {"optimizer": holding})
    except RuleError:
        raise
    except InputError:  # it cannot hold that
        return None


def same_as_joint(case: Case, random: Random) -> float | None:
    if case.keys["optimizer"] == "joint":
        return None
    return _agreement(case, case.changed({"optimizer": "joint"}))


RELATIONS: dict[str, Relation] = {
    "relabel devices": relabelled_devices,
    "relabel elements": relabelled_elements,
    "turn antennas": turned_antennas,
    "scale powers": scaled_powers,
    "more power": more_power,
    "more phase bits": more_phase_bits,
    "dynamic phases": dynamic_phases,
    "sic over mmse": cancelling_senders,
    "drop a constraint": dropped_constraint,
    "drop a term": dropped_term,
    "add computing": added_computing,
    "add relays": added_relays,
    "add a beacon": added_beacon,
    "less overheard": weaker_eavesdropper,
    "add backscatter": added_backscatter,
    "star in front": star_in_front,
    "freer shares": freer_shares,
    "own objective": own_objective,
    "free durations": free_durations,
    "hold a part": held_part,
    "deliver the plan": delivered_plans,
    "same as joint": same_as_joint,
}
