from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import (
    NO_CIRCUITS,
    OBJECTIVES,
    PROTOCOLS,
    assert_energy_is_conserved,
    first_problem,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import InputError, RuleError
from wpcnsim.benchmarks.banking import foresight_shares

METHODS = ["joint", "ao", "general"]


@dataclass
class Priced(wpcnsim.Policy):
    price: Any
    span_j: float = np.inf

    def energy_price(self, context):
        return self.price

    def price_span_j(self, context):
        return self.span_j


def gain_j(result):
    return (result["battery_j"][:, -1] - result["battery_start_j"]).values


@stores_may_pay
@pytest.mark.parametrize("optimizer", METHODS)
@pytest.mark.parametrize("frame_s", [1, 0.01])
@pytest.mark.parametrize("price_per_uj", [0.05, 0.15, 0.5])
def test_a_frame_goes_to_the_interval_that_is_worth_most(optimizer, frame_s, price_per_uj):
    """Charging stores 10 µW. Sending at p µW gives log2(1 + p), best at 1 + p = 1/(λ·ln 2)."""
    scenario = textbook(
        [10], {"frame.duration_s": frame_s}, policy=Priced(1e6 * price_per_uj / frame_s)
    )
    result = wpcnsim.run(scenario.replace(optimizer=optimizer))
    power_uw = 1 / (price_per_uj * np.log(2)) - 1
    sending, charging = np.log2(1 + power_uw) - price_per_uj * power_uw, 10 * price_per_uj
    worth = result.sum_rate + result["energy_price"].item() * gain_j(result).item()
    assert worth == pytest.approx(max(sending, charging), rel=1e-3)
    assert result.sum_rate == pytest.approx(np.log2(1 + power_uw) * (sending > charging), abs=0.02)


@stores_may_pay
@pytest.mark.parametrize("optimizer", METHODS)
def test_a_price_acts_within_what_the_store_holds_and_has_room_for(optimizer):
    stores = {"battery.initial_j": 5e-6, "battery.off_j": 1e-6, "battery.capacity_j": 1.0}
    for price in (0.0, 1e3):
        spent = wpcnsim.run(textbook([10], stores, policy=Priced(price), optimizer=optimizer))
        assert gain_j(spent) == pytest.approx(-4e-6, rel=1e-3)
        np.testing.assert_allclose(spent["rate"], spent["planned_rate"], rtol=1e-6)
    nearly_full = {"battery.initial_j": 1e-3 - 4e-6, "battery.capacity_j": 1e-3}
    simulation = wpcnsim.Simulation(
        textbook([10], nearly_full, policy=Priced(1e7), optimizer=optimizer)
    )
    assert simulation.run().sum_rate > 0.5
    expected = wpcnsim.forecast(simulation.problem, simulation.plan)
    assert expected.stored_j - expected.radiated_j == pytest.approx(4e-6, rel=0.08)


@pytest.mark.parametrize("optimizer", METHODS)
def test_a_price_with_a_span_stops_a_gain_where_it_meets_the_rates_worth(optimizer):
    def worth(gain_uj):
        def rate(time):
            return (1 - time) * np.log2(1 + max(10 * time - gain_uj, 0) / (1 - time))

        best = -minimize_scalar(lambda time: -rate(time), bounds=(max(gain_uj, 0) / 10, 1)).fun
        return best + 0.5 * 3 * -np.expm1(-gain_uj / 3)

    best = minimize_scalar(lambda gain_uj: -worth(gain_uj), bounds=(-9, 9))
    result = wpcnsim.run(textbook([10], policy=Priced(5e5, 3e-6), optimizer=optimizer))
    gain_uj = 1e6 * gain_j(result).item()
    assert gain_uj == pytest.approx(best.x, abs=0.15)
    assert result.sum_rate + 1.5 * -np.expm1(-gain_uj / 3) == pytest.approx(-best.fun, rel=1e-3)


@stores_may_pay
def test_a_policys_own_allowance_limits_the_draw():
    class Careful(Priced):
        def allowance_j(self, context):
            return 2e-6

    assert gain_j(wpcnsim.run(textbook([10], policy=Careful(1.0)))) == pytest.approx(
        -2e-6, rel=1e-3
    )


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.slow
def test_the_methods_agree_under_prices_and_beat_the_neutral_plan(name, protocol):
    scenario = small(
        {"battery.initial_j": 0.5, "frames": 1}, objective=OBJECTIVES[name], protocol=protocol
    )
    neutral, problem = first_problem(scenario), first_problem(scenario.replace(policy="banking"))
    solvers = wpcnsim.JointOptimizer(), wpcnsim.AlternatingOptimizer(), wpcnsim.GeneralOptimizer()
    plans = [solvers[0].solve(neutral).plan, *(solver.solve(problem).plan for solver in solvers)]
    standings = [wpcnsim.forecast(problem, plan).standing for plan in plans]
    assert [outages for outages, _ in standings] == [0] * 4
    plain, *worths = (worth for _, worth in standings)
    assert max(worths) > plain
    np.testing.assert_allclose(
        worths, max(worths), atol=0.02 * abs(max(worths)) + 0.02 * (max(worths) - plain)
    )


def settled(scenario, frames=260):
    """Periodic's and banking's datasets, without their first 120 frames."""
    runs = (
        wpcnsim.run(scenario.replace(frames=frames, optimizer="joint", policy=each))
        for each in ("periodic", "banking")
    )
    return [each.dataset.isel(frame=slice(120, None)) for each in runs]


@stores_may_pay
@pytest.mark.parametrize("name", ["sum_rate", "max_min", "alpha 3", "least_energy"])
@pytest.mark.slow
def test_banking_gains_under_any_objective_and_keeps_its_stores(name):
    changes = {
        "ris.elements": 0,
        "hap.max_power_dbm": 38,
        "hap.cancellation_db": -80,
        "devices.min_rate": 0.1,
    }
    periodic, banking = settled(small(changes, objective=OBJECTIVES[name]))
    saved_j = banking["battery_j"][-1, -1] - banking["battery_start_j"][0]
    saved = float((saved_j * banking["energy_price"].mean("frame")).sum()) / banking.sizes["frame"]
    finite = np.isfinite(periodic["objective"])
    old, new = (float(each["objective"][finite].mean()) for each in (periodic, banking))
    assert new + saved > old + 0.02 * abs(old)
    assert banking["outage"].sum() == 0
    assert (
        abs(saved_j.sum()) < 0.1 * banking.sizes["frame"] * 50e-6
    )  # a tenth of a full beam's yield
    assert (banking["energy_price"] > 0).all()
    assert (periodic["energy_price"] == 0).all()


@stores_may_pay
@pytest.mark.slow
def test_a_device_that_cannot_be_sustained_leaves_the_prices_bounded():
    far = {
        "ris.elements": 0,
        "devices.positions_m": [[8, 0], [9, 1], [40, 0]],
        "hap.max_power_dbm": 35,
    }
    periodic, banking = settled(small(far), frames=400)
    assert banking["rate"].sum() > periodic["rate"].sum()
    assert banking["outage"].sum() <= periodic["outage"].sum()
    price = banking["energy_price"].values
    assert price[-50:].max() <= 3 * price[:50].max()
    assert banking["battery_j"].min() > 0.09


@stores_may_pay
@pytest.mark.slow
def test_minimum_rates_that_cost_too_much_are_given_up_unless_asked():
    dear = small(
        {"ris.elements": 0, "hap.max_power_dbm": 35, "devices.min_rate": 0.9, "hap.rx_antennas": 4}
    )
    periodic, banking = settled(dear, frames=400)
    assert banking["rate"].sum() >= 0.99 * periodic["rate"].sum()
    assert banking["outage"].sum() < periodic["outage"].sum()
    assert ((banking["status"] == "relaxed") == banking["outage"].any("device")).all()
    strict = wpcnsim.run(
        dear.replace(frames=400, optimizer="joint", policy=wpcnsim.Banking(keep_pace=False))
    )
    assert strict["outage"][120:].sum() < banking["outage"].sum()
    assert strict["rate"][120:].sum() < 0.99 * periodic["rate"].sum()


@pytest.mark.slow
def test_banking_is_near_what_foresight_could_reach():
    periodic, banking = foresight_shares(wpcnsim.Scenario(), frames=450, settling=150)
    assert periodic < 0.97 < banking <= 1


@stores_may_pay
def test_a_store_of_a_few_harvests_stays_energy_neutral():
    tiny = small({"battery.capacity_j": 1e-4}, optimizer="joint", frames=4)
    np.testing.assert_array_equal(
        wpcnsim.run(tiny.replace(policy="banking"))["rate"], wpcnsim.run(tiny)["rate"]
    )


@stores_may_pay
@pytest.mark.parametrize("optimizer", ["joint", "ao"])
def test_banking_rides_out_a_blackout_on_its_stores(optimizer):
    result = wpcnsim.run(
        small({"hap.blackouts_s": [[0, 2]]}, policy="banking", optimizer=optimizer, frames=3)
    )
    assert not result["outage"].any()
    assert_energy_is_conserved(result)


def test_the_baseline_stays_neutral_under_prices():
    result = wpcnsim.run(small(NO_CIRCUITS, policy=Priced(1.0)))
    np.testing.assert_allclose(gain_j(result), 0, atol=1e-12)


def test_what_cannot_take_prices_is_refused_by_name():
    with pytest.raises(InputError, match=r"published cannot pose .*energy prices.*joint"):
        wpcnsim.Simulation(small(policy="banking", optimizer="published"))
    with pytest.raises(
        InputError, match=r"objective\.static_power_w: must be above 0 under Banking"
    ):
        small(policy="banking", objective="energy_efficiency")


@pytest.mark.parametrize(
    ("policy", "rule"),
    [
        (Priced(-1), "energy_price: must not be negative"),
        (Priced([1, 1, np.nan]), "energy_price: .*NaN"),
        (Priced([1, 2]), "energy_price: must return 1 number or 3"),
        (Priced(1, 0), "price_span_j: must be above zero"),
    ],
)
def test_a_wrong_price_names_the_policy(policy, rule):
    with pytest.raises(RuleError, match=f"Priced.{rule}"):
        wpcnsim.run(small(policy=policy))
