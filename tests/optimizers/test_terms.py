"""Optimising with terms, against closed forms, direct searches and the built-in ones."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm
from support import (
    PROTOCOLS,
    Given,
    assert_energy_is_conserved,
    first_problem,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import RuleError, Term, Variable
from wpcnsim.benchmarks.quality.breaches import shares
from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.benchmarks.quality.terms import PartialOffloading

DROO_HZ = 2e6 / 1.1
STRONG = {"channel.hap_device_loss_db": 20, "ris.elements": 24, "hap.noise_dbm": -100}
descents = pytest.mark.parametrize("optimizer", ["joint", "general"])


@dataclass
class Limit(Term):
    pairs: Any

    def limits(self, totals):
        yield from self.pairs(totals)


def objective_of(scenario):
    result = wpcnsim.run(scenario)
    assert (result["status"] == "ok").all()
    assert_energy_is_conserved(result)
    return result["objective"].item()


def computing(gain, **keys):
    """With the constants of Huang, Bi and Zhang."""
    amplitude = np.sqrt(gain)
    changes = {
        "hap.max_power_dbm": 10 * math.log10(3000),
        "hap.noise_dbm": -70,
        "harvester.efficiency": 0.7,
        "frame.bandwidth_hz": DROO_HZ,
        "devices.weight": np.resize([1, 1.5], len(gain)),
    }
    channel = Given({"hap_to_device": amplitude[:, None], "device_to_hap": amplitude})
    return textbook(np.zeros(len(gain)), changes, channel=channel, **keys)


GAINS = np.array([6.060203e-6, 1.103319e-5, 1.002135e-7, 1.216106e-6])
TWO_BEAMS = Given({"hap_to_device": np.sqrt([[4e-5, 0], [0.5e-5, 1.5e-5]]), "device_to_hap": 1e-3})
KNOWN = {
    "mean power": (textbook([22, 10], {"hap.mean_power_dbm": 20}), 3.871497),
    "peak of 30 µW": (textbook([22, 10], {"devices.max_power_dbm": -15.228787}), 4.362283),
    "peak of 2 µW": (textbook([22, 10], {"devices.max_power_dbm": -26.9897}), 4.192604),
    "least harvest": (
        textbook(
            [0, 0],
            {"hap.tx_antennas": 2, "harvester.efficiency": 0.5},
            objective="max_min_harvest",
            channel=TWO_BEAMS,
        ),
        9.459029e-6,
    ),
    "200 symbols": (textbook([10], {"frame.bandwidth_hz": 200}, terms="short_packets"), 1.438793),
    "2000 symbols": (textbook([10], {"frame.bandwidth_hz": 2e3}, terms="short_packets"), 1.661032),
    "binary": (
        computing(GAINS, terms=[wpcnsim.LocalComputing(offloading="binary")]),
        2_780_155 / DROO_HZ,
    ),
    "partial": (computing(GAINS, terms=["local_computing"]), 2_827_134 / DROO_HZ),
    "a user's partial": (computing(GAINS, terms=[PartialOffloading()]), 2_827_134 / DROO_HZ),
}


@stores_may_pay
@descents
@pytest.mark.parametrize("name", KNOWN)
def test_the_known_answers(name, optimizer):
    scenario, answer = KNOWN[name]
    assert objective_of(scenario.replace(optimizer=optimizer)) == pytest.approx(answer, rel=3e-4)


def test_under_binary_offloading_each_device_only_computes_or_only_sends():
    result = wpcnsim.run(KNOWN["binary"][0])
    local = result["computes_locally"].values[0]
    assert local.tolist() == [0, 0, 1, 1]
    np.testing.assert_array_equal(result["radiated_j"].values[0] > 0, local == 0)
    np.testing.assert_array_equal(result["cpu_hz"].values[0] > 0, local == 1)
    np.testing.assert_allclose(result["load_j"], 1e-26 * result["cpu_hz"] ** 3, rtol=1e-9)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("changes", [{}, STRONG], ids=["weak", "strong"])
def test_a_users_partial_offloading_gives_the_built_ins_answer(protocol, changes):
    scenario = small(changes, frames=1, optimizer="joint", protocol=protocol)
    scenario = scenario.replace({"frame.bandwidth_hz": 1e5, "devices.min_rate": 0})
    own, built_in, neither = (
        objective_of(scenario.replace(terms=terms))
        for terms in ([PartialOffloading()], ["local_computing"], [])
    )
    assert own == pytest.approx(built_in, rel=5e-3)
    assert own > 1.05 * neither


def test_a_device_without_an_uplink_computes_all_that_it_harvests():
    deaf = Given({"hap_to_device": 1e-5**0.5})
    rate = objective_of(textbook([0], channel=deaf, terms=["local_computing"]))
    assert rate == pytest.approx((1e-5 / 1e-26) ** (1 / 3) / 100 / 1e6, rel=1e-3)


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("case", [53, 78])
def test_binary_offloading_does_not_lose_to_sending_alone_under_a_strong_ris(case):
    assert shares("joint", 0, [case], ["add computing"])["add computing"][case] > 0.97


@dataclass
class Gated(wpcnsim.Term):
    """At most two devices may use the gated total."""

    total: str
    most: float

    def variables(self, sizes):
        return {"on": wpcnsim.Variable(0, 1, sizes.devices, binary=True)}

    def limits(self, totals):
        yield getattr(totals, self.total), self.most * totals.variables["on"]
        yield totals.variables["on"].sum(), 2


@stores_may_pay
@pytest.mark.parametrize("gate", [Gated("uplink_power_w", 10), Gated("rate", 50)])
def test_a_limit_of_zero_is_met_exactly_and_costs_the_others_nothing(gate):
    snr_db = np.array([14, 22, 17, 20])
    result = wpcnsim.run(textbook(snr_db, terms=[gate]))
    assert (result["rate"].values[0] > 0).tolist() == [False, True, False, True]
    assert result["status"].item() == "ok"
    assert result.sum_rate == pytest.approx(objective_of(textbook(snr_db[1::2])), rel=1e-3)


def test_a_limit_that_darkens_one_interval_costs_no_minimum_rate():
    class Dark(wpcnsim.Term):
        def limits(self, totals):
            yield totals.hap_power_w[0], 0

    result = wpcnsim.run(small(frames=1, optimizer="joint", terms=[Dark()]))
    assert (result["status"].item(), result["broken_limits"].item()) == ("ok", "")


def direct_search(snr, value, limits=lambda time, rate: [0.0]):
    """Over the durations and the shares that are spent, from several starts."""

    def parts(point):
        time, spent = softmax(point[: len(snr) + 1]), point[len(snr) + 1 :]
        return time, np.log2(1 + snr * spent * time[0] / time[1:])

    random, found = np.random.default_rng(0), []
    for _ in range(12):
        start = np.append(random.normal(size=len(snr) + 1), random.uniform(0.5, 1, len(snr)))
        best = minimize(
            lambda point: -value(*parts(point)),
            start,
            method="SLSQP",
            bounds=[(-12, 12)] * (len(snr) + 1) + [(1e-6, 1)] * len(snr),
            constraints={"type": "ineq", "fun": lambda point: limits(*parts(point))},
            options={"ftol": 1e-11, "maxiter": 300},
        )
        found += [-best.fun] if np.min(limits(*parts(best.x))) > -1e-7 else []
    return max(found)


SNR_DB = np.array([22, 10, 15])
LIMITS = {
    "a cap on rates": (lambda t: [(t.rate, 2.0)], lambda time, rate: 2 - time[1:] * rate),
    "a least rate": (lambda t: [(0.8, t.rate[1])], lambda time, rate: time[2] * rate[1] - 0.8),
    "against zero": (
        lambda t: [(t.rate[0] - t.rate[1] - 1, 0)],
        lambda time, rate: 1 + time[2] * rate[1] - time[1] * rate[0],
    ),
    "negative sides": (lambda t: [(-t.duration_s, -0.15)], lambda time, rate: time - 0.15),
    "two sides that vary": (
        lambda t: [(t.rate[0], 2 * t.rate[2])],
        lambda time, rate: 2 * time[3] * rate[2] - time[1] * rate[0],
    ),
    "an equality": (
        lambda t: [(t.duration_s[1], t.duration_s[2]), (t.duration_s[2], t.duration_s[1])],
        lambda time, rate: (time[1] - time[2]) * np.array([1, -1]),
    ),
    "a maximum": (
        lambda t: [(t.duration_s[1:].max(), 0.3)],
        lambda time, rate: 0.3 - time[1:],
    ),
    "some without a limit": (
        lambda t: [(t.spectral_efficiency, [4, np.inf, np.inf])],
        lambda time, rate: 4 - rate[:1],
    ),
}


@descents
@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_of_any_form_reaches_a_direct_search(name, optimizer):
    pairs, slack = LIMITS[name]
    best = direct_search(10 ** (SNR_DB / 10), lambda time, rate: time[1:] @ rate, slack)
    result = wpcnsim.run(textbook(SNR_DB, terms=[Limit(pairs)], optimizer=optimizer))
    assert (result["status"].item(), result["broken_limits"].item()) == ("ok", "")
    assert result.sum_rate == pytest.approx(best, rel=2e-3)
    assert best < 0.999 * best_rate(10 ** (SNR_DB / 10))


@pytest.mark.parametrize(("symbols", "min_rate"), [(200, 0), (2000, 0), (200, 0.2), (60, 0)])
def test_short_packets_of_several_devices_reach_a_direct_search(symbols, min_rate):
    def rates(time, rate):
        lost = norm.isf(1e-5) * np.sqrt(time[1:] * (1 - 4.0**-rate) / symbols) / math.log(2)
        return time[1:] * rate - lost

    best = direct_search(
        10 ** (SNR_DB / 10),
        lambda *point: rates(*point).clip(0).sum(),
        lambda *point: rates(*point) - min_rate if min_rate else [0.0],
    )
    changes = {"frame.bandwidth_hz": symbols, "devices.min_rate": min_rate}
    found = objective_of(textbook(SNR_DB, changes, terms="short_packets"))
    assert found == pytest.approx(best, rel=2e-3)


@dataclass
class Licences(Term):
    """Only so many devices count, and each that does pays for a receiver of its own."""

    most: int

    def variables(self, sizes):
        return {"licensed": Variable(0, 1, sizes.devices, binary=True)}

    def rate(self, totals):
        return totals.rate * totals.variables["licensed"]

    def limits(self, totals):
        yield totals.variables["licensed"].sum(), self.most


@pytest.mark.parametrize("seed", range(4))
def test_binaries_that_a_limit_couples_reach_the_best_of_all_choices(seed):
    random = np.random.default_rng(seed)
    snr_db, weight, most = random.uniform(0, 20, 5), random.uniform(0.7, 1.4, 5), 1 + seed % 3
    best = max(
        best_rate(10 ** (snr_db[list(own)] / 10), weight[list(own)])
        for own in itertools.combinations(range(5), most)
    )
    found = objective_of(textbook(snr_db, {"devices.weight": weight}, terms=[Licences(most)]))
    assert found == pytest.approx(best, rel=1e-3)


def test_a_variable_of_any_sign_and_shape_finds_its_own_optimum():
    target = np.array([[-3.0, 0.0, 250.0], [7.0, -50.0, 99.0]])

    class Knobs(Term):
        def variables(self, sizes):
            return {"knob": Variable(-10, [1, 20, 100], (2, 3)), "pinned": Variable(2, 2)}

    class Near(wpcnsim.Objective):
        def value(self, totals):
            miss = ((totals.variables["knob"] - target) / 100) ** 2
            return totals.rate.sum() * totals.variables["pinned"] - 10 * miss.sum()

    result = wpcnsim.run(textbook([22, 10], terms=[Knobs()], objective=Near()))
    np.testing.assert_allclose(result["knob"][0], target.clip(-10, [1, 20, 100]), atol=0.5)
    assert result.sum_rate == pytest.approx(4.378224, rel=1e-3)


@descents
def test_limits_that_cannot_be_met_are_named_and_the_others_kept(optimizer):
    def pairs(totals):
        yield totals.hap_radiated_j, 0.1
        yield 50.0, totals.rate[0]

    result = wpcnsim.run(textbook([22, 10], terms=[Limit(pairs)], optimizer=optimizer))
    assert result["status"] == "relaxed"
    assert result["relaxed_limits"] == result["broken_limits"] == "Limit (limit 2)"
    assert result.sum_rate == pytest.approx(3.871497, rel=1e-3)


def test_a_limit_comes_before_a_minimum_rate():
    result = wpcnsim.run(textbook([22, 10], {"hap.mean_power_dbm": 5, "devices.min_rate": 0.2}))
    assert result["outage"].values.tolist() == [[False, True]]
    assert result["hap_radiated_j"] <= 10**-2.5 * (1 + 1e-6)
    assert result["relaxed_limits"] == ""


@pytest.mark.parametrize("harvester", [{"saturation_dbm": -14}, {"sensitivity_dbm": -25}], ids=str)
def test_a_limit_on_the_harvest_holds_on_the_true_curve(harvester):
    scenario = small(frames=1, optimizer="joint", harvester=harvester)
    free_j = wpcnsim.run(scenario)["harvested_hap_j"].values.min()
    needy = Limit(lambda totals: [(1.1 * free_j, totals.harvested_j)])
    result = wpcnsim.run(scenario.replace(terms=[needy]))
    harvested_j = (result["harvested_hap_j"] + result["harvested_recycled_j"]).values.min()
    assert result["status"] == "ok"
    assert harvested_j == pytest.approx(1.1 * free_j, rel=0.01)


def test_power_transfer_alone_needs_no_sender():
    class Charging(wpcnsim.Protocol):
        def layouts(self, context):
            return wpcnsim.Layout([wpcnsim.Interval()])

    scenario, answer = KNOWN["least harvest"]
    assert objective_of(scenario.replace(protocol=Charging())) == pytest.approx(answer, rel=1e-3)


def test_nan_that_only_the_descent_meets_names_the_class():
    class Broken(Term):
        def rate(self, totals):
            in_turns = (totals.uplink_power_w[0] == 0) & (totals.radiated_j > 0)
            return np.where(in_turns, np.nan, totals.rate)

    with pytest.raises(RuleError, match=r"Broken\.rate: .*NaN"):
        wpcnsim.run(textbook([22], terms=[Broken()]))


def test_a_held_part_and_a_term_are_kept_together():
    problem = first_problem(textbook([22, 10], terms=["local_computing"]))
    plan = wpcnsim.JointOptimizer().solve(problem.holding(uplink_power_w=0.0)).plan
    assert wpcnsim.forecast(problem, plan).objective == pytest.approx(0.2, rel=1e-3)
    limited = first_problem(textbook([22], {"devices.max_power_dbm": -20}))
    with pytest.raises(RuleError, match="over its limit"):
        limited.holding(uplink_power_w=1e-3)


@pytest.mark.parametrize("optimizer", ["ao", "published"])
def test_a_conic_optimiser_refuses_a_term_by_name(optimizer):
    with pytest.raises(wpcnsim.InputError, match=f"{optimizer} cannot pose .*ShortPackets.*joint"):
        wpcnsim.Simulation(small(terms="short_packets", optimizer=optimizer))
