"""The answers for several devices under a strong RIS, checked without any optimiser's search."""

from dataclasses import replace

import numpy as np
import pytest
from support import FAULTS, first_problem

import wpcnsim
from wpcnsim.benchmarks.quality import formulas, strong
from wpcnsim.benchmarks.quality.scoring import case_of


def pair(receiver):
    sizes = {"ris.elements": 5, "hap.tx_antennas": 2, "hap.rx_antennas": 3}
    keys = sizes | {"receiver.kind": receiver, "hap.noise_dbm": -170}
    point = np.random.default_rng(0).uniform(0.2, 0.9, 3 + 2 * 5 + 2 * 2)
    return first_problem(case_of("RIS pairs", 0, 0).replace(keys)), point


def test_one_static_setting_serves_the_right_device():
    problem = first_problem(wpcnsim.load_scenario(FAULTS / "static_tdma.toml"))
    static = strong.in_turns(problem, static=True).objective
    assert static == pytest.approx(4.7095, abs=1e-4)
    assert strong.in_turns(problem, static=False).objective > 1.01 * static


@pytest.mark.parametrize(("static", "reciprocal"), [(False, False), (True, True)])
def test_one_device_in_turns_has_the_closed_form(static, reciprocal):
    keys = {"devices.count": 1, "channel.reciprocal": reciprocal, "channel.hap_device_loss_db": 30}
    problem = first_problem(case_of("static RIS turns", 0, 0).replace(keys))
    expected = formulas.one_link(problem).objective
    assert strong.in_turns(problem, static).objective == pytest.approx(expected, rel=1e-6)


def test_a_pair_under_sic_at_one_antenna_has_the_closed_form():
    """With a dead RIS, sending at once reaches Ju and Zhang's optimum of turns."""
    keys = {"hap.tx_antennas": 1, "hap.rx_antennas": 1, "channel.hap_device_loss_db": 0}
    problem = first_problem(case_of("RIS pairs", 0, 0).replace(keys | {"receiver.kind": "sic"}))
    links = problem.channels
    dead = replace(links, hap_to_ris=0 * links.hap_to_ris, device_to_ris=0 * links.device_to_ris)
    problem = replace(problem, channels=dead)
    expected = formulas.one_charging_antenna(problem).objective
    assert strong.pair_at_once(problem).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("receiver", ["mmse", "sic"])
def test_a_pairs_formula_gives_the_rate_of_its_plan(receiver):
    problem, point = pair(receiver)
    odds, spent, phase_rad = np.exp(point[0]), point[1:3], point[3:13].reshape(2, 5)
    beam = point[13:].view(complex) * problem.max_power_w**0.5 / np.linalg.norm(point[13:])
    received_w = abs(problem.channels.down(np.exp(1j * phase_rad[0])) @ beam) ** 2
    plan = wpcnsim.Plan(
        problem.layouts[0],
        duration_s=problem.frame_s * np.array([odds, 1]) / (1 + odds),
        hap_covariance_w=np.array([np.outer(beam, beam.conj()), np.zeros((2, 2))]),
        ris_phase_rad=phase_rad,
        uplink_power_w=np.outer([0, odds], spent * problem.charging_w(received_w)),
    )
    rate = wpcnsim.forecast(problem, plan).rate.sum()
    assert rate > 1, "in deep noise, interference would not show"
    assert np.exp(strong._pair_log_rate(problem, point)[0]) == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("receiver", ["mmse", "sic"])
def test_a_pairs_gradient_is_that_of_its_formula(receiver):
    problem, point = pair(receiver)
    ahead, behind = (
        np.array([strong._pair_log_rate(problem, point + step)[0] for step in steps])
        for steps in (1e-6 * np.eye(len(point)), -1e-6 * np.eye(len(point)))
    )
    gradient = strong._pair_log_rate(problem, point)[1]
    np.testing.assert_allclose(gradient, (ahead - behind) / 2e-6, atol=1e-7)
