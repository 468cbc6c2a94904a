"""The report of a result that stays on disk."""

import base64
import json
import zlib

import numpy as np
import pytest
from long_results import on_disk, played, tiled

from wpcnsim.reporting import frames as frames_module
from wpcnsim.reporting.frames import frame_data
from wpcnsim.reporting.site import site_data
from wpcnsim.results import blocks

BLOCK_BYTES = 6000


def unpacked(array):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(array["packed"])), np.uint8)
    dtype = np.dtype(array["type"])
    return planes.reshape(dtype.itemsize, -1).T.copy().view(dtype).ravel()


@pytest.mark.parametrize("kind", ["brown-outs", "traffic", "terms"])
@pytest.mark.parametrize("budget_bytes", [12_000, 10**7])
def test_from_disk_its_data_are_the_same_and_read_by_blocks(kind, budget_bytes, monkeypatch):
    result = tiled(played(kind), 30)
    expected, (lazy, reads) = frame_data(result.dataset, budget_bytes), on_disk(result)
    assert bool(expected["thinned"]) == (budget_bytes < 10**6)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", BLOCK_BYTES)
    assert json.dumps(frame_data(lazy.dataset, budget_bytes)) == json.dumps(expected)
    site_data(lazy.dataset, 10_000)
    assert {name for name, _, size in reads if size > BLOCK_BYTES} <= {"frame_start_s"}


def test_frames_that_pack_small_are_still_limited_and_keep_their_events(monkeypatch):
    dataset = tiled(played("traffic"), 30).dataset
    monkeypatch.setattr(frames_module, "_MOST_VALUES", 40_000)
    data = frame_data(dataset, 10**7)
    detail = {name: unpacked(each) for name, each in data["detail"].items() if "packed" in each}
    frames = detail["frame"]
    assert f"{len(frames)} of 1,230 frames are in detail" in data["thinned"][0]
    assert 20_000 < sum(map(len, detail.values())) < 50_000
    off = dataset.isel(event=dataset["event_kind"].values == "brownout")
    device, row = np.nonzero(detail["brownouts"].reshape(3, -1))
    events = zip(off["event_device"].values, off["event_frame"].values, strict=True)
    assert set(zip(device, frames[row], strict=True)) == set(events)
    corner_s = dataset["corner_time_s"].values
    own = np.isin(corner_s.astype(int), frames)
    np.testing.assert_array_equal(detail["corner_time_s"], corner_s[own])
