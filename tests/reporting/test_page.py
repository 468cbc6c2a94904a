"""The report in a headless Chromium with no network, against the result that it shows."""

import re
import shutil
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from long_results import played, tiled
from own_terms import Scripted, Shapes
from playwright.sync_api import expect, sync_playwright
from split_runs import SURFACES, browning_out, quietly
from stream_runs import everything, placed
from support import NO_CIRCUITS, ROOT, small, stores_may_pay

import wpcnsim
from wpcnsim.base.units import TIME_UNITS_S
from wpcnsim.cli.main import main
from wpcnsim.reporting import frames as frames_module
from wpcnsim.reporting import page as page_module
from wpcnsim.results.thinning import battery_levels

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the report's page needs chromium on the PATH")
expect.set_options(timeout=60_000)  # only keeps a broken test from hanging

MARKUP = "</script><b>x"
SIZES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1}
STORES = {"battery.initial_j": 4e-5, "battery.off_j": 1e-5, "battery.on_j": 2e-5}
BLACKOUT = STORES | {"battery.leakage_w": [1e-6, 9e-6, 1e-6], "hap.blackouts_s": [[20, 30]]}
BLACKOUT["battery.capacity_j"] = 8e-5


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def opened(browser):
    """Opens a report, and at the end finds no error and no request."""
    contexts, troubles = [], []

    def open_page(source, **device):
        if not isinstance(source, str):
            wpcnsim.report(source, source := "report.html")
        device = {"viewport": {"width": 1200, "height": 950}} | device
        contexts.append(context := browser.new_context(offline=True, **device))
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and troubles.append(said.text))
        page.on("pageerror", troubles.append)
        page.on("request", lambda asked: asked.url.startswith("http") and troubles.append(asked))
        page.goto(Path(source).absolute().as_uri())
        expect(page.frames[-1].locator("main")).to_have_attribute("data-state", "ready")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not troubles


@pytest.fixture(scope="module")
def result():
    keys = BLACKOUT | {"record.plans": True, "channel": "rician", "frame.duration_s": 0.5}
    with warnings.catch_warnings():  # a test's mark would serve only the test that comes first
        warnings.filterwarnings("ignore", "the stores paid")
        return wpcnsim.run(small(keys, frames=80, optimizer="joint", policy="banking"))


def number(text):
    """In plain units, from such as "12.5 µJ"."""
    figure, prefix = re.match(r"(-?[\d.e+-]+)(?: ([pnµm])[JWs])?", text).groups("")
    return float(figure) * SIZES[prefix]


def traces(page, meta, chart="timeline"):
    return [
        each for each in page.evaluate(f"window['{chart}-chart'].data") if each.get("meta") == meta
    ]


def span_s(page):
    return page.evaluate("window['timeline-chart'].layout.xaxis.range")


def column(page, table, title):
    rows = [row.split("\t") for row in page.locator(f"#{table} tr").all_inner_texts()]
    place = next(at for at, cell in enumerate(rows[0]) if cell.startswith(title))
    return [row[place] for row in rows[1:]]


def pixel(page, time_s, panel="xy"):
    """Halfway up a panel, by default that of the levels."""
    area = page.locator(f"#timeline .nsewdrag[data-subplot={panel}]")
    area.scroll_into_view_if_needed()
    box, (from_s, to_s) = area.bounding_box(), span_s(page)
    share = (time_s - from_s) / (to_s - from_s)
    return box["x"] + box["width"] * share, box["y"] + box["height"] / 2


def hover(page, time_s, panel="xy"):
    """The time that the readout gives, and its cells by curve and by their title's first words."""
    page.mouse.move(0, 0)
    expect(page.locator(".readout")).to_be_hidden()
    page.mouse.move(*pixel(page, time_s, panel))
    expect(page.locator(".readout")).to_be_visible()
    titles, *rows = (row.split("\t") for row in page.locator(".readout tr").all_inner_texts())
    parts, (from_s, to_s) = re.findall(r"([\d.e-]+) (\w+)", titles[0]), span_s(page)
    shown_s = sum(float(amount) * TIME_UNITS_S[unit] for amount, unit in parts)
    assert shown_s == pytest.approx(time_s, abs=(to_s - from_s) / 400)
    titles = [title.split(" (")[0] for title in titles]
    return shown_s, {row[0]: dict(zip(titles, row, strict=True)) for row in rows}


def frame_box(page):
    return page.get_by_label("Frame", exact=True)


def drag(page, from_s, to_s):
    before = span_s(page)
    page.mouse.move(*pixel(page, from_s))
    page.mouse.down()
    page.mouse.move(*pixel(page, to_s), steps=4)
    page.mouse.up()
    page.wait_for_function(
        "old => window['timeline-chart'].layout.xaxis.range[1] != old[1]", arg=before
    )


def saved(page, chart, kind):
    with page.expect_download() as download:
        page.locator(f"#{chart}").get_by_role("button", name=kind).click()
    return Path(download.value.path())


def test_it_opens_on_the_totals_the_warnings_and_the_trajectories(opened, result):
    page = opened(result)
    cards = dict(
        text.split("\n") for text in page.locator(".overview .cards div").all_inner_texts()
    )
    assert number(cards["Sum rate"]) == pytest.approx(result.sum_rate, rel=1e-3)
    assert int(cards["Brown-outs"]) == result.totals()["brownouts"] > 0
    expect(
        page.locator(".overview .warning", has_text="minimum rate or its margin")
    ).to_be_visible()
    expect(page.locator("#timeline")).to_be_in_viewport(ratio=0.8)
    for device, trace in enumerate(traces(page, "level")):
        lowest_uj = 1e6 * result.devices()["lowest_battery_j"][device]
        assert min(trace["y"]) == pytest.approx(lowest_uj, rel=1e-4, abs=1e-6)
    np.testing.assert_allclose(
        traces(page, "rate")[-1]["y"][::2], result["rate"].sum("device"), 1e-4
    )


def test_zoom_to_one_interval_pick_a_device_and_hover(opened, result):
    page = opened(result)
    page.get_by_role("button", name="None").click()
    page.get_by_role("button", name="device 2", exact=True).click()
    assert [trace["name"] for trace in traces(page, "level")] == ["device 2"]
    start_s, end_s = result["time_s"].values[10, :2]
    drag(page, 4.5, 6)
    drag(page, start_s - 0.02, end_s + 0.02)
    assert span_s(page) == pytest.approx([start_s - 0.02, end_s + 0.02], abs=0.005)

    trace, level_j = traces(page, "level")[0], result["battery_j"].values[10, 1, 2]
    assert 1e-6 * np.interp(end_s, trace["x"], trace["y"]) == pytest.approx(level_j, rel=1e-4)
    time_s, rows = hover(page, (start_s + end_s) / 2)
    between_j = np.interp(time_s, [start_s, end_s], result["battery_j"].values[10, :2, 2])
    assert list(rows) == ["device 2", "sum rate"]
    assert number(rows["device 2"]["Level"]) == pytest.approx(between_j, rel=1e-3)

    page.get_by_role("button", name="Whole run").click()
    assert span_s(page) == [0, 40]


def test_the_lists_jump_to_a_brownout_and_to_a_relaxed_frame(opened, result):
    page, event = opened(result), result.events().iloc[0]
    page.get_by_role("button", name="None").click()
    page.locator("#events button").first.click()
    assert span_s(page)[0] < event.time_s < span_s(page)[1] <= span_s(page)[0] + 2.5
    (trace,) = traces(page, "level")
    assert trace["name"] == f"device {event.device}"
    assert np.interp(event.time_s, trace["x"], trace["y"]) == pytest.approx(10, rel=1e-4)
    assert traces(page, "events")[0]["x"][0] == event.time_s
    expect(frame_box(page)).to_have_value(str(event.frame))
    said = page.locator("#frame .warning", has_text=f"Device {event.device} browns out at")
    assert float(said.inner_text().split()[5]) == pytest.approx(event.time_s)

    relaxed = np.flatnonzero(result["status"] == "relaxed")
    expect(page.locator("#relaxed button")).to_have_count(len(relaxed))
    page.locator("#relaxed button").nth(1).click()
    missed = page.locator("#frame .warning", has_text="missed").inner_text()
    assert list(map(int, re.findall(r"\d+", missed))) == [
        *np.flatnonzero(result["outage"][relaxed[1]])
    ]


@stores_may_pay
@pytest.mark.parametrize("plans", [True, False])
def test_a_click_opens_a_frame_with_the_results_values(opened, result, plans):
    large = {"battery.capacity_j": 0.01, "battery.initial_j": 0.005, "hap.blackouts_s": []}
    result = wpcnsim.run(result.scenario(large))  # so that its stores have prices
    dropped = [] if plans else ["uplink_power_w", "hap_covariance_w", "ris_phase_rad"]
    page = opened(wpcnsim.Result(result.dataset.drop_vars(dropped)))
    page.mouse.click(*pixel(page, 13.25))
    expect(frame_box(page)).to_have_value("26")
    frame = result.dataset.isel(frame=26)
    for title, values in {
        "Rate": frame["rate"],
        "From the HAP": frame["harvested_hap_j"],
        "Recycled": frame["harvested_recycled_j"],
        "Radiated": frame["radiated_j"],
        "Leaked": frame["leaked_j"],
        "Level at start": frame["battery_start_j"],
        "Level at end": frame["battery_j"][-1],
        "Price": frame["energy_price"],
    }.items():
        shown = list(map(number, column(page, "devices", title)))
        np.testing.assert_allclose(shown, values, 1e-3, 1e-15)  # less than that shows as zero
    lasts_s = list(map(number, column(page, "intervals", "Lasts")))
    np.testing.assert_allclose(lasts_s, frame["duration_s"], 1e-3)
    for device, text in enumerate(column(page, "intervals", "Senders")):
        power_w = number(text.removeprefix(f"device {device} at "))
        assert power_w == pytest.approx(frame["uplink_power_w"][device, device].item(), rel=1e-3)


def test_queues_and_ages_share_the_time_axis_and_a_frame_lists_its_packets(opened):
    traffic = {"kind": "poisson", "packets_per_s": [3, 0, 40], "deadline_s": 0.8}
    result = wpcnsim.run(small(frames=12, traffic=traffic))
    page, frame = opened(result), result.dataset.isel(frame=5)
    expect(page.locator(".overview .cards")).to_contain_text("Mean delay")
    for meta, name in (("queue", "mean_queue_packets"), ("age", "age_s")):
        np.testing.assert_allclose(traces(page, meta)[2]["y"][::2], result[name][:, 2], 1e-4)
    page.mouse.click(*pixel(page, 5.5))
    expect(frame_box(page)).to_have_value("5")
    for title in ("Delivered", "Dropped"):
        shown = list(map(int, column(page, "packets", title)))
        assert shown == frame[f"{title.lower()}_packets"].values.tolist()
    assert column(page, "packets", "Mean delay")[1] == "none"
    turns = traces(page, "schedule")[0]
    assert sum(turns["x"]) == pytest.approx(result["sending_s"].sum().item(), rel=1e-4)


@pytest.mark.slow
def test_each_chart_saves_as_an_image_and_as_data(opened, result):
    page = opened(result)
    for chart in ("timeline", "energy", "map"):
        assert saved(page, chart, "PNG").read_bytes().startswith(b"\x89PNG")
        assert saved(page, chart, "SVG").read_text("utf-8").startswith("<svg")
    table = pd.read_csv(saved(page, "timeline", "CSV")).query("series == 'device 1'")
    np.testing.assert_allclose(
        table.query("unit == 'bit/s/Hz'").value[::2], result["rate"][:, 1], 1e-4
    )
    turns = table.query("unit == 'W'")
    assert turns.value @ turns.duration_s == pytest.approx(
        result["radiated_j"].values[:, 1].sum(), rel=1e-4
    )
    energies = pd.read_csv(saved(page, "energy", "CSV"))
    np.testing.assert_allclose(energies["circuit_j"], result["circuit_j"][0], 1e-4)


def test_the_map_takes_a_figure_and_shows_what_a_device_would_receive(opened):
    sight = {f"channel.{link}_factor_db": 100 for link in ("ris_device", "hap_device")}
    sight["channel.hap_ris_factor_db"] = -np.inf
    keys = {"channel.kind": "rician", "record.plans": True, "devices.positions_m": [[8, 2]]}
    keys |= sight | {"devices.count": 1, "ris.reflection_loss_db": 3, "devices.min_rate": 0}
    simulation = wpcnsim.Simulation(
        small(keys, protocol="harvest_then_transmit", optimizer="joint")
    )
    simulation.step()
    page = opened(simulation.result())
    page.get_by_label("Colour by").select_option("Consumed")
    consumed_uj = 1e6 * simulation.result()["consumed_j"].item()
    assert traces(page, "devices", "map")[0]["marker"]["color"] == pytest.approx([consumed_uj])
    page.get_by_label("During").select_option("interval 0")
    links, plan = simulation.problem.channels, simulation.plan
    reflected = links.down(np.exp(1j * plan.ris_phase_rad[0])) - links.hap_to_device
    for source, gain in (("HAP", links.hap_to_device[0]), ("RIS", reflected[0])):
        page.get_by_label("Power from").select_option(source)
        field = pd.read_csv(saved(page, "map", "CSV")).query("unit == 'dBm'")
        shown_dbm = field.value[np.hypot(field.x_m - 8, field.y_m - 2).idxmin()]
        power_w = (gain @ plan.hap_covariance_w[0] @ gain.conj()).real
        assert shown_dbm == pytest.approx(10 * np.log10(power_w) + 30, abs=1)


def test_results_overlay_with_the_keys_in_which_they_differ(opened):
    first = wpcnsim.run(small({"record.bound": True}, optimizer="joint"))
    second = wpcnsim.run(
        small({"record.bound": True, "devices.count": 2}, optimizer="joint", frames=3)
    )
    page = opened({"three": first, "two": second})
    assert page.locator("#differences tr").all_inner_texts()[1:] == [
        "devices.count\t3\t2",
        "frames\t2\t3",
    ]
    by_name = {trace["name"]: trace["y"][::2] for trace in traces(page, "rate")}
    np.testing.assert_allclose(by_name["two, proven bound"], second["objective_bound"], 1e-4)
    gap = page.locator(".overview .cards div", has_text="Optimality gap").first.locator("b")
    assert number(gap.inner_text()) == pytest.approx(
        100 * first.totals()["optimality_gap"], rel=0.01
    )
    page.get_by_label("The schedule").select_option("two")
    np.testing.assert_allclose(
        list(map(number, column(page, "devices", "Rate"))), second["rate"][0], 1e-3
    )


def test_a_sweep_has_a_choice_of_metric_and_axis_and_its_names_stay_text(opened):
    variants = {MARKUP: {}, "=1+1;=2+2 %{x}": {"ris.elements": 0}}
    grid = {"devices.center_m": [[12, 0], [8, 0], [9, 0]]}
    swept = wpcnsim.sweep(
        wpcnsim.Study(small(), grid, variants=variants, replications=3), "s", workers=1
    )
    assert main(["report", "s"]) == 0
    page, summary = opened("s/report.html"), swept.summary().sort_values("devices.center_m.x")
    assert page.locator("#sweep .legendtext").all_text_contents() == list(variants)
    curve, own = traces(page, "mean", "sweep")[0], summary[summary.variant == MARKUP]
    assert curve["x"] == [8, 9, 12]
    np.testing.assert_allclose(curve["y"], own.sum_rate_mean, 1e-6)
    np.testing.assert_allclose(
        curve["error_y"]["array"], own.sum_rate_high - own.sum_rate_mean, 1e-4
    )
    assert set(pd.read_csv(saved(page, "sweep", "CSV")).curve) == {MARKUP, "'=1+1;'=2+2 %{x}"}

    page.get_by_label("Metric").select_option("Each device: Rate (bit/s/Hz)")
    page.get_by_label("Axis").select_option("variant")
    page.get_by_label("device", exact=True).select_option("1")
    assert page.locator("#sweep .xtick").all_text_contents() == list(variants)
    rates = swept.by_device["device_rate"].sel(device=1).mean("replication")
    np.testing.assert_allclose([each["y"] for each in traces(page, "mean", "sweep")], rates.T, 1e-6)


def test_a_class_and_a_label_stay_text(opened):
    protocol = type(MARKUP, (wpcnsim.UserSwitching,), {})()
    objective = type(MARKUP, (wpcnsim.Objective,), {"value": lambda self, totals: 7.0})()
    named = wpcnsim.run(small(protocol=protocol, objective=objective))
    page = opened({f"{MARKUP}<!--{{data}}{{plotly}}": named, "plain": wpcnsim.run(small())})
    assert page.locator("h1").first.inner_text().count(MARKUP) == 2
    expect(page.locator("#frame .cards")).to_contain_text(MARKUP)
    expect(page.locator("#timeline .legendtext").first).to_contain_text(MARKUP)
    assert MARKUP in next(iter(hover(page, 0.5)[1]))
    assert not page.locator("b", has_text=re.compile("^x")).count()


@pytest.mark.slow
def test_a_run_that_does_not_fit_is_thinned_and_keeps_its_dips(opened, monkeypatch):
    keys = STORES | {"battery.leakage_w": 1e-6, "hap.blackouts_s": [[500, 560]], "frames": 700}
    long = wpcnsim.run(small(keys, policy="saving"))
    dips = long.dataset.copy(deep=True)
    dips["battery_j"][123, 1, 2] = dips["rate"][77, 0] = 1e-9  # in frames with no event
    most_bytes = len(wpcnsim.report(wpcnsim.run(small())).html.encode()) + 150_000
    monkeypatch.setattr(page_module, "MOST_BYTES", most_bytes)
    page = opened(wpcnsim.Result(dips))
    assert Path("report.html").stat().st_size <= most_bytes
    expect(page.locator(".thinned")).to_contain_text("of 700 frames are in detail")
    trace = traces(page, "level")[2]
    assert trace["x"][np.argmin(np.array(trace["y"])[np.array(trace["x"]) < 400])] == pytest.approx(
        dips["time_s"].values[123, 1], abs=1e-6
    )
    assert 1e-9 in np.round(traces(page, "rate")[0]["y"], 12)
    remarks = []
    for asked_s in (40.5, 140.5, 240.5, 340.5):  # a frame that the page lacks gets no made-up value
        cells = hover(page, asked_s)[1]["device 1"]
        rate, _, other = cells["Rate"].partition(" in frame ")
        frame = int(other or cells["Frame"])
        assert float(rate) == pytest.approx(dips["rate"].values[frame, 1], rel=1e-3)
        remarks.append(cells["Level"].partition(" at ")[2])
    assert any(remarks)
    events = long.events()
    expect(page.locator("#events button")).to_have_count(len(events))
    page.locator("#events button").last.click()
    expect(frame_box(page)).to_have_value(str(events.frame.iloc[-1]))


def partial(frames):
    simulation = wpcnsim.Simulation(small())
    for _ in range(frames):
        simulation.step()
    return simulation.result()


@pytest.mark.parametrize(
    ("make", "says", "curves"),
    [
        (lambda: partial(1), "this result is partial", 3),
        (
            lambda: wpcnsim.run(small({"ris.elements": 0, "record.plans": True}, frames=1)),
            "1 frame",
            3,
        ),
        (lambda: wpcnsim.run(small({"devices.count": 64})), "Next", 8),
        (
            lambda: wpcnsim.run(small({"hap.max_power_dbm": -np.inf}, objective="alpha_fair")),
            "-inf",
            3,
        ),
        (
            lambda: wpcnsim.run(
                wpcnsim.load_scenario(
                    ROOT / "tests/data/faults/one_bit/scenario.toml", {"optimizer": "equal"}
                )
            ),
            "positions are unknown",
            1,
        ),
    ],
    ids=["partial", "one frame and no RIS", "64 devices", "dark", "channel file"],
)
@pytest.mark.slow
def test_unusual_runs_give_a_sensible_page(opened, make, says, curves):
    page = opened(make())
    page.set_viewport_size({"width": 380, "height": 800})
    expect(page.locator("main")).to_contain_text(says)
    assert len(traces(page, "level")) == curves
    assert not re.search("NaN|undefined", page.locator("main").inner_text())
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


@stores_may_pay
def test_the_page_says_what_a_store_paid_after_the_warmup(opened):
    keys = {"hap.blackouts_s": [[2, 4]], "battery.leakage_w": 1e-5, "record.warmup_frames": 2}
    page = opened(wpcnsim.run(small(keys, frames=4)))
    expect(page.locator(".overview .warning", has_text="stores paid for 100.0%")).to_be_visible()
    for words in ("Paid by a store", "totals leave out the first 2", "the run after its warm-up"):
        expect(page.get_by_text(words).first).to_be_visible()


def test_a_result_with_no_frames_says_so(opened):
    expect(opened(partial(0)).locator("h1")).to_contain_text("PARTIAL, 0 of 2 frames")


def test_released_results_and_sweeps_open(opened):
    stored = [
        str(ROOT / "tests/data/format_1" / name) for name in ("result.nc", "result.mat", "sweep")
    ]
    assert main(["report", *stored, "--out", "old.html"]) == 0
    page = opened("old.html")
    rates = wpcnsim.load_result(stored[0])["rate"].sum("device")
    np.testing.assert_allclose(traces(page, "rate")[-1]["y"][::2], rates, 1e-4)
    assert traces(page, "mean", "sweep")


@pytest.mark.slow
def test_a_notebook_and_a_run_give_the_same_page(opened):
    assert main(["run", "--set=optimizer.kind=equal", "--out=a.nc", "--report=a.html"]) == 0
    report = wpcnsim.report({"a": wpcnsim.load_result("a.nc")})
    assert report.html == Path("a.html").read_text("utf-8")
    Path("notebook.html").write_text(f'<meta charset="utf-8">{report._repr_html_()}', "utf-8")
    expect(opened("notebook.html").frame_locator("iframe").locator("h1")).to_contain_text(
        "5 frames"
    )


# The pointer.


def test_hovering_between_corners_gives_the_values_at_that_time_in_every_panel(opened):
    result = wpcnsim.run(small(frames=8, traffic={"kind": "poisson", "packets_per_s": [3, 9, 40]}))
    page = opened(result)
    drag(page, 4.6, 5.6)
    for panel, asked_s in {"xy": 4.8, "xy2": 5.2, "xy4": 4.9, "xy5": 5.5}.items():
        time_s, rows = hover(page, asked_s, panel)
        frame = result.dataset.isel(frame=int(time_s))
        assert number(rows["sum rate"]["Rate"]) == pytest.approx(
            frame["rate"].values.sum(), rel=1e-3
        )
        for device in range(3):
            cells, own = rows[f"device {device}"], frame.isel(device=device)
            for title, name in (
                ("Rate", "rate"),
                ("Mean queue", "mean_queue_packets"),
                ("Mean age", "age_s"),
            ):
                assert number(cells[title]) == pytest.approx(own[name].item(), rel=1e-3)
            level_j = np.interp(time_s, *battery_levels(result.dataset, [device])[0])
            assert number(cells["Level"]) == pytest.approx(level_j, abs=1e-6)


@stores_may_pay
def test_a_hovered_level_bends_with_its_leak_and_owns_up_to_what_is_unknown(opened):
    dark = NO_CIRCUITS | {"hap.blackouts_s": [[0, 9]], "battery.initial_j": 1e-3}
    filling = {"battery.capacity_j": 1e-6, "battery.initial_j": 0, "frames": 1}

    class Own(wpcnsim.Storage):
        def limits(self):
            return wpcnsim.StorageLimits(1, 0.5)

    results = {
        "leaking": small(dark | {"battery.self_discharge_per_s": [3, 1, 0]}, policy="saving"),
        "filling": small(filling),
        "emptying": small(dark | {"battery.leakage_w": 8e-3, "battery.off_j": 9e-4}),
        "own": small(battery=Own()),
    }
    page = opened({label: wpcnsim.run(each) for label, each in results.items()})
    page.get_by_role("button", name="device 1", exact=True).click()
    time_s, rows = hover(page, 0.17)
    for device, per_s in ((0, 3), (2, 0)):
        level_j = number(rows[f"leaking, device {device}"]["Level"])
        assert level_j == pytest.approx(1e-3 * np.exp(-per_s * time_s), rel=1e-3)
    assert rows["leaking, device 0"]["Level"].endswith("J")
    for label, remark in {"filling": "or more", "emptying": "or less", "own": "or so"}.items():
        assert rows[f"{label}, device 2"]["Level"].endswith(remark)
    assert "filling, device 2" not in hover(page, 1.5)[1]  # it has ended


def swipe(page, start, by):
    """Its steps are stamped a second apart, so that the page does not glide on afterwards."""
    touch, began_s = page.context.new_cdp_session(page), time.time()
    for step, kind in enumerate(["touchStart", *["touchMove"] * 5, "touchEnd"]):
        x, y = np.add(start, step / 5 * np.array(by)).tolist()
        points = [] if kind == "touchEnd" else [{"x": x, "y": y}]
        event = {"type": kind, "touchPoints": points, "timestamp": began_s + step}
        touch.send("Input.dispatchTouchEvent", event)


def test_a_tap_opens_its_frame_and_a_swipe_scrolls_or_zooms(opened):
    result = wpcnsim.run(small(frames=10))
    page = opened(result, has_touch=True, viewport={"width": 420, "height": 800})
    page.touchscreen.tap(*pixel(page, 7.5))
    expect(frame_box(page)).to_have_value("7")
    expect(page.locator(".readout")).to_contain_text(f"{result['rate'][7].sum().item():.3f}")

    start, end = pixel(page, 2), pixel(page, 6)
    swipe(page, start, np.subtract(end, start))
    page.wait_for_function("() => window['timeline-chart'].layout.xaxis.range[0] > 0")
    assert span_s(page) == pytest.approx([2, 6], abs=0.1)

    for chart in ("map", "timeline"):
        area = page.locator(f"#{chart} .nsewdrag").first
        area.evaluate("area => area.scrollIntoView({block: 'center'})")
        box, before = area.bounding_box(), page.evaluate("scrollY")
        swipe(page, (box["x"] + 50, box["y"] + 20), (0, 150))
        page.wait_for_function("before => scrollY < before - 50", arg=before)
    assert span_s(page) == pytest.approx([2, 6], abs=0.1)
    expect(frame_box(page)).to_have_value("7")


def test_a_double_click_undoes_a_zoom_and_ticks_are_written_alike(opened):
    page = opened(wpcnsim.run(small({"frame.duration_s": 520}, frames=4)))
    drag(page, 1000, 1100)
    drag(page, 1038.8, 1042.2)
    ticks = page.locator("#timeline .xtick").all_text_contents()
    assert {"17 min20 s", "17 min20.5 s"} <= set(ticks)  # each on two lines

    def second_click(x, y):  # the system counts the clicks, however slow the hand was
        page.mouse.move(x, y)
        page.mouse.down(click_count=2)
        page.mouse.up(click_count=2)

    second_click(*pixel(page, 1041))
    assert span_s(page) == [0, 2080]
    expect(frame_box(page)).to_have_value("0")

    area, x_range = page.locator("#map .nsewdrag"), "window['map-chart'].layout.xaxis.range"
    whole_m = page.evaluate(x_range)
    area.drag_to(
        area, source_position={"x": 90, "y": 90}, target_position={"x": 300, "y": 200}, force=True
    )
    page.wait_for_function(f"whole => {x_range}[1] < whole[1] - 1", arg=whole_m)
    second_click(area.bounding_box()["x"] + 50, area.bounding_box()["y"] + 50)
    assert page.evaluate(x_range) == pytest.approx(whole_m, abs=0.1)


# Several results.


def looks(page, meta):
    """Of each curve in a panel."""
    marks = {each["name"]: each["marker"] for each in traces(page, "marks")}
    return [str((each["line"], marks.get(each["name"]))) for each in traces(page, meta)]


def test_each_curve_has_its_own_look_and_its_place_in_a_saved_legend(opened):
    few, many = wpcnsim.run(small()), wpcnsim.run(small({"devices.count": 26}))
    page = opened({**{f"few {at}": few for at in range(6)}, "many": many})
    page.get_by_role("button", name="All", exact=True).click()
    assert len(set(looks(page, "level"))) == 6 * 3 + 26
    assert len(set(looks(page, "rate"))) == 6 * 3 + 26 + 7
    curve, marks = traces(page, "level")[-1], traces(page, "marks")[-2]
    on_curve = np.interp(marks["x"][::2], curve["x"], curve["y"])
    np.testing.assert_allclose(marks["y"][::2], on_curve)

    page.set_viewport_size({"width": 500, "height": 950})  # where the legend is the higher part
    page.wait_for_function("() => window['timeline-chart'].offsetHeight > 900")
    expect(page.locator("#timeline .legend .scrollbar")).to_have_attribute("height", "0")
    panel = "document.querySelector('#timeline .nsewdrag').getBoundingClientRect()"
    page.wait_for_function(f"() => {panel}.height > 150 && {panel}.width < 500")
    image = saved(page, "timeline", "SVG").read_text("utf-8")
    assert all(f">{each['name']}<" in image for each in traces(page, "rate"))

    page.get_by_role("button", name="None").click()
    page.get_by_role("button", name="device 1", exact=True).click()
    assert len(set(looks(page, "rate"))) == 2 * 7

    page.locator("#timeline .legendtoggle").first.click()
    page.wait_for_function("() => window['timeline-chart'].data[1].visible == 'legendonly'")
    page.get_by_role("button", name="Zoom in").click()  # a hidden curve stays hidden
    assert next(iter(hover(page, 0.9)[1])) == "few 0, sum rate"


def test_switching_results_keeps_the_instant_and_the_choices_that_both_have(opened):
    busy = wpcnsim.run(small(frames=8, traffic={"kind": "poisson", "packets_per_s": 20}))
    brief = wpcnsim.run(small({"frame.duration_s": 0.1, "devices.count": 2}, frames=60))
    page = opened({"busy": busy, "brief": brief})
    switch, colour = page.get_by_label("The schedule").select_option, page.get_by_label("Colour by")

    def colours():
        return traces(page, "devices", "map")[0]["marker"]["color"]

    colour.focus()
    colour.select_option("Mean delay")
    expect(colour).to_be_focused()
    page.mouse.click(*pixel(page, 4.75))
    switch("brief")
    expect(frame_box(page)).to_have_value("47")
    np.testing.assert_allclose(colours(), brief.devices()["rate"], 1e-6)
    expect(colour).to_have_value("Rate")

    switch("busy")
    expect(frame_box(page)).to_have_value("4")
    expect(colour).to_have_value("Mean delay")
    assert len(colours()) == 3

    frame_box(page).fill("3")
    frame_box(page).blur()
    switch("brief")
    expect(frame_box(page)).to_have_value("30")
    switch("busy")
    page.mouse.click(*pixel(page, 7.5))
    switch("brief")
    expect(page.locator("#frame .warning").first).to_contain_text("This result ends at 6 s")


@stores_may_pay
def test_results_with_the_same_events_show_them_all(opened, result):
    page, event = opened(dict.fromkeys("abc", result)), result.events().iloc[0]
    marks = [each for each in traces(page, "events") if event.time_s in each["x"]]
    assert [each["name"] for each in marks] == [f"{label}, brown-out" for label in "abc"]
    assert len({each["marker"]["size"] for each in marks}) == 3
    assert sum(not each["marker"]["symbol"].endswith("-open") for each in marks) == 1
    hover(page, event.time_s)
    for label in "abc":
        said = f"{label}, device {event.device} browns out at {event.time_s:.9g} s"
        expect(page.locator(".readout")).to_contain_text(said)


# What the charts and the tables say.


def test_shares_of_time_have_a_scale_and_hovering_has_the_nearest_devices(opened):
    page = opened(wpcnsim.run(small({"devices.count": 64, "devices.min_rate": 0}, frames=5)))
    page.get_by_role("button", name="All", exact=True).click()
    assert np.max(traces(page, "schedule")[0]["z"]) == pytest.approx(100 / 64, rel=1e-4)
    expect(page.locator("#timeline .colorbar text")).to_have_text(
        ["0%", "1%", "2%", "Share of time"]
    )
    assert len(hover(page, 2.5)[1]) == 12 + 1
    expect(page.locator(".readout")).to_contain_text("52 more")


def test_a_frame_names_its_devices_and_its_events_even_if_their_list_is_cut(
    opened, result, monkeypatch
):
    dataset, frame = result.dataset.copy(deep=True), int(result.events().frame[0])
    dataset["outage"][:2] = [[True, False, False], [True, False, True]]
    dataset["conflicting"] = dataset["outage"]
    lists = frames_module._lists
    no_events = dataset.isel(event=[])
    monkeypatch.setattr(frames_module, "_lists", lambda _, most: lists(no_events, most))
    page = opened(wpcnsim.Result(dataset))
    said = page.locator("#frame .warning")
    expect(said).to_have_text(
        ["Device 0 missed its minimum rate.", "No plan meets the minimum rate of device 0."]
    )
    page.get_by_role("button", name="Next").click()
    expect(said).to_have_text(
        [
            "Devices 0 and 2 missed their minimum rates.",
            "No plan meets the minimum rates of devices 0 and 2 together.",
        ]
    )
    frame_box(page).fill(str(frame))
    frame_box(page).blur()
    expect(said.last).to_have_text(f"Device {result.events().device[0]} browns out once.")


def digits(cell):
    return len(re.sub(r"e.*|\D", "", cell).strip("0"))


def test_the_map_has_heights_and_saved_data_has_only_digits_that_are_right(opened):
    places_m = [[8, 1, 0.5], [9, -1, 2], [10, 0, 1]]
    keys = {"devices.positions_m": places_m, "hap.position_m": [0, 0, 3], "record.plans": True}
    keys |= {"ris.position_m": [10, 2, 2.5], "frame.duration_s": 0.1, "policy": "saving"}
    result = wpcnsim.run(small(keys, frames=4))
    page = opened(result)
    for label in (
        "HAP (z = 3 m)",
        "RIS (z = 2.5 m)",
        "0 (z = 0.5 m)",
        "power is that at z = 1.17 m",
    ):
        expect(page.locator("section", has=page.locator("#map"))).to_contain_text(label)
    page.get_by_label("Colour by").select_option("Height")
    assert traces(page, "devices", "map")[0]["marker"]["color"] == [0.5, 2, 1]

    timeline, energy, site = (
        pd.read_csv(saved(page, chart, "CSV"), dtype=str, keep_default_na=False)
        for chart in ("timeline", "energy", "map")
    )
    assert site.z_m[:3].tolist() == ["0.5", "2", "1"]
    figures = timeline.query("unit != 'J'")[["value", "duration_s"]]
    for table in (figures, energy, site[["x_m", "y_m", "z_m", "value"]]):
        assert table.map(digits).max(axis=None) == 5
    assert set(timeline.query("quantity == 'rate'").time_s) == {"0", "0.1", "0.2", "0.3", "0.4"}
    levels = timeline.query("series == 'device 1' and unit == 'J'")
    true_j = np.column_stack([result["battery_start_j"][:, 1], result["battery_j"][..., 1]]).ravel()
    most = levels.value.map(digits).max()
    assert most > 5  # a small swing on a full store needs more, and has them
    np.testing.assert_allclose(levels.value.astype(float), true_j, 10.0 ** (1 - most))


def test_a_sweep_marks_its_infinite_means(opened):
    grid = {"hap.max_power_dbm": [10, 50]}
    study = wpcnsim.Study(small(objective="alpha_fair", frames=1), grid, replications=2)
    summary = (swept := wpcnsim.sweep(study, "s", workers=1)).summary()
    assert np.isneginf(summary.objective_mean).tolist() == [True, False]
    page = opened(swept)
    metric = page.get_by_label("Metric")
    metric.focus()
    metric.select_option("Alpha-fair utility")
    expect(page.locator("#sweep .y3tick")).to_contain_text("∞")
    expect(page.locator("#sweep .subplot.xy3 .point")).to_have_count(1)
    expect(metric).to_be_focused()
    assert pd.read_csv(saved(page, "sweep", "CSV"))["mean"][0] == -np.inf


@stores_may_pay
def test_a_sweep_shows_median_lifetimes_and_their_survival_curves(opened):
    weak = small({"hap.max_power_dbm": 40}, frames=4, stop_at_outage=True)
    study = wpcnsim.Study(weak, {"devices.min_rate": [1e-6, 0.3]}, replications=8)
    summary = (swept := wpcnsim.sweep(study, "s", workers=1)).summary()
    page = opened(swept)
    expect(page.get_by_text("An arrowhead is a lower bound")).to_be_visible()
    expect(page.locator("#sweep .point")).to_have_count(2)
    shown = pd.read_csv(saved(page, "sweep", "CSV"))
    assert shown["median"].tolist() == summary["first_outage_s_median"].tolist()
    assert shown["is_bound"].tolist() == [1, 0]
    assert shown["censored"].tolist() == summary["first_outage_s_censored"].tolist()
    steps = pd.read_csv(saved(page, "survival", "CSV"))
    np.testing.assert_allclose(steps["surviving"], swept.survival()["surviving"], 1e-4)
    page.get_by_label("Metric").select_option("Sum rate (bit/s/Hz)")
    expect(page.locator("#survival")).to_be_hidden()


@stores_may_pay
def test_a_frame_shows_the_terms_variables_and_the_limits_that_it_broke(opened):
    class LeastHarvest(wpcnsim.Term):
        def limits(self, totals):
            yield 1e-5, totals.harvested_j.sum()

    optimizer = Scripted({"cpu_hz": [1e6, 2e6, 3.5e6], "level": 0.4})
    terms = [Shapes(), "local_computing", LeastHarvest()]
    keys = {"hap.blackouts_s": [[1.001, 2]], "devices.min_rate": 0}
    page = opened(wpcnsim.run(small(keys, frames=3, terms=terms, optimizer=optimizer)))
    expect(page.get_by_text("broke the limit LeastHarvest in 1 of 3 frames")).to_be_visible()
    assert "broke the limit" not in page.locator("#frame").inner_text()
    page.get_by_role("button", name="Frame 1: ok, but over a limit").click()
    expect(page.locator("#frame")).to_contain_text("The played frame broke the limit LeastHarvest.")
    assert column(page, "device-variables", "cpu_hz") == ["1000000 Hz", "2000000 Hz", "3500000 Hz"]
    assert column(page, "variables", "Values")[0] == "0.4"


def time_ticks(page):
    axis = page.evaluate("window['timeline-chart'].layout.xaxis")
    return axis["title"]["text"], dict(zip(axis["tickvals"], axis["ticktext"], strict=True))


def test_a_long_run_reads_in_minutes_and_follows_the_zoom(opened):
    page = opened(tiled(played("brown-outs"), 100))
    title, ticks = time_ticks(page)
    assert (title, ticks[0], ticks[3600]) == ("Time", "0", "60 min")
    event = page.locator("#events button", has_text="Frame 3905, at 1 h 5 min 5.522 s: device 1")
    while not event.count():
        page.locator("#events button", has_text="Show more").click()
    event.click()
    expect(page.locator("#frame")).to_contain_text("Device 1 browns out at 1 h 5 min 5.522 s.")
    assert time_ticks(page)[1][3905] == "1 h 5 min<br>5 s"


def test_dates_give_clock_time_wherever_the_browser_is(opened):
    result = tiled(played("brown-outs"), 100, start_time="2024-02-28T23:25:30+02:00")
    page = opened(result, timezone_id="America/Los_Angeles")
    title, ticks = time_ticks(page)
    assert title == "Clock time (run starts 2024-02-28 23:25:30+02:00)"
    assert [ticks[at] for at in (270, 870, 2070)] == ["23:30<br>28 Feb", "23:40", "00:00<br>29 Feb"]
    expect(page.locator("#events button").first).to_contain_text("at 28 Feb 23:25:40.522:")
    page.mouse.move(*pixel(page, 2100))
    expect(page.locator(".readout")).to_contain_text("At 29 Feb 00:00:")
    assert time_ticks(opened([result, tiled(played("brown-outs"), 20)]))[0] == "Time"


def test_listeners_relays_beacons_and_the_eavesdropper_are_shown(opened):
    result = wpcnsim.run(everything())
    page, first = opened(result), result.dataset.isel(frame=0)
    for title, expected in {
        "Secrecy rate": first["rate"],
        "Downlink": first["downlink_rate"],
        "From the HAP": first["harvested_hap_j"] - first["from_beacons_j"],
        "From the beacons": first["from_beacons_j"],
        "Circuits": first["circuit_j"] - first["listening_j"],
    }.items():
        shown = list(map(number, column(page, "devices", title)))
        np.testing.assert_allclose(shown, expected, rtol=1e-3)
    listeners = column(page, "intervals", "Listeners")
    assert listeners[:4] == ["none", "device 2 to the HAP", "device 1 to device 0", "none"]
    assert column(page, "intervals", "Senders")[3].startswith("device 1 for device 0 at")
    turns = " ".join(traces(page, "schedule")[0]["hovertext"])
    assert turns.count("listens to") == 4 and turns.count("forwards the data of device 0") == 2
    names = {each["text"][0] for each in traces(page, None, "map") if "text" in each}
    assert names == {"HAP", "RIS", "beacon 0", "beacon 1", "eavesdropper"}


def test_a_thinned_page_keeps_the_downlinks_extremes(opened, monkeypatch):
    monkeypatch.setattr(frames_module, "_MOST_VALUES", 1000)
    result = wpcnsim.run(everything(frames=20))
    (curve,) = (
        each for each in traces(opened(result), "rate") if each["name"] == "downlink secrecy rate"
    )
    summed = result["downlink_rate"].values.sum(1)
    np.testing.assert_allclose(curve["y"][::2], summed, rtol=1e-4)


def test_split_power_and_the_surfaces_store_are_shown(opened):
    page = opened(quietly(browning_out()))
    senders = column(page, "intervals", "Senders")
    assert senders[1::2] == ["device 0 by backscatter (harvests 25%)", "device 1 at 100 nW"]
    assert column(page, "intervals", "Listeners")[2] == "device 0 to the HAP (harvests 75%)"
    surface = column(page, "intervals", "RIS")
    assert surface[:2] == ["off, and absorbs all", "absorbs 50%, passes 10%, reflects 40%"]
    assert column(page, "devices", "Remark") == ["", "behind the RIS"]
    assert traces(page, "devices", "map")[0]["marker"]["symbol"] == ["circle", "diamond"]
    np.testing.assert_allclose(traces(page, "surface")[0]["width"], [0.4, 0.8, 0.8] * 2, 1e-4)
    assert (marks := traces(page, "surface-events")[0])["x"] == [1.5]
    assert marks["y"] == pytest.approx([1])
    time_s, rows = hover(page, 0.8, "xy6")
    assert number(rows["RIS"]["Level of the RIS"]) == pytest.approx(6.4e-3 - 4e-3 * time_s, 1e-3)
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#frame")).to_contain_text("was browned out for 450 ms")
    shown = [column(page, "surface", title)[0] for title in ("Harvested", "Elements", "Level at e")]
    assert shown == ["1.3 mJ", "1.8 mJ", "1.9 mJ"]


def test_a_turn_of_backscatter_does_not_dilute_the_mean_power(opened):
    result = wpcnsim.run(placed(protocol="backscatter"))
    power_w = result["uplink_power_w"].values[0, 4, 0]
    without_plans = result.dataset.drop_vars(["uplink_power_w", "hap_covariance_w"])
    page = opened(wpcnsim.Result(without_plans))
    sender = column(page, "intervals", "Senders")[4]
    assert number(sender.removeprefix("device 0 at ")) == pytest.approx(power_w, rel=1e-3)
    assert "Listeners" not in page.locator("#intervals").inner_text()


def test_several_surfaces_are_on_the_map(opened):
    page = opened(wpcnsim.run(placed(SURFACES)))
    nodes = {each["text"][0]: each["x"] for each in traces(page, None, "map") if "text" in each}
    assert nodes == {"HAP": [0], "RIS": [10], "RIS 1": [7]}


def test_a_thinned_page_keeps_the_surfaces_extremes_and_brown_outs(opened, monkeypatch):
    monkeypatch.setattr(frames_module, "_MOST_VALUES", 300)
    result = quietly(browning_out(frames=30))
    page, browned_out = opened(result), np.flatnonzero(result["ris_browned_out_s"].values)
    assert len(browned_out) > 4 and "frames are in detail" in page.locator("main").text_content()
    np.testing.assert_allclose(traces(page, "surface-events")[0]["x"], browned_out + 0.5)
    curve = traces(page, "surface-level")[0]
    shown_j = 1e-3 * np.interp(result["time_s"].values, curve["x"], curve["y"])
    np.testing.assert_allclose(shown_j, result["ris_battery_j"], rtol=1e-4)
