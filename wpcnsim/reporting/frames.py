"""A run's frames for the page, thinned if they do not fit."""

import math
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.parameters import for_each_device
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.physics.storage import Battery, Supercapacitor
from wpcnsim.reporting.keys import stored_part
from wpcnsim.reporting.packing import ALL_BITS, LEVEL_BITS, as_script, packed
from wpcnsim.reporting.terms import term_data
from wpcnsim.results.blocks import blocks, gathered, read, rows_at, spans_of
from wpcnsim.results.metrics import bound_of
from wpcnsim.results.shares import SURFACE_STATES, surface_shares
from wpcnsim.results.terms import over_a_limit, term_variables
from wpcnsim.results.thinning import Envelope, battery_levels, surface_brownouts_s, surface_levels
from wpcnsim.results.variables import STATUSES, STREAMS

_BY_DEVICE = (
    *("rate", "planned_rate", "outage", "planned_outage", "asleep", "energy_price", "conflicting"),
    *("harvested_hap_j", "harvested_recycled_j", "ambient_j", "radiated_j", "circuit_j", "load_j"),
    *("charging_loss_j", "leaked_j", "overflow_j"),
    *("arrived_packets", "delivered_packets", "dropped_packets", "queued_packets"),
    *("mean_queue_packets", "delay_s", "age_s", "sending_s"),
    *("from_beacons_j", "eavesdropper_rate", "behind_ris", *STREAMS),
)
_BY_FRAME = (
    *("objective", "hap_radiated_j", "ris_drawn_j", "comparable_bound", "optimality_gap"),
    *("ris_harvested_j", "ris_circuit_j", "ris_lost_j", "ris_browned_out_s"),
)
_OTHERS_IN_DETAIL = (
    "battery_start_j",
    "battery_j",
    "transmitting",
    "uplink_power_w",
    "duration_s",
    "position_m",
    *("ris_battery_j", "ris_harvest_share", "ris_passed_share"),
)
_STEPS = ("rate", "downlink_rate", "mean_queue_packets", "age_s")  # on the time axis
_SWING_BITS = 14  # of a level's height over the frame's lowest
_SAMPLED_FRAMES = 400
_OUTLINE_BYTES = 70  # for one bin of one device
_LISTED_BYTES = 16  # for one entry of a list
_MOST_BINS = 4000
# In detail. Frames that are alike pack small, but they take as much memory to pack and to unpack.
_MOST_VALUES = 10_000_000
_LINEAR_STORES = {"battery": Battery, "supercapacitor": Supercapacitor}


class _Index:
    """A few bytes for each frame: its status, and where its events and its corners are."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.status = _status_numbers(dataset)
        self.events = _row_edges(dataset, "event_frame", dataset["frame"].values)
        self.corners = _row_edges(dataset, "corner_time_s", dataset["frame_start_s"].values)
        self.rate_bound = bound_of(dataset, "sum_rate")


def _row_edges(dataset: xr.Dataset, name: str, starts: Floats) -> Ints:
    """Frame f has the rows from entry f up to entry f + 1."""
    counts = np.zeros(len(starts) + 1, int)
    for (block,) in blocks(dataset, name):
        np.add.at(counts, np.searchsorted(starts, block, "right"), 1)
    return counts.cumsum()


def _rows_of(edges: Ints, frames: Ints) -> Ints:
    counts = edges[frames + 1] - edges[frames]
    rows: Ints = np.arange(counts.sum()) + np.repeat(edges[frames + 1] - counts.cumsum(), counts)
    return rows


def frame_data(dataset: xr.Dataset, budget_bytes: int) -> dict[str, Any]:
    """Every frame in detail; or else some, and the extremes of all."""
    frames, index = dataset.sizes["frame"], _Index(dataset)
    lists, left_out = _lists(dataset, budget_bytes // (8 * _LISTED_BYTES))
    budget_bytes -= len(as_script(lists))
    ranked = _by_interest(dataset, index)
    spread = np.linspace(0, len(ranked) - 1, min(_SAMPLED_FRAMES, len(ranked))).astype(int)
    sample = np.sort(ranked)[spread]
    frame_bytes = len(as_script(_detail(dataset, index, sample))) / len(sample)
    if len(ranked) == frames and frames * frame_bytes < 1.5 * budget_bytes:
        detail = _detail(dataset, index, np.arange(frames))
        if len(as_script(detail)) <= budget_bytes:
            return {**lists, "detail": detail, "thinned": left_out}
    curves = dataset.sizes["device"] * (1 + ("age_s" in dataset) + ("downlink_rate" in dataset)) + 2
    curves += 2 * ("ris_battery_j" in dataset)
    bins = budget_bytes // (4 * _OUTLINE_BYTES * curves)
    bins = min(max(bins, 1), _MOST_BINS)
    outline = _outline(dataset, bins)
    budget_bytes -= len(as_script(outline))
    count = min(int(budget_bytes / frame_bytes), len(ranked))
    while True:
        detail = _detail(dataset, index, np.sort(ranked[: max(count, 1)]))
        if (size := len(as_script(detail))) <= budget_bytes or count <= 1:
            break
        count = int(0.97 * count * budget_bytes / size)
    thinned = (
        f"To keep the file small, {max(count, 1):,} of {frames:,} frames are in detail: first "
        "those with events, then relaxed ones and an even spread. Of the rest, the curves keep the "
        f"lowest and the highest value in every {-(-frames // bins):,} frames."
    )
    return {**lists, "detail": detail, "outline": outline, "thinned": [thinned, *left_out]}


def _detail(dataset: xr.Dataset, index: _Index, frames: Ints) -> dict[str, Any]:
    """Arrays by device are shaped (device, frame) or (device, frame, interval)."""

    def by_frame(name: str) -> Any:
        return rows_at(dataset, name, frames)

    def by_device(name: str) -> Any:
        return np.moveaxis(by_frame(name), -1, 0)

    level_j = np.concatenate([by_device("battery_start_j")[..., None], by_device("battery_j")], 2)
    lowest_j = level_j.min(2)  # apart, so that a small swing on a full store keeps its digits
    corners = _rows_of(index.corners, frames)
    detail = {
        "frame": packed(frames),
        "status": packed(index.status[frames]),
        "duration_s": packed(by_frame("duration_s"), 23),
        "lowest_j": packed(lowest_j, LEVEL_BITS),
        "above_lowest_j": packed(level_j - lowest_j[..., None], _SWING_BITS),
        "transmitting": packed(by_device("transmitting")),
        "position_m": packed(by_frame("position_m")),
        **_event_counts(dataset, index, frames),
        "corner_time_s": packed(rows_at(dataset, "corner_time_s", corners), ALL_BITS),
        "corner_device": packed(rows_at(dataset, "corner_device", corners)),
        "corner_level_j": packed(rows_at(dataset, "corner_level_j", corners), LEVEL_BITS),
        **{name: packed(by_device(name)) for name in _BY_DEVICE if name in dataset},
        **{name: packed(by_frame(name)) for name in _BY_FRAME if name in dataset},
        **term_data(dataset, frames),
        **_surface_detail(dataset, frames),
    }
    if "uplink_power_w" in dataset:
        detail["uplink_power_w"] = packed(by_device("uplink_power_w"))
        detail["hap_w"] = packed(rows_at(dataset, "hap_covariance_w", frames, of=hap_power_w))
    if "beacon_radiated_j" in dataset:
        beacons_j = rows_at(dataset, "beacon_radiated_j", frames, of=lambda block: block.sum(1))
        detail["beacon_radiated_j"] = packed(beacons_j)
    if "beacon_covariance_w" in dataset:
        beacons_w = rows_at(dataset, "beacon_covariance_w", frames, of=hap_power_w)
        detail["beacons_w"] = packed(beacons_w)
    if index.rate_bound is not None:
        detail["rate_bound"] = packed(index.rate_bound.values[frames])
    return detail


def _surface_detail(dataset: xr.Dataset, frames: Ints) -> dict[str, Any]:
    """Its shares are shaped (frame, interval), and its levels have the frame's start too."""

    def states(name: str) -> Any:
        if "element" not in dataset[name].dims:
            return rows_at(dataset, name, frames)
        return rows_at(dataset, name, frames, of=lambda block: block.any(-1, keepdims=True))

    names = (name for name in SURFACE_STATES if name in dataset and dataset[name].size)
    shares = surface_shares({name: states(name) for name in names})
    detail: dict[str, Any] = {}
    if shares:
        detail["ris_shares"] = {name: packed(share) for name, share in shares.items()}
    if "ris_battery_j" in dataset:
        level_j = np.column_stack([states("ris_battery_start_j"), states("ris_battery_j")])
        detail["ris_level_j"] = packed(level_j, LEVEL_BITS)
    return detail


def _event_counts(dataset: xr.Dataset, index: _Index, frames: Ints) -> dict[str, Any]:
    """Shaped (device, frame). The list of events may be cut, and a frame must still own up."""
    rows = _rows_of(index.events, frames)
    place = np.searchsorted(index.events[frames], rows, "right") - 1
    restart = (rows_at(dataset, "event_kind", rows) == "restart").astype(int)
    counts = np.zeros((2, dataset.sizes["device"], len(frames)), int)
    np.add.at(counts, (restart, rows_at(dataset, "event_device", rows), place), 1)
    return {"brownouts": packed(counts[0]), "restarts": packed(counts[1])}


def leak_per_s(dataset: xr.Dataset) -> Floats:
    """The watts that each store leaks for each joule, which bend its level between two corners.

    NaN for a user's own store.
    """
    devices, storage = dataset.sizes["device"], stored_part(dataset, "battery", _LINEAR_STORES)
    if storage is None:
        return np.full(devices, np.nan)
    return np.array([own.leak_w(1) - own.leak_w(0) for own in for_each_device(storage, devices)])


def _status_numbers(dataset: xr.Dataset) -> Any:
    """Places in `STATUSES`. Past its end come "proven infeasible", and "ok, but over a limit"."""
    numbers = gathered(
        dataset, "status", of=lambda each: (each[:, None] == STATUSES).argmax(1).astype(np.uint8)
    )
    if "proven_infeasible" in dataset:
        numbers[dataset["proven_infeasible"].values & (numbers == 1)] = len(STATUSES)
    numbers[over_a_limit(dataset) & (numbers == 0)] = len(STATUSES) + 1
    return numbers


def _outline(dataset: xr.Dataset, bins: int) -> dict[str, Any]:
    def curves(name: str) -> list[dict[str, Any]]:
        """One for each device, and one for their sum."""
        envelopes = [Envelope(0, frames, bins) for _ in range(len(devices) + 1)]
        for span in spans_of(dataset, name):
            values = read(dataset, name, span)
            for envelope, own in zip(envelopes, [*values.T, values.sum(1)], strict=True):
                envelope.add(np.arange(span.start, span.stop), own)
        points = (envelope.points() for envelope in envelopes)
        return [{"frame": packed(x.astype(int)), "value": packed(y)} for x, y in points]

    def store(time_s: Floats, level_j: Floats) -> dict[str, Any]:
        return {"time_s": packed(time_s, ALL_BITS), "level_j": packed(level_j, LEVEL_BITS)}

    frames, devices = dataset.sizes["frame"], range(dataset.sizes["device"])
    levels = [store(*each) for each in battery_levels(dataset, devices, bins)]
    surface: dict[str, Any] = {}
    if "ris_battery_j" in dataset:
        surface["ris_levels"] = store(*surface_levels(dataset, bins))
        surface["ris_browned_out_at_s"] = packed(surface_brownouts_s(dataset, bins), ALL_BITS)
    steps = {name: curves(name) for name in _STEPS if name in dataset}
    by_device = {name: each[:-1] for name, each in steps.items()}
    sums = {f"sum_{name}": each[-1] for name, each in steps.items() if name.endswith("rate")}
    return {"levels": levels, **surface, **sums, **by_device}


def _by_interest(dataset: xr.Dataset, index: _Index) -> Ints:
    """As many frames as the page can hold, so that any number of the first is a good choice."""
    eventful = np.diff(index.events) > 0
    if "ris_browned_out_s" in dataset:
        eventful |= gathered(dataset, "ris_browned_out_s", of=lambda off_s: off_s > 0)
    rank = np.arange(len(eventful)) * (np.sqrt(5) - 1) / 2 % 1  # any share is evenly spread
    rank[index.status > 0] /= 8
    rank[:-1][eventful[1:] & ~eventful[:-1]] -= 1
    rank[eventful] -= 2
    names = (*_BY_DEVICE, *_BY_FRAME, *_OTHERS_IN_DETAIL, *term_variables(dataset))
    each = sum(math.prod(dataset[name].shape[1:]) for name in names if name in dataset)
    ranked = np.argsort(rank, kind="stable")[: _MOST_VALUES // each + 1]
    rows = sum(edges[ranked + 1] - edges[ranked] for edges in (index.events, index.corners))
    return ranked[: max(np.count_nonzero(np.cumsum(each + 3 * rows) <= _MOST_VALUES), 1)].copy()


def _first_brownouts(dataset: xr.Dataset, frames_a_span: int) -> Ints:
    """The rows of each device's first in each span."""
    none = dataset.sizes["event"]
    firsts = np.full((dataset.sizes["frame"] // frames_a_span + 1, dataset.sizes["device"]), none)
    for span in spans_of(dataset, "event_kind"):
        off = np.flatnonzero(read(dataset, "event_kind", span) == "brownout")
        frame, device = (read(dataset, f"event_{name}", span)[off] for name in ("frame", "device"))
        np.minimum.at(firsts, (frame // frames_a_span, device), span.start + off)
    return np.sort(firsts[firsts < none])


def _lists(dataset: xr.Dataset, most: int) -> tuple[dict[str, Any], list[str]]:
    """The events and the frames that are not ok, with a note for each list that is cut."""
    status = _status_numbers(dataset)
    troubled, notes = np.flatnonzero(status), []
    if (count := dataset.sizes["event"]) > most:
        span = -(-len(status) * dataset.sizes["device"] // most)
        events = _first_brownouts(dataset, span)
        notes.append(
            f"Of {count:,} events, the page has each device's first brown-out in every "
            f"{span:,} frames."
        )
    else:
        events = np.arange(count)
    if len(troubled) > most:
        step = -(-len(troubled) // most)
        notes.append(f"Of {len(troubled):,} frames that are not ok, the list has one in {step:,}.")
        troubled = troubled[::step]
    lists = {
        "events": {
            "time_s": packed(rows_at(dataset, "event_time_s", events), ALL_BITS),
            "frame": packed(rows_at(dataset, "event_frame", events)),
            "device": packed(rows_at(dataset, "event_device", events)),
            "restart": packed(rows_at(dataset, "event_kind", events) == "restart"),
        },
        "troubled": {"frame": packed(troubled), "status": packed(status[troubled])},
    }
    return lists, notes
