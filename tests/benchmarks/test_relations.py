"""The relations themselves: their changes are exact, and each catches a biased optimiser."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pytest

import wpcnsim
from wpcnsim.benchmarks.quality.breaches import breaches, shares
from wpcnsim.benchmarks.quality.relations import RELATIONS
from wpcnsim.benchmarks.quality.sampler import generator_for, has, sampled_keys
from wpcnsim.benchmarks.quality.standings import Case

SYMMETRIES = ["relabel devices", "relabel elements", "turn antennas", "scale powers"]
# So easy that `joint` keeps every relation on it.
EASY = {
    "frames": 1,
    "protocol.kind": "harvest_then_transmit",
    "receiver.kind": "mmse",
    "objective.kind": "max_min",
    "devices.count": 2,
    "devices.min_rate": 0.0,
    "devices.active_power_dbm": -40,
    "devices.passive_power_dbm": -np.inf,
    "hap.tx_antennas": 2,
    "hap.rx_antennas": 2,
    "hap.max_power_dbm": 30,
    "hap.noise_dbm": -80,
    "harvester.saturation_dbm": 29,
    "battery.capacity_j": 1.0,
    "battery.initial_j": 0.1,
    "ris.elements": 4,
    "ris.phases": "optimized",
}
THROUGH_THE_RIS = {"channel.hap_device_loss_db": np.inf, "hap.noise_dbm": -130, "devices.count": 1}
THROUGH_THE_RIS |= {"devices.active_power_dbm": -np.inf}


@dataclass
class Biased(wpcnsim.Optimizer):
    """It changes the problem that `joint` sees, or its plan."""

    before: Any = None
    after: Any = None

    def solve(self, problem):
        seen = replace(problem, **self.before(problem)) if self.before else problem
        plan = wpcnsim.JointOptimizer().solve(seen).plan
        return replace(plan, **self.after(problem, plan)) if self.after else plan


def scaling_powers(factor):
    def after(problem, plan):
        return {"uplink_power_w": plan.uplink_power_w * factor(problem)}

    return Biased(after=after)


def timid_if(condition):
    return scaling_powers(lambda problem: 0.01 if condition(problem) else 1)


def neglects_element_0(problem, plan):
    return {"ris_phase_rad": plan.ris_phase_rad + np.pi * np.eye(problem.sizes.elements)[0]}


def hears_antenna_0_alone(problem):
    links, kept = problem.channels, np.array([[1], [0]])
    heard = {name: kept * getattr(links, name) for name in ("device_to_hap", "ris_to_hap")}
    sent = {name: kept.T * getattr(links, name) for name in ("hap_to_device", "hap_to_ris")}
    return {"channels": replace(links, **heard, **sent)}


def has_several_settings(problem):
    return all(each.ris_setting is None for each in problem.layouts[0].intervals)


BIASES = {
    "relabel devices": ({}, scaling_powers(lambda problem: np.array([1, 0.01]))),
    "relabel elements": (THROUGH_THE_RIS, Biased(after=neglects_element_0)),
    "turn antennas": ({}, Biased(before=hears_antenna_0_alone)),
    "scale powers": ({}, scaling_powers(lambda problem: min(problem.max_power_w, 10) / 10)),
    "more power": ({}, timid_if(lambda problem: problem.max_power_w > 1.001)),
    "more phase bits": ({"ris.phase_bits": 1}, timid_if(lambda problem: problem.phase_bits != 1)),
    "dynamic phases": ({"ris.phases": "static"}, timid_if(has_several_settings)),
    "sic over mmse": ({}, timid_if(lambda problem: isinstance(problem.receiver, wpcnsim.Sic))),
    "drop a constraint": ({}, timid_if(lambda problem: not problem.active_w.any())),
    "drop a term": ({"hap.mean_power_dbm": 29}, timid_if(lambda problem: not problem.terms)),
    "add computing": (
        {"terms": "local_computing", "terms.0.max_cpu_hz": 1e3},
        timid_if(lambda problem: problem.terms),
    ),
    "add relays": (
        {"protocol.kind": "cooperation", "protocol.pairs": [[0, 1]]},
        timid_if(lambda problem: problem.layouts[0].relays),
    ),
    "add a beacon": (
        {"beacons.count": 2, "beacons.positions_m": [[10, -8], [18, 0]]},
        timid_if(lambda problem: problem.channels.ports.beacon_antennas == 2),
    ),
    "less overheard": (
        {"eavesdropper.antennas": 1, "eavesdropper.noise_dbm": -70},
        timid_if(lambda problem: not problem.channels.ports.eavesdropper_antennas),
    ),
    "add backscatter": (
        {"protocol.kind": "backscatter", "devices.backscatter_efficiency": 1e-4},
        timid_if(lambda problem: problem.backscatters),
    ),
    "star in front": (
        {"surface.kind": "star"},
        timid_if(lambda problem: isinstance(problem.surface, wpcnsim.Star)),
    ),
    "freer shares": (
        {"ris.self_powered": True, "ris.absorbs_by": "time", "ris.element_power_dbm": -30},
        timid_if(lambda problem: not problem.ris_harvest or problem.ris_harvest.by_share),
    ),
    "own objective": (
        {},
        Biased(
            before=lambda problem: {
                "objective": wpcnsim.SumRate()
                if isinstance(problem.objective, wpcnsim.MaxMin)
                else wpcnsim.MaxMin()
            }
        ),
    ),
    "free durations": ({}, timid_if(lambda problem: not problem.layouts[0].fixed_fraction.any())),
    "hold a part": ({}, timid_if(lambda problem: problem.held is not None)),
    "deliver the plan": ({}, scaling_powers(lambda problem: 100)),
    "same as joint": ({}, "equal"),
}


@pytest.mark.parametrize("name", RELATIONS)
def test_each_relation_tells_a_biased_optimiser_from_joint(name):
    keys, biased = BIASES[name]
    case = Case.of(EASY | keys)

    def least_share(optimizer):
        planned = case.changed({"optimizer": optimizer})
        return min(RELATIONS[name](planned, generator_for(name, 0, draw)) for draw in range(3))

    assert least_share(biased) < 0.9
    assert least_share(Biased()) > 0.97


@pytest.mark.parametrize("name", SYMMETRIES)
def test_each_symmetry_is_exact(name):
    """`equal` has no search. But it takes the listed groups, which go by the devices' numbers."""
    cases = range(24)
    if name == "relabel devices":
        cases = [n for n in cases if sampled_keys(0, n)["protocol.kind"] != "group_switching"]
    found = list(shares("equal", 0, cases, [name])[name].values())
    assert len(found) >= 12
    np.testing.assert_allclose(found, 1, rtol=1e-6)


def test_the_sampler_has_each_further_node_beside_the_others_and_none_is_refused():
    sampled = [sampled_keys(0, case) for case in range(200)]
    found = {
        (keys["protocol.kind"], "beacons.count" in keys, "eavesdropper.antennas" in keys)
        for keys in sampled
    }
    assert found >= set(product(("cooperation", "swipt", "noma"), (False, True), (False, True)))
    for case in (
        case for case in range(60) if has("further_nodes", 0, case) or has("splitting", 0, case)
    ):
        assert Case.of(sampled[case] | {"optimizer": "equal"}).delivery


def test_a_scenario_that_the_optimiser_refuses_is_skipped():
    active = next(n for n in range(99) if sampled_keys(0, n).get("surface.kind") == "active")
    assert shares("equal", 0, [active], ["more power"])["more power"].keys() == {active}
    assert [line.split() for line in breaches("ao", 0, [active], ["more power"])] == [
        ["more", "power", "0"]
    ]


def test_a_line_counts_the_breaches_and_names_a_case_that_replays():
    name = "relabel devices"
    found = shares("equal", 3, range(12), [name])[name]
    (line,) = breaches("equal", 3, range(12), [name])
    applied, broken, least, *where = line[20:].split()
    assert int(applied) == len(found)
    assert int(broken) == sum(share < 0.99 for share in found.values()) > 0
    assert where[:4] == ["at", "seed", "3,", "case"]
    (replayed,) = shares("equal", 3, [int(where[4])], [name])[name].values()
    assert least == f"{replayed:.3%}" == f"{min(found.values()):.3%}"
