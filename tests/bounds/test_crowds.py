"""What keeps a bound's work and memory in check as the devices grow."""

import gc

import highspy
import numpy as np
import pytest
from support import first_problem, textbook

import wpcnsim
from wpcnsim.benchmarks import bounds as benchmarks
from wpcnsim.benchmarks.quality.optima import peak
from wpcnsim.bounds import branching
from wpcnsim.bounds.branching import highest_case
from wpcnsim.bounds.case import Decided
from wpcnsim.bounds.generation import Generation
from wpcnsim.bounds.master import Master
from wpcnsim.cli.main import main
from wpcnsim.planning.objectives import Form


def capacity(total_snr):
    """Of equal devices under harvest-then-transmit."""

    def rate(charging):
        return (1 - charging) * np.log2(1 + total_snr * charging / (1 - charging))

    return peak(rate)[1]


def default_problem(devices, min_rate):
    keys = {"count": devices, "min_rate": min_rate}
    return first_problem(wpcnsim.Scenario(optimizer="equal", devices=keys))


def after_each_call(monkeypatch, cls, name, look):
    seen, plain = [], getattr(cls, name)

    def watched(self, *arguments):
        answer = plain(self, *arguments)
        seen.append(look(self))
        return answer

    monkeypatch.setattr(cls, name, watched)
    return seen


@pytest.mark.parametrize("min_rate", [2, 3, 10])
def test_the_shortfall_is_the_share_of_a_minimum_rate_that_is_out_of_reach(min_rate):
    problem = first_problem(textbook([10], {"devices.min_rate": min_rate}))
    top = highest_case(problem, Form(), Decided()).top
    for _ in range(20):
        top.advance()
    assert top.mix.shortfall == pytest.approx(1 - capacity(10) / min_rate, abs=1e-3)


@pytest.mark.parametrize("min_rate", [0.2, 0.3, 0.7])
def test_of_forty_equal_devices_one_more_than_fit_are_in_conflict(min_rate):
    found = wpcnsim.bound(first_problem(textbook([10] * 40, {"devices.min_rate": min_rate})))
    too_many = next(count for count in range(1, 41) if count * min_rate > capacity(10 * count))
    assert len(found.conflicting) == too_many


@pytest.mark.slow
def test_a_crowd_is_proven_infeasible_with_no_stalled_program_and_no_branch(monkeypatch):
    statuses = after_each_call(
        monkeypatch, highspy.Highs, "run", lambda highs: highs.getModelStatus().name
    )
    awake = after_each_call(monkeypatch, Generation, "advance", lambda top: top.case.awake)
    cases = after_each_call(monkeypatch, Generation, "__init__", lambda top: top.case)
    assert 0 < len(wpcnsim.bound(default_problem(80, 0.25)).conflicting) < 80
    assert "kIterationLimit" not in statuses
    assert len(cases) == len({each.tobytes() for each in awake}) <= 8  # a bisection of 80


def test_only_the_case_at_work_keeps_a_solver_and_the_bound_is_the_same(monkeypatch):
    def solvers(_):
        return sum("_highs" in vars(each) for each in gc.get_objects() if type(each) is Master)

    problem = default_problem(5, 0)
    gc.collect()
    with monkeypatch.context() as patch:
        counts = after_each_call(patch, Generation, "__init__", solvers)
        shelving = wpcnsim.bound(problem).value
    assert len(counts) > 10
    assert max(counts) <= 2
    monkeypatch.setattr(Master, "shelve", lambda self: None)
    assert wpcnsim.bound(problem).value == pytest.approx(shelving, rel=1e-3)


def test_a_very_large_frame_gets_fewer_branches_and_a_looser_bound(monkeypatch):
    problem = default_problem(8, 0)
    full = highest_case(problem, Form(), Decided())
    monkeypatch.setattr(branching, "_FULLY_BRANCHED", 4)  # a sixteenth of this frame
    cut = highest_case(problem, Form(), Decided())
    assert 0 < cut.rounds < full.rounds / 3
    assert cut.top.level > full.top.level


@pytest.mark.slow
def test_the_benchmark_has_a_line_for_each_size_and_load(capsys, monkeypatch):
    monkeypatch.setattr(benchmarks, "_DEVICES", (2, 3))
    assert main(["benchmark", "bound-sizes"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == ["2"] * 3 + ["3"] * 3
    assert ["infeasible" in line for line in lines] == [False, False, True] * 2
