"""The forecast, the network and the kernel against the formulas of streams and shares."""

from dataclasses import replace

import numpy as np
import pytest
from kernel_support import Kernel
from stream_support import ACTIVE, SURFACES, Scripted, assert_recomputes, random_case, split_case
from support import assert_energy_is_conserved, stores_may_pay

import wpcnsim
from wpcnsim import forecast
from wpcnsim.optimizers.joint.kernel.data import BY_BEACONS, DEMAND, HARVEST, RATE
from wpcnsim.optimizers.joint.points import plan_of, set_to_plan
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.turning import TurnedInterval
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import reflection_of

CASES = [(seed, "ideal") for seed in range(12)] + [(seed, "active") for seed in (1, 2, 3, 8)]


SPLIT_CASES = [(seed, surface) for surface in SURFACES for seed in (0, 1, 2, 6)]

ONE_SIDED = [case for case in CASES + SPLIT_CASES if "star" not in case[1]]


@pytest.fixture(params=CASES + SPLIT_CASES, ids=str)
def case(request):
    seed, surface = request.param
    if surface in SURFACES:
        return split_case(seed, surface)
    return random_case(seed, ACTIVE if surface == "active" else surface)


def kernel_at(problem, plan):
    nobody = np.zeros(4, bool)
    kernel = Kernel(problem, plan.layout, plan.decoding_order, Service(~nobody, nobody, nobody))
    set_to_plan(problem, kernel.point, plan)
    return kernel


def test_the_cases_have_something_on_every_stream():
    expected = [forecast(*random_case(seed)[1:]) for seed in range(12)]
    assert (np.sum([each.downlink_rate > 1e-3 for each in expected], 0)[[0, 1, 3]] > 2).all()
    for turn in expected[0]._forwarded:
        assert sum(each._forwarded[turn] > 1e-3 for each in expected) > 2


@stores_may_pay
def test_the_network_plays_the_forecast_and_the_formulas(case):
    scenario, problem, plan = case
    ample = replace(problem, allowance_j=np.ones(4))
    plan = within_budget(ample, plan)[0]  # which silences a relay that gets nothing
    expected = forecast(problem, plan)
    simulation = wpcnsim.Simulation(scenario.replace(optimizer=Scripted(plan)))
    result = simulation.run()
    assert_recomputes(scenario, simulation.channels, result)
    assert_energy_is_conserved(result)
    for name in ("rate", "downlink_rate"):
        np.testing.assert_allclose(result[name][0], getattr(expected, name), 1e-8, 1e-14)
    np.testing.assert_allclose(result["objective"][0], expected.objective, 1e-8)
    np.testing.assert_allclose(result["battery_j"][0, -1] - 1e-3, expected.surplus_j, 1e-8)
    if problem.beacons.antennas:
        assert result["beacon_radiated_j"].sum() == pytest.approx(expected.beacon_radiated_j)


def test_the_kernel_agrees(case):
    _, problem, plan = case
    problem = replace(problem, objective=wpcnsim.EnergyEfficiency(), allowance_j=np.ones(4))
    problem = replace(problem, terms=())  # whose penalties would be in the cost
    kernel, expected = kernel_at(problem, plan), forecast(problem, plan)
    kernel.frame = kernel.frame._replace(rounding=0 * kernel.frame.rounding)
    local = kernel.at(smoothing=4)
    np.testing.assert_allclose(local.totals[RATE], expected.rate, 1e-6, 1e-12)
    gain_j = 0.3 * (local.totals[HARVEST] - local.totals[DEMAND])
    np.testing.assert_allclose(gain_j + 1, expected.surplus_j, rtol=1e-11)
    assert 0.3 * local.totals[BY_BEACONS, 0] == pytest.approx(expected.beacon_radiated_j)
    assert np.exp(-local.cost) == pytest.approx(expected.objective, rel=1e-6)
    again = plan_of(problem, plan.layout, kernel.point, local.fraction, local.station_w)
    received_w = forecast(problem, again).received_w
    np.testing.assert_allclose(received_w, expected.received_w, 1e-6, 1e-12 * received_w.max())


def test_the_kernels_gradient_is_that_of_its_cost(case):
    _, problem, plan = case
    kernel = kernel_at(replace(problem, objective=wpcnsim.EnergyEfficiency()), plan)
    kernel.point.multiplier += 0.1
    for step in 1e-6 * np.random.default_rng(0).normal(size=(4, len(kernel.point.values))):
        change = (kernel.at(step).cost - kernel.at(-step).cost) / 2
        assert kernel.at().gradient @ step == pytest.approx(change, rel=1e-3, abs=1e-11)


@pytest.mark.parametrize("case", ONE_SIDED, indirect=True, ids=str)
def test_the_search_of_discrete_phases_agrees(case):
    """On the harvests, the downlinks and the plain streams. It only estimates a relayed one."""
    _, problem, plan = case
    played, unabsorbed = reflection_of(problem, plan), problem.reflection(plan.ris_phase_rad, None)
    unabsorbed = np.sign(played) if problem.amplifier else unabsorbed
    expected, downlink = forecast(problem, plan), 0
    for i, fraction in enumerate(plan.duration_s / 0.3):
        turned = TurnedInterval(problem, plan, i, 1.0, played[i])
        rate, stored_w = np.split(turned.totals(unabsorbed[i], [0], np.zeros(1), False)[0], 2)
        if plan.harvesting[i].sum() != 1 or -2 in plan.listens_to[i]:
            np.testing.assert_allclose(stored_w, fraction * expected.stored_w[i], 1e-3)
        for stream in plan.layout.intervals[i].all_streams:
            if not (stream.is_relayed or stream.is_downlink) and plan.harvesting[i].sum() != 1:
                own = expected.spectral_efficiency[i, stream.sender]
                assert rate[stream.sender] == pytest.approx(fraction * own)
        downlink += rate * (plan.listens_to[i] == -2)
    np.testing.assert_allclose(downlink, problem.downlink_weight * expected.downlink_rate, 1e-6)
