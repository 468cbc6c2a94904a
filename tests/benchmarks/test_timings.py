"""The benchmarks of whole commands, elements and powers, at sizes that take a moment."""

import sys

import pytest

import wpcnsim
from wpcnsim.benchmarks import commands, optimizers
from wpcnsim.cli.main import main


@pytest.mark.slow
def test_commands_take_turns_with_another_installation(capsys, monkeypatch):
    run, _, sweep, *_ = commands._commands()
    short = run._replace(keys=run.keys | {"frames": 2})
    few = sweep._replace(keys=sweep.keys | {"sweep.replications": 1})
    monkeypatch.setattr(commands, "_commands", lambda: [short, few])
    monkeypatch.setattr(commands, "_TURNS", 1)
    assert main(["benchmark", "commands", "--beside", sys.executable, "--set", "seed=4"]) == 0
    of_run, of_sweep = capsys.readouterr().out.splitlines()
    rate = wpcnsim.run(wpcnsim.Scenario(frames=2, optimizer="joint", seed=4)).sum_rate
    assert of_run.count(f"sum rate of {rate:.4f}") == 2
    assert "drops" in of_sweep and "times as fast" in of_sweep


def test_the_ratio_is_the_others_time_over_ours(monkeypatch, tmp_path):
    def timed(python, command, seed):
        return commands.Timing(2.0 if python == sys.executable else 5.0, 1.0)

    monkeypatch.setattr(commands, "_timed", timed)
    lines = list(commands.whole_commands(wpcnsim.Scenario(), tmp_path / "python"))
    assert len(lines) == 5
    assert all(": 2.0 s" in line and "2.50 times as fast" in line for line in lines)


def test_another_installation_is_refused_where_it_cannot_be_used(capsys):
    assert main(["benchmark", "sizes", "--beside", sys.executable]) == 2
    assert "only benchmark commands" in capsys.readouterr().err
    with pytest.raises(wpcnsim.InputError, match="cannot start nowhere"):
        commands._timed("nowhere", commands.Command("", {}), 0)


@pytest.mark.parametrize("name", ["elements", "powers"])
def test_each_value_is_timed_under_both_protocols(capsys, monkeypatch, name):
    monkeypatch.setattr(optimizers, "_DROPS", 1)
    assert main(["benchmark", name, "--set=frames=1", "--set=devices.count=2"]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if "times as long" in line]
    assert len(lines) == 8
    assert {line.partition(":")[0] for line in lines} == set(optimizers.PROTOCOLS)
