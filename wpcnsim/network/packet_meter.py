"""Reads the queues as each frame ends."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.network.queue import Queue
from wpcnsim.results.packets import unstable_note
from wpcnsim.results.recorder import Recorder


class PacketMeter:
    def __init__(self, recorder: Recorder, queues: Sequence[Queue]) -> None:
        self._recorder, self._queues, self._has_warned = recorder, queues, False

    def read(self, frame_s: float) -> dict[str, Any]:
        """By the names of the result's variables."""
        queued = list(map(len, self._queues))
        tallies = [queue.take_tally() for queue in self._queues]
        rows = [(device, *batch) for device, each in enumerate(tallies) for batch in each.batches]
        singles = [len(each.delays_s) for each in tallies]
        batched_device, batched_s, batched = np.reshape(rows, (-1, 3)).T
        device = np.append(np.repeat(range(len(tallies)), singles), batched_device).astype(int)
        delay_s = np.concatenate([*(each.delays_s for each in tallies), batched_s])
        count = np.append(np.ones(sum(singles)), batched)
        if not self._recorder.warming_up:
            self._recorder.delays.add(device, delay_s, count)
        delivered = np.bincount(device, count, len(tallies))
        total_s = np.bincount(device, count * delay_s, len(tallies))
        return {
            "arrived_packets": [each.arrived for each in tallies],
            "delivered_packets": delivered,
            "dropped_packets": [each.overflowed + each.expired for each in tallies],
            "expired_packets": [each.expired for each in tallies],
            "queued_packets": queued,
            "mean_queue_packets": [max(each.packet_s, 0.0) / frame_s for each in tallies],
            "delay_s": total_s / np.where(delivered, delivered, np.nan),
            "age_s": [each.age_s2 / frame_s for each in tallies],
        }

    def warn_if_unstable(self) -> None:
        """It looks at the end, and whenever a long run has doubled."""
        recorder, frames = self._recorder, self._recorder.frames
        due = recorder.complete or (frames >= 1024 and frames & (frames - 1) == 0)
        if due and not self._has_warned and (note := unstable_note(recorder.so_far())):
            self._has_warned = True
            warnings.warn(f"frame {frames - 1}: {note}", SimulationWarning, stacklevel=1)
