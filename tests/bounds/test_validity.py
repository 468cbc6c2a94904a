"""No plan passes the bound, whatever is combined and whatever the solver does."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import (
    OBJECTIVES,
    RECEIVERS,
    Fixed,
    Given,
    first_problem,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import Groupings, Interval, Layout
from wpcnsim.bounds import branching, master
from wpcnsim.bounds.limits import LinkLimits
from wpcnsim.bounds.proposal import proposed_plan
from wpcnsim.optimizers.search.stages import Search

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
    if seed % 4 == 3:
        keys |= {
            "surface": "practical",
            "ris.phases": random.choice(["optimized", "static", "random"]),
        }
    return small(keys | {"record.bound": True}, seed=seed, frames=2)


_QUICK = 109, 110, 119, 124, 129, 132  # with prices, causal frames and a RIS among them


def with_power_limits(seed):
    scenario, random = random_scenario(seed), np.random.default_rng([seed, 1])
    under_db, peak_dbm = random.uniform(1, 12), random.uniform(-22, -5, 3)
    limits = [
        {"hap.mean_power_dbm": scenario.hap.max_power_dbm - under_db},
        {"devices.max_power_dbm": np.where(random.random(3) < 0.8, peak_dbm, np.inf).tolist()},
    ]
    return scenario.replace([*limits, limits[0] | limits[1]][seed % 3], surface="ideal", frames=1)


def check(scenario, optimizer):
    simulation = wpcnsim.Simulation(scenario.replace(optimizer=optimizer))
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


@stores_may_pay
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
    check(random_scenario(seed), optimizer)


@stores_may_pay
@pytest.mark.parametrize(
    "seed",
    [
        *_QUICK,
        *(pytest.param(n, marks=pytest.mark.slow) for n in range(100, 145) if n not in _QUICK),
    ],
)
def test_no_plan_passes_the_bound_under_power_limits(seed):
    check(with_power_limits(seed), wpcnsim.AlternatingOptimizer(joint_steps=False))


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
        keys["harvester.recycling"] = False  # or the others would send, for it to harvest
        problem = first_problem(small(keys, protocol=Fixed(Groupings(first_alone))))
        best = best_of(first_problem(small(keys, protocol="harvest_then_transmit")))
        assert best <= wpcnsim.bound(problem).value <= 1.001 * best


def test_a_device_that_only_its_peer_reaches_can_live_on_recycling():
    links = {
        "hap_to_device": np.array([[0.1], [0]]),
        "device_to_hap": 1e-2,
        "device_to_device": 0.3,
    }
    keys = {"harvester.recycling": True, "harvester.sensitivity_dbm": -30, "devices.weight": [0, 1]}
    problem = first_problem(
        textbook([0, 0], keys | {"devices.min_rate": [0, 1]}, channel=Given(links))
    )
    beams, powers_w = np.reshape([1, 0, 0], (3, 1, 1)), [[0, 0], [5e-3, 0], [0, 4e-4]]
    plan = wpcnsim.Plan(problem.layouts[0], np.full(3, 1 / 3), beams, np.zeros((3, 0)), powers_w)
    expected = wpcnsim.forecast(problem, plan)
    assert (expected.surplus_j >= 0).all()
    assert 3.9 < expected.objective <= wpcnsim.bound(problem).value


def test_a_senders_limited_power_does_not_carry_over_to_another_case():
    limits, sender = LinkLimits(first_problem(textbook([10]))), np.array([0])
    worths = [
        limits.uplink(sender, np.array([[0, most, 1e5]]))
        .best(np.ones(1), np.array([[1e-7]]), np.array([[np.inf]]))
        .worth
        for most in (1e3, np.inf)
    ]
    assert worths[1] > 10 * worths[0]


def test_an_efficiency_with_no_limit_is_nan():
    keys = {"devices.count": 2, "ris.elements": 2, "devices.min_rate": 0}
    problem = first_problem(small(keys, objective="energy_efficiency"))
    found = wpcnsim.bound(replace(problem, ambient_w=np.full(2, 1e-4)))
    assert math.isnan(found.value)
    assert "static_power_w" in found.reason


def test_a_curve_is_not_asked_beyond_the_range_in_which_it_was_checked():
    class Parabola(wpcnsim.Harvester):
        def output_w(self, received_w):
            return 0.6 * received_w - 1e-3 * received_w**2

    problem = first_problem(small(harvester=Parabola()))
    assert best_of(problem) <= wpcnsim.bound(problem).value <= 1.05 * best_of(problem)


@pytest.mark.parametrize("protocol", ["user_switching", "group_switching", "noma"])
def test_the_columns_make_a_plan_that_joint_takes_at_effort_3(monkeypatch, protocol):
    problem = first_problem(small({"ris.elements": 0, "hap.rx_antennas": 4}, protocol=protocol))
    best = best_of(problem)
    assert wpcnsim.forecast(problem, proposed_plan(problem)).objective > 0.9 * best
    monkeypatch.setattr(Search, "run", lambda search: None)  # a search that finds nothing
    plans = (wpcnsim.JointOptimizer(effort=effort).solve(problem).plan for effort in (2, 3))
    poor, rescued = (wpcnsim.forecast(problem, plan).objective for plan in plans)
    assert poor < 0.95 * best
    assert rescued > 0.999 * best
