"""How the network plays terms."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from own_terms import Scripted, Shapes
from support import Fixed, assert_energy_is_conserved, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import Interval, Layout, RuleError, Variable

pytestmark = stores_may_pay
CPU_HZ = np.array([1e7, 2e7])  # at 10 and 80 µW
COMPUTED = CPU_HZ / 100 / 1e6  # bit/s/Hz
DARK = {"hap.max_power_dbm": -np.inf, "frame.bandwidth_hz": 1e6}


def computing(changes=None, **script):
    optimizer = Scripted({"cpu_hz": CPU_HZ}, **script)
    return textbook([20, 10], DARK, terms="local_computing", optimizer=optimizer).replace(changes)


def test_the_load_drains_the_store_and_the_ledger_closes():
    result = wpcnsim.run(computing({"frames": 3, "frame.duration_s": 0.5}))
    assert_energy_is_conserved(result)
    np.testing.assert_allclose(result["load_j"], [[5e-6, 4e-5]] * 3)
    fall_j = result["battery_start_j"][0] - result["battery_j"][-1, -1]
    np.testing.assert_allclose(fall_j, [1.5e-5, 1.2e-4])
    np.testing.assert_allclose(result["rate"], [COMPUTED] * 3)
    np.testing.assert_array_equal(result["cpu_hz"], [CPU_HZ] * 3)


def test_a_terms_load_is_not_planned_for_again_as_a_processs():
    simulation = wpcnsim.Simulation(computing({"frames": 2}))
    simulation.run()
    assert not simulation.problem.load_w.any()


def test_a_sleeper_draws_and_computes_nothing():
    result = wpcnsim.run(computing(asleep=np.array([True, False])))
    np.testing.assert_allclose(result["rate"][0], [0, COMPUTED[1]])
    np.testing.assert_allclose(result["load_j"][0], [0, 8e-5])


def test_one_that_browns_out_computes_until_then_and_nothing_while_it_is_off():
    stores = {"battery.initial_j": 3e-5, "battery.off_j": 1e-5, "battery.on_j": 2e-5}
    result = wpcnsim.run(computing(stores | {"frames": 3, "devices.min_rate": 0}))
    assert_energy_is_conserved(result)
    np.testing.assert_allclose(result["rate"], COMPUTED * [[1, 0.25], [1, 0], [0, 0]], atol=1e-9)
    np.testing.assert_allclose(result["load_j"].sum("frame"), 2e-5)


@pytest.mark.parametrize("seed", range(6))
def test_every_computed_bit_is_paid_for_through_brownouts_and_restarts(seed):
    cpu_hz = np.random.default_rng(seed).uniform(1e7, 3e7, 3)
    keys = {"battery.initial_j": 3e-5, "battery.off_j": 1e-5, "battery.on_j": 2e-5, "frames": 6}
    optimizer = Scripted({"cpu_hz": cpu_hz}, uplink_share=0)
    scenario = small(keys, seed=seed, terms="local_computing", optimizer=optimizer)
    result = wpcnsim.run(scenario)
    assert_energy_is_conserved(result)
    assert result.totals()["brownouts"]
    cycles = result["rate"] * scenario.frame.bandwidth_hz * 100
    np.testing.assert_allclose(cycles * 1e-26 * cpu_hz**2, result["load_j"], atol=1e-15)


def test_the_peak_is_enforced_on_a_plan_that_asks_for_more():
    keys = {"devices.max_power_dbm": [-30, np.inf], "record.plans": True}
    result = wpcnsim.run(textbook([20, 10], keys, optimizer=Scripted()))
    np.testing.assert_allclose(result["uplink_power_w"][0].max("interval"), [1e-6, 1e-5])
    np.testing.assert_allclose(result["rate"][0], np.log2(11) / 3)
    said = [result[name].item() for name in ("status", "relaxed_limits", "broken_limits")]
    assert said == ["relaxed", "PeakPower", ""]


def test_a_limit_that_the_plan_gives_up_is_reported_as_relaxed_and_broken():
    result = wpcnsim.run(textbook([20, 10], {"hap.mean_power_dbm": 20}, optimizer=Scripted()))
    said = [result[name].item() for name in ("status", "relaxed_limits", "broken_limits")]
    assert said == ["relaxed", "MeanPower", "MeanPower"]


def test_a_limit_that_only_the_played_frame_breaks_is_reported():
    class LeastHarvest(wpcnsim.Term):
        def limits(self, totals):
            yield 3e-6, totals.harvested_j

    keys = {"frames": 3, "hap.blackouts_s": [[1.1, 1.9]], "optimizer": "equal"}
    result = wpcnsim.run(textbook([20, 10], keys, terms=[LeastHarvest()]))
    assert result["broken_limits"].values.tolist() == ["", "LeastHarvest", ""]
    assert (result["status"] == "ok").all()
    assert result.totals()["broken_limit_share"] == pytest.approx(1 / 3)


REPEATED = Fixed(Layout([Interval(), Interval([0, 1]), Interval([2], hap_on=False)], repeats=3))


@pytest.mark.parametrize("protocol", ["user_switching", "group_switching", "noma", REPEATED])
@pytest.mark.parametrize("seed", range(3))
def test_a_payable_plan_is_played_as_it_is_forecast(protocol, seed):
    cpu_hz = np.random.default_rng(seed).uniform(0, 1e7, 3)
    keys = {"battery.charge_efficiency": 0.8, "battery.leakage_w": 1e-6, "frame.duration_s": 0.4}
    keys |= {"battery.initial_j": 0.05, "surface": "active" if seed == 2 else "ideal"}
    terms, optimizer = ["short_packets", "local_computing", Shapes()], Scripted({"cpu_hz": cpu_hz})
    scenario = small(keys, seed=seed, protocol=protocol, terms=terms, optimizer=optimizer)
    simulation = wpcnsim.Simulation(scenario)
    simulation.step()
    played = simulation._meter.totals
    expected = wpcnsim.forecast(simulation.problem, simulation.plan).totals
    for name in {each.name for each in fields(played)} - {"variables"}:
        np.testing.assert_allclose(
            getattr(played, name), getattr(expected, name), 1e-9, 0, True, name
        )
    np.testing.assert_array_equal(played.variables["cpu_hz"], cpu_hz)


def test_a_variable_that_a_plan_leaves_out_is_at_its_lower_bound():
    simulation = wpcnsim.Simulation(small(terms=[Shapes(most_harvest_j=0)]))
    simulation.step()
    frame = simulation.last_frame()
    assert (frame["level"], frame["broken_limits"]) == (0.25, "Shapes (limit 2)")
    np.testing.assert_array_equal(frame["grid_m"], np.arange(10).reshape(2, 5))


def term(**methods):
    return type("Mine", (wpcnsim.Term,), methods)()


FAULTS = {
    "rate: returned NaN": term(rate=lambda self, totals: totals.rate * np.nan),
    "rate: returned shape": term(rate=lambda self, totals: totals.rate.sum()),
    "rate: must give real": term(rate=lambda self, totals: None),
    "load_w: returned NaN": term(load_w=lambda self, variables: np.nan),
    "load_w: returned -1": term(load_w=lambda self, variables: -1),
    "load_w: must return 1 number": term(load_w=lambda self, variables: np.ones(17)),
    "limits: yielded NaN": term(limits=lambda self, totals: [(np.nan, 1)]),
    "limits: yielded the shapes": term(limits=lambda self, totals: [(np.ones(2), np.ones(5))]),
    "limits: must yield pairs": term(limits=lambda self, totals: [totals.rate < 1]),
    "variables: x has empty bounds": term(variables=lambda self, sizes: {"x": Variable(2, 1)}),
    "variables: the bounds of x": term(variables=lambda self, sizes: {"x": Variable(0, np.inf)}),
    "variables: results have a rate": term(variables=lambda self, sizes: {"rate": Variable(0, 1)}),
}


@pytest.mark.parametrize("says", FAULTS)
@pytest.mark.parametrize("check", ["run", "check_term"])
def test_a_faulty_term_gets_an_error_that_names_its_class(says, check):
    with pytest.raises(RuleError, match=rf"Mine\.{says}"):
        if check == "run":
            wpcnsim.run(small(terms=[FAULTS[says]]))
        wpcnsim.check_term(FAULTS[says])


@pytest.mark.parametrize(
    ("variables", "says"),
    [
        ({"cpu_hz": [-1.0, 0]}, "within its bounds"),
        ({"cpu_hz": [np.nan, 0]}, "within its bounds"),
        ({"cpu_hz": 1.0}, "has shape"),
        ({"computes_locally": [0.5, 1]}, "is binary"),
        ({"other": 1.0}, "no term declares"),
    ],
)
def test_a_plans_variables_must_keep_their_declarations(variables, says):
    terms = [wpcnsim.LocalComputing(offloading="binary")]
    with pytest.raises(RuleError, match=f"Scripted.solve: .*{says}"):
        wpcnsim.run(textbook([20, 10], terms=terms, optimizer=Scripted(variables)))


@pytest.mark.parametrize(
    "sound", [wpcnsim.LocalComputing(offloading="binary"), wpcnsim.ShortPackets(), Shapes()]
)
def test_check_term_passes_a_sound_term(sound):
    wpcnsim.check_term(sound)
    wpcnsim.check_term(sound, small(terms=[replace(sound)]))


def test_check_term_finds_what_a_run_might_not_meet():
    @dataclass
    class Rooted(wpcnsim.Term):
        def variables(self, sizes):
            return {"share": Variable(0, 2)}

        def rate(self, totals):
            return totals.rate * np.sqrt(1 - totals.variables["share"])

    wpcnsim.run(small(terms=[Rooted()]))
    with pytest.raises(RuleError, match=r"Rooted\.rate: returned NaN"):
        wpcnsim.check_term(Rooted())
    with pytest.raises(RuleError, match=r"Mine\.load_w"):
        wpcnsim.check_term(
            term(load_w=lambda self, variables: 1e-9 * np.random.default_rng().random())
        )
