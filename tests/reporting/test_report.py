"""What needs no browser: the file's limits, figures by device, and the preset for print."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import image, pyplot
from support import ROOT, small

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.reporting.frames import _lists
from wpcnsim.results.plots import style
from wpcnsim.results.plots.presets import for_ieee_column

PLACES = [[12, 2.5], [2, 2.5], [9, 2.5]]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    variants = {"ris": {"ris.elements": 16}, "none": {"ris.elements": 0, "devices.count": 2}}
    grid = {"ris.position_m": PLACES}
    study = wpcnsim.Study(small(), grid, variants=variants, replications=3, keep_results=True)
    folder = tmp_path_factory.mktemp("swept")
    wpcnsim.sweep(study, folder, workers=1)
    wpcnsim.sweep(study, folder, workers=1)  # from the stored runs
    return wpcnsim.load_sweep(folder)


def rates_at(swept, variant, place):
    point = {"variant": variant, "ris.position_m": str([float(each) for each in place])}
    return np.array([swept.result(point, each)["rate"].mean("frame") for each in range(3)])


def test_a_sweep_has_each_devices_figures(swept):
    table = pd.read_csv(swept.folder / "devices.csv")
    assert table.groupby("variant").size().to_dict() == {"ris": 9, "none": 6}
    own = table[(table.variant == "ris") & (table["ris.position_m.x"] == 9)]
    np.testing.assert_allclose(own.device_rate_mean, rates_at(swept, "ris", PLACES[2]).mean(0))
    gains = swept.difference("ris", "none", metric="device_rate")
    paired = rates_at(swept, "ris", PLACES[0])[:, :2] - rates_at(swept, "none", PLACES[0])
    np.testing.assert_allclose(gains["mean"][:2], paired.mean(0))
    assert gains.pairs[:3].tolist() == [3, 3, 0]


def test_one_swept_coordinate_is_a_numeric_axis(swept):
    ax = swept.plot(style.panels()[0], devices=1)
    assert ax.get_xlabel() == "RIS position, x (m)"
    x_m, rate = ax.lines[0].get_data()
    assert x_m.tolist() == [2, 9, 12]
    assert rate[0] == pytest.approx(rates_at(swept, "ris", PLACES[1])[:, 1].mean())


@pytest.mark.parametrize(
    ("key", "values", "label"),
    [
        ("ris.position_m", [[9, 1], [10, 2]], "RIS position (m)"),
        (
            "devices.positions_m",
            [[[9, 0], [9, y], [8, 0]] for y in (1, 2)],
            "Device position 1, y (m)",
        ),
    ],
)
def test_the_axis_is_numeric_only_if_one_number_varies(key, values, label):
    swept = wpcnsim.sweep(wpcnsim.Study(small(frames=1), {key: values}), "out", workers=1)
    assert swept.plot(style.panels()[0]).get_xlabel() == label


def test_an_old_sweep_says_that_it_has_no_figures_by_device():
    with pytest.raises(wpcnsim.InputError, match="run the sweep again"):
        wpcnsim.load_sweep(ROOT / "tests/data/format_1/sweep").devices()


@pytest.mark.parametrize("kind", ["batteries", "schedule", "budget", "rates", "layout", "sweep"])
def test_the_ieee_preset_is_one_column_of_grey_vectors(kind, swept):
    wpcnsim.run(small({"record.plans": True}), "run.nc")
    plot = ["plot", str(swept.folder)] if kind == "sweep" else ["plot", "run.nc", "--kind", kind]
    for name in ("figure.pdf", "figure.png"):
        assert main([*plot, "--preset", "ieee", "--out", name]) == 0
    pdf = Path("figure.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    assert np.ptp(image.imread("figure.png")[..., :3], axis=2).max() == 0


def test_the_preset_tells_curves_apart_and_leaves_the_figure_alone():
    ax = wpcnsim.plot_batteries(wpcnsim.run(small({"devices.count": 8})))
    figures, colour = pyplot.get_fignums(), ax.lines[0].get_color()
    lines = for_ieee_column(ax.figure).axes[0].lines[:8]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 8
    assert (pyplot.get_fignums(), ax.lines[0].get_color()) == (figures, colour)
    pyplot.close(ax.figure)


def test_a_flood_of_events_keeps_a_brownout_of_each_device_in_each_span():
    stores = {"battery.initial_j": 0, "battery.on_j": 1e-6, "battery.leakage_w": 4e-6}
    dark = {"hap.blackouts_s": [[start, start + 30] for start in range(2, 200, 32)]}
    result = wpcnsim.run(small(stores | dark, frames=200))
    assert not _lists(result.dataset, 1000)[1]
    events, frames = _lists(result.dataset, 6)[1]
    assert "first brown-out in every 100 frames" in events
    assert "the list has one in" in frames


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["report", "missing.nc"], "missing.nc"),
        (["report", "run.nc", "--out", "run.nc"], "end a report's name in .html"),
        (["run", "--report", "run.txt"], "end a report's name in .html"),
        (["plot", "run.nc", "--axis", "variant"], "for a sweep's folder"),
    ],
)
def test_bad_arguments_are_named(arguments, says, capsys):
    wpcnsim.run(small(), "run.nc")
    assert main(arguments) == 2
    assert says in capsys.readouterr().err


@pytest.mark.parametrize("sources", ["run.nc", [], {"a": 1}])
def test_a_report_takes_only_results_and_sweeps(sources):
    with pytest.raises(wpcnsim.InputError, match="load_result"):
        wpcnsim.report(sources)
