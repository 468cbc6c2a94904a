"""Logs of packets, with their devices and sizes."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import FAULTS, packets_of, said_of, textbook, with_table

import wpcnsim
from wpcnsim import InputError

TABLES = FAULTS / "tables"
BOTH = {0: ([0, 2.5], [480, 96]), 1: ([1], [944])}


def packets(text, **picks):
    return packets_of(with_table("log", text, **picks))


def test_a_capture_is_played_by_source_and_size():
    scenario = wpcnsim.load_scenario(TABLES / "capture.toml")
    assert [sum(sizes) for _, sizes in packets_of(scenario).values()] == [1552, 11_184]
    result = wpcnsim.run(scenario)
    assert result["arrived_packets"].sum("frame").values.tolist() == [3, 2]
    np.testing.assert_allclose(1e6 * result["rate"].sum("frame"), [1552, 11_184])
    assert "devices by 'Source': 0 = 192.0.2.11, 1 = 192.0.2.12" in result.summary()


def test_a_servers_dates_count_from_the_first_row():
    result = wpcnsim.run(wpcnsim.load_scenario(TABLES / "uplinks.toml"))
    frames = [np.flatnonzero(each).tolist() for each in result["arrived_packets"].values.T]
    assert frames == [[2, 6], [0, 5, 7]] and "0 = gate, 1 = shed" in result.summary()


def test_one_column_may_have_decimal_commas():
    assert packets(TABLES / "decimal_commas.csv")[0] == ([0.5, 1.25, 2.75], None)


@pytest.mark.parametrize(
    ("text", "picks"),
    [
        (
            "frame.number\tframe.time_relative\twpan.src16\twpan.dst16\tframe.len\n"
            "1\t0.0\t0x0002\t0x0000\t60\n2\t1.0\t0x0010\t0x0000\t118\n3\t2.5\t0x0002\t0x0000\t12",
            {},
        ),
        (
            "1930464000.0\t192.0.2.9\t60\n1930464001.0\t192.0.2.10\t118\n1930464002.5\t192.0.2.9\t12",
            {"columns": {"time": 1, "device": 2, "size": 3}, "units": {"size": "bytes"}},
        ),
        (
            "time,deviceName,devEui,fCnt,frequency,payload size (B)\n"
            "2031-03-05T08:00:02.5Z,node2,00000000000000a1,8,868300000,12\n"
            "2031-03-05T08:00:01Z,node10,0000000000000001,3,868100000,118\n"
            "2031-03-05T08:00:00Z,node2,00000000000000a1,7,868500000,60",
            {},
        ),
        (
            "Exported by the server\n\nreceived_at;end_device_ids.device_id;gateway_id;f_cnt;bits\n"
            "2031-03-05 08:00:00;a;roof;7;480\n2031-03-05 08:00:00,02;a;mast;7;480\n"
            "2031-03-05 08:00:01;b;roof;7;944\n2031-03-05 08:00:02,5;a;mast;8;96",
            {},
        ),
        (
            f"t,dev_eui,data\n0,A,{'00' * 60}\n1,B,{'ff' * 118}\n2.5,a,{'1e' * 12}",
            {"columns": {"size": "data"}, "units": {"size": "hex"}},
        ),
        (
            f"t,node,frm_payload\n0,7,{'QUJD' * 20}\n1,3,{'QUJD' * 39}QQ==\n2.5,7,{'QUJD' * 4}",
            {"columns": {"size": 3}, "units": {"size": "base64"}, "names": [7, 3]},
        ),
        (
            "Time,Source,Protocol,Length\n0,n1,CoAP,60\n0.1,ap,CoAP,9\n0.2,,ARP,42\n1,n2,CoAP,118\n"
            "2.5,n1,CoAP,12",
            {"names": ["n1", "n2"]},
        ),
        ("time device bytes\n0 Café 60\n1 mill 118\n2.5 cafe\u0301 12", {}),
    ],
    ids=["tshark", "no header", "newest first", "gateways", "hex", "base64", "names", "spaces"],
)
def test_an_export_gives_its_packets(text, picks):
    assert packets(text, **picks) == BOTH


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("t,device,size\n0,0,60", "'size' has no unit, so it is assumed to be in bytes"),
        ("t,device,window size\n0,0,60", "'window size' is not used"),
        ("t,device,bytes\n0,0,", "the column 'bytes' is empty"),
        ("t;device;bits\n0.5;0;60\n1;0;2.000", "is taken for a decimal point"),
        ("t,device,payload\n0,0,QUJD", "each packet has traffic.packet_bits"),
        ("t,device,direction\n0,0,up\n1,0,down", "though 'direction' has up, down"),
        ("t,source,destination\n0,n1,ap\n1,ap,n1", "ap, n1 both send and receive"),
        ("t,device,gateway\n0,0,roof\n0,0,mast", "once for each of the gateways"),
    ],
)
def test_what_could_change_the_meaning_is_said_before_the_run(text, says, caplog):
    assert says in said_of(with_table("log", text)) and says in caplog.text


@pytest.mark.parametrize(
    ("text", "picks", "says"),
    [
        ("t,device\n0,0\n1,n/a", {}, "line 3.*needs a device"),
        ("t,device\n0,0\n1,gate", {}, "both numbers and names"),
        ("t,device\n0,gate\n1,gate.", {}, "line 3: are 'gate' and 'gate.' one device"),
        ("t,bytes\n0,1.280", {}, "a whole number of bits"),
        ("t,device\n0,7.03E+15", {}, "a device is a whole number"),
        ("t,device\n0,101\n1,205", {}, "device 205.*traffic.names"),
        ("t,device,node\n0,a,x\n1,a,y", {}, "'device' and 'node' could each be the device"),
        ("t,Gerät\n0,a\n1,b", {}, "call the column 'Gerät' device"),
        ("t,device\n0,a", {"names": ["b"]}, "no row has b of traffic.names"),
        ("t,device\n0,a", {"names": ["a", "A"]}, "each device once"),
        ("t,size (words)\n0,4", {}, "'words' is not understood"),
        ("t,size (b)\n0,4", {}, "'b' is not understood"),
        ("time_s,device\n1,0\ntime_ms,device\n2000,0", {}, "another table starts above line 4"),
    ],
)
def test_a_doubtful_log_is_refused(text, picks, says):
    with pytest.raises(InputError, match=says):
        with_table("log", text, **picks)


def test_more_names_than_devices_are_listed():
    with pytest.raises(InputError, match=r"3 devices \(a, b, c\).*traffic.names"):
        with_table("log", "t,device\n0,a\n1,b\n2,c", {"devices.count": 2})


def test_a_log_and_a_table_of_places_number_their_names_alike():
    placed = with_table("positions", "name,x,y\nshed,8,0\ngate,9,1").devices
    log = {"kind": "trace", "path": TABLES / "uplinks.csv"}
    with pytest.raises(InputError, match=r'traffic.names: .* set \["shed", "gate"\]'):
        wpcnsim.Scenario(devices=placed, traffic=log)
    named = wpcnsim.Scenario(devices=placed, traffic=log | {"names": ["shed", "gate"]})
    assert packets_of(named)[0][0] == [0, 5, 7]


def test_a_log_that_begins_after_the_run_is_named(caplog):
    wpcnsim.run(with_table("log", "time\n47912.25", {"frames": 1}))
    assert "the first in" in caplog.text and "comes at 47912.2 s" in caplog.text


class Steady(wpcnsim.Optimizer):
    """10 µW from the store for the whole frame, which gives `textbook` its SNR."""

    def solve(self, problem):
        shapes = np.zeros((2, 1, 1)), np.zeros((2, 0))
        return wpcnsim.Plan(problem.layouts[0], [0, 1], *shapes, [[0], [1e-5]])


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_packets_of_any_size_wait_as_lindleys_recursion_says(seed):
    random, bits_per_s = np.random.default_rng(seed), 1e6 * np.log2(101)
    times_s, sizes = np.sort(random.uniform(0, 3, 60)), random.integers(1, 80_000, 60)
    deadline_s, free_s, delays_s = [np.inf, 0.15][seed % 2], 0.0, []
    for time_s, size in zip(times_s, sizes, strict=True):
        done_s = max(free_s, time_s) + 8 * size / bits_per_s
        delays_s += [done_s - time_s] * (done_s - time_s <= deadline_s).item()
        free_s = min(done_s, time_s + deadline_s)
    text = "t,bytes\n" + "".join(
        f"{t!r},{n}\n" for t, n in zip(times_s.tolist(), sizes, strict=True)
    )
    traffic = with_table("log", text, deadline_s=deadline_s).traffic
    result = wpcnsim.run(textbook([20], traffic=traffic, optimizer=Steady(), frames=6))
    assert result["delivered_packets"].sum() == len(delays_s)
    assert result.totals()["delay_s"] == pytest.approx(np.mean(delays_s), rel=1e-9)


def test_plans_see_the_bits_that_wait_and_leave_headroom_in_mean_sizes():
    text = "t,device,bits\n0.5,0,100\n0.6,0,2000\n0.7,0,30\n0.8,1,7"
    seen = []

    class Watching(wpcnsim.Equal):
        def solve(self, problem):
            seen.append(problem.max_rate)
            return super().solve(problem)

    scenario = with_table("log", text, {"devices.count": 3}, headroom_packets=2)
    simulation = wpcnsim.Simulation(scenario.replace(optimizer=Watching()))
    simulation.step(layout=wpcnsim.Layout([wpcnsim.Interval()]))
    assert simulation.next_context().backlog_bits.tolist() == [2130, 7, 0]
    np.testing.assert_allclose(1e6 * seen[0], [2 * 710, 2 * 7, 2 * 1000], rtol=0.01)


def test_sizes_are_not_dealt_to_a_subclasss_own_arrivals():
    @dataclass(kw_only=True)
    class Thinned(wpcnsim.TraceTraffic):
        def arrivals(self, device, random):
            return list(super().arrivals(device, random))[::2]

    with pytest.raises(InputError, match="Thinned has other arrivals"):
        wpcnsim.run(wpcnsim.Scenario(traffic=Thinned(path=TABLES / "capture.csv")))
