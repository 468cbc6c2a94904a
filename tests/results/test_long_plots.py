"""Plots of long results: what they read, what thinning keeps, and how their time reads."""

import numpy as np
import pytest
from long_results import on_disk, played, tiled

import wpcnsim
from wpcnsim.results import blocks
from wpcnsim.results.plots import style
from wpcnsim.results.thinning import Envelope

BLOCK_BYTES = 4000
PLOTS = [
    ("batteries", "brown-outs", {}),
    ("batteries", "traffic", {"devices": [2, 1]}),
    ("budget", "brown-outs", {}),
    ("rates", "brown-outs", {}),
    ("rates", "brown-outs", {"devices": [2, 1]}),
    ("objective", "bounds", {}),
    ("queues", "traffic", {}),
    ("age", "traffic", {"devices": 1}),
    ("variable", "terms", {"name": "grid_m"}),
]


def drawn(ax):
    """Every number of the lines, steps and bars."""
    shapes = [line.get_xydata() for line in ax.lines]
    shapes += [
        each.get_path().transformed(each.get_patch_transform()).vertices for each in ax.patches
    ]
    return np.concatenate(shapes)


def plot(kind, result, ax=None, **options):
    return getattr(wpcnsim, f"plot_{kind}")(result, ax or style.panels()[0], **options)


def ticks(ax):
    ax.figure.draw_without_rendering()
    return {each.get_position()[0]: each.get_text().strip() for each in ax.get_xticklabels()}


def lasting(seconds, **attributes):
    """Forty frames, stretched in time."""
    dataset, frame_s = played("brown-outs").dataset.isel(frame=slice(40)), seconds / 40
    names = ("frame_start_s", "time_s", "duration_s", "event_time_s", "corner_time_s")
    dataset = dataset.assign({name: dataset[name] * frame_s for name in names})
    return wpcnsim.Result(dataset.assign_attrs(frame_s=frame_s, **attributes))


@pytest.mark.parametrize(("kind", "run", "options"), PLOTS)
def test_from_disk_a_plot_is_the_same_and_reads_by_blocks(kind, run, options, monkeypatch):
    result = tiled(played(run), 100 if run == "bounds" else 45)
    expected, (lazy, reads) = drawn(plot(kind, result, **options)), on_disk(result)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", BLOCK_BYTES)
    np.testing.assert_allclose(drawn(plot(kind, lazy, **options)), expected, rtol=1e-10)
    assert max(size for name, _, size in reads if "bound" not in name) <= BLOCK_BYTES


@pytest.mark.parametrize(
    ("kind", "run", "options"), [each for each in PLOTS if each[1] != "bounds"]
)
def test_a_plot_reads_only_its_frames(kind, run, options):
    lazy, reads = on_disk(tiled(played(run), 45))
    plot(kind, lazy, frames=(1000, 1030), **options)
    by_frame = [rows for name, rows, _ in reads if lazy[name].dims[0] == "frame"]
    assert {row for rows in by_frame for row in rows} <= set(range(1000, 1031))


def test_one_frame_and_one_device_are_read_alone():
    lazy, reads = on_disk(played("brown-outs"))
    plot("schedule", lazy, frame=17)
    assert {rows for _, rows, _ in reads} == {17}
    plot("batteries", lazy, devices=1)
    read_bytes = max(size for name, _, size in reads if name == "battery_j")
    assert read_bytes == lazy["battery_j"].nbytes / 3


def test_one_dip_in_a_long_run_is_drawn(monkeypatch):
    result = tiled(played("traffic"), 200)
    corner = np.flatnonzero(result["corner_device"].values == 1)[12_345]
    result["corner_level_j"].values[corner] = -7e-6
    result["battery_j"].values[5432, 1, 1] = 200e-6
    result["rate"].values[777, 1] = 50
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50_000)
    time_s, level = plot("batteries", result, devices=1).lines[0].get_data()
    assert len(time_s) <= 2002 and (np.diff(time_s) >= 0).all()
    assert (level.min(), level.max()) == pytest.approx((-7, 200))
    assert time_s[level.argmin()] == result["corner_time_s"].values[corner]
    assert time_s[level.argmax()] == result["time_s"].values[5432, 1]
    mean, band = (each.get_data() for each in plot("rates", result, devices=1).patches)
    rate = result["rate"].values[:, 1].reshape(200, 41)
    np.testing.assert_allclose([mean.values, band.values], [rate.mean(1), rate.max(1)])


def test_an_envelope_has_each_bins_extremes_in_whatever_order_the_points_come():
    random = np.random.default_rng(0)
    x, y, envelope = np.arange(1000.0), random.normal(size=1000), Envelope(0, 1000, 10)
    for some in np.array_split(random.permutation(1000), 60):
        envelope.add(x[some], y[some])
    first, bins = np.arange(0, 1000, 100), y.reshape(10, 100)
    kept = np.unique([0, 999, *(first + bins.argmin(1)), *(first + bins.argmax(1))])
    np.testing.assert_array_equal(envelope.points(), [x[kept], y[kept]])


@pytest.mark.parametrize("kind", ["batteries", "rates", "objective"])
@pytest.mark.parametrize(
    ("seconds", "some"),
    [
        (3600, {600: "10 min", 1800: "30 min"}),
        (2 * 86_400, {43_200: "12 h", 129_600: "36 h"}),
        (14 * 86_400, {0: "0", 10 * 86_400: "10 d"}),
    ],
)
def test_a_long_axis_stays_in_seconds_and_reads_in_larger_units(kind, seconds, some):
    ax = plot(kind, lasting(seconds))
    ax.ticklabel_format(useOffset=False)
    assert ax.get_xlabel() == "Time" and ax.get_xlim()[1] == pytest.approx(1.01 * seconds)
    assert some.items() <= ticks(ax).items()


def test_a_short_axis_reads_in_seconds():
    assert plot("rates", lasting(400)).get_xlabel() == "Time (s)"
    dated = lasting(400, start_time="2024-06-21T05:20:00")
    assert plot("rates", dated).get_xlabel() == "Time from 2024-06-21 05:20 (s)"


def test_the_ticks_follow_a_zoom():
    ax = plot("batteries", lasting(7 * 86_400))
    ax.set_xlim(108_000, 108_060)
    assert {108_000: "1 d\n6 h", 108_030: "1 d 6 h\n30 s"}.items() <= ticks(ax).items()
    ax.set_xlim(0, 0.3)
    assert "0.1 s" in ticks(ax).values()


def test_dates_give_clock_time_with_ticks_at_midnight():
    result = lasting(86_400, start_time="2024-02-28T05:20:00+02:00")
    ax, midnight_s = plot("batteries", result), 86_400 - 19_200
    assert ax.get_xlabel() == "Clock time (run starts 2024-02-28 05:20+02:00)"
    some = {2400: "06:00\n28 Feb", 24_000: "12:00", midnight_s: "00:00\n29 Feb"}
    assert some.items() <= ticks(ax).items()
    ax.set_xlim(0, 6 * 86_400)
    assert ticks(ax)[midnight_s + 86_400] == "1 Mar"
    ax.set_xlim(10, 13)
    assert ticks(ax)[11.5] == "05:20:11.5"


def test_runs_that_start_at_different_times_share_no_clock():
    early, late = (lasting(86_400, start_time=f"2024-06-21T0{hour}:00") for hour in (1, 2))
    assert plot("rates", [early, early]).get_xlabel().startswith("Clock time")
    for ax in (plot("rates", [early, late]), plot("rates", late, plot("rates", early))):
        assert ax.get_xlabel() == "Time" and ticks(ax)[43_200] == "12 h"
    with pytest.raises(wpcnsim.InputError, match="start_time is 'noon'"):
        plot("rates", lasting(86_400, start_time="noon"))
