"""Traffic's keys, traces and draws, and its figures in files, plots and sweeps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from support import all_channels, assert_same_numbers, small

import wpcnsim
from wpcnsim.cli.main import main
from wpcnsim.results.plots import style

POISSON = {"kind": "poisson", "packets_per_s": [20, 40, 0], "deadline_s": 1.2}


def traced(text, name="trace.csv"):
    Path(name).write_text(text, "utf-8")
    return small(frames=3, traffic={"kind": "trace", "path": name})


@pytest.mark.parametrize(
    "text",
    [
        "time_s\n0\n0.5\n2\n7",
        "0\n0.5\n2\n",
        "# time_s\n0\n0.5\n2\n",
        "Time (ms)\n0\n500\n2000\n",
        "arrival_time;\n0;\n0,5;\n2;\n",
        "t\n0 s\n0.5 s\n2 s\n",
    ],
)
def test_a_column_of_times_serves_every_device(text):
    arrived = wpcnsim.run(traced(text))["arrived_packets"]
    assert arrived.values.T.tolist() == [[2, 0, 1]] * 3


@pytest.mark.parametrize(
    "text", ["time_s,device\n1.5,2\n0.1,0\n1.5,2\n", "node id\tt_s\n0\t0.1\n2\t1.5\n2\t1.5"]
)
def test_a_column_of_devices_sorts_the_packets(text):
    arrived = wpcnsim.run(traced(text))["arrived_packets"]
    assert arrived.values.T.tolist() == [[1, 0, 0], [0, 0, 0], [0, 2, 0]]


def test_a_workbook_of_one_column_is_a_trace():
    pd.DataFrame({"time_s": [0.5, 1.5]}).to_excel("trace.xlsx", index=False)
    result = wpcnsim.run(small(traffic={"kind": "trace", "path": "trace.xlsx"}))
    assert (result["arrived_packets"] == 1).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s\n1\n-2\n", "line 3: a time must not be negative"),
        ("time_s\n1\n3\n2\n", "line 4: the time goes backwards"),
        ("time_s,device\n3,0\n1,1\n2,0\n", "line 4: the time goes backwards"),
        ("time_s\n1\nnan\n", "line 3.*needs a number"),
        ("time_s\nnan\n1\n", "'nan' is not understood"),
        ("time_s,device\n1,0\ninf,0\n", "line 3.*needs a number"),
        ("time_s,device\n1,0\n,1\n", "line 3.*needs a number"),
        ("time_s\n", "no row has a number"),
        ("", "no row has a number|empty"),
        ("time_s,device\n1,3\n", "device 3, but the 3 devices count from 0 to 2"),
        ("time_s,device\n1,0.5\n", "line 2: a device is a whole number"),
        ("time_s,device,bits\n1,0,0\n", "line 2: a packet's size must be above 0"),
        ("time_s,who\n1,0\n", "call the column 'who' device"),
        ('time_ms\n"1,250"\n"2,375"\n', "decimal mark or a thousands"),
        ("time (10 ms)\n1\n", "must be in one of s, ms"),
        ("time_s,device,count\n1,0,3\n", "remove the column 'count'"),
        ("time_s,device\n1,\n2,\n", "'device' is empty"),
        ("time_weeks\n1\n", "must be in one of s, ms"),
        ("1,0\n2,1\n", "needs one column time_s"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(text, cause):
    with pytest.raises(wpcnsim.InputError, match=rf"traffic.path: .*trace.csv.*({cause})"):
        traced(text)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"packet_bits": 0}, "traffic.packet_bits: should be greater than 0"),
        ({"packet_bits": [8, -8, 8]}, "traffic.packet_bits"),
        ({"packets_per_s": [1, 2]}, "lists 2 values for 3 devices"),
        ({"queue_packets": 0}, "traffic.queue_packets"),
        ({"queue_packets": 2.5}, "whole number"),
        ({"deadline_s": 0}, "traffic.deadline_s"),
        ({"period_s": 1}, 'it needs traffic.kind = "periodic"'),
        ({"kind": "saturated", "packet_bits": 8}, 'it needs traffic.kind = "poisson"'),
    ],
)
def test_a_bad_key_is_refused(keys, cause):
    with pytest.raises(wpcnsim.InputError, match=cause):
        small(traffic={"kind": "poisson"} | keys)


@dataclass
class Listed(wpcnsim.Traffic):
    times_s: Any = ()

    def arrivals(self, device, random):
        yield from self.times_s


@pytest.mark.parametrize("times_s", [[0.5, 0.2], [-1], [np.nan], ["soon"]], ids=str)
def test_a_generator_with_bad_times_is_named(times_s):
    with pytest.raises(wpcnsim.WpcnsimError, match=r"Listed\.arrivals"):
        wpcnsim.run(small(traffic=Listed(times_s)))


def test_arrivals_are_paired_and_change_no_other_draw():
    scenario = small(frames=4, traffic=POISSON)
    arrived = wpcnsim.run(scenario)["arrived_packets"].values
    others = {"protocol": "group_switching", "optimizer": "joint", "devices.count": 4}
    changed = scenario.replace(others | {"traffic.packets_per_s": [20, 40, 0, 9]})
    np.testing.assert_array_equal(wpcnsim.run(changed)["arrived_packets"][:, :3], arrived)
    assert (wpcnsim.run(scenario.replace(replication=1))["arrived_packets"] != arrived).any()
    np.testing.assert_equal(all_channels(scenario), all_channels(small(frames=4)))


def test_protocols_and_policies_see_the_queues():
    simulation = wpcnsim.Simulation(small(traffic={"kind": "periodic", "offset_s": [0, 0.25, 5]}))
    simulation.step(layout=wpcnsim.Layout([wpcnsim.Interval()]))
    context = simulation.next_context()
    assert context.queued_packets.tolist() == [2, 1, 0]
    assert context.backlog_bits.tolist() == [2000, 1000, 0]
    assert context.waited_s.tolist() == [1, 0.75, 0]
    assert context.age_s.tolist() == [1, 1, 1]
    assert context.min_rate.tolist() == [0.002, 0.001, 0]
    assert context.last_outage.tolist() == [True, False, False]


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
@pytest.mark.parametrize("traffic", [POISSON, {"kind": "poisson", "packets_per_s": 0}], ids=str)
def test_a_result_with_packets_is_stored_whole_and_runs_again(traffic, suffix):
    result = wpcnsim.run(small(traffic=traffic), f"run{suffix}")
    stored = wpcnsim.load_result(f"run{suffix}")
    assert_same_numbers(stored.dataset, result.dataset)
    assert_same_numbers(wpcnsim.run(stored.scenario()).dataset, result.dataset)
    assert stored.summary() == result.summary()
    assert ("no packet arrived" in result.summary()) == (traffic is not POISSON)


def test_the_plots_show_the_results_figures():
    result = wpcnsim.run(small(frames=6, traffic=POISSON, optimizer="joint"), "run.nc")
    for plot, name in ((wpcnsim.plot_queues, "mean_queue_packets"), (wpcnsim.plot_age, "age_s")):
        steps = plot(result, style.panels()[0]).patches
        np.testing.assert_array_equal(steps[1].get_data().values, result[name][:, 1])
    curve = wpcnsim.plot_delays(result, style.panels()[0], devices=1).lines[0]
    counts = result.dataset[["delivered_packets", "arrived_packets"]].isel(device=1).sum()
    assert curve.get_ydata()[-1] == counts["delivered_packets"] / counts["arrived_packets"] < 1
    for kind in ("queues", "delays", "age", "schedule"):
        assert main(["plot", "run.nc", f"--kind={kind}"]) == 0
    with pytest.raises(wpcnsim.InputError, match="has no packets"):
        wpcnsim.plot_age(wpcnsim.run(small()))


def test_a_sweep_has_the_figures_of_packets_beside_a_saturated_point():
    variants = {"full": {}, "poisson": {"traffic": POISSON}}
    swept = wpcnsim.sweep(wpcnsim.Study(small(), {}, variants=variants), "out", workers=1)
    stored, alone = wpcnsim.load_sweep("out"), wpcnsim.run(small(traffic=POISSON))
    for name in ("delay_s", "delay_p95_s", "age_s", "loss_share"):
        np.testing.assert_array_equal(stored.dataset[name][:, 0], [np.nan, alone.totals()[name]])
        np.testing.assert_array_equal(
            stored.by_device[f"device_{name}"][1, 0], alone.devices()[name]
        )
    assert "delay_s_mean" in str(swept)
    assert "Mean delay" in swept.plot(style.panels()[0], metric="delay_s").get_ylabel()
