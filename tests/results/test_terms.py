"""What a result keeps and says of terms, and how it plots them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from own_terms import Scripted, Shapes
from support import ROOT, assert_same_numbers, first_problem, small, stores_may_pay, textbook

import wpcnsim
from wpcnsim import InputError
from wpcnsim.cli.main import main
from wpcnsim.reporting.keys import differences
from wpcnsim.results.plots import style

pytestmark = stores_may_pay
LIMITS = {"hap.mean_power_dbm": 39, "devices.max_power_dbm": [0, np.inf, -20]}


def played(frames):
    """Of 4 frames, whose `level` passes its limit in the last two."""
    scenario = small(LIMITS, frames=4, terms=[Shapes(), "local_computing"])
    simulation, plan = wpcnsim.Simulation(scenario), wpcnsim.Equal().solve(first_problem(scenario))
    for frame in range(frames):
        variables = {"level": 0.3 + 0.15 * frame, "cpu_hz": 1e6 * frame * np.arange(1, 4)}
        simulation.step(plan=replace(plan, variables=variables))
    return simulation.result()


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
@pytest.mark.parametrize("frames", [0, 1, 4])
def test_a_result_with_terms_reads_back_whole(frames, suffix):
    result = played(frames)
    loaded = wpcnsim.load_result(result.save(f"out{suffix}"))
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    assert loaded.summary() == result.summary()


@pytest.mark.parametrize(("phases", "planned"), [("optimized", 3), ("random", 0)])
def test_a_variable_for_each_element_is_not_one_for_each_device(phases, planned):
    class Taps(wpcnsim.Term):
        def variables(self, sizes):
            return {"tap": wpcnsim.Variable(0, 1, sizes.elements)}

    keys = {"ris.elements": 3, "ris.phases": phases}
    result = wpcnsim.run(small(keys, terms=[Taps(), "local_computing"]))
    assert result["tap"].sizes == {"frame": 2, "tap_axis_0": planned}
    assert result["cpu_hz"].dims == ("frame", "device")


def test_its_stored_scenario_runs_again():
    result = wpcnsim.run(small(LIMITS, terms=[Shapes(0.0), wpcnsim.ShortPackets()]), out="out.nc")
    again = wpcnsim.load_result("out.nc").scenario()
    assert_same_numbers(wpcnsim.run(again).dataset, result.dataset)


@pytest.mark.parametrize("frames", [0, 4])
def test_a_csv_has_the_variables_and_the_limits(frames):
    result = played(frames)
    table = pd.read_csv(result.save("out.csv"), keep_default_na=False)
    np.testing.assert_allclose(table["cpu_hz"].astype(float), result["cpu_hz"].values.ravel())
    assert table["broken_limits"][::3].tolist() == result["broken_limits"].values.tolist()


def test_the_summary_gives_the_means_and_names_the_limits_after_the_warmup():
    result = played(4)
    assert result.totals()["broken_limit_share"] == 0.5
    late = wpcnsim.Result(result.dataset.assign_attrs(warmup_frames=1))
    assert late.totals()["broken_limit_share"] == pytest.approx(2 / 3)
    for line in (
        "Mean planned level of Shapes: 0.6\n",
        "cpu_hz of LocalComputing: 4e+06 Hz; by device 2e+06 Hz, 4e+06 Hz, 6e+06 Hz",
        "WARNING: the plan gave up the limit Shapes (limit 1) in 2 of 3 frames",
        "WARNING: the played frame broke the limit Shapes (limit 1) in 2 of 3 frames",
    ):
        assert line in late.summary()
    assert "limit" not in wpcnsim.run(small(LIMITS)).summary().partition("WARNING")[2]
    assert wpcnsim.run(small()).totals()["broken_limit_share"] == 0


def test_a_peak_that_cut_a_plan_is_the_cause_of_its_outage():
    keys = {"devices.max_power_dbm": -30, "devices.min_rate": 2}
    summary = wpcnsim.run(textbook([20], keys, optimizer=Scripted())).summary()
    assert "gave up the limit PeakPower (devices.max_power_dbm) in 1 of 1 frames" in summary
    assert "Unplanned outages: 1, since the network cut the plan's powers" in summary


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"devices.max_power_dbm": -90}, "the limits and terms (devices.max_power_dbm) leave"),
        ({"hap.mean_power_dbm": -np.inf}, "the HAP is off, by hap.mean_power_dbm"),
        ({"terms": "short_packets", "frame.bandwidth_hz": 1}, "terms (short_packets) leave"),
    ],
)
def test_a_term_that_allows_nothing_is_named(keys, says):
    assert says in wpcnsim.run(textbook([10], keys, optimizer="equal")).summary()


def test_delivering_nothing_is_no_fault_of_power_transfer():
    scenario = textbook([10, 10], objective="max_min_harvest", optimizer=Scripted(uplink_share=0))
    assert "WARNING" not in wpcnsim.run(scenario).summary()
    asked = wpcnsim.run(scenario.replace({"devices.min_rate": 1}))
    assert "next to nothing was delivered" in asked.summary()
    deaf = wpcnsim.run(scenario.replace({"harvester.sensitivity_dbm": 0}))
    assert "harvested nothing: what arrives is under the harvester's sensitivity" in deaf.summary()


def test_the_differences_list_each_terms_keys():
    old = wpcnsim.load_result(ROOT / "tests/data/format_4/result.nc")
    assert not differences([old.dataset, wpcnsim.run(small()).dataset])
    chances = (1e-3, 1e-4)
    new = (small(terms=[wpcnsim.ShortPackets(error_probability=each)]) for each in chances)
    assert differences([old.dataset, *(wpcnsim.run(each).dataset for each in new)]) == [
        ["terms.0.error_probability", "–", "0.001", "0.0001"],
        ["terms.0.kind", "–", "short_packets", "short_packets"],
    ]


def curves(results, **options):
    ax = wpcnsim.plot_variable(results, style.panels()[0], **options)
    return {each.get_label(): each.get_data().values.tolist() for each in ax.patches}, ax


def test_a_plot_shows_a_variable_by_frame_and_marks_the_broken_limits():
    result = played(4)
    drawn, ax = curves(result, name="cpu_hz", devices=[2], frames=(1, 4))
    assert drawn == {"device 2": [3e6, 6e6, 9e6]}
    assert (ax.get_ylabel(), ax.lines[0].get_xdata().tolist()) == ("cpu_hz (Hz)", [2.5, 3.5])
    assert list(curves(result)[0]) == ["device 0", "device 1", "device 2"]
    assert curves(result, name="grid_m")[0]["[1, 2]"] == [7] * 4
    both = curves({"a": result, "b": result}, name="cpu_hz")[0]
    assert both["b, mean of 3"] == [0, 2e6, 4e6, 6e6]
    for options, says in (({"name": "cpu"}, "cpu_hz"), ({"name": "level", "devices": 0}, "each")):
        with pytest.raises(InputError, match=says):
            curves(result, **options)
    with pytest.raises(InputError, match="no term with variables"):
        curves(wpcnsim.run(small()))


def test_the_command_plots_a_variable(capsys):
    played(4).save("out.nc")
    assert main(["plot", "out.nc", "--kind", "variable", "--name", "level"]) == 0
    assert Path("out-level.png").exists()
    assert main(["plot", "out.nc", "--name", "level"]) == 2
    assert "--kind variable" in capsys.readouterr().err
