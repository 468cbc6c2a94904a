from dataclasses import replace

import numpy as np
import pytest
from support import NO_CIRCUITS, first_problem, small

import wpcnsim
from wpcnsim.optimizers.joint.method import JointMethod
from wpcnsim.optimizers.search.attempt import Start
from wpcnsim.optimizers.search.favouring import alignment
from wpcnsim.optimizers.search.finishing import Finisher
from wpcnsim.optimizers.search.neighbours import Neighbours
from wpcnsim.optimizers.search.optimality import PriceCheck
from wpcnsim.optimizers.search.pricing import PricedPlan
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.prices import best_beams, water_filled

PLAIN = {**NO_CIRCUITS, "ris.elements": 0, "harvester.recycling": False, "devices.min_rate": 0}
EVERYONE, NOBODY = np.ones(3, bool), np.zeros(3, bool)


def solved(problem, awake=EVERYONE):
    method = JointMethod(problem, np.random.default_rng(0))
    start = Start(problem.layouts[0], Service(awake, NOBODY, NOBODY))
    attempt = method.finish(method.sketch(start, -np.inf))
    return attempt, PricedPlan(problem, method.plan_of(attempt), method.prices_of(attempt))


@pytest.fixture
def problem():
    return first_problem(small(PLAIN, protocol="harvest_then_transmit"))


def test_an_energy_price_is_what_one_more_joule_gains(problem):
    attempt, pricing = solved(problem)
    device = np.argmax(pricing.expected.rate)
    more_j = 0.02 * pricing.expected.stored_j * (np.arange(3) == device)
    gain = solved(replace(problem, allowance_j=more_j))[0].merit - attempt.merit
    assert gain == pytest.approx(pricing.prices.energy @ more_j / problem.frame_s, rel=0.03)


def test_at_an_optimum_all_intervals_in_use_are_worth_the_same(problem):
    pricing = solved(problem)[1]
    plan, used = pricing.plan, pricing.fraction > 0.01
    np.testing.assert_allclose(pricing.worth[used], pricing.time_price, rtol=0.01)
    beam = best_beams(problem, plan, pricing.prices, plan.layout.hap_on)[0]
    np.testing.assert_allclose(beam, plan.hap_covariance_w[0] / problem.max_power_w, atol=0.02)
    filled_w = water_filled(problem, plan, pricing.prices, np.inf).uplink_power_w
    np.testing.assert_allclose(filled_w[used], plan.uplink_power_w[used], rtol=0.02)
    assert PriceCheck(pricing, lambda: alignment(problem)).best()[1] is None


def test_the_prices_expose_a_collapsed_slot(problem):
    best = solved(problem)[1]
    device = np.argmax(best.expected.rate)
    pricing = solved(problem, awake=np.arange(3) != device)[1]
    collapsed = replace(pricing.plan, asleep=NOBODY)
    assert wpcnsim.forecast(problem, collapsed).rate[device] == 0
    checked = PricedPlan(problem, collapsed, pricing.prices)
    gain, plan = PriceCheck(checked, lambda: alignment(problem)).best()
    assert gain > 0.01
    assert plan.duration_s[1 + device] > 0.01
    assert plan.uplink_power_w[1 + device, device] > 0


def test_a_plan_with_a_collapsed_slot_is_solved_again(problem):
    best, pricing = solved(problem)
    awake = np.arange(3) != np.argmax(pricing.expected.rate)
    stuck = solved(problem, awake)[0]
    plan = replace(stuck.solution.plan, asleep=NOBODY)
    stuck = replace(stuck, service=best.service, solution=replace(stuck.solution, plan=plan))

    class StopsEarly(JointMethod):
        def finish(self, attempt, held=None):
            return stuck if attempt.state is stuck.state else super().finish(attempt, held)

    generator = np.random.default_rng(0)
    finisher = Finisher(Neighbours(StopsEarly(problem, generator), problem, generator))
    done = finisher.best_of([replace(stuck, solution=None)], 0.01, -np.inf)
    assert stuck.merit < best.merit - 0.05
    assert done.merit == pytest.approx(best.merit, abs=1e-3)
