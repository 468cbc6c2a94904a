"""The process that brings a device its packets."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import simpy

from wpcnsim.base.errors import InputError, RuleError, calling
from wpcnsim.base.parameters import for_each_device
from wpcnsim.network.air import CLOCK_SLACK
from wpcnsim.network.device import Device
from wpcnsim.network.queue import Queue
from wpcnsim.network.turns import Turns
from wpcnsim.physics.streams import Purpose, Streams
from wpcnsim.physics.traffic import Traffic
from wpcnsim.scenario.scenario import Scenario

_MOST_AT_ONCE = 1_000_000


def start_traffic(
    scenario: Scenario,
    env: simpy.Environment,
    devices: Sequence[Device],
    frame_end: Callable[[], simpy.Event],
) -> None:
    scenario.traffic._prepare(scenario.frames * scenario.frame.duration_s)
    if scenario.traffic._has_packets:
        times = ArrivalTimes(scenario)
        for device in devices:
            assert device.queue is not None
            bringer = _Bringer(env, device.queue, times, device.number, frame_end)
            env.process(Turns(bringer.bring))


class ArrivalTimes:
    """Each device's next packet. Generators cannot be copied, so a copy draws up to it again."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, count = scenario, scenario.sizes.devices
        self.drawn, self.next_s = [0] * count, [0.0] * count
        self._start()

    def draw(self, device: int) -> None:
        """The time is infinite once there are no more."""
        self.next_s[device] = next(self._times_s[device], math.inf)
        self.drawn[device] += 1

    def _start(self) -> None:
        scenario = self.scenario
        streams = Streams(scenario.seed, scenario.replication)
        parts = for_each_device(copy.deepcopy(scenario.traffic), len(self.drawn))
        self.sizes_bits = [part._sizes_bits(device) for device, part in enumerate(parts)]
        self._times_s = [
            _checked_times_s(
                part, device, streams.generator(Purpose.TRAFFIC, 0, device), max(drawn - 1, 0)
            )
            for device, (part, drawn) in enumerate(zip(parts, self.drawn, strict=True))
        ]

    def __getstate__(self) -> object:
        return self.scenario, self.drawn, self.next_s

    def __setstate__(self, state: tuple[Scenario, list[int], list[float]]) -> None:
        self.scenario, self.drawn, self.next_s = state
        self._start()
        for times_s, drawn, next_s in zip(self._times_s, self.drawn, self.next_s, strict=True):
            if drawn and next(times_s, math.inf) != next_s:
                raise InputError(
                    f"the traffic {type(self.scenario.traffic).__name__} cannot be carried over: "
                    "its arrivals gave other times when asked again; draw from its argument random"
                )


class _Bringer:
    def __init__(
        self,
        env: simpy.Environment,
        queue: Queue,
        times: ArrivalTimes,
        device: int,
        frame_end: Callable[[], simpy.Event],
    ) -> None:
        self._env, self._queue, self._times, self._device = env, queue, times, device
        self._frame_end = frame_end
        self._end_s = self._first_end_s = times.scenario.frame.duration_s * (1 - CLOCK_SLACK)

    def bring(self, ended_frame: int | None) -> simpy.Event | None:
        """A packet that comes just as a frame ends belongs to the next."""
        times, device = self._times, self._device
        if ended_frame is not None:
            self._end_s = (ended_frame + 2) * self._first_end_s
        elif times.drawn[device]:
            self._add()
        else:
            times.draw(device)
        while (time_s := times.next_s[device]) < self._end_s:
            if (gap_s := time_s - self._env.now) > 0:
                return self._env.timeout(gap_s)
            self._add()
        return self._frame_end() if time_s < math.inf else None

    def _add(self) -> None:
        times, device = self._times, self._device
        sizes_bits = times.sizes_bits[device]
        self._queue.add(None if sizes_bits is None else float(sizes_bits[times.drawn[device] - 1]))
        times.draw(device)


def _checked_times_s(
    traffic: Traffic, device: int, random: np.random.Generator, skipped: int
) -> Iterator[float]:
    """Or an error that names the class."""
    last_s, at_once = 0.0, 0
    with calling(traffic, "arrivals"):
        for given in itertools.islice(traffic.arrivals(device, random), skipped, None):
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
