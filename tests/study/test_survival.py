"""Lifetimes in sweeps, where a run that outlived its end is censored."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from support import ROOT, small, stores_may_pay

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.results.plots import style
from wpcnsim.study import survival

pytestmark = stores_may_pay
INF = np.inf
# Asleep it draws 1 µW, so a store lasts for a second for each µJ.
DARK = small({"hap.max_power_dbm": -INF, "devices.sleep_power_dbm": -30}, frames=5)


def runs(lifetime_s, simulated_s):
    lifetime_s, simulated_s = np.broadcast_arrays(np.array(lifetime_s, float), simulated_s)
    dims = ("point", "replication")[-lifetime_s.ndim :]
    return xr.Dataset({"lifetime_s": (dims, lifetime_s), "simulated_s": (dims, simulated_s)})


def median_of(*arguments):
    return [part.item() for part in survival.median(runs(*arguments), "lifetime_s")[:4]]


def test_the_curve_is_that_of_freireichs_leukaemia_trial():
    """The treated group, as in Gehan (1965)."""
    weeks = np.array([6, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35])
    lifetime = np.where(np.arange(21) < 9, weeks, INF)
    curve = survival.curve_of(lifetime, weeks.astype(float))
    died = np.isin(curve.time_s, weeks[:9])
    at_risk, deaths = np.array([21, 17, 15, 12, 11, 7, 6]), np.array([3, 1, 1, 1, 1, 1, 1])
    np.testing.assert_allclose(curve.surviving[died], np.cumprod(1 - deaths / at_risk))
    assert (curve.at_risk[died] == at_risk).all() and curve.censored.sum() == 12
    assert median_of(lifetime, weeks)[::3] == [23, False]


def test_the_curve_is_scipys_with_ties_and_deaths_at_the_start():
    life_s, end_s = np.random.default_rng(1).integers([[0], [1]], 9, (2, 60)).astype(float)
    curve = survival.curve_of(np.where(life_s <= end_s, life_s, INF), end_s)
    data = scipy.stats.CensoredData.right_censored(np.minimum(life_s, end_s), life_s > end_s)
    known = scipy.stats.ecdf(data).sf
    np.testing.assert_allclose(curve.time_s[1:], known.quantiles)
    np.testing.assert_allclose(curve.surviving, [1, *known.probabilities])


@pytest.mark.parametrize(("count", "ranks"), [(6, (1, 6)), (9, (2, 8)), (20, (6, 15))])
def test_with_no_censoring_the_interval_is_the_sign_tests(count, ranks):
    assert median_of(np.arange(count, 0, -1), 99) == [(count + 1) / 2, *ranks, False]


def test_what_the_runs_do_not_tell_is_a_bound_or_is_left_open():
    np.testing.assert_equal(median_of([INF] * 8, 7), [7, 7, np.nan, True])
    np.testing.assert_equal(median_of([1, INF], 7), [4, np.nan, np.nan, True])
    np.testing.assert_equal(median_of([1, 2, 3, 4, INF, INF, np.nan], 7), [3.5, 1, np.nan, False])
    np.testing.assert_equal(median_of([0, 0, INF], 7), [0, np.nan, np.nan, False])
    np.testing.assert_equal(median_of([np.nan], np.nan), [np.nan, np.nan, np.nan, False])


def test_the_interval_covers_the_true_median_when_runs_end_at_random():
    life_s, end_s = np.random.default_rng(0).exponential([[[1]], [[2]]], (2, 400, 30))
    seen = survival.median(runs(np.where(life_s < end_s, life_s, INF), end_s), "lifetime_s")
    covered = (seen.low <= np.log(2)) & ~(seen.high < np.log(2))
    assert 0.93 < covered.mean() < 0.995
    assert seen.median.median() == pytest.approx(np.log(2), rel=0.06)


def test_paired_lifetimes_use_what_a_censored_run_tells():
    one = runs([5, 6, 7, 8, 9, INF, INF], 10)
    other = runs([4, 4, 4, 4, 4, 2, 1], 20)
    found = {name: part.item() for name, part in survival.paired(one, other, "lifetime_s").items()}
    assert (found["pairs"], found["censored_pairs"], found["until_s"]) == (7, 2, 10)
    assert (found["median"], found["median_low"]) == (4, 1) and np.isnan(found["median_high"])
    assert found["restricted_mean"] == pytest.approx((1 + 2 + 3 + 4 + 5 + 8 + 9) / 7)
    assert np.isnan(survival.paired(one, runs([INF] * 7, 20), "lifetime_s")["median"])


@pytest.fixture
def swept():
    grid = {"battery.initial_j": [2.5e-6, 6.5e-6, 1e-3], "frames": [4, 8]}
    return wpcnsim.sweep(wpcnsim.Study(DARK, grid, replications=2), "out", workers=1)


def test_no_point_is_infinite_or_lost_whatever_the_lengths_of_the_runs(swept):
    summary = pd.read_csv("out/summary.csv")
    assert not np.isinf(summary.select_dtypes("number")).any(axis=None)
    np.testing.assert_allclose(summary["lifetime_s_median"], [2.5, 2.5, 4, 6.5, 4, 8])
    bounds = [False, False, True, False, True, True]
    assert summary["lifetime_s_median_is_bound"].tolist() == bounds
    assert summary["lifetime_s_mean"].isna().tolist() == bounds
    assert summary["lifetime_s_censored"].tolist() == [2 * each for each in bounds]
    assert str(swept).count(">= ") == 3

    ax = swept.plot(style.panels()[0], metric="lifetime_s")
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_allclose(curves["Frames in a run = 8"], [2.5, 6.5, 8])
    arrows = [line.get_ydata() for line in ax.lines if line.get_marker() == r"$\uparrow$"]
    assert [list(each) for each in arrows] == [[4, 4], [8], []]
    assert ax.get_ylabel() == "Median lifetime (s)"

    apart = swept.difference(6.5e-6, 2.5e-6, metric="lifetime_s")
    np.testing.assert_allclose(apart[["mean", "restricted_mean"]], [[np.nan, 1.5], [4, 4]])


def test_the_curves_are_in_the_folder_while_the_study_has_any(swept, capsys):
    steps = pd.read_csv("out/survival.csv")
    pd.testing.assert_frame_equal(steps, swept.survival())
    last = steps.groupby(["battery.initial_j", "frames"]).last()
    assert last["surviving"].tolist() == [0, 0, 1, 0, 1, 1]
    assert main(["plot", "out", "--survival", "--metric", "first_outage_s"]) == 0
    assert Path("out/first_outage_s-survival.png").exists()
    assert main(["plot", "out", "--survival", "--metric", "sum_rate"]) == 2
    assert "sum_rate has no survival curve" in capsys.readouterr().err
    assert Path("out/survival.png").exists()
    wpcnsim.sweep(wpcnsim.Study(small(), {"seed": [1]}), "out", workers=1)
    assert not list(Path("out").glob("survival.*"))


def test_a_run_that_the_other_key_stopped_is_censored_there(capsys):
    Path("study.toml").write_text(
        'frames = 9\nstop_at_outage = true\nstop_at_brownout = true\noptimizer = "equal"\n'
        "hap = {max_power_dbm = 45}\ndevices = {count = 2, min_rate = 1e-3}\n"
        "[sweep]\nvariants = {lit = {}, dark = {hap.blackouts_s = [[2, 9]]}}"
    )
    assert main(["sweep", "study.toml", "--out", "out", "--difference", "lit", "dark"]) == 0
    assert "first_outage_s of lit minus dark" in capsys.readouterr().out
    swept = wpcnsim.load_sweep("out")
    summary = swept.summary()
    assert summary["first_outage_s_median"].tolist() == [9, 2]
    assert summary["lifetime_s_median"].tolist() == [9, 3]
    assert summary["lifetime_s_median_is_bound"].all()
    assert swept.plot(style.panels()[0]).get_ylabel() == "Median first outage (s)"


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_an_earlier_format_opens_whole(version):
    old = wpcnsim.load_sweep(shutil.copytree(ROOT / f"tests/data/format_{version}/sweep", "old"))
    written, summary = pd.read_csv("old/summary.csv"), old.summary()
    shared = written.select_dtypes("number").columns.drop("lifetime_s_mean")
    shared = shared.drop(["outage_share_low", "outage_share_high"])  # Student's t, from under 0
    np.testing.assert_allclose(summary[shared], written[shared], rtol=1e-12)
    assert summary["lifetime_s_median"].notna().all() and len(old.runs()) and str(old)
    assert old.plot_survival(style.panels()[0], metric="first_outage_s")
    assert wpcnsim.report(old, "old.html")


def test_an_earlier_format_gives_only_the_first_outages_that_it_can_know():
    bare = wpcnsim.load_sweep(ROOT / "tests/data/format_5/sweep").runs()
    np.testing.assert_equal(bare["first_outage_s"].values, [INF, INF, np.nan, np.nan] * 2)
    assert bare["simulated_s"].tolist() == [2] * 4 + [3] * 4  # the first stop at a brown-out
    assert (
        wpcnsim.load_sweep(ROOT / "tests/data/format_1/sweep").runs().first_outage_s.notna().all()
    )
