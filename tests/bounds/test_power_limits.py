"""The bound under a peak and a mean power, and beside other terms."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from power_limits import HARVEST_W, KNOWN, dbm, under_mean_power
from support import first_problem, small, textbook

import wpcnsim
from wpcnsim.bounds.certificate import certificate


@dataclass
class Sensing(wpcnsim.Term):
    def load_w(self, variables):
        return 1e-6

    def limits(self, totals):
        yield totals.radiated_j, 1e-3


def bound_of(scenario):
    return wpcnsim.bound(first_problem(scenario))


@pytest.mark.parametrize(("snr_db", "keys", "best"), KNOWN)
def test_it_is_tight_on_the_known_optima(snr_db, keys, best):
    assert best <= bound_of(textbook(snr_db, keys)).value < 1.001 * best


@pytest.mark.parametrize("peak_w", [[2e-6, 1e-6], [1e-6, np.inf], [5e-6, 3e-4]])
def test_it_is_tight_for_senders_that_share_an_interval(peak_w):
    keys = {"devices.max_power_dbm": dbm(peak_w).tolist(), "receiver": "sic", "protocol": "noma"}
    charging = np.linspace(1e-6, 1 - 1e-6, 100_000)
    power_w = np.minimum(HARVEST_W * (charging / (1 - charging))[:, None], peak_w)
    best = ((1 - charging) * np.log2(1 + power_w @ [100, 10] / HARVEST_W)).max()
    assert best <= bound_of(textbook([20, 10], keys)).value < 1.001 * best


def test_the_peak_limits_the_power_while_the_hap_interferes():
    """Its noise doubles under the HAP's full power, which the other device needs."""
    problem = first_problem(textbook([20, 0], {"devices.max_power_dbm": dbm(1e-6)}))
    problem = replace(problem, self_interference_gain=problem.noise_w)
    needy = {"min_rate": np.array([0, 1e-9]), "allowance_j": np.array([1.0, -0.998 * HARVEST_W])}
    layout = wpcnsim.Layout([wpcnsim.Interval([0], fraction=0.999), wpcnsim.Interval([1])])
    value = wpcnsim.bound(replace(problem, layouts=(layout,), **needy)).value
    assert value == pytest.approx(math.log2(1 + 10 / 2), rel=3e-3)


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ({"hap.mean_power_dbm": dbm(0.02)}, under_mean_power([20], 0.02)),
        ({"devices.max_power_dbm": dbm(1e-6)}, math.log2(11) / 1.1),
    ],
)
def test_a_minimum_rate_beyond_the_limit_is_proven_infeasible(keys, most):
    for share in (0.995, 1.005):
        found = bound_of(textbook([20], keys | {"devices.min_rate": share * most}))
        assert found.proven_infeasible == (share > 1)


def test_a_mean_power_of_nothing_allows_nothing():
    assert 0 <= bound_of(textbook([20], {"hap.mean_power_dbm": -np.inf})).value < 1e-6


def test_other_loads_and_limits_are_left_out():
    assert bound_of(small(terms=[Sensing()])).value == bound_of(small()).value


@pytest.mark.parametrize("kind", [wpcnsim.LocalComputing, wpcnsim.ShortPackets])
def test_a_term_that_changes_the_rates_allows_no_proof(kind):
    assert bound_of(textbook([10], {"devices.min_rate": 9})).proven_infeasible
    found = bound_of(textbook([10], {"devices.min_rate": 9}, terms=[kind()]))
    assert math.isnan(found.value)
    assert not found.proven_infeasible
    assert kind.__name__ in found.reason


def test_a_plan_that_breaks_a_limit_is_compared_with_plans_that_may():
    free = first_problem(textbook([20]))
    plan = wpcnsim.Equal().solve(free)
    problem = first_problem(textbook([20], {"hap.mean_power_dbm": 10}))
    expected = wpcnsim.forecast(problem, plan)
    found = certificate(problem, plan, expected, problem.min_rate)
    assert found.overall.value < expected.objective < found.comparable
