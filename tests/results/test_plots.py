from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import small

import wpcnsim

SHARED = ["batteries", "schedule", "budget", "rates", "convergence"]


@pytest.fixture(scope="module")
def result():
    changes = {"record.plans": True, "battery.initial_j": 0}
    return wpcnsim.run(small(changes, optimizer="joint", frames=3))


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize("kind", [*SHARED, "layout"])
def test_a_plot_returns_its_axes_with_units(result, ax, kind):
    assert getattr(wpcnsim, f"plot_{kind}")(result, ax) is ax
    assert "(" in ax.get_xlabel() + ax.get_ylabel()
    assert ax.has_data()


@pytest.mark.parametrize("kind", SHARED)
def test_results_share_a_plot_under_labels_that_stay_text(result, ax, kind):
    getattr(wpcnsim, f"plot_{kind}")({r"$\nonsense{$": result, "_hidden": result}, ax)
    wpcnsim.save_figure(ax, "plot.svg")
    assert "nonsense" in Path("plot.svg").read_text()
    assert "_hidden" in Path("plot.svg").read_text()


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_a_plot_makes_its_own_axes_and_saves(result, suffix, mark):
    wpcnsim.save_figure(wpcnsim.plot_batteries([result, result]), f"plot.{suffix}")
    pyplot.close("all")
    assert mark in Path(f"plot.{suffix}").read_bytes()[:400]


def test_the_battery_plot_shows_the_recorded_levels_and_sending_intervals(result, ax):
    wpcnsim.plot_batteries(result, ax, devices=1, frames=(1, 3))
    time_s, level = ax.lines[0].get_data()
    assert ax.get_ylabel() == "Battery level (µJ)"
    np.testing.assert_allclose(level[1:], 1e6 * result["battery_j"].values[1:, :, 1].ravel())
    assert (time_s[0], time_s[-1]) == pytest.approx((1, 3))
    assert len(ax.collections[0].get_segments()) == 2


def test_a_long_span_is_thinned_and_keeps_its_extremes(result, ax):
    long = result.dataset.isel(frame=np.arange(100_000) % 3).copy(deep=True)
    long["battery_j"].values[[31_415, 77_777], 1, 0] = 9e-4, -9e-4
    level = wpcnsim.plot_batteries(wpcnsim.Result(long), ax, devices=0).lines[0].get_ydata()
    assert len(level) < 3000
    assert (level.min(), level.max()) == pytest.approx((-900, 900))


def test_the_two_sides_of_a_budget_are_equally_long(result, ax):
    widths = [
        [bar.get_width() for bar in bars] for bars in wpcnsim.plot_budget(result, ax).containers
    ]
    np.testing.assert_allclose(np.sum(widths, axis=0), 0, atol=1e-3 * np.abs(widths).max())


def test_outages_are_marked(result, ax):
    marks = wpcnsim.plot_rates(result, ax).lines[0].get_xdata()
    assert (
        marks.tolist() == [0.5] == (np.flatnonzero(result["outage"].any("device")) + 0.5).tolist()
    )


def test_a_layout_without_positions_is_still_drawn(ax):
    wpcnsim.export_channels(small(), "in.npz")
    result = wpcnsim.run(small(channel={"kind": "file", "path": "in.npz"}))
    assert wpcnsim.plot_layout(result, ax).get_xlabel() == "Positions unknown"


@pytest.mark.parametrize("choice", [{"devices": [3]}, {"frames": 3}, {"frames": (2, 1)}])
def test_what_the_result_lacks_is_refused(result, ax, choice):
    with pytest.raises(wpcnsim.InputError, match="the result has 0 to 2"):
        wpcnsim.plot_batteries(result, ax, **choice)
