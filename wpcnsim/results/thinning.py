"""Long series in few points, worked out a block at a time, so that no peak and no dip is lost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Floats
from wpcnsim.results.blocks import Formula, blocks, read, spans_of
from wpcnsim.results.parts import of_devices, times_of

Series = tuple[Floats, Floats]
ENVELOPE_BINS, _STEP_BINS = 1000, 200
_POINTS_A_BIN = 4  # fewer are not worth thinning


class Envelope:
    """All of a curve's points; or if they are many, its ends and each bin's lowest and highest.

    The bins are even in x, so the points may be added in any order and any portions.
    """

    def __init__(self, start: float, stop: float, bins: int = ENVELOPE_BINS) -> None:
        self._start, self._width, self._bins = start, (stop - start) / bins, bins
        self._x, self._y, self._is_thinned = np.zeros(0), np.zeros(0), False

    def add(self, x: ArrayLike, y: ArrayLike) -> None:
        x, y = np.append(self._x, x), np.append(self._y, y)
        self._is_thinned |= len(x) > _POINTS_A_BIN * self._bins
        self._x, self._y = self._extremes(x, y) if self._is_thinned else (x, y)

    def points(self) -> Series:
        """In order of x."""
        if self._is_thinned:
            x, y = np.unique([self._x, self._y], axis=1)
            return x, y
        in_order = np.argsort(self._x, kind="stable")
        return self._x[in_order], self._y[in_order]

    def _extremes(self, x: Floats, y: Floats) -> Series:
        place = ((x - self._start) / self._width).astype(int).clip(0, self._bins - 1)
        ends = [x.argmin(), x.argmax()]
        kept = [(x[ends], y[ends])]
        # Of equal values it keeps the first lowest and the last highest, which span a flat stretch.
        for extreme, worst in ((np.minimum, np.inf), (np.maximum, -np.inf)):
            best_x, best_y = np.full((2, self._bins), worst)
            extreme.at(best_y, place, y)
            reach = y == best_y[place]
            extreme.at(best_x, place[reach], x[reach])
            kept.append((best_x[best_x != worst], best_y[best_x != worst]))
        x, y = np.concatenate(kept, axis=1)
        return x, y


def battery_levels(
    part: xr.Dataset, devices: Sequence[int], bins: int = ENVELOPE_BINS
) -> list[Series]:
    """Each device's times and levels, at the intervals' ends and at the corners."""
    part, columns = of_devices(part, devices)
    start_s, end_s = times_of(part)
    envelopes = [Envelope(start_s, end_s, bins) for _ in devices]
    for envelope, level_j in zip(envelopes, read(part, "battery_start_j", 0)[columns], strict=True):
        envelope.add(start_s, level_j)
    for time_s, level_j in blocks(part, "time_s", "battery_j"):
        for envelope, column in zip(envelopes, columns, strict=True):
            envelope.add(time_s, level_j[..., column])
    for time_s, whose, level_j in blocks(part, "corner_time_s", "corner_device", "corner_level_j"):
        within = (time_s > start_s) & (time_s < end_s)
        for envelope, device in zip(envelopes, devices, strict=True):
            own = np.flatnonzero(within & (whose == device))
            envelope.add(time_s[own], level_j[own])
    return [envelope.points() for envelope in envelopes]


def surface_levels(part: xr.Dataset, bins: int = ENVELOPE_BINS) -> Series:
    """Likewise for a self-powered surface, of which no corners are kept."""
    envelope = Envelope(*times_of(part), bins)
    envelope.add(read(part, "frame_start_s", 0), read(part, "ris_battery_start_j", 0))
    for time_s, level_j in blocks(part, "time_s", "ris_battery_j"):
        envelope.add(time_s, level_j)
    return envelope.points()


def surface_brownouts_s(part: xr.Dataset, bins: int = ENVELOPE_BINS) -> Floats:
    """The middles of the frames in which it was browned out. Of many, some in every bin."""
    envelope = Envelope(*times_of(part), bins)
    for start_s, off_s in blocks(part, "frame_start_s", "ris_browned_out_s"):
        envelope.add(start_s[off_s > 0] + part.attrs["frame_s"] / 2, off_s[off_s > 0])
    return envelope.points()[0]


def event_marks(part: xr.Dataset, devices: Sequence[int], kind: str, height: Floats) -> Series:
    """The times of such events, each with its device's height. Of many, some in every bin."""
    span_s = times_of(part)
    envelopes = {device: Envelope(*span_s) for device in devices}
    for time_s, whose, kinds in blocks(part, "event_time_s", "event_device", "event_kind"):
        time_s, whose = time_s[kinds == kind], whose[kinds == kind]
        for device, envelope in envelopes.items():
            envelope.add(time_s[whose == device], height[whose[whose == device]])
    time_s, heights = np.concatenate([each.points() for each in envelopes.values()], axis=1)
    in_order = np.argsort(time_s, kind="stable")
    return time_s[in_order], heights[in_order]


class Steps(NamedTuple):
    """A figure of each frame, in bins of whole frames."""

    edges_s: Floats
    mean: Floats
    lowest: Floats
    highest: Floats
    lowest_marked: Floats  # infinite in a bin with no marked frame
    is_thinned: bool


def steps_of(part: xr.Dataset, *names: str, of: Formula) -> list[Steps]:
    """One for each curve. The formula gives values shaped (frame, curve), and which are marked."""
    frames = part.sizes["frame"]
    width = -(-frames // _STEP_BINS)
    edges = np.append(np.arange(0, frames, width), frames)
    rules = (np.add, 0.0), (np.minimum, np.inf), (np.maximum, -np.inf), (np.minimum, np.inf)
    tables: list[Floats] = []
    for span in spans_of(part, *names):
        values, marked = of(*(read(part, name, span) for name in names))
        tables = tables or [np.full((len(edges) - 1, values.shape[1]), none) for _, none in rules]
        bins, firsts = np.unique(np.arange(span.start, span.stop) // width, return_index=True)
        inputs = values, values, values, np.where(marked, values, np.inf)
        for table, (rule, _), each in zip(tables, rules, inputs, strict=True):
            table[bins] = rule(table[bins], rule.reduceat(each, firsts))
    edges_s = (read(part, "frame", 0) + edges) * float(part.attrs["frame_s"])
    return [
        Steps(edges_s, summed / np.diff(edges), lowest, highest, lowest_marked, width > 1)
        for summed, lowest, highest, lowest_marked in np.transpose(tables, (2, 0, 1))
    ]
