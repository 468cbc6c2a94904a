"""What must hold between the plans of related frames, whatever their optimum is.

Each relation gives the share that a plan reaches of what it must, or None if it does not apply.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Ints
from wpcnsim.base.errors import InputError, RuleError
from wpcnsim.benchmarks.quality.delivery import delivered_plans
from wpcnsim.benchmarks.quality.drawing import Keys, Random
from wpcnsim.benchmarks.quality.sampler import OBJECTIVES, one_of
from wpcnsim.benchmarks.quality.standings import Case
from wpcnsim.physics.links import LINK_AXES, Channels
from wpcnsim.planning.holding import HeldValues
from wpcnsim.planning.optimizer import Optimizer, Solution, checked_solution
from wpcnsim.planning.problem import FrameProblem

Relation = Callable[[Case, Random], float | None]

_IN_TURNS = ("user_switching", "harvest_then_transmit")


def _agreement(first: Case, second: Case) -> float:
    worse, better = sorted([first.standing, second.standing])
    return worse.share_of(better)


def _no_loss(case: Case, freer: Keys) -> float:
    return case.standing_of(case.changed(freer).delivery).share_of(case.standing)


def _reordered(channels: Channels, axis: str, order: Ints) -> Channels:
    def link(name: str) -> np.ndarray:
        rows, columns = (order if each == axis else slice(None) for each in LINK_AXES[name])
        return np.asarray(getattr(channels, name)[rows][:, columns])

    return Channels(**{name: link(name) for name in LINK_AXES})


def _another_order(random: Random, count: int) -> Ints:
    order = random.permutation(count)
    return order[::-1] if (order == np.arange(count)).all() else order


def relabelled_devices(case: Case, random: Random) -> float | None:
    if case.keys.get("frame.causal") and case.keys["protocol.kind"] in _IN_TURNS:
        return None  # a later turn has had longer to charge
    order = _another_order(random, case.channels.sizes.devices)
    by_device = {key: value for key, value in case.keys.items() if isinstance(value, list)}
    keys = case.keys | {key: [value[k] for k in order] for key, value in by_device.items()}
    return _agreement(case, Case(keys, _reordered(case.channels, "devices", order)))


def relabelled_elements(case: Case, random: Random) -> float | None:
    order = _another_order(random, case.channels.sizes.elements)
    return _agreement(case, Case(case.keys, _reordered(case.channels, "elements", order)))


def turned_antennas(case: Case, random: Random) -> float | None:
    old = case.channels
    sending, receiving = (
        np.linalg.qr(random.standard_normal((count, 2 * count)).view(complex)).Q
        for count in (old.sizes.tx_antennas, old.sizes.rx_antennas)
    )
    turned = replace(
        old,
        hap_to_device=old.hap_to_device @ sending,
        hap_to_ris=old.hap_to_ris @ sending,
        device_to_hap=receiving @ old.device_to_hap,
        ris_to_hap=receiving @ old.ris_to_hap,
    )
    return _agreement(case, Case(case.keys, turned))


def scaled_powers(case: Case, random: Random) -> float | None:
    """Keys carry their units, so those tell what is a power or an energy."""
    factor = 10 ** random.uniform(-3, 1)

    def scaled(key: str, value: float) -> float:
        if key.endswith("_dbm"):
            return value + 10 * math.log10(factor)
        if key.endswith("_per_w"):
            return value / factor
        return value * factor if key.endswith(("_w", "_j", ".capacitance")) else value

    keys = {key: scaled(key, value) for key, value in case.keys.items()}
    return _agreement(case, Case(keys, case.channels, watt=factor))


def more_power(case: Case, random: Random) -> float | None:
    power_dbm = case.keys["hap.max_power_dbm"] + one_of(random, (0.01, 1, 3))
    return _no_loss(case, {"hap.max_power_dbm": power_dbm})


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
    count, rate = keys["devices.count"], keys["devices.min_rate"]
    freer: list[Keys] = []
    if rate:
        freer.append({"devices.min_rate": (rate * (random.permutation(count) > 0)).tolist()})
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


def own_objective(case: Case, random: Random) -> float | None:
    """Against the plans for all the other objectives."""
    rest = {key: value for key, value in case.keys.items() if not key.startswith("objective.")}
    others = (
        Case(rest | other, case.channels)
        for other in OBJECTIVES
        if other["objective.kind"] != case.keys["objective.kind"]
        and (rest["devices.min_rate"] or other["objective.kind"] != "least_energy")
    )
    return min(case.standing.share_of(case.standing_of(other.delivery)) for other in others)


def free_durations(case: Case, random: Random) -> float | None:
    return case.standing.share_of(case.changed({"frame.durations": "equal"}).standing)


@dataclass
class _Holding(Optimizer):
    """Plans the frame again, with one array of its first plan held."""

    inner: Any
    name: str

    def solve(self, problem: FrameProblem) -> Solution:
        plan = checked_solution(copy.deepcopy(self.inner), problem).plan
        chosen = replace(problem, layouts=(plan.layout,), groupings=None)
        held = chosen.holding(**{self.name: getattr(plan, self.name)})
        return checked_solution(copy.deepcopy(self.inner), held)


def held_part(case: Case, random: Random) -> float | None:
    holding = _Holding(case.scenario.optimizer, one_of(random, HeldValues._fields))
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
    "own objective": own_objective,
    "free durations": free_durations,
    "hold a part": held_part,
    "deliver the plan": delivered_plans,
    "same as joint": same_as_joint,
}
