"""A result that stays on disk reads as one in memory does, a block at a time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from long_results import KINDS, on_disk, played, tiled

from wpcnsim import InputError
from wpcnsim.base.units import readable_time
from wpcnsim.results import blocks
from wpcnsim.results.packets import unstable_note

TINY_BYTES = 200


@pytest.fixture
def shrink(monkeypatch):
    return lambda: monkeypatch.setattr(blocks, "BLOCK_BYTES", TINY_BYTES)


@pytest.mark.parametrize("kind", KINDS)
def test_tiny_blocks_from_disk_give_the_same_figures(kind, shrink):
    result = played(kind)
    totals, devices, summary = result.totals(), result.devices(), result.summary()
    shrink()
    lazy, _ = on_disk(result)
    assert lazy.totals() == pytest.approx(totals, rel=1e-10, abs=0, nan_ok=True)
    pd.testing.assert_frame_equal(lazy.devices(), devices, rtol=1e-10, atol=0)
    assert lazy.summary() == summary


@pytest.mark.parametrize("kind", KINDS)
def test_the_summary_reads_a_block_at_a_time_and_the_levels_once(kind, shrink):
    result = tiled(played(kind), 6)
    lazy, reads = on_disk(result)
    shrink()
    lazy.summary(), lazy.graph(3)
    whole = {name for name, rows, size in reads if size > TINY_BYTES and len(rows) > 1}
    assert not whole
    levels = [row for name, rows, _ in reads if name == "battery_j" for row in rows]
    assert levels == list(range(result.dataset.attrs.get("warmup_frames", 0), result.frames))


def test_a_run_played_again_and_again_has_the_same_means(shrink):
    once = played("brown-outs").totals()
    assert once["brownouts"] > 1
    shrink()
    often = on_disk(tiled(played("brown-outs"), 7))[0].totals()
    summed = {name: 7 * once[name] for name in ("brownouts", "simulated_s")}
    assert often == pytest.approx(once | summed, rel=1e-10, abs=0)


@pytest.mark.parametrize("frames", [0, (5, 6), (4, 50), range(41, 10**6)])
def test_the_events_of_some_frames(frames, shrink):
    result = tiled(played("brown-outs"), 40)
    start, stop = (0, 1) if frames == 0 else (frames[0], frames[-1] + isinstance(frames, range))
    events = result.events()
    lazy, reads = on_disk(result)
    shrink()
    expected = events[(events.frame >= start) & (events.frame < stop)].reset_index(drop=True)
    pd.testing.assert_frame_equal(lazy.events(frames), expected)
    assert sum(len(rows) for name, rows, _ in reads if name == "event_kind") == len(expected)
    with pytest.raises(InputError, match="frames 5000:5001: the result has 0 to 1639"):
        lazy.events(5000)


def test_rows_are_found_and_picked_as_numpy_does(shrink):
    values = np.sort(np.random.default_rng(0).integers(0, 60, 300)).astype(float)
    dataset = xr.Dataset({"values": ("corner", values)})
    shrink()
    for value in np.arange(-1, 62, 0.5):
        assert blocks.rows_before(dataset, "values", value) == np.searchsorted(values, value)
        first = blocks.first_row(dataset, "values", of=lambda block, value=value: block == value)
        assert first == next(iter(np.flatnonzero(values == value)), None)
    for rows in ([], [0], [24, 25, 26, 120, 299]):
        assert (blocks.rows_at(dataset, "values", np.array(rows, int)) == values[rows]).all()


class OnlySlices:
    def __init__(self, values):
        self._values = values

    def __len__(self):
        return len(self._values)

    def __getitem__(self, span):
        assert self._values[span.start : span.stop].nbytes <= TINY_BYTES
        return self._values[span.start : span.stop]


def test_an_unstable_queue_is_found_by_slices(shrink):
    dataset = played("unstable").dataset
    shrink()
    note = unstable_note({name: OnlySlices(each.values) for name, each in dataset.items()})
    assert "unstable at device 2:" in note


@pytest.mark.parametrize(
    ("seconds", "digits", "text"),
    [
        (0, 4, "0 s"),
        (0.0125, 4, "12.5 ms"),
        (143.2567, 6, "143.257 s"),
        (600, 4, "10 min"),
        (3599.7, 4, "1 h"),
        (7503.25, 6, "2 h 5 min 3.25 s"),
        (7503.1, 9, "2 h 5 min 3.1 s"),
        (2 * 86_400 + 61.2, 4, "2 d 1 min 1 s"),
        (np.inf, 4, "inf s"),
    ],
)
def test_a_time_reads_in_the_units_that_fit(seconds, digits, text):
    assert readable_time(seconds, digits) == text


def test_the_headline_says_how_long_a_long_run_is():
    assert "41 frames of 1 s, seed" in repr(played("terms"))
    assert "4,100 frames of 1 s (1 h 8 min 20 s), seed" in repr(tiled(played("terms"), 100))
