import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from scipy.optimize import differential_evolution
from scipy.special import softmax
from support import OBJECTIVES, PROTOCOLS, ROOT, first_problem, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import InputError, RuleError

METHODS = ["joint", "ao", "general"]


@dataclass
class Priced(wpcnsim.Objective):
    price_per_j: float = 2.0
    name, unit = "Profit", "bit/s/Hz"

    def value(self, totals):
        return totals.rate.sum() - self.price_per_j * totals.hap_radiated_j


class LogSum(wpcnsim.Objective):
    def value(self, totals):
        return np.log(totals.rate).sum()


class Least(wpcnsim.SumRate):
    def value(self, totals):
        return min(totals.rate)


class Offset(wpcnsim.Objective):
    def value(self, totals):
        return 1e-3 * totals.rate.sum() - 50


def delivered(scenario):
    return wpcnsim.run(scenario)["objective"].item()


@stores_may_pay
@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_recorded_objective_is_its_formula_of_what_was_delivered(name):
    changes = {
        "devices.weight": [1, 2, 0.5],
        "channel.estimation_error": 0.1,
        "frame.duration_s": 0.2,
    }
    result = wpcnsim.run(small(changes, objective=OBJECTIVES[name], optimizer="joint"))
    rate, hap_j, weight = (
        result["rate"].values,
        result["hap_radiated_j"].values,
        np.array([1, 2, 0.5]),
    )
    expected = {
        "sum_rate": rate @ weight,
        "max_min": (rate / weight).min(1),
        "alpha 0.4": rate**0.6 @ weight / 0.6,
        "alpha 1": np.log(rate) @ weight,
        "alpha 3": rate**-2 @ weight / -2,
        "energy_efficiency": rate @ weight / (hap_j / 0.2 + 0.5),
        "least_energy": -hap_j,
    }[name]
    np.testing.assert_allclose(result["objective"], expected)
    assert result.totals()["objective"] == pytest.approx(expected.mean())
    assert not np.allclose(rate, result["planned_rate"])
    wpcnsim.check_objective(result.scenario().objective)


@pytest.mark.parametrize("optimizer", METHODS)
def test_the_known_answers(optimizer):
    fair = textbook([22, 10], objective="max_min", optimizer=optimizer)
    assert delivered(fair) == pytest.approx(1.456047, rel=1e-4)
    efficient = textbook([22], objective=OBJECTIVES["energy_efficiency"], optimizer=optimizer)
    assert delivered(efficient) == pytest.approx(6.388621, rel=1e-4)


@pytest.mark.parametrize("optimizer", METHODS)
@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_trace_ends_at_the_delivered_objective(name, optimizer):
    result = wpcnsim.run(small(frames=1, objective=OBJECTIVES[name], optimizer=optimizer))
    trace = result["objective_trace"].values[0]
    assert trace[-1] == pytest.approx(result["objective"].item())
    assert result["objective_trace"].attrs["units"] == result["objective"].attrs["units"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_objective_is_best_served_by_its_own_plan(protocol):
    scenarios = [small(objective=keys, protocol=protocol) for keys in OBJECTIVES.values()]
    problems = list(map(first_problem, scenarios))
    plans = [wpcnsim.JointOptimizer().solve(problem).plan for problem in problems]
    for own, problem in enumerate(problems):
        assert np.argmax([wpcnsim.forecast(problem, plan).objective for plan in plans]) == own


@pytest.mark.parametrize(
    ("own", "built_in"),
    [(LogSum(), "alpha_fair"), (Least(), "max_min"), (Offset(), "sum_rate")],
    ids=str,
)
@pytest.mark.parametrize("min_rate", [0.25, [0.25, 50, 0]], ids=["feasible", "infeasible"])
@pytest.mark.slow
def test_a_users_copy_of_a_built_in_gives_its_rates(own, built_in, min_rate):
    scenario = small({"devices.min_rate": min_rate}, frames=1, optimizer="joint")
    rates = [wpcnsim.run(scenario.replace(objective=each))["rate"] for each in (own, built_in)]
    np.testing.assert_allclose(*rates, rtol=0.01)


@pytest.mark.parametrize("optimizer", METHODS)
@pytest.mark.parametrize("name", ["max_min", "alpha 1", "alpha 3"])
def test_a_device_that_cannot_send_leaves_the_others_their_optimum(name, optimizer):
    keys = {"objective": OBJECTIVES[name], "optimizer": optimizer}
    starved = {"devices.active_power_dbm": [-np.inf, -np.inf, 10], "devices.min_rate": 0.1}
    starved["devices.passive_power_dbm"] = starved["devices.active_power_dbm"]
    result = wpcnsim.run(textbook([22, 10, 15], starved, **keys))
    assert result["status"] == "relaxed"
    assert result["objective"] == (0 if name == "max_min" else -np.inf)
    alone = wpcnsim.run(textbook([22, 10], **keys))
    np.testing.assert_allclose(result["rate"][0, :2], alone["rate"][0], rtol=0.01)
    assert "Objective: " in result.summary()


def test_a_users_logarithm_survives_a_device_that_cannot_send():
    starved = {
        "devices.passive_power_dbm": [-np.inf, -np.inf, 10],
        "devices.active_power_dbm": [-np.inf, -np.inf, 10],
    }
    result = wpcnsim.run(textbook([22, 10, 15], starved, objective=LogSum()))
    alone = wpcnsim.run(textbook([22, 10], objective="alpha_fair"))
    np.testing.assert_allclose(result["rate"][0, :2], alone["rate"][0], rtol=0.01)
    result.save("out.nc")
    assert wpcnsim.load_result("out.nc").totals()["objective"] == -np.inf


@pytest.mark.parametrize(
    ("objective", "cause"),
    [("least_energy", "devices.min_rate"), (Priced(1e3), "stayed dark")],
    ids=str,
)
def test_the_hap_stays_dark_if_nothing_is_worth_its_energy(objective, cause):
    result = wpcnsim.run(
        small({"devices.min_rate": 0}, frames=1, objective=objective, optimizer="joint")
    )
    assert result["objective"] == result["hap_radiated_j"] == 0
    assert cause in result.summary()


def test_summaries_and_plots_carry_the_name_and_the_unit():
    result = wpcnsim.run(textbook([22], objective=Priced()))
    assert "Objective: Profit (bit/s/Hz) " in result.summary()
    for plot in (wpcnsim.plot_convergence, wpcnsim.plot_objective):
        assert plot(result).get_ylabel() == "Profit (bit/s/Hz)"
    inherited = wpcnsim.run(small(objective=Least()))
    assert inherited["objective"].attrs["long_name"] == "Least"
    with pytest.raises(InputError, match="several objectives"):
        wpcnsim.plot_objective([result, inherited])
    assert "Objective" not in wpcnsim.run(small()).summary()


class Branching(Priced):
    name, unit = Priced.name, Priced.unit

    def value(self, totals):
        return super().value(totals) if totals.rate[0] >= 0 else 0.0


def test_a_sweep_shows_its_objective_and_hears_once_that_it_is_not_traced(caplog):
    study = wpcnsim.Study(
        textbook([22], objective=Branching()), {"objective.price_per_j": [1, 2, 3]}
    )
    swept = wpcnsim.sweep(study, "out", workers=1)
    assert (np.diff(swept.dataset["objective"].values.ravel()) < 0).all()
    assert wpcnsim.load_sweep("out").plot().get_ylabel() == "Profit (bit/s/Hz)"
    assert "objective_mean" in str(swept)
    assert caplog.text.count("cannot be traced") == 1


def test_stored_results_of_format_1_gain_their_objective():
    stored = wpcnsim.load_result(ROOT / "tests/data/format_1/result.nc")
    np.testing.assert_allclose(stored["objective"], stored["rate"].sum("device"))
    old = stored.dataset.drop_vars("objective")
    for before, after, factor in [
        ("weight = 1.0", "weight = 2.0", 2),
        ("periodic", "my.py:Mine", np.nan),
    ]:
        changed = wpcnsim.Result(old.assign_attrs(scenario=old.scenario.replace(before, after)))
        np.testing.assert_allclose(changed["objective"], factor * stored["objective"])
    swept = wpcnsim.load_sweep(ROOT / "tests/data/format_1/sweep")
    np.testing.assert_array_equal(
        swept.summary()["objective_mean"], swept.summary()["sum_rate_mean"]
    )


@pytest.mark.parametrize(
    ("optimizer", "changes", "named"),
    [
        ("ao", {"objective": Least()}, "Least"),
        ("published", {"objective": "max_min"}, "MaxMin"),
        ("published", {"receiver": "sic"}, "Sic"),
        ("published", {"frame.causal": True}, "frame.causal"),
    ],
)
def test_what_cannot_be_posed_is_refused_before_any_work(optimizer, changes, named):
    scenario = small(changes, optimizer=optimizer)
    for refusing in (
        lambda: wpcnsim.Simulation(scenario),
        lambda: wpcnsim.sweep(wpcnsim.Study(scenario, {"seed": [0]}), "out"),
        lambda: scenario.optimizer.solve(first_problem(scenario)),
    ):
        with pytest.raises(InputError, match=f"{optimizer} cannot pose .*{named}.*joint"):
            refusing()


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (lambda rate: np.nan, "NaN"),
        (lambda rate: rate, "one real number, not shape"),
        (lambda rate: None, "one real number, not None"),
        (lambda rate: 1j, "one real number"),
    ],
)
@pytest.mark.parametrize("optimizer", ["joint", "equal"])
def test_a_wrong_answer_names_the_class(answer, rule, optimizer):
    class Broken(wpcnsim.Objective):
        def value(self, totals):
            return answer(totals.rate)

    with pytest.raises(RuleError, match=f"Broken.value: .*{rule}"):
        wpcnsim.check_objective(Broken())
    with pytest.raises(RuleError, match=f"Broken.value: .*{rule}"):
        wpcnsim.run(small(objective=Broken(), optimizer=optimizer))


def test_the_check_finds_an_objective_with_a_memory():
    class Counting(wpcnsim.Objective):
        calls = 0

        def value(self, totals):
            self.calls += 1
            return self.calls

    with pytest.raises(RuleError, match=r"Counting\.value: gave two answers"):
        wpcnsim.check_objective(Counting())
    wpcnsim.check_objective(LogSum())


@dataclass
class Formula(wpcnsim.Objective):
    of_rates: Any

    def value(self, totals):
        return self.of_rates(totals.rate)


@pytest.mark.parametrize(
    "of_rates",
    [
        lambda rate: rate.mean() - 5 * rate.var(),
        lambda rate: 3 - ((rate - [2, 0.5, 1]) ** 2).sum(),
        lambda rate: np.minimum(rate, 1.3).sum(),
        lambda rate: rate.min() + 0.2 * rate.mean(),
        lambda rate: sum(map(math.log, rate)),
    ],
    ids=["variance", "targets", "cap", "least and mean", "math.log"],
)
@pytest.mark.slow
def test_objectives_of_odd_shapes_reach_a_direct_search(of_rates):
    snr = 10 ** (np.array([22, 10, 15]) / 10)

    def loss(point):
        time, spent = softmax(point[:4]), point[4:]
        return -of_rates(time[1:] * np.log2(1 + snr * spent * time[0] / time[1:]))

    bounds = [(-4, 4)] * 4 + [(0.01, 1)] * 3
    best = -differential_evolution(loss, bounds, seed=0, tol=1e-6).fun
    assert delivered(textbook([22, 10, 15], objective=Formula(of_rates))) == pytest.approx(
        best, rel=5e-3
    )


def test_the_summary_sets_frames_with_outages_apart():
    scenario = small(
        {"devices.min_rate": 0.5}, frames=10, objective="least_energy", optimizer="joint"
    )
    result = wpcnsim.run(scenario)
    served = result["objective"].values[~result["outage"].values.any(1)]
    assert (
        f"{served.mean():.5g} in the {len(served)} finite frames with no outage" in result.summary()
    )
