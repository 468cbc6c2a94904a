"""`ao` under a peak and a mean power, and with beams whose directions are given."""

from dataclasses import replace

import numpy as np
import pytest
from power_limits import KNOWN, dbm, under_mean_power, under_peak_power
from support import PROTOCOLS, Given, first_problem, small, textbook

import wpcnsim
from wpcnsim.optimizers.ao.method import Alternation, Tally
from wpcnsim.optimizers.search.attempt import Start
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.holding import Holding
from wpcnsim.planning.prices import worth

ALONE = wpcnsim.AlternatingOptimizer(joint_steps=False)


def finished(problem):
    """The alternation alone, on the first layout, with everyone awake."""
    method = Alternation(1e-6, 30, Tally(), problem, np.random.default_rng(0))
    everyone = np.ones(problem.sizes.devices, bool)
    service = Service(served=problem.min_rate > 0, awake=everyone, drawing=~everyone)
    attempt = method.finish(method.sketch(Start(problem.layouts[0], service), -np.inf))
    return attempt.state


def test_the_formulas_give_their_independently_computed_values():
    assert under_mean_power([22, 10], 0.1) == pytest.approx(3.871497)
    assert under_peak_power([22, 10], 30e-6) == pytest.approx(4.362283)
    assert under_peak_power([22, 10], 2e-6) == pytest.approx(4.192604)


@pytest.mark.parametrize(("snr_db", "keys", "best"), KNOWN)
def test_it_reaches_the_known_optimum(snr_db, keys, best):
    result = wpcnsim.run(textbook(snr_db, keys, optimizer=ALONE))
    assert 0.999 * best < result.sum_rate < best * (1 + 1e-6)
    assert result["status"].item() == "ok"
    assert result["broken_limits"].item() == ""


def test_the_price_of_the_mean_power_is_the_optimums_slope():
    problem = first_problem(textbook([22, 10], {"hap.mean_power_dbm": dbm(0.05)}))
    state = finished(problem)
    slope = np.log(under_mean_power([22, 10], 0.0501) / under_mean_power([22, 10], 0.0499)) / 2e-4
    assert state.prices.hap == pytest.approx(slope, rel=0.01)
    worths = worth(state.prices, wpcnsim.forecast(problem, state.plan))
    np.testing.assert_allclose(worths, worths.mean(), rtol=0.01)


def test_both_limits_hold_with_a_ris_and_minimum_rates_near_the_bound():
    limits = {"hap.mean_power_dbm": 34, "devices.max_power_dbm": [-12, -9, np.inf]}
    for protocol in PROTOCOLS:
        scenario = small({"devices.min_rate": 0.2} | limits, protocol=protocol, frames=1)
        problem = first_problem(scenario)
        expected = wpcnsim.forecast(problem, (solution := ALONE.solve(problem)).plan)
        assert (expected.broken_limits, expected.outages, solution.failed_solves) == ((), 0, 0)
        assert expected.hap_radiated_j == pytest.approx(problem.mean_power_w, rel=1e-3)
        assert expected.objective > 0.9 * wpcnsim.bound(problem).value


def test_a_mean_power_of_nothing_keeps_the_hap_dark():
    problem = first_problem(textbook([20], {"hap.mean_power_dbm": -np.inf}))
    plan = ALONE.solve(replace(problem, ambient_w=np.full(1, 1e-5))).plan
    assert not plan.hap_covariance_w.any()
    assert wpcnsim.forecast(problem, plan).rate[0] == pytest.approx(np.log2(101), rel=1e-3)


def test_a_held_beam_keeps_the_mean_power_by_its_duration():
    problem = first_problem(textbook([22, 10], {"hap.mean_power_dbm": dbm(0.07)}))
    problem = problem.holding(hap_covariance_w=1.0)
    expected = wpcnsim.forecast(problem, finished(problem).plan)
    assert not expected.broken_limits
    assert expected.objective == pytest.approx(under_mean_power([22, 10], 0.07), rel=1e-3)


@pytest.mark.parametrize("mean_w", [1.0, 0.06])
def test_a_given_direction_leaves_only_the_power_free(mean_w):
    """A quarter of this direction's power reaches the devices, as if they were 6 dB weaker."""
    channel = textbook([22, 10]).channel.links | {"hap_to_device": [1e-5**0.5, 0]}
    keys = {"hap.tx_antennas": 2, "hap.mean_power_dbm": dbm(mean_w)}
    problem = first_problem(textbook([22, 10], keys, channel=Given(channel)))
    direction = np.array([[0.25, 0.2j], [-0.2j, 0.75]])

    def directions(layout):
        return np.tile(direction, (len(layout.intervals), 1, 1))

    held = replace(problem, held=Holding(problem.sizes, 1.0, {}, directions))
    plan = finished(held).plan
    np.testing.assert_allclose(plan.hap_covariance_w[0], direction, atol=1e-4)
    best = under_mean_power(np.array([22, 10]) - 10 * np.log10(4), mean_w)
    assert wpcnsim.forecast(problem, plan).objective == pytest.approx(best, rel=1e-3)
