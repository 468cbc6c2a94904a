"""A run's frames for the page, thinned if they do not fit."""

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
from wpcnsim.results.metrics import bound_of
from wpcnsim.results.plots.selection import battery_levels, extremes
from wpcnsim.results.result import Result
from wpcnsim.results.terms import over_a_limit
from wpcnsim.results.variables import STATUSES

_BY_DEVICE = (
    *("rate", "planned_rate", "outage", "planned_outage", "asleep", "energy_price", "conflicting"),
    *("harvested_hap_j", "harvested_recycled_j", "ambient_j", "radiated_j", "circuit_j", "load_j"),
    *("charging_loss_j", "leaked_j", "overflow_j"),
    *("arrived_packets", "delivered_packets", "dropped_packets", "queued_packets"),
    *("mean_queue_packets", "delay_s", "age_s", "sending_s"),
)
_BY_FRAME = ("objective", "hap_radiated_j", "ris_drawn_j", "comparable_bound", "optimality_gap")
_STEPS = ("rate", "mean_queue_packets", "age_s")  # on the time axis
_SWING_BITS = 14  # of a level's height over the frame's lowest
_SAMPLED_FRAMES = 400
_OUTLINE_BYTES = 70  # for one bin of one device
_LISTED_BYTES = 16  # for one entry of a list
_MOST_BINS = 4000
_LINEAR_STORES = {"battery": Battery, "supercapacitor": Supercapacitor}


def frame_data(result: Result, budget_bytes: int) -> dict[str, Any]:
    """Every frame in detail; or else some, and the extremes of all."""
    dataset, frames = result.dataset, result.frames
    lists, left_out = _lists(dataset, budget_bytes // (8 * _LISTED_BYTES))
    budget_bytes -= len(as_script(lists))
    sample = np.unique(np.linspace(0, frames - 1, min(_SAMPLED_FRAMES, frames)).astype(int))
    frame_bytes = len(as_script(_detail(dataset, sample))) / len(sample)
    if frames * frame_bytes < 1.5 * budget_bytes:
        detail = _detail(dataset, np.arange(frames))
        if len(as_script(detail)) <= budget_bytes:
            return {**lists, "detail": detail, "thinned": left_out}
    curves = dataset.sizes["device"] * (2 if "age_s" in dataset else 1) + 2
    bins = budget_bytes // (4 * _OUTLINE_BYTES * curves)
    bins = min(max(bins, 1), _MOST_BINS)
    outline, ranked = _outline(result, bins), _by_interest(dataset)
    budget_bytes -= len(as_script(outline))
    count = min(int(budget_bytes / frame_bytes), frames)
    while True:
        detail = _detail(dataset, np.sort(ranked[: max(count, 1)]))
        if (size := len(as_script(detail))) <= budget_bytes or count <= 1:
            break
        count = int(0.97 * count * budget_bytes / size)
    thinned = (
        f"To keep the file small, {max(count, 1):,} of {frames:,} frames are in detail: first "
        "those with events, then relaxed ones and an even spread. Of the rest, the curves keep the "
        f"lowest and the highest value in every {-(-frames // bins):,} frames."
    )
    return {**lists, "detail": detail, "outline": outline, "thinned": [thinned, *left_out]}


def _detail(dataset: xr.Dataset, frames: Ints) -> dict[str, Any]:
    """Arrays by device are shaped (device, frame) or (device, frame, interval)."""

    def by_device(name: str) -> Any:
        return np.moveaxis(dataset[name].values[frames], -1, 0)

    level_j = np.concatenate([by_device("battery_start_j")[..., None], by_device("battery_j")], 2)
    lowest_j = level_j.min(2)  # apart, so that a small swing on a full store keeps its digits
    corner_s = dataset["corner_time_s"].values
    corner_frame = np.searchsorted(dataset["frame_start_s"].values, corner_s, "right") - 1
    corners = np.isin(corner_frame, frames)
    detail = {
        "frame": packed(frames),
        "status": packed(_status_numbers(dataset)[frames]),
        "duration_s": packed(dataset["duration_s"].values[frames], 23),
        "lowest_j": packed(lowest_j, LEVEL_BITS),
        "above_lowest_j": packed(level_j - lowest_j[..., None], _SWING_BITS),
        "transmitting": packed(by_device("transmitting")),
        "position_m": packed(dataset["position_m"].values[frames]),
        "brownouts": packed(_event_counts(dataset, "brownout", frames)),
        "restarts": packed(_event_counts(dataset, "restart", frames)),
        "corner_time_s": packed(corner_s[corners], ALL_BITS),
        "corner_device": packed(dataset["corner_device"].values[corners]),
        "corner_level_j": packed(dataset["corner_level_j"].values[corners], LEVEL_BITS),
        **{name: packed(by_device(name)) for name in _BY_DEVICE if name in dataset},
        **{name: packed(dataset[name].values[frames]) for name in _BY_FRAME if name in dataset},
        **term_data(dataset, frames),
    }
    if "uplink_power_w" in dataset:
        detail["uplink_power_w"] = packed(by_device("uplink_power_w"))
        detail["hap_w"] = packed(hap_power_w(dataset["hap_covariance_w"].values[frames]))
    if (bound := bound_of(dataset, "sum_rate")) is not None:
        detail["rate_bound"] = packed(bound.values[frames])
    return detail


def _event_counts(dataset: xr.Dataset, kind: str, frames: Ints) -> Ints:
    """Shaped (device, frame). The list of events may be cut, and a frame must still own up."""
    frame, device = dataset["event_frame"].values, dataset["event_device"].values
    own = (dataset["event_kind"].values == kind) & np.isin(frame, frames)
    counts = np.zeros((dataset.sizes["device"], len(frames)), int)
    np.add.at(counts, (device[own], np.searchsorted(frames, frame[own])), 1)
    return counts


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
    numbers = (dataset["status"].values[:, None] == STATUSES).argmax(1).astype(np.uint8)
    if "proven_infeasible" in dataset:
        numbers[dataset["proven_infeasible"].values & (numbers == 1)] = len(STATUSES)
    numbers[over_a_limit(dataset) & (numbers == 0)] = len(STATUSES) + 1
    return numbers


def _outline(result: Result, bins: int) -> dict[str, Any]:
    def rates(values: Floats) -> dict[str, Any]:
        frames = extremes(values, bins)
        return {"frame": packed(frames), "value": packed(values[frames])}

    rate, levels = result["rate"].values, []
    for device in range(rate.shape[1]):
        time_s, level_j = battery_levels(result, slice(0, result.frames), device, bins)
        levels.append({"time_s": packed(time_s, ALL_BITS), "level_j": packed(level_j, LEVEL_BITS)})
    steps = (name for name in _STEPS if name in result.dataset)
    by_device = {name: list(map(rates, result[name].values.T)) for name in steps}
    return {"levels": levels, "sum_rate": rates(rate.sum(1)), **by_device}


def _by_interest(dataset: xr.Dataset) -> Ints:
    """All frames, so that any number of the first is a good choice."""
    frames, events = dataset.sizes["frame"], dataset["event_frame"].values
    before = np.setdiff1d(events[events > 0] - 1, events)
    relaxed = np.flatnonzero(_status_numbers(dataset))
    rank = np.arange(frames) * (np.sqrt(5) - 1) / 2 % 1  # any share of these is evenly spread
    rank[relaxed] /= 8
    rank[before] -= 1
    rank[np.unique(events)] -= 2
    return np.argsort(rank, kind="stable")


def _lists(dataset: xr.Dataset, most: int) -> tuple[dict[str, Any], list[str]]:
    """The events and the frames that are not ok, with a note for each list that is cut."""
    status, notes = _status_numbers(dataset), []
    events, troubled = np.arange(dataset.sizes["event"]), np.flatnonzero(status)
    if len(events) > most:  # each device's first brown-out in each of so many spans
        device, frame = dataset["event_device"].values, dataset["event_frame"].values
        span = -(-len(status) * dataset.sizes["device"] // most)
        off = events[dataset["event_kind"].values == "brownout"]
        firsts = np.unique(frame[off] // span * dataset.sizes["device"] + device[off], True)[1]
        notes.append(
            f"Of {len(events):,} events, the page has each device's first brown-out in every "
            f"{span:,} frames."
        )
        events = np.sort(off[firsts])
    if len(troubled) > most:
        step = -(-len(troubled) // most)
        notes.append(f"Of {len(troubled):,} frames that are not ok, the list has one in {step:,}.")
        troubled = troubled[::step]
    lists = {
        "events": {
            "time_s": packed(dataset["event_time_s"].values[events], ALL_BITS),
            "frame": packed(dataset["event_frame"].values[events]),
            "device": packed(dataset["event_device"].values[events]),
            "restart": packed(dataset["event_kind"].values[events] == "restart"),
        },
        "troubled": {"frame": packed(troubled), "status": packed(status[troubled])},
    }
    return lists, notes
