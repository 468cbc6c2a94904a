"""Figures of a run's packets: delay, loss, age, and whether a queue is unstable."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.base.units import readable_time
from wpcnsim.results.blocks import Block, blocks, read, spans, total
from wpcnsim.results.warmup import counted, warmup_frames

PERCENTILES = (50, 95, 99)
# For the network, and with "device_" before them for each device.
PACKET_UNITS = {
    "delay_s": "s",
    **{f"delay_p{percent}_s": "s" for percent in PERCENTILES},
    "age_s": "s",
    "loss_share": "1",
    "mean_queue_packets": "1",
}
_SUMMED = (
    *("arrived_packets", "delivered_packets", "dropped_packets"),
    *("delay_s", "age_s", "mean_queue_packets"),
)
_BINS_PER_E, _SHORTEST_S = 200, 1e-15
_SHORT_QUEUE = "; a plan carries only what waits, unless you set traffic.headroom_packets"
_GROWTH, _FRAMES_BEHIND, _DEVIATIONS = 1.5, 2.0, 3.0


class DelayHistogram:
    """Its bins are even in the logarithm, so any number of packets takes little memory."""

    def __init__(self, devices: int) -> None:
        self._first = 0  # bin
        self._packets, self._total_s = np.zeros((devices, 0)), np.zeros(0)

    def add(self, device: Ints, delay_s: Floats, packets: Floats) -> None:
        if not len(device):
            return
        bins = np.floor(_BINS_PER_E * np.log(np.maximum(delay_s, _SHORTEST_S))).astype(int)
        self._first = self._first if len(self._total_s) else int(bins.min())
        before = max(self._first - int(bins.min()), 0)
        after = max(int(bins.max()) + 1 - self._first - len(self._total_s), 0)
        if before or after:
            self._packets = np.pad(self._packets, ((0, 0), (before, after)))
            self._total_s, self._first = (
                np.pad(self._total_s, (before, after)),
                self._first - before,
            )
        np.add.at(self._packets, (device, bins - self._first), packets)
        np.add.at(self._total_s, bins - self._first, packets * delay_s)

    def variables(self) -> dict[str, Floats]:
        used = self._packets.any(0)
        packets = self._packets[:, used]
        return {"delay_bin_s": self._total_s[used] / packets.sum(0), "delay_packets": packets}


def packet_figures(dataset: xr.Dataset) -> dict[str, float]:
    """Those of `PACKET_UNITS`. Age and queue are means over the devices."""
    return next(_figures(counted(dataset), [slice(None)]))


def packet_columns(dataset: xr.Dataset) -> dict[str, Floats]:
    each = [slice(device, device + 1) for device in range(dataset.sizes["device"])]
    rows = list(_figures(counted(dataset), each))
    return {name: np.array([row[name] for row in rows]) for name in PACKET_UNITS}


def _figures(late: xr.Dataset, groups: Sequence[slice]) -> Iterator[dict[str, float]]:
    """For each group of devices, from one reading."""
    sums = np.zeros((len(groups), len(_SUMMED)))
    for arrived, delivered, dropped, delay_s, *means in blocks(late, *_SUMMED):
        waited_s = np.where(delivered, delivered * delay_s, 0.0)
        summed = arrived, delivered, dropped, waited_s, *means
        sums += [[block[:, devices].sum() for block in summed] for devices in groups]
    packets, bins_s = late["delay_packets"].values, late["delay_bin_s"].values
    for devices, (came, count, lost, delays_s, ages_s, queues) in zip(groups, sums, strict=True):
        so_far = packets[devices].sum(0).cumsum()
        entries = late.sizes["frame"] * len(packets[devices])
        percentiles_s = [
            bins_s[np.searchsorted(so_far, percent / 100 * count)] if count else math.nan
            for percent in PERCENTILES
        ]
        figures = (
            delays_s / count if count else math.nan,
            *percentiles_s,
            ages_s / entries,
            lost / came if came else math.nan,
            queues / entries,
        )
        yield dict(zip(PACKET_UNITS, map(float, figures), strict=True))


def packets_offered(dataset: xr.Dataset) -> Ints:
    """By device: those that arrived after the warm-up, and those that it left waiting."""
    offered: Ints = total(counted(dataset), "arrived_packets")
    first = warmup_frames(dataset)
    return offered + read(dataset, "queued_packets", first - 1) if first else offered


def packet_notes(dataset: xr.Dataset) -> Iterator[str]:
    """Lines for the summary."""
    if "delay_s" not in dataset:
        return
    late, waiting = counted(dataset), read(dataset, "queued_packets", -1).sum()
    arrived, delivered, dropped, expired = (
        total(late, f"{name}_packets").sum()
        for name in ("arrived", "delivered", "dropped", "expired")
    )
    left = packets_offered(dataset).sum() - arrived
    earlier = f"{left:,} waited from the warm-up, " if left else ""
    yield (
        f"Packets: {earlier}{arrived:,} arrived, {delivered:,} delivered, {dropped - expired:,} "
        f"met a full queue, {expired:,} expired, {waiting:,} still wait"
    )
    if delivered:
        shown = {name: readable_time(value) for name, value in packet_figures(dataset).items()}
        yield (
            f"Delay of those delivered: mean {shown['delay_s']}, 95% within "
            f"{shown['delay_p95_s']}; mean age {shown['age_s']}"
        )
    # A queue's growth shows only against the empty start, so this looks at all frames.
    if note := unstable_note(dataset.variables):
        yield f"WARNING: {note}"


def unstable_note(values: Mapping[Any, Any]) -> str:
    """Of the queues that were never empty in the run's second half, and fell ever further behind.

    What a queue turned away counts as behind. It must be more than a few frames bring, and more
    than chance would leave in a queue that is just stable. The values need only `len` and slices.
    """
    frames = len(values["queued_packets"])
    queued = np.asarray(values["queued_packets"][frames - 1 : frames])[0]

    def between(name: str, start: int, stop: int) -> Iterator[Block]:
        for span in spans(stop - start, queued.nbytes):
            yield np.asarray(values[name][start + span.start : start + span.stop])

    def summed(name: str, start: int, stop: int) -> Any:
        return sum(block.sum(0) for block in between(name, start, stop))

    def behind_after(stop: int) -> Any:
        turned_away = summed("dropped_packets", 0, stop) - summed("expired_packets", 0, stop)
        return summed("queued_packets", stop - 1, stop) + turned_away

    arrived, behind = summed("arrived_packets", 0, frames), behind_after(frames)
    unstable = (
        np.all([block.all(0) for block in between("queued_packets", frames // 2, frames)], 0)
        & (behind >= _GROWTH * behind_after((frames + 1) // 2))
        & (behind > np.maximum(_FRAMES_BEHIND * arrived / frames, _DEVIATIONS * arrived**0.5))
    )
    if not unstable.any():
        return ""
    listed = np.flatnonzero(unstable).tolist()
    names = ", ".join(map(str, listed[:8])) + ", …" * (len(listed) > 8)
    return (
        f"the queue seems unstable at device {names}: packets arrive faster than they are sent, so "
        "its delay depends on the run's length or on traffic.queue_packets"
    ) + _SHORT_QUEUE * bool((queued < arrived / frames)[unstable].any())
