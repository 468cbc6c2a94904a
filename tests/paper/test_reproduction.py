from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import small

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.paper import reproduction
from wpcnsim.paper.claims import _percent
from wpcnsim.paper.crossing import CrossStarted
from wpcnsim.paper.proofs import Proof, _lead
from wpcnsim.paper.studies import FULL, Extent, bounds_of, studies_of
from wpcnsim.paper.verdicts import Claim, judge


@pytest.mark.parametrize(
    ("means", "bounds", "verdict"),
    [
        ([1, 2], {}, "holds"),
        ([1, 0.01], {}, "within noise"),
        ([9, -1], {}, "does not hold"),
        ([0, 0], {"above": -1, "below": 1}, "holds"),
        ([0, 2], {"above": -1, "below": 1}, "does not hold"),
    ],
)
def test_a_verdict_follows_the_intervals(means, bounds, verdict):
    values = xr.DataArray(np.add.outer(means, [-0.1, 0, 0.1]), dims=("power", "replication"))
    finding = judge(Claim("", values, "", **bounds))
    assert (finding.verdict, finding.effect) == (verdict, pytest.approx(np.mean(means)))


def test_many_comparisons_of_pure_noise_seldom_refute_a_claim():
    noise = np.random.default_rng(0).normal(size=(200, 10, 30))
    claims = (Claim("", xr.DataArray(each, dims=("power", "replication")), "") for each in noise)
    assert np.mean([judge(claim).verdict == "does not hold" for claim in claims]) <= 0.05


@pytest.mark.parametrize(
    ("values", "verdict"),
    [([1, 9, 2], "holds"), ([1, np.nan, 2], "within noise"), ([1, 10, 2], "does not hold")],
)
def test_one_drop_refutes_a_claim_about_every_drop(values, verdict):
    values = xr.DataArray(values, dims="replication")
    assert judge(Claim("", values, "", below=10, every_drop=True)).verdict == verdict


def test_a_percentage_that_is_the_same_in_every_drop_has_no_error():
    whole = xr.DataArray([1.0, 5.0, 9.0], dims="replication")
    finding = judge(Claim("", _percent(0.15 * whole, whole), "%"))
    assert (finding.low, finding.high) == pytest.approx((15, 15))


def test_a_claim_is_proven_only_where_the_rate_passes_the_other_bound():
    better = xr.Dataset(
        {"sum_rate": ("power", [12.0, 13.0]), "comparable_bound": ("power", [20, 20])}
    )
    worse = xr.Dataset({"sum_rate": ("power", [5.0, 5.0]), "comparable_bound": ("power", [11, 10])})
    assert [Proof("", _lead(better, worse, by)).proven for by in (0, 0.2, 0.4)] == [2, 1, 0]


@pytest.mark.parametrize("name", ["power", "devices", "elements"])
def test_a_scheme_has_one_place_and_so_one_colour_in_both_panels(name):
    studies = studies_of("paper", FULL, "joint", 0)
    every, bounded = (studies[each].axes["variant"] for each in (name, bounds_of(name)))
    assert every[: len(bounded)] == bounded


def test_a_cross_start_never_loses():
    scenario = small({"devices.radius_m": 0.5}, frames=5)
    plain, crossed = (
        wpcnsim.run(scenario.replace(optimizer=each)) for each in ("joint", CrossStarted())
    )
    assert (crossed["rate"].sum("device") >= plain["rate"].sum("device")).all()


def test_without_recycling_none_is_planned_for_or_harvested():
    result = wpcnsim.run(
        small({"harvester.recycling": False, "devices.radius_m": 0.5}, optimizer="joint")
    )
    assert (result["harvested_recycled_j"] == 0).all()
    assert (result["consumed_j"] <= result["harvested_hap_j"] * (1 + 1e-9)).all()


@pytest.mark.slow
def test_one_command_writes_every_figure_and_claim_and_resumes(monkeypatch):
    monkeypatch.setattr(reproduction, "QUICK", Extent(3, (30, 40), (4, 8), (2, 4), (2, 4), 2, 2))
    assert main(["reproduce", "--quick", "--out", "out"]) == 0
    for geometry in ("paper", "dense"):
        figures = list(Path("out", geometry).glob("*.png"))
        assert len(figures) == 9
        assert all(len(pd.read_csv(figure.with_suffix(".csv"))) for figure in figures)
    claims = Path("out/claims.md").read_text()
    assert claims.count("**holds** (") > 10
    assert claims.count("**proven** (") > 4
    assert "nan" not in claims.split()
    written = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.json")}
    assert main(["reproduce", "--quick", "--out", "out"]) == 0
    assert written == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.json")}
    assert Path("out/claims.md").read_text() == claims
