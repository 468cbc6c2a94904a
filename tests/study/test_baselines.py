"""Flat baselines, differences of any metric, intervals of proportions, and narrowing them."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from support import small, stores_may_pay

import wpcnsim
from wpcnsim import InputError, Study
from wpcnsim.cli.main import main
from wpcnsim.results.plots import style
from wpcnsim.study.statistics import estimate, proportion

pytestmark = stores_may_pay
QUICK = small(frames=1, optimizer="equal")


def swept(*arguments, out="out", **options):
    return wpcnsim.sweep(Study(*arguments, **options), out, workers=1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_baseline_that_sets_the_swept_key_runs_once_and_is_drawn_flat(order):
    played = []

    class Counting(wpcnsim.Periodic):
        def weight(self, context):
            played.append(1)
            return 1.0

    variants = dict([("No RIS", {"ris.elements": 0}), ("RIS", {})][::order])
    scenario, grid = QUICK.replace(policy=Counting()), {"ris.elements": [2, 4, 8]}
    result = swept(scenario, grid, variants=variants, replications=3, keep_results=True)
    assert len(played) == (1 + 3) * 3
    assert result.dataset["ris.elements"].values.tolist() == [2, 4, 8]
    alone = [wpcnsim.run(QUICK.replace({"ris.elements": 0}, replication=r)) for r in range(3)]
    rates = [each.sum_rate for each in alone]
    np.testing.assert_allclose(result.dataset["sum_rate"].sel(variant="No RIS"), [rates] * 3)
    assert result.result({"variant": "No RIS", "ris.elements": 8}, 2).sum_rate == rates[2]
    lines = {line.get_label(): line for line in result.plot(style.panels()[0]).lines}
    assert (lines["No RIS"].get_marker(), np.ptp(lines["No RIS"].get_ydata())) == ("", 0)
    assert lines["RIS"].get_marker() and np.ptp(lines["RIS"].get_ydata()) > 0
    assert result.difference("RIS", "No RIS")["pairs"].tolist() == [3] * 3


def test_a_difference_names_its_metric_and_says_when_that_is_not_the_objective(caplog):
    grid = {"hap.max_power_dbm": [38, 40]}
    assert swept(QUICK, grid, replications=2).difference(40, 38)["metric"].item() == "sum_rate"
    assert "did not maximise" not in caplog.text
    fair = swept(QUICK.replace(objective="max_min"), grid, replications=2)
    least = fair.dataset["lowest_rate"].diff("hap.max_power_dbm").mean()
    of_objective = fair.difference(40, 38, metric="objective")
    assert of_objective["mean"].item() == pytest.approx(least)
    assert "did not maximise" not in caplog.text
    assert fair.difference(40, 38)["mean"].item() > least
    assert "did not maximise" in caplog.text


def test_the_command_compares_the_objective_and_any_metric(capsys):
    text = 'frames = 1\noptimizer = "equal"\nobjective = "max_min"\n[sweep]\nseed = [0, 1]'
    Path("study.toml").write_text(text)
    command = ["sweep", "study.toml", "--out=out", "--workers=1", "--difference", "0", "1"]
    assert main(command) == 0
    said = capsys.readouterr().out
    assert said.count("of 0 minus 1") == 2 and "Sum rate of 0 minus 1 (not the objective)" in said
    assert main([*command, "--metric=harvested_j"]) == 0
    said = capsys.readouterr().out
    assert said.count("of 0 minus 1") == 1 and "Total harvest of 0 minus 1" in said
    assert main([*command, "--metric=harvest"]) == main([*command[:4], "--metric=sum_rate"]) == 2


@dataclass(kw_only=True)
class Mine(wpcnsim.Rayleigh):
    shadowing_db: float = 0.0


def test_an_object_that_resets_a_key_of_the_users_says_so(caplog):
    scenario = wpcnsim.Scenario(channel={"hap_device_loss_db": [3, 4] * 4, "correlation": 0.5})
    wpcnsim.Scenario().replace(channel=Mine())
    scenario.replace(channel=Mine(correlation=0, hap_device_loss_db=1))
    assert scenario.replace(channel=Mine).channel.correlation == 0.5
    assert not caplog.text
    assert scenario.replace(channel=Mine(hap_device_loss_db=0)).channel.correlation == 0
    assert "drops correlation = 0.5. " in caplog.text
    scenario.replace(channel=Mine(shadowing_db=2))
    assert "hap_device_loss_db = (3.0, 4.0" in caplog.text


def shares(values):
    return xr.DataArray(np.asarray(values, float), dims=["point", "replication"])


@pytest.mark.parametrize("failed", [0, 1, 7, 40])
def test_runs_that_fail_whole_get_the_exact_binomial_interval(failed):
    _, low, high, _ = proportion(shares([np.arange(40) < failed]))
    exact = scipy.stats.binomtest(failed, 40).proportion_ci(method="exact")
    assert (low.item(), high.item()) == pytest.approx((exact.low, exact.high), rel=1e-6)


@pytest.mark.parametrize("togetherness", [1e-3, 0.3, 0.95])
@pytest.mark.parametrize("outage", [0.002, 0.02, 0.3])
def test_the_interval_covers_an_outage_however_the_devices_fail_together(outage, togetherness):
    random, size = np.random.default_rng(0), 1 / togetherness - 1
    chance = random.beta(outage * size, (1 - outage) * size, (2000, 50))
    runs = shares(random.binomial(8, chance) / 8)
    (_, low, high, _), (_, t_low, t_high, _) = proportion(runs), estimate(runs)
    assert ((low <= outage) & (outage <= high)).mean() > 0.93
    assert low.min() >= 0
    if outage < 0.01:
        assert ((t_low <= outage) & (outage <= t_high)).mean() < 0.7
    if outage > 0.1:
        assert (high - low).mean() < 1.15 * (t_high - t_low).mean()


def test_two_runs_that_agree_prove_little():
    _, low, high, _ = proportion(shares([[0.125, 0.125]]))
    assert low < 0.01 and high > 0.5


def test_a_point_with_no_outage_has_an_upper_limit():
    summary = swept(QUICK.replace({"devices.min_rate": 0}), replications=10).summary()
    assert summary["outage_share_low"].item() == 0
    assert summary["outage_share_high"].item() == pytest.approx(1 - 0.025**0.1)


def test_a_study_grows_until_its_intervals_are_narrow_and_resumes_to_the_same(caplog):
    grid, asked = {"hap.max_power_dbm": [30, 40]}, {"relative_half_width": 0.3, "replications": 2}
    result = swept(QUICK, grid, **asked)
    summary, done = result.summary(), result.dataset.sizes["replication"]
    widths = summary["sum_rate_high"] / summary["sum_rate_mean"] - 1
    assert 10 < done < 1000 and 0.15 < widths.max() <= 0.3
    fixed = swept(QUICK, grid, replications=done, out="fixed")
    np.testing.assert_array_equal(result.dataset["sum_rate"], fixed.dataset["sum_rate"])
    caplog.set_level(logging.INFO)
    caplog.clear()
    assert swept(QUICK, grid, **asked).dataset["run_s"].equals(result.dataset["run_s"])
    assert all(line.startswith("0 runs to do") for line in caplog.messages)


def test_a_study_that_reaches_its_limit_says_so(caplog):
    text = "half_width = 1e-3\nwidth_of = 'outage_share'\nmax_replications = 13"
    Path("study.toml").write_text(f'frames = 1\noptimizer = "equal"\n[sweep]\n{text}')
    result = wpcnsim.sweep(wpcnsim.load_study("study.toml"), "out", workers=1)
    assert result.dataset.sizes["replication"] == 13
    assert "after 13 replications, an interval of outage_share is still" in caplog.text


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"half_width": 0}, "sweep.half_width"),
        ({"max_replications": 5}, "it needs sweep.half_width"),
        ({"half_width": 1, "replications": 9, "max_replications": 5}, "at least"),
        ({"half_width": 1, "width_of": "sumrate"}, "did you mean sum_rate"),
        ({"half_width": 1, "width_of": "lifetime_s"}, "no mean"),
    ],
)
def test_a_bad_width_is_refused(options, says):
    with pytest.raises(InputError, match=says):
        Study(QUICK, **options)
