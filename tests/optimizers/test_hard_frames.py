"""Frames with a trap for a local search, each with its right value."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from support import (
    FAULTS,
    NO_CIRCUITS,
    PROTOCOLS,
    SOLVERS,
    Fixed,
    Given,
    first_problem,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import Interval, Layout
from wpcnsim.optimizers.joint.method import JointMethod
from wpcnsim.optimizers.search.admission import Admission

HARD = json.loads((FAULTS / "hard_frames.json").read_text())
both = pytest.mark.parametrize("optimizer", SOLVERS)


def sum_rates(result):
    return result["rate"].values.sum(1)


def standing_of(problem, optimizer):
    return wpcnsim.forecast(problem, optimizer.solve(problem).plan).standing


@both
def test_the_strongest_device_keeps_its_slot(optimizer):
    result = wpcnsim.run(
        wpcnsim.load_scenario(FAULTS / "textbook.toml").replace(optimizer=optimizer)
    )
    assert sum_rates(result)[23] == pytest.approx(1.229142, rel=1e-3)


@both
def test_a_slot_that_the_last_plan_shrank_grows_again(optimizer):
    scenario = wpcnsim.load_scenario(FAULTS / "warm_start/scenario.toml")
    rate = wpcnsim.run(scenario.replace(optimizer=optimizer))["rate"].values[1]
    assert rate.sum() == pytest.approx(0.14277, rel=1e-3)
    assert rate[0] == pytest.approx(rate[1], rel=0.03)


def test_correlated_frames_get_what_they_get_alone():
    result = wpcnsim.run(wpcnsim.load_scenario(FAULTS / "correlated.toml"))
    feasible = sum_rates(result)[result["status"].values == "ok"]
    assert len(feasible) >= 48
    assert np.sort(feasible)[-48:].mean().round(3) >= 3.919
    assert sum_rates(result)[8].round(3) >= 1.623


@pytest.mark.parametrize("protocol", [*PROTOCOLS, "harvest_then_transmit"])
@pytest.mark.parametrize(("optimizer", "frames"), [("joint", 12), ("ao", 2)])
@pytest.mark.slow
def test_a_warm_start_never_costs_rate(optimizer, frames, protocol):
    changes = {"channel.correlation": 0.97, "devices.count": 4, "hap.tx_antennas": 2}
    simulation = wpcnsim.Simulation(
        small(changes, optimizer=optimizer, protocol=protocol, frames=frames)
    )
    simulation.step()
    while not simulation.finished:
        simulation.step()
        problem = simulation.problem
        assert problem.previous_plan is not None
        cold = standing_of(replace(problem, previous_plan=None), simulation.scenario.optimizer)
        assert wpcnsim.forecast(problem, simulation.plan).standing >= cold


def test_a_previous_plan_that_is_better_is_taken_up():
    entry, gains = HARD[0], []
    for seed in range(4):
        problem = first_problem(wpcnsim.Scenario().replace(entry["keys"] | {"seed": seed}))
        thorough = wpcnsim.JointOptimizer(effort=4).solve(problem).plan
        cold, warm = (
            standing_of(replace(problem, previous_plan=plan), wpcnsim.JointOptimizer())
            for plan in (None, thorough)
        )
        gains.append(warm > (cold[0], 1.002 * cold[1]))
    assert any(gains)


@pytest.mark.parametrize(("optimizer", "devices"), [("joint", 8), ("ao", 3)])
def test_a_blackout_leaves_no_trace(optimizer, devices):
    changes = {"channel.correlation": 1, "hap.max_power_dbm": 40, "hap.blackouts_s": [[1, 2]]}
    scenario = wpcnsim.Scenario(frames=4, protocol="group_switching", optimizer=optimizer)
    rates = sum_rates(wpcnsim.run(scenario.replace(changes | {"devices.count": devices})))
    np.testing.assert_allclose(rates, [rates[0], 0, rates[0], rates[0]], rtol=1e-9)


@both
def test_exact_symmetry_costs_nothing(optimizer):
    def sum_rate(second):
        amplitude = 6e-3 * np.array([1, second])
        changes = {"hap.tx_antennas": 1, "hap.rx_antennas": 1, "ris.elements": 0}
        changes |= {"devices.count": 2, "devices.min_rate": 0, **NO_CIRCUITS}
        channel = Given({"hap_to_device": amplitude[:, None], "device_to_hap": amplitude})
        at_once = Fixed(Layout([Interval(), Interval([0, 1], hap_on=False)]))
        scenario = small(changes, channel=channel, protocol=at_once, optimizer=optimizer, frames=1)
        return wpcnsim.run(scenario).sum_rate

    assert sum_rate(1.0) == pytest.approx(sum_rate(0.5), rel=1e-3)  # the first sends alone


@both
def test_one_bit_phases_reach_the_best_of_all_patterns(optimizer):
    scenario = wpcnsim.load_scenario(FAULTS / "one_bit/scenario.toml").replace(optimizer=optimizer)
    assert wpcnsim.run(scenario).sum_rate == pytest.approx(1.2691, rel=1e-3)


@pytest.mark.parametrize("entry", HARD, ids=lambda e: f"{e['family']}-{e['keys']['protocol.kind']}")
def test_hard_families_come_close_to_the_best_known(entry):
    result = wpcnsim.run(wpcnsim.Scenario(optimizer="joint").replace(entry["keys"]))
    outages = result["outage"].values.sum(1)
    share = (sum_rates(result) / entry["sum_rate"])[outages == entry["outages"]].clip(max=1)
    assert (outages <= entry["outages"]).all()
    assert share.mean() >= 0.985
    assert share.min() >= 0.93


@pytest.mark.parametrize(
    ("optimizer", "devices", "seeds"),
    [("joint", 8, 4), pytest.param("ao", 4, 4, marks=pytest.mark.slow)],
)
def test_more_effort_is_never_worse_and_sometimes_better(optimizer, devices, seeds):
    gains = []
    for seed in range(seeds):
        changes = HARD[0]["keys"] | {"seed": seed, "devices.count": devices}
        scenario = wpcnsim.Scenario(optimizer=optimizer).replace(changes)
        problem = first_problem(scenario)
        found = [standing_of(problem, replace(scenario.optimizer, effort=n)) for n in (1, 2, 3)]
        assert found == sorted(found)
        gains.append(found[-1] > found[0])
    assert any(gains)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_device_that_needs_little_is_still_lifted_over_its_threshold(protocol):
    changes = {"hap": {"tx_antennas": 4, "rx_antennas": 4, "max_power_dbm": 45}}
    changes |= {"devices": {"count": 2, "weight": [1, 0], "passive_power_dbm": -np.inf}}
    scenario = wpcnsim.Scenario(frames=20, protocol=protocol, optimizer="joint")
    result = wpcnsim.run(scenario.replace(changes | {"harvester.sensitivity_dbm": -18}))
    assert not result["outage"].any()
    assert (result["stop_reason"] != "direct").all()  # which is the baseline's plan


def most_served(snr, min_rate):
    """Under harvest-then-transmit: the strongest, as far as their turns fit beside the charging."""

    def turn(energy):
        def excess(share):
            return share * np.log2(1 + energy / share) - min_rate

        return brentq(excess, 1e-9, 1) if excess(1) > 0 else np.inf

    return max(
        (np.cumsum([turn(each * charging) for each in sorted(snr)[::-1]]) <= 1 - charging).sum()
        for charging in np.linspace(0.01, 0.6, 120)
    )


@pytest.mark.parametrize("min_rate", [0.22, 0.31])
def test_a_crowd_that_was_dropped_wrongly_is_not_taken_back_one_by_one(monkeypatch, min_rate):
    snr_db, singly = np.linspace(5, 25, 48), []
    dropped, finish = Admission._without_the_worst, JointMethod.finish

    def all_but_the_strongest(self, attempt, droppable):
        if not attempt.service.awake.all():
            return dropped(self, attempt, droppable)
        return attempt.service.sleeping(np.flatnonzero(attempt.service.awake)[:-3].tolist())

    def counted(self, attempt):
        finished = finish(self, attempt)
        singly.append(attempt.service.feasibility_only and finished.feasible)
        return finished

    monkeypatch.setattr(Admission, "_without_the_worst", all_but_the_strongest)
    monkeypatch.setattr(JointMethod, "finish", counted)
    result = wpcnsim.run(textbook(snr_db, {"devices.min_rate": min_rate}))
    served = most_served(10 ** (snr_db / 10), min_rate)
    assert (~result["outage"]).sum() == served
    assert sum(singly) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("more_db", [1e-12, 2e-12, 3e-12])
def test_rounding_costs_no_outage(more_db):
    entry = HARD[1]
    keys = entry["keys"] | {"hap.max_power_dbm": entry["keys"]["hap.max_power_dbm"] + more_db}
    result = wpcnsim.run(wpcnsim.Scenario(optimizer="joint").replace(keys))
    assert (result["outage"].values.sum(1) <= entry["outages"]).all()


class WholeStoreAsReserve(wpcnsim.Policy):
    def reserve_j(self, context):
        return np.maximum(context.battery_j - context.off_j, 0)


@stores_may_pay
def test_those_who_are_served_draw_too_if_that_serves_one_more():
    hap = {"tx_antennas": 4, "rx_antennas": 2, "max_power_dbm": 27, "noise_dbm": -90}
    exponents = {"hap_device_exponent": 3.5, "ris_device_exponent": 2.2}
    scenario = wpcnsim.Scenario(
        frames=4,
        optimizer="joint",
        protocol="harvest_then_transmit",
        receiver="sic",
        policy=WholeStoreAsReserve(),
        hap=hap | {"cancellation_db": -np.inf},
        ris={"elements": 64, "position_m": [10, 2]},
        devices={"count": 4, "radius_m": 1.5, "min_rate": 0.5, "active_power_dbm": -15},
        harvester={"kind": "logistic", "recycling": False},
        battery={"capacity_j": 1e-3, "initial_j": 5e-4, "off_j": 1e-4},
        channel=exponents | {"kind": "rician", "hap_device_factor_db": -np.inf, "reciprocal": True},
    )
    result = wpcnsim.run(scenario)
    assert not result["outage"].any()
    # An allowance of 6 µJ a frame serves all four, so the least draw is no more than that for each.
    drawn_j = 5e-4 - result["battery_j"].values[-1, -1]
    assert 0 < drawn_j.sum() <= 4 * 4 * 6e-6


class LogRates(wpcnsim.Objective):
    def value(self, totals):
        with np.errstate(divide="ignore"):
            return float(np.log(totals.rate).sum())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 6])
def test_a_users_logarithm_silences_nobody_whom_alpha_fair_serves(seed):
    """One device passes its harvester's threshold only if the whole frame is made over for it."""
    changes = {"hap": {"tx_antennas": 2, "rx_antennas": 2, "max_power_dbm": 38}}
    changes |= {"devices.count": 3, "devices.min_rate": 0, "harvester.sensitivity_dbm": -17}
    scenario = wpcnsim.Scenario(frames=1, seed=seed, optimizer="joint").replace(
        changes | NO_CIRCUITS
    )

    def reached(objective, effort):
        result = wpcnsim.run(scenario.replace({"optimizer.effort": effort}, objective=objective))
        return result["objective"].item()

    assert min(reached("alpha_fair", 1), reached(LogRates(), 1)) > -np.inf
    # Rounding decides which of the optima that serve everyone a single search ends in.
    assert reached(LogRates(), 6) >= reached("alpha_fair", 6) - 0.01


def test_whoever_has_no_turn_that_it_can_pay_for_sleeps():
    """From empty stores, the first group of a causal frame has nothing to send with."""
    changes = {"frame.causal": True, "battery.initial_j": 0, "devices.min_rate": 0, **NO_CIRCUITS}
    scenario = wpcnsim.Scenario(protocol="group_switching", objective="alpha_fair")
    problem = first_problem(scenario.replace(changes | {"devices.count": 3}))
    plan = wpcnsim.JointOptimizer().solve(problem).plan
    rate = wpcnsim.forecast(problem, plan).rate
    assert len(plan.layout.intervals[0].senders) == 1
    assert np.sort(rate)[1] > 0.1
