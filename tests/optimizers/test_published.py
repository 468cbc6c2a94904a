from dataclasses import replace

import numpy as np
import pytest
from support import PROTOCOLS, first_problem, small

import wpcnsim
from wpcnsim.optimizers.conic.lifting import paths_of, phasor_of
from wpcnsim.optimizers.published import beams
from wpcnsim.optimizers.published.grouping import regrouped
from wpcnsim.optimizers.published.scope import saturating_curve
from wpcnsim.optimizers.search.scales import scales_of

BRIEF = {"kind": "published", "max_iterations": 2, "max_inner_iterations": 6}


def test_one_lifted_vector_serves_both_directions():
    channels = first_problem(small()).channels
    paths, phasor = paths_of(channels), phasor_of(np.arange(4.0))
    np.testing.assert_allclose(paths.down @ phasor, channels.down(phasor[:-1]))
    np.testing.assert_allclose(paths.up @ phasor, channels.up(phasor[:-1]).T)
    np.testing.assert_allclose(paths.side @ phasor, channels.side(phasor[:-1]))


def beam_step(protocol):
    problem = first_problem(
        small({"devices.min_rate": 0, "harvester.saturation_dbm": -14}, protocol=protocol)
    )
    plan, paths = wpcnsim.Equal().solve(problem), paths_of(problem.channels)
    step = beams.BeamStep(
        problem, paths, scales_of(problem, paths), saturating_curve(problem), plan
    )
    return problem, plan, step


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_sdp_bounds_the_true_rate_and_keeps_the_true_budgets(protocol):
    problem, plan, step = beam_step(protocol)
    point, bound = step.solve(step.start, penalty=1.0)
    assert point.rank_one_share > 0.9999
    expected = wpcnsim.forecast(problem, step.plan_of(point))
    assert wpcnsim.forecast(problem, plan).rate.sum() < bound < expected.rate.sum() + 1e-4
    assert (expected.surplus_j > -1e-4 * expected.stored_j).all()


def test_the_blockwise_kkt_solver_agrees_with_cvxopts_own(monkeypatch):
    step = beam_step("user_switching")[2]
    ours = step.solve(step.start, 0.01)[1]
    monkeypatch.setattr(beams, "blockwise_kkt_solver", lambda sdp: None)
    assert ours == pytest.approx(step.solve(step.start, 0.01)[1], rel=1e-5)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "changes", [{}, {"ris.elements": 0, "harvester.recycling": False}, {"ris.phase_bits": 2}]
)
@pytest.mark.slow
def test_it_improves_on_its_start_within_the_rules(protocol, changes):
    scenario = small(changes, protocol=protocol, optimizer=BRIEF, frames=1)
    simulation = wpcnsim.Simulation(scenario)
    result = simulation.run()
    assert result["status"] == "ok"
    assert result["failed_solves"] == 0
    assert (wpcnsim.forecast(simulation.problem, simulation.plan).surplus_j > -1e-12).all()
    assert result["objective_trace"][0, 0] < result.sum_rate
    assert result.sum_rate < 1.02 * wpcnsim.run(scenario.replace(optimizer="joint")).sum_rate
    assert set(result["inner_iteration"].values[0]) == {1, 2}


def test_an_infeasible_start_is_mended_first():
    scenario = small({"devices.min_rate": [0.9, 0.25, 0.25]}, frames=1)
    assert wpcnsim.run(scenario)["status"] == "relaxed"
    assert wpcnsim.run(scenario.replace(optimizer=BRIEF))["status"] == "ok"


def test_the_grouping_step_moves_a_device_out_of_a_crowd():
    problem = first_problem(
        small(
            {"devices.count": 4, "hap.rx_antennas": 3, "devices.min_rate": 0},
            protocol="group_switching",
        )
    )
    crowded = replace(problem, layouts=(problem.groupings.layout([0, 1, 2], [3]),))
    plan = wpcnsim.Equal().solve(crowded)
    even_w = np.broadcast_to(problem.max_power_w / 3 * np.eye(3), (2, 3, 3))
    weak_w = plan.uplink_power_w * [1e-3, 1, 1, 1]
    moved = regrouped(crowded, replace(plan, hap_covariance_w=even_w, uplink_power_w=weak_w))
    assert 0 in moved.layout.groups[1]
    assert (moved.layout.sending(4).sum(0) == 1).all()


@pytest.mark.parametrize(
    "changes", [{"protocol": "harvest_then_transmit"}, {"harvester": "logistic"}]
)
def test_it_refuses_what_the_paper_does_not_cover(changes):
    scenario = small(changes, optimizer="published")
    with pytest.raises(wpcnsim.InputError, match=r"published .* use ao or joint"):
        wpcnsim.run(scenario)
    with pytest.raises(wpcnsim.InputError, match="use ao or joint"):
        wpcnsim.sweep(wpcnsim.Study(scenario), "out")
