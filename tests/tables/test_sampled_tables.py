"""Under a strong RIS and with any other feature, a table plays as its numbers do in a key."""

import numpy as np
import pytest
from support import with_table

import wpcnsim
from wpcnsim.benchmarks import tables
from wpcnsim.benchmarks.quality.sampler import sampled_keys
from wpcnsim.cli.main import main


@pytest.mark.filterwarnings("ignore::wpcnsim.SimulationWarning")
@pytest.mark.parametrize("case", range(6))
def test_tables_give_the_run_that_their_numbers_give(case):
    drawn = sampled_keys(25, case, without="further_nodes")  # downlink data takes no packets
    drawn |= {"frames": 2, "optimizer.kind": "joint", "ris.phase_bits": 0}
    keys = {
        key: value for key, value in drawn.items() if not key.startswith(("surface", "traffic"))
    }
    random, count = np.random.default_rng(case), keys["devices.count"]
    paths = [
        [[t, *(random.uniform(-2, 2, 2) + np.array([10, 0])).tolist()] for t in (0, 2)]
        for _ in range(count)
    ]
    sizes = random.integers(1e3, 1e6, count).tolist()
    states = [[random.uniform(0.5, 1), phase + random.random()] for phase in (0, 1.5, 3, 4.5)]
    listed = wpcnsim.Scenario().replace(
        keys | {"devices.waypoints": paths},
        surface={"kind": "table", "states": states},
        traffic={"kind": "periodic", "period_s": 0.75, "packet_bits": [8 * n for n in sizes]},
    )

    def text(titles, rows):
        return "\n".join([titles, *(",".join(map(str, row)) for row in rows)])

    fixes = [
        [f"2031-03-05 08:00:0{t}", f"n{k}", x, y]
        for k, path in enumerate(paths)
        for t, x, y in path
    ]
    sent = [[1.93e12 + 750 * n, f"n{k}", sizes[k]] for n in range(3) for k in range(count)]
    read = listed.replace(
        surface=with_table("states", text("mag,phase (rad)", states)).surface,
        traffic=with_table("log", text("timestamp,node,bytes", sent[::-1])).traffic,
    )
    tracks = with_table("tracks", text("time,name,x,y", fixes[::-1])).devices.waypoints
    first, second = wpcnsim.run(listed), wpcnsim.run(read.replace({"devices.waypoints": tracks}))
    for name in ("position_m", "rate", "delivered_packets", "delay_s", "battery_j"):
        np.testing.assert_array_equal(first[name], second[name])


def test_the_benchmark_reads_each_kind_of_times(capsys, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS", 20)
    assert main(["benchmark", "tables"]) == 0
    title, *rows = capsys.readouterr().out.splitlines()
    assert title.startswith("100 packets") and len(rows) == 3
