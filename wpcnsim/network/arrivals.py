"""The process that brings a device its packets."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import simpy

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.network.air import CLOCK_SLACK, Steps
from wpcnsim.network.queue import Queue
from wpcnsim.physics.traffic import Traffic

_MOST_AT_ONCE = 1_000_000


def arrivals(
    env: simpy.Environment,
    queue: Queue,
    times_s: Iterator[float],
    sizes_bits: Floats | None,
    frame_s: float,
    frame_end: Callable[[], simpy.Event],
) -> Steps:
    """A packet that comes just as a frame ends belongs to the next."""
    end_s = first_end_s = frame_s * (1 - CLOCK_SLACK)
    sizes = itertools.repeat(None) if sizes_bits is None else map(float, sizes_bits)
    for time_s, size_bits in zip(times_s, sizes, strict=False):
        while time_s >= end_s:
            end_s = ((yield frame_end()) + 2) * first_end_s
        if (gap_s := time_s - env.now) > 0:
            yield env.timeout(gap_s)
        queue.add(size_bits)


def checked_times_s(traffic: Traffic, device: int, random: np.random.Generator) -> Iterator[float]:
    """Or an error that names the class."""
    last_s, at_once = 0.0, 0
    with calling(traffic, "arrivals"):
        for given in traffic.arrivals(device, random):
            time_s = float(given)
            if not time_s >= last_s:
                raise RuleError(
                    f"gave device {device} the time {time_s:g} s after {last_s:g} s; yield times "
                    "from the run's start, in order"
                )
            last_s, at_once = time_s, at_once + 1 if time_s == last_s else 0
            if at_once > _MOST_AT_ONCE:
                raise RuleError(f"gave over {_MOST_AT_ONCE:,} packets at {time_s:g} s")
            if time_s == math.inf:
                return
            yield time_s
