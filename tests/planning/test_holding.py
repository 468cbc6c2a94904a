"""Given a part of the plan, an optimiser keeps it and finds the best of the rest."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import PROTOCOLS, SOLVERS, Given, first_problem, small, textbook

import wpcnsim
from wpcnsim import InputError, RuleError, forecast
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.optimizer import checked_solution
from wpcnsim.planning.rules import check_plan

OPTIMIZERS = {
    "ao": wpcnsim.AlternatingOptimizer,
    "joint": wpcnsim.JointOptimizer,
    "alternation": partial(wpcnsim.AlternatingOptimizer, joint_steps=False),
    "equal": wpcnsim.Equal,
}
ARRAYS = ("duration_s", "hap_covariance_w", "ris_phase_rad", "uplink_power_w")
HARVEST_W = 1e-5  # of each device in `textbook`
each_solver = pytest.mark.parametrize("solver", SOLVERS)
alone_too = pytest.mark.parametrize("solver", [*SOLVERS, "alternation"])


def solved(solver, problem, **held):
    """The plan, which the problem without the holds must accept too, and its forecast."""
    plan = checked_solution(OPTIMIZERS[solver](), problem.holding(**held)).plan
    check_plan(problem, plan)
    expected = forecast(problem, plan)
    assert (expected.balance_j[:, ~plan.asleep] >= -1e-9 * expected.stored_j.max()).all()
    return plan, expected


def best_over_charging(rate_at, most=1.0):
    found = minimize_scalar(lambda t: -rate_at(t), bounds=(0, most), options={"xatol": 1e-9})
    return -found.fun


def harvest_then_transmit(snr):
    return best_over_charging(lambda t: (1 - t) * np.log2(1 + snr * t / (1 - t)))


@alone_too
@pytest.mark.parametrize("charging_s", [0.07, 0.6])
def test_a_held_charging_time_leaves_the_turns_to_be_shared(solver, charging_s):
    problem = first_problem(textbook([23, 9]))
    plan, expected = solved(solver, problem, duration_s=[charging_s, np.nan, np.nan])
    snr = (10**2.3 + 10**0.9) * charging_s / (1 - charging_s)
    assert plan.duration_s[0] == charging_s
    assert expected.objective == pytest.approx((1 - charging_s) * np.log2(1 + snr), rel=5e-4)


@alone_too
def test_a_turn_may_be_held_at_no_time(solver):
    plan, expected = solved(
        solver, first_problem(textbook([23, 9])), duration_s=[np.nan, 0, np.nan]
    )
    assert plan.duration_s[1] == 0
    assert expected.objective == pytest.approx(harvest_then_transmit(10**0.9), rel=5e-4)


@alone_too
@pytest.mark.parametrize("power_w", [2e-7, 3e-5, 4e-3])
def test_a_held_power_is_sent_for_as_long_as_it_can_be_paid_for(solver, power_w):
    plan, expected = solved(solver, first_problem(textbook([17])), uplink_power_w=power_w)
    sending_s = HARVEST_W / (HARVEST_W + power_w)
    assert plan.uplink_power_w.tolist() == [[0], [power_w]]
    rate = sending_s * np.log2(1 + 10**1.7 * power_w / HARVEST_W)
    assert expected.objective == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize("solver", OPTIMIZERS)
def test_a_device_that_cannot_pay_for_its_held_power_sleeps(solver):
    problem = first_problem(textbook([17, 17]))
    held = {"duration_s": [0.5, 0.25, 0.25], "uplink_power_w": [2.1 * HARVEST_W, 1.9 * HARVEST_W]}
    plan, expected = solved(solver, problem, **held)
    assert plan.asleep.tolist() == [True, False]
    np.testing.assert_allclose(expected.rate, [0, 0.25 * np.log2(1 + 1.9 * 10**1.7)])


@alone_too
@pytest.mark.parametrize("share", [1.0, 0.2])
def test_an_isotropic_beam_loses_the_antennas_gain(solver, share):
    gains = 1e-5 * np.array([2.5, 1.2, 0.8, 0.4, 0.1])  # with the mean of `textbook`'s
    links = {"hap_to_device": gains**0.5, "device_to_hap": (10**1.5 * 1e-6) ** 0.5}
    problem = first_problem(textbook([15], {"hap.tx_antennas": 5}, channel=Given(links)))
    covariance_w = share * np.eye(5) / 5
    plan, expected = solved(solver, problem, hap_covariance_w=covariance_w)
    np.testing.assert_array_equal(plan.hap_covariance_w, [covariance_w, 0 * covariance_w])
    assert expected.objective == pytest.approx(harvest_then_transmit(share * 10**1.5), rel=5e-4)


def reflected(elements, changes=None):
    """One device with no direct path; and each element's path down and up."""
    paths = 0.03 * np.exp(2j * np.pi * np.random.default_rng(3).random((4, elements)))
    links = {"hap_to_ris": paths[0, :, None], "ris_to_device": paths[1]}
    links |= {"device_to_ris": paths[2, :, None], "ris_to_hap": paths[3]}
    scenario = textbook([0], {"ris.elements": elements}, channel=Given(links)).replace(changes)
    return first_problem(scenario), paths[0] * paths[1], paths[2] * paths[3]


@alone_too
@pytest.mark.parametrize("stuck", [5, 12])
def test_free_elements_line_up_with_the_held_ones(solver, stuck):
    problem, *paths = reflected(12)
    phase_rad = np.where(np.arange(12) < stuck, np.arange(12.0), np.nan)
    plan, expected = solved(solver, problem, ris_phase_rad=phase_rad)
    np.testing.assert_array_equal(plan.ris_phase_rad[:, :stuck], [phase_rad[:stuck]] * 2)
    down, up = (
        (abs(each[:stuck] @ np.exp(1j * phase_rad[:stuck])) + abs(each[stuck:]).sum()) ** 2
        for each in paths
    )
    assert expected.objective == pytest.approx(harvest_then_transmit(down * up / 1e-11), rel=2e-3)


@alone_too
def test_free_elements_take_the_best_levels_beside_the_held_ones(solver):
    problem, *paths = reflected(7, {"ris.phase_bits": 2})
    plan, expected = solved(solver, problem, ris_phase_rad=[0.1, 1.7, 3.0, *[np.nan] * 4])
    np.testing.assert_allclose(plan.ris_phase_rad[:, :3], [[0, np.pi / 2, np.pi]] * 2)
    patterns = np.array([[1, 1j, -1, *1j ** np.array(each)] for each in np.ndindex((4,) * 4)])
    down, up = (abs(patterns @ each).max() ** 2 for each in paths)
    assert expected.objective == pytest.approx(harvest_then_transmit(down * up / 1e-11), rel=2e-3)


def test_an_active_element_whose_held_phase_does_harm_is_switched_off():
    surface = {"kind": "active", "max_gain_db": 6, "max_power_dbm": 60, "noise_dbm": -200}
    problem, *paths = reflected(8, {"surface": surface, "hap.noise_dbm": -70})
    against = np.pi * (np.arange(8) < 2)
    plan, expected = solved("joint", problem, ris_phase_rad=against - np.angle(paths))
    down, up = (10**0.6 * abs(each[2:]).sum() ** 2 for each in paths)
    assert plan.ris_gain[:, :2].max() < 0.02
    assert expected.objective == pytest.approx(harvest_then_transmit(down * up / 1e-10), rel=3e-3)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", ARRAYS)
@each_solver
def test_holding_a_part_of_the_best_plan_gives_the_rest_back(solver, name, protocol):
    problem = first_problem(small(protocol=protocol))
    best = wpcnsim.JointOptimizer().solve(problem).plan
    plan, expected = solved(solver, problem, **{name: getattr(best, name)})
    np.testing.assert_array_equal(getattr(plan, name), getattr(best, name))
    assert expected.outages == 0
    assert expected.objective == pytest.approx(forecast(problem, best).objective, rel=3e-3)


@dataclass
class ZeroPhases(wpcnsim.Optimizer):
    def solve(self, problem):
        held = problem.holding(ris_phase_rad=0).holding(duration_s=problem.frame_s / 3)
        return wpcnsim.JointOptimizer().solve(held)


def test_the_network_plays_a_users_algorithm_with_the_best_of_the_rest():
    scenario = small({"record.plans": True, "channel.correlation": 0.99}, frames=3)
    result = wpcnsim.run(scenario.replace(optimizer=ZeroPhases()))
    assert not result["ris_phase_rad"].any() and (result["duration_s"] == 1 / 3).all()
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-9)
    free = wpcnsim.run(scenario.replace(optimizer="joint"))
    assert wpcnsim.run(scenario).sum_rate < result.sum_rate < free.sum_rate


def test_the_equal_baseline_keeps_what_is_held():
    problem = first_problem(small())
    held = {"duration_s": [0.5, 0.3, 0.2], "ris_phase_rad": 1.0, "uplink_power_w": 1e-7}
    plan, _ = solved("equal", problem, **held)
    assert plan.duration_s.tolist() == held["duration_s"] and (plan.ris_phase_rad == 1).all()
    np.testing.assert_array_equal(plan.uplink_power_w, 1e-7 * np.eye(3))


def test_an_overspent_budget_is_mended_by_the_free_powers_alone():
    turns = [wpcnsim.Interval(), *2 * [wpcnsim.Interval([0], hap_on=False)]]
    layout, problem = wpcnsim.Layout(turns), first_problem(textbook([17]))
    held = replace(problem, layouts=(layout,)).holding(uplink_power_w=[[0], [HARVEST_W], [np.nan]])
    beams_w, lavish_w = [[[1]], [[0]], [[0]]], [[0], [0], [5 * HARVEST_W]]
    plan = wpcnsim.Plan(layout, [0.5, 0.25, 0.25], beams_w, np.zeros((3, 0)), lavish_w)
    power_w = within_budget(held, plan)[0].uplink_power_w[1:, 0]
    assert power_w[0] == HARVEST_W and power_w[1] == pytest.approx(HARVEST_W, rel=0.01)


def test_a_hold_of_nothing_is_the_problem_itself():
    problem = first_problem(small())
    assert problem.holding(ris_phase_rad=0).holding(ris_phase_rad=np.nan).held is None


@pytest.mark.parametrize(
    ("held", "says"),
    [
        ({"duration_s": [0.5, 0.5]}, r"shape \(2,\), which does not broadcast to a plan's \(3,\)"),
        ({"duration_s": 0.5}, "add up to 1.5 s, and the frame lasts 1 s"),
        ({"duration_s": 0.2}, "add up to 0.6 s"),
        ({"uplink_power_w": -1}, "must not be negative"),
        ({"ris_phase_rad": 1j}, "real and finite"),
        ({"ris_phase_rad": [[0], [1], [np.nan]]}, "share one RIS setting"),
        ({"hap_covariance_w": 4 * np.eye(3)}, "radiates 12 W, over the HAP's limit of 10 W"),
        ({"hap_covariance_w": np.diag([1, -1, 1])}, "positive semidefinite"),
        ({"hap_covariance_w": np.diag([1, np.nan, 1])}, "held whole"),
        ({"hap_covariance_w": np.eye(2)}, r"must end in \(3, 3\)"),
    ],
)
def test_what_no_plan_could_keep_is_refused(held, says):
    with pytest.raises(RuleError, match=says):
        first_problem(small({"ris.phases": "static"})).holding(**held)


def test_an_optimiser_that_cannot_hold_says_so():
    with pytest.raises(InputError, match="use ao or joint"):
        wpcnsim.PublishedOptimizer().solve(first_problem(small()).holding(ris_phase_rad=0))


@each_solver
def test_equal_durations_give_the_closed_form(solver):
    changes = {"frame.durations": "equal", "record.bound": True}
    result = wpcnsim.run(textbook([23, 9, 2], changes, optimizer=solver))
    rates = np.log2(1 + 10 ** np.array([2.3, 0.9, 0.2])) / 4
    np.testing.assert_allclose(result["rate"][0], rates, rtol=5e-4)
    assert result["objective_bound"].item() == pytest.approx(rates.sum(), rel=2e-3)


def test_equal_durations_leave_the_groups_to_be_chosen_and_a_fixed_share_alone():
    scenario = small({"frame.durations": "equal"}, protocol="group_switching", optimizer="joint")
    simulation = wpcnsim.Simulation(scenario)
    simulation.step()
    assert simulation.plan.duration_s.tolist() == [0.5, 0.5]
    problem, splits = simulation.problem, ([[k], {0, 1, 2} - {k}] for k in range(3))
    each = (
        replace(problem, layouts=(problem.groupings.layout(*s),), groupings=None) for s in splits
    )
    best = max(solved("joint", one)[1].objective for one in each)
    assert forecast(problem, simulation.plan).objective == pytest.approx(best, rel=2e-3)
    turns = [wpcnsim.Interval(fraction=0.7), wpcnsim.Interval([0]), wpcnsim.Interval([1, 2])]
    simulation.step(layout=wpcnsim.Layout(turns))
    np.testing.assert_allclose(simulation.plan.duration_s, [0.7, 0.15, 0.15])
    with pytest.raises(InputError, match=r"frame\.durations"):
        wpcnsim.run(scenario.replace(optimizer="published"))


def test_the_context_has_the_haps_limit_the_noise_and_the_harvester():
    changes = {"hap.blackouts_s": [[1, 2]], "hap.noise_dbm": -70, "harvester.efficiency": 0.25}
    simulation = wpcnsim.Simulation(small(changes | {"battery.charge_efficiency": 0.8}))
    context = simulation.next_context()
    assert (context.max_power_w, context.noise_w) == pytest.approx((10, 1e-10))
    np.testing.assert_allclose(context.charging_w(np.full(3, 1e-5)), 2e-6)
    simulation.step()
    assert simulation.next_context().max_power_w == 0
