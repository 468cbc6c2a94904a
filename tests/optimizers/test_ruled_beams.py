"""The baselines of `hap.beam`."""

from dataclasses import replace

import numpy as np
import pytest
from support import NO_CIRCUITS, PROTOCOLS, SOLVERS, first_problem, small

import wpcnsim
from wpcnsim.benchmarks.quality.formulas import best_rate

PLAIN = NO_CIRCUITS | {"devices.min_rate": 0, "harvester.recycling": False, "frames": 1}
RULES = ["isotropic", "mrt"]


def direction(rule, rows):
    """For the downlinks of those who harvest."""
    if rule == "isotropic":
        return np.eye(rows.shape[1]) / rows.shape[1]
    return sum(np.outer(row.conj(), row) / np.vdot(row, row).real for row in rows) / len(rows)


@pytest.mark.parametrize("optimizer", SOLVERS)
@pytest.mark.parametrize("rule", RULES)
def test_a_rule_gives_the_optimum_of_its_own_harvests(rule, optimizer):
    changes = PLAIN | {"ris.elements": 0, "hap.beam": rule}
    scenario = small(changes, protocol="harvest_then_transmit", optimizer=optimizer)
    problem = first_problem(scenario)
    down, up = problem.channels.hap_to_device, problem.channels.device_to_hap
    received_w = problem.max_power_w * np.diag(down @ direction(rule, down) @ down.conj().T).real
    snr = problem.charging_w(received_w) * (abs(up) ** 2).sum(0) / problem.noise_w
    assert wpcnsim.run(scenario).sum_rate == pytest.approx(best_rate(snr), rel=1e-3)


@pytest.mark.parametrize("optimizer", ["joint", "equal"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("rule", RULES)
def test_the_played_beams_follow_the_rule_through_a_strong_ris(rule, protocol, optimizer):
    changes = {"channel.hap_device_loss_db": 15, "ris.elements": 24, "record.plans": True}
    scenario = small(PLAIN | changes, protocol=protocol, optimizer=optimizer)
    simulation = wpcnsim.Simulation(scenario.replace({"hap.beam": rule}))
    result = simulation.run()
    sending, links = simulation.plan.layout.sending(3), simulation.channels
    for i, covariance_w in enumerate(result["hap_covariance_w"].values[0, : len(sending)]):
        down = links.down(np.exp(1j * result["ris_phase_rad"].values[0, i]))
        ruled_w = np.trace(covariance_w) * direction(rule, down[~sending[i]])
        np.testing.assert_allclose(covariance_w, ruled_w, atol=1e-8)
    assert 0 < result.sum_rate <= 1.002 * wpcnsim.run(scenario.replace(optimizer="joint")).sum_rate


def test_for_one_device_the_matched_beam_is_the_best():
    changes = PLAIN | {"devices.count": 1, "channel.hap_device_loss_db": 15, "ris.elements": 16}
    scenario = small(changes, protocol="harvest_then_transmit", optimizer="joint")
    matched, best, even = (
        wpcnsim.run(scenario.replace({"hap.beam": rule})).sum_rate
        for rule in ("mrt", "optimized", "isotropic")
    )
    assert matched == pytest.approx(best, rel=1e-3)
    assert even < 0.9 * best


def test_what_cannot_follow_a_rule_is_refused_by_name():
    class Ignoring(wpcnsim.Optimizer):
        def solve(self, problem):
            return wpcnsim.Equal().solve(replace(problem, beam="optimized"))

    ruled = small({"hap.beam": "isotropic"})
    for refused in (
        lambda: wpcnsim.run(ruled.replace(optimizer=Ignoring())),
        lambda: wpcnsim.Simulation(ruled.replace(optimizer="published")),
        lambda: first_problem(ruled).holding(hap_covariance_w=np.eye(3)),
        lambda: small({"hap.beam": "mrt"}, surface="active"),
    ):
        with pytest.raises(wpcnsim.InputError, match=r"hap\.beam"):
            refused()
