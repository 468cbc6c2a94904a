"""Records that leave memory. The limits are made tiny, so that short runs do."""

import copy
import errno
import gc
import pickle
import sys
import tracemalloc
from pathlib import Path

import pytest
import xarray as xr
from own_processes import sensor
from support import assert_same_numbers, small, stores_may_pay

import wpcnsim
from wpcnsim.base import binary
from wpcnsim.network import replay
from wpcnsim.results import blocks, lazy, pieces, recorder

pytestmark = stores_may_pay


class Growing(wpcnsim.Protocol):
    def layouts(self, context):
        turns = [wpcnsim.Interval([device]) for device in context.devices]
        return wpcnsim.Layout(turns, repeats=1 + context.frame // 7 % 3)


def varied():
    """Ragged intervals, corners, events, texts of several lengths and complex numbers."""
    keys = {"record.plans": True, "hap.blackouts_s": [[8.5, 12.2]], "hap.mean_power_dbm": 35}
    battery = {"capacity_j": 1e-4, "initial_j": 1e-5}
    keys["devices.sleep_power_dbm"] = -20
    keys |= {"battery": battery, "traffic.kind": "poisson", "traffic.packets_per_s": 5}
    return small(keys, frames=24, protocol=Growing(), processes=[sensor])


@pytest.fixture(scope="module")
def whole():
    result = wpcnsim.run(varied())
    assert result.dataset.sizes["event"] and result.dataset.sizes["corner"]
    return result


@pytest.fixture
def tiny(whole, monkeypatch):
    monkeypatch.setattr(recorder, "_PIECE_BYTES", 8000)
    monkeypatch.setattr(replay, "_PIECE_BYTES", 4000)
    monkeypatch.setattr(lazy, "HELD_BYTES", 10_000)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)


def is_on_disk(result):
    return not result.dataset["battery_j"].variable._in_memory


def assert_alike(result, whole):
    assert_same_numbers(result.dataset, whole.dataset)
    assert result.dataset.attrs == whole.dataset.attrs
    for name, values in whole.dataset.data_vars.items():
        own = result[name]
        assert (own.dims, own.attrs, own.dtype.kind) == (
            values.dims,
            values.attrs,
            values.dtype.kind,
        )


@pytest.mark.parametrize("out", [None, "out.nc"])
def test_a_record_on_disk_is_the_same(whole, tiny, out):
    result = wpcnsim.run(varied(), out)
    assert is_on_disk(result)
    assert result.totals().keys() == whole.totals().keys() and is_on_disk(result)
    assert_alike(result, whole)
    assert [path.name for path in Path().iterdir()] == [out] * bool(out)


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
def test_it_is_saved_by_blocks_and_opens_alike(whole, tiny, suffix, monkeypatch):
    result = wpcnsim.run(varied())
    path = result.save(f"out{suffix}")
    assert is_on_disk(result)
    opened = wpcnsim.load_result(path)
    assert is_on_disk(opened) == (suffix == ".nc")
    opened.save(path)  # over the file that it reads
    assert is_on_disk(opened) == (suffix == ".nc")
    assert_alike(opened, whole)
    monkeypatch.setattr(lazy, "HELD_BYTES", 2**30)
    assert_alike(wpcnsim.load_result(path), whole)


def test_a_table_by_blocks_is_the_same(whole, request):
    at_once = whole.save("whole.csv").read_bytes()
    request.getfixturevalue("tiny")
    assert whole.save("blocks.csv").read_bytes() == at_once


def test_a_large_file_of_a_released_format_opens_by_parts(request):
    path = Path(__file__).parents[1] / "data/format_4/result.nc"
    at_once = wpcnsim.load_result(path)
    request.getfixturevalue("tiny")
    assert is_on_disk(wpcnsim.load_result(path))
    assert_alike(wpcnsim.load_result(path), at_once)


@pytest.mark.parametrize(
    "picks",
    [
        {"frame": -1},
        {"frame": slice(3, 20, 4), "device": 1},
        {"frame": slice(None, None, -3), "interval": slice(1, None)},
        {"frame": [17, 2, 2, 9], "device": [2, 0], "interval": -1},
        {"frame": slice(5, 5)},
        {"frame": xr.DataArray([1, 20]), "device": xr.DataArray([2, 0])},
    ],
    ids=str,
)
def test_any_part_can_be_picked(whole, tiny, picks):
    result = wpcnsim.run(varied(), "out.nc")
    for each in (result, wpcnsim.load_result("out.nc")):
        assert each["battery_j"].isel(picks).identical(whole["battery_j"].isel(picks))


def test_it_outlives_its_simulation_and_can_be_sent_and_changed(whole, tiny):
    simulation = wpcnsim.Simulation(varied())
    for _ in range(20):
        simulation.step()
    twin = copy.deepcopy(simulation)
    simulation.step(weight=[5, 1, 1])
    del simulation
    gc.collect()
    result = twin.run()
    assert_alike(pickle.loads(pickle.dumps(result)), whole)
    result["rate"].values[0] = 0.0
    assert not result["rate"].values[0].any()


def test_with_no_room_for_a_temporary_file_it_stays_in_memory(whole, tiny, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pieces, "write_at", full)
    assert_alike(wpcnsim.run(varied()), whole)
    assert "TMPDIR" in caplog.text


@pytest.mark.parametrize("suffix", [".nc", ".npz"])
@pytest.mark.parametrize("room_bytes", [0, 5000, 60_000])
def test_a_disk_that_fills_during_saving_costs_nothing(
    whole, tiny, monkeypatch, suffix, room_bytes
):
    path, write = whole.save(f"out{suffix}"), binary.write_at
    before = path.read_bytes()

    def filling(file, offset, data):
        if offset + len(data) > room_bytes:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(file, offset, data)

    monkeypatch.setattr(binary, "write_at", filling)
    with pytest.raises(OSError, match="No space"):
        whole.save(path)
    assert path.read_bytes() == before


def test_a_sweep_keeps_a_large_result(whole, tiny):
    wpcnsim.sweep(wpcnsim.Study(varied(), keep_results=True), "out", workers=1)
    (path,) = Path().glob("out/runs/*/0.nc*")
    assert_alike(wpcnsim.load_result(path), whole)


@pytest.mark.skipif(sys.implementation.name != "cpython", reason="it traces allocations")
def test_what_a_run_holds_does_not_grow_with_its_frames_and_packets(whole, monkeypatch):
    monkeypatch.setattr(recorder, "_PIECE_BYTES", 40_000)
    monkeypatch.setattr(lazy, "HELD_BYTES", 0)
    traffic = {"kind": "periodic", "period_s": 0.02, "packet_bits": 100}
    keys = {"channel.correlation": 1, "frame.replan_every": 1000, "traffic": traffic}
    simulation = wpcnsim.Simulation(small(keys, frames=1000))
    simulation.step()
    tracemalloc.start()
    try:
        for _ in range(150):
            simulation.step()
        gc.collect()
        held_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    dataset = simulation.result().dataset
    assert dataset.sizes["corner"] > 10_000
    assert held_bytes < dataset.nbytes / 2
