"""Each way in which the search saves work: that it does, and that the plans are as good."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import first_problem, small

import wpcnsim
from wpcnsim.optimizers.joint import method
from wpcnsim.optimizers.joint.method import JointMethod
from wpcnsim.optimizers.joint.optimizer import best_joint_attempt
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.attempt import Start
from wpcnsim.optimizers.search.climb import Climb
from wpcnsim.optimizers.search.neighbours import Neighbours
from wpcnsim.optimizers.search.pricing import PricedPlan, has_strong_ris, ris_carries

LARGE_RIS = {"devices.count": 4, "ris.elements": 100}


def problems(changes, count):
    return [first_problem(wpcnsim.Scenario(seed=seed).replace(changes)) for seed in range(count)]


def merits(frames):
    return np.array([best_joint_attempt(problem, 1).merit for problem in frames])


def counting(monkeypatch, cls, name):
    calls, original = [], getattr(cls, name)
    monkeypatch.setattr(cls, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_flips_are_weighed_only_where_one_could_pay(monkeypatch):
    default, loud = problems({}, 20), problems({"hap.max_power_dbm": 39}, 20)
    weighed = counting(monkeypatch, PricedPlan, "flips")
    screened = merits(default)
    few = len(weighed)
    screened = np.append(screened, merits(loud))
    monkeypatch.setattr(Neighbours, "_may_flip", lambda *_: True)
    weighed.clear()
    unscreened = merits(default)
    assert few < len(weighed) / 2
    assert (screened > np.append(unscreened, merits(loud)) - 1e-3).all()
    monkeypatch.setattr(Neighbours, "_may_flip", lambda *_: False)
    assert (screened[20:] > merits(loud) + 1e-3).any()  # so these frames do need flips


def test_leads_are_weighed_wherever_there_is_one(monkeypatch):
    """Under a peak power a sender cannot spend all, and under the default it does."""
    grouped = {"protocol": "group_switching", "devices.count": 4}
    frames = problems(grouped, 6) + problems(grouped | {"devices.max_power_dbm": -25}, 3)
    may_lead, seen = Neighbours._may_lead, []

    def checked(self, attempt):
        seen.append((may_lead(self, attempt), any(self.pricing(attempt).leads())))
        return True

    monkeypatch.setattr(Neighbours, "_may_lead", checked)
    merits(frames)
    assert (False, True) not in seen
    assert {(False, False), (True, True)} <= set(seen)


def test_the_beams_worth_is_that_of_the_harvest_from_it():
    """With a straight curve and no recycling, all that is stored is the beam's."""
    keys = {"harvester.saturation_dbm": 29, "harvester.recycling": False, "devices.count": 3}
    (problem,) = problems(keys, 1)
    solver, best = JointMethod(problem, np.random.default_rng(0)), best_joint_attempt(problem, 1)
    stored_w = wpcnsim.forecast(problem, best.solution.plan).stored_w
    worth = (solver.prices_of(best).energy * stored_w).sum(1)
    np.testing.assert_allclose(solver.beam_worth(best), worth, rtol=0.01, atol=1e-4)


def test_a_start_far_behind_ends_early_and_one_that_can_win_does_not(monkeypatch):
    (problem,) = problems(LARGE_RIS, 1)
    best = best_joint_attempt(problem, 1)

    def reached(to_beat):
        solver = JointMethod(problem, np.random.default_rng(1)).carefully()
        return solver.sketch(Start(best.layout, best.service), to_beat).merit

    hopeless, promising = reached(best.merit + 3), reached(best.merit - 0.05)
    monkeypatch.setattr(method, "_CAREFUL", method._CAREFUL._replace(patience=math.inf))
    assert hopeless < reached(best.merit + 3) - 0.01
    assert promising > reached(best.merit - 0.05) - 0.002


def test_a_climb_that_comes_back_to_the_best_plan_does_not_finish_it_again(monkeypatch):
    frames = problems(LARGE_RIS | {"channel.hap_device_loss_db": 20, "devices.min_rate": 0}, 4)
    finished = counting(monkeypatch, JointMethod, "finish")
    quick, few = merits(frames), len(finished)
    monkeypatch.setattr(Climb, "_is_at", lambda *_: False)
    finished.clear()
    assert (quick > merits(frames) - 3e-3).all()
    assert few < 0.7 * len(finished)


def test_a_strong_ris_is_probed_and_one_that_carries_the_link_is_searched_widely(monkeypatch):
    frames = problems(LARGE_RIS, 12) + problems(LARGE_RIS | {"channel.hap_device_loss_db": 20}, 2)
    carried = list(filter(ris_carries, frames))
    strong = [each for each in frames if has_strong_ris(each) and each not in carried]
    assert carried and len(strong) > 5
    assert all(best_joint_attempt(each, 1).hard for each in carried)
    sketched = counting(monkeypatch, JointMethod, "sketch")
    found = [best_joint_attempt(each, 1) for each in strong]
    assert sum(each.hard for each in found) < len(strong) / 2
    assert sum(start.parent is None for _, start, *_ in sketched) >= 4 * len(strong)
    monkeypatch.setattr(tuning, "CARRYING_RIS_GAIN", 1.0)
    assert np.mean([each.merit for each in found] - merits(strong)) > -1e-3


@pytest.mark.parametrize("changed", ["plan", "problem"])
def test_a_forecast_is_not_reused_for_what_a_users_optimiser_has_changed(changed):
    class Silencing(wpcnsim.JointOptimizer):
        def solve(self, problem):
            if changed == "problem":  # with so little noise, a whisper would keep every rate
                quiet = replace(problem, noise_w=1e-30, self_interference_gain=0.0)
                return super().solve(replace(quiet, objective=wpcnsim.LeastEnergy()))
            solution = super().solve(problem)
            silent = replace(solution.plan, uplink_power_w=0 * solution.plan.uplink_power_w)
            return replace(solution, plan=silent)

    result = wpcnsim.run(small({"devices.min_rate": 0.1}, optimizer=Silencing(), frames=1))
    assert result["planned_outage"].all()
