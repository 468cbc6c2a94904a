import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import wpcnsim
from wpcnsim.benchmarks import runs
from wpcnsim.cli.main import main
from wpcnsim.cli.parser import PLOTS

QUICK = ["--set", "optimizer.kind=joint", "--set", "devices.count=2", "--set", "frames=2"]


def test_a_run_says_where_it_wrote_and_overwrites_no_earlier_default(capsys):
    assert main(["run", *QUICK]) == main(["run", *QUICK, "--quiet"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("Sum rate") == 2
    for name in ("wpcnsim-result.nc", "wpcnsim-result.png", "wpcnsim-result-2.nc"):
        assert name in printed
        assert Path(name).exists()


def test_init_run_rerun_export_and_plot_work_together(capsys):
    assert main(["init"]) == 0
    Path("mine.toml").write_text(capsys.readouterr().out)
    assert main(["run", "mine.toml", *QUICK, "--set=traffic=at_will", "--out", "first.mat"]) == 0
    assert main(["channels", "first.mat", "--out", "drawn.mat"]) == 0
    from_file = ["--set", "channel.kind=file", "--set", "channel.path=drawn.mat"]
    assert main(["run", "first.mat", *from_file, "--out", "second.nc"]) == 0
    assert wpcnsim.load_result("first.mat").sum_rate == wpcnsim.load_result("second.nc").sum_rate
    for kind in (each for each in PLOTS if each != "variable"):  # which needs a term
        frames = [] if kind == "delays" else ["--frames", "1"]
        assert main(["plot", "first.mat", "second.nc", "--kind", kind, *frames]) == 0
        assert Path(f"first-{kind}.png").exists()


def test_a_sweep_prints_its_summary_and_a_difference(capsys):
    Path("study.toml").write_text("[sweep]\nreplications = 2\nhap.max_power_dbm = [30, 40]")
    arguments = ["sweep", "study.toml", *QUICK, "--out=out", "--workers=1", "--difference"]
    assert main([*arguments, "40", "31"]) == 2
    assert not Path("out").exists()
    assert main([*arguments, "40", "30"]) == 0
    assert "Sum rate of 40.0 minus 30.0" in capsys.readouterr().out
    assert main(["plot", "out", "--metric=harvested_j"]) == 0
    assert Path("out/harvested_j.png").exists()
    assert main(["plot", "out/sweep.nc"]) == main(["plot", "out", "--frames=0"]) == 2
    assert "give its folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run missing.toml", "cannot read missing.toml"),
        ("run --set hap.max_power=3", "did you mean max_power_dbm"),
        ("run --set battery.capacitance_f=1e-4", 'battery.kind = "supercapacitor"'),
        ("run --set optimizer.frames=2", "above the first section"),
        ("run --set hap.elements=2", "did you mean ris.elements"),
        ("run --set devices=3", "did you mean devices.count"),
        ("run --set frames", "section.key=value"),
        ("run --plot figure.jpg", ".png"),
        ("run --fast", "unrecognized"),
        (f"run {ROOT}/scenarios/power_sweep.toml", "wpcnsim sweep"),
        (f"sweep {ROOT}/scenarios/paper.toml --out out", "[sweep]"),
        (f"sweep {ROOT}/scenarios/power_sweep.toml --out out --workers 0", "workers"),
        ("plot missing.nc", "no such file"),
        ("channels --out drawn.csv", ".npz"),
        ("reproduce --out out --optimizer jiont", "did you mean joint"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert len(printed.err.splitlines()) == 1
    assert cause in printed.err


def test_help_imports_nothing_heavy():
    code = "import sys, wpcnsim.cli.main; print({'numpy', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("optimizers", "ratio"),
        ("throughput", "outside"),
        ("length", "MB"),
    ],
)
@pytest.mark.slow
def test_a_benchmark_reports_both_protocols(capsys, monkeypatch, name, figure):
    for constant, frames in (("FADING", 3), ("INFEASIBLE", 2), ("STATIC", (2, 20))):
        monkeypatch.setattr(runs, f"_{constant}_FRAMES", frames)
    assert main(["benchmark", name, *QUICK]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if figure in line]
    assert {line.partition(":")[0] for line in lines} == {"user_switching", "group_switching"}
