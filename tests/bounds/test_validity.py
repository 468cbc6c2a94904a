"""No plan passes the bound, whatever is combined and whatever the solver does."""

import warnings

import numpy as np
import pytest
from support import OBJECTIVES, RECEIVERS, Fixed, first_problem, small

import wpcnsim
from wpcnsim import Groupings, Interval, Layout
from wpcnsim.bounds import branching, master

CHOICES = [
    [{"objective": each} for each in OBJECTIVES.values()],
    [{"receiver": each} for each in RECEIVERS],
    [{}, {"ris.elements": 0}, {"ris.phase_bits": 1}, {"ris.elements": 12}],
    [{}, {"devices.min_rate": 0}, {"devices.min_rate": [0, 2.5, 0.25]}, {"devices.min_rate": 1.6}],
    [{}, {}, {"devices.weight": [2, 0, 1]}, {"devices.rate_margin": 0.5}],
    [{}, {"harvester.recycling": False}, {"devices.radius_m": 0.3}],
    [
        {},
        {},
        {"harvester.sensitivity_dbm": -17, "harvester.saturation_dbm": -13},
        {"harvester.kind": "logistic"},
    ],
    [{}, {"hap.cancellation_db": -45}, {"hap.max_power_dbm": 30}, {"hap.noise_dbm": -130}],
    [
        {},
        {"battery.capacity_j": 2e-5, "battery.leakage_w": 1e-6},
        {"frame.causal": True, "battery.initial_j": 3e-6},
        {"battery.capacity_j": 3e-4, "battery.initial_j": 1e-4, "battery.charge_efficiency": 0.7},
    ],
    [{}, {}, {"policy": "saving"}, {"policy": "banking"}, {"policy": "proportional_fair"}],
    [
        {},
        {"frame.duration_s": 0.2},
        {"devices.active_power_dbm": -15},
        {"devices.sleep_power_dbm": -30},
    ],
]


def random_layout(random):
    def interval(fraction=None):
        senders = np.flatnonzero(random.random(3) < 0.45)
        label = random.choice([None, "a"])
        return Interval(senders, hap_on=random.random() < 0.8, fraction=fraction, ris_setting=label)

    others = [interval(random.choice([None, None, 0.15])) for _ in range(random.integers(1, 4))]
    return Layout([*others, interval()], repeats=random.integers(1, 3))


def random_scenario(seed):
    random = np.random.default_rng(seed)
    protocols = ["user_switching", "group_switching", "noma", "harvest_then_transmit"]
    protocols += [Fixed([random_layout(random) for _ in range(count)]) for count in (1, 2)]
    keys = {"hap.rx_antennas": 3, "protocol": protocols[random.integers(len(protocols))]}
    for options in CHOICES:
        keys |= options[random.integers(len(options))]
    return small(keys | {"record.bound": True}, seed=seed, frames=2)


def check(seed, optimizer):
    simulation = wpcnsim.Simulation(random_scenario(seed).replace(optimizer=optimizer))
    while not simulation.finished:
        with warnings.catch_warnings(action="ignore", category=wpcnsim.SimulationWarning):
            simulation.step()
        frame = simulation.result().dataset.isel(frame=-1)
        expected = wpcnsim.forecast(simulation.problem, simulation.plan)
        if np.isnan(frame["comparable_bound"]):
            assert frame.attrs["objective"] == "energy_efficiency" and frame["energy_price"].any()
        else:
            assert expected.objective <= frame["comparable_bound"]
        if not frame["planned_outage"].any():
            assert not frame["proven_infeasible"]
            assert expected.objective <= frame["objective_bound"]


@pytest.mark.parametrize(
    ("optimizer", "seed"),
    [
        *(("joint", seed) for seed in range(24)),
        ("joint", 81),  # shedding once led in a circle here
        *(("equal", seed) for seed in range(24, 30)),
        *(pytest.param("joint", seed, marks=pytest.mark.slow) for seed in range(30, 80)),
    ],
)
def test_no_plan_passes_the_bound_with_any_features_together(optimizer, seed):
    check(seed, optimizer)


def best_of(problem):
    return wpcnsim.forecast(problem, wpcnsim.JointOptimizer().solve(problem).plan).objective


@pytest.mark.parametrize("fault", ["noise", "failure"])
@pytest.mark.parametrize("objective", ["sum_rate", "max_min", "least_energy"])
def test_the_bound_holds_when_the_solver_is_wrong(monkeypatch, objective, fault):
    problem = first_problem(small({"harvester.saturation_dbm": -13}, objective=objective))
    tight, solve, random = (
        wpcnsim.bound(problem).value,
        master.Master.solve,
        np.random.default_rng(0),
    )

    def wrong(*arguments):
        mix = solve(*arguments)
        prices = (each * random.lognormal(0, 0.2, each.shape) for each in mix.prices)
        return mix._replace(prices=type(mix.prices)(*prices)) if fault == "noise" else None

    monkeypatch.setattr(master.Master, "solve", wrong)
    assert best_of(problem) <= tight < wpcnsim.bound(problem).value < np.inf


def test_too_many_splits_to_list_still_get_a_bound(monkeypatch):
    problem = first_problem(small({"devices.count": 5}, protocol="group_switching"))
    listed = wpcnsim.bound(problem)
    monkeypatch.setattr(branching, "MOST_SPLITS", 14)
    unlisted = wpcnsim.bound(problem)
    assert unlisted.layout is None
    assert best_of(problem) <= listed.value < unlisted.value < 3 * listed.value


def test_the_order_of_groups_counts_unless_they_are_interchangeable():
    def first_alone(first, second):
        return Layout([Interval(), Interval(first[:1], hap_on=False)])

    for weight in np.eye(3).tolist():
        keys = {"devices.min_rate": 0, "devices.weight": weight, "ris.elements": 0}
        problem = first_problem(small(keys, protocol=Fixed(Groupings(first_alone))))
        best = best_of(first_problem(small(keys, protocol="harvest_then_transmit")))
        assert best <= wpcnsim.bound(problem).value <= 1.001 * best
