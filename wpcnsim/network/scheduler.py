"""The process that opens each frame, has it planned, announces it, and closes it."""

import math
import warnings
from collections.abc import Generator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import simpy

from wpcnsim.base.arrays import read_only
from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.air import CLOCK_SLACK, Air
from wpcnsim.network.arrivals import start_traffic
from wpcnsim.network.device import Device
from wpcnsim.network.hap import Hap
from wpcnsim.network.meter import Meter
from wpcnsim.network.planner import Planner
from wpcnsim.network.relaying import Router
from wpcnsim.network.ris import Ris
from wpcnsim.network.schedule import lay_out
from wpcnsim.network.station import Station
from wpcnsim.network.steering import Steering
from wpcnsim.network.turns import Turn, Turns
from wpcnsim.physics.links import Channels, attenuated
from wpcnsim.physics.streams import Streams
from wpcnsim.planning.context import FrameContext
from wpcnsim.scenario.draws import Draw, draws, prepared_channel
from wpcnsim.scenario.per_device import per_device
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.scenario.sides import given_behind


def _queue_state(device: Device) -> tuple[float, float, float, float]:
    if (queue := device.queue) is None:
        return math.inf, math.inf, 0.0, 0.0
    return len(queue), queue.backlog_bits, queue.waited_s, queue.age_s


class Scheduler:
    """Plans each frame on the estimated channels, and leaves the playing to the nodes."""

    def __init__(
        self,
        scenario: Scenario,
        air: Air,
        hap: Hap,
        ris: Ris,
        devices: Sequence[Device],
        beacons: Sequence[Station],
        planner: Planner,
        meter: Meter,
    ) -> None:
        self._scenario, self._air, self._planner, self._meter = scenario, air, planner, meter
        self._hap, self._ris, self._devices = hap, ris, devices
        self._beacons, self._router = (
            beacons,
            Router(air, hap, devices, scenario.frame.bandwidth_hz),
        )
        self.channel = prepared_channel(scenario)
        self._draws = draws(scenario, self.channel)
        self._fixed = {
            "initial_j": read_only([device.battery_j for device in devices]),
            "capacity_j": read_only([device.hardware.store.capacity_j for device in devices]),
            "off_j": read_only([device.hardware.store.off_j for device in devices]),
            "circuit_w": read_only([device.hardware.passive_w for device in devices]),
            "on_j": read_only([device.hardware.store.on_j for device in devices]),
            "min_downlink_rate": per_device(scenario.devices.min_downlink_rate, len(devices)),
            "downlink_weight": per_device(scenario.devices.downlink_weight, len(devices)),
        }
        self._warned, self._given_behind = False, given_behind(scenario)
        self.draw: Draw | None = None
        self.context: FrameContext | None = None  # of a frame that is open, but not yet planned
        self.steering = Steering()
        self.frames_opened, self.playing = 0, False
        self.frame_starts: dict[int, simpy.Event] = {}
        self.frame_end = air.env.event()
        air.env.process(Turns(self._open_or_play))
        start_traffic(scenario, air.env, devices, self.next_frame_end)

    def next_frame_end(self) -> simpy.Event:
        return self.frame_end

    def _open_or_play(self, _: object = None) -> Turn:
        env, frame = self._air.env, self._meter.frames
        if self.context is not None:
            return self._play(self.context)
        if self.frames_opened == frame and not self.others_are_due():
            self.frames_opened += 1
            if frame in self.frame_starts:
                self.frame_starts.pop(frame).succeed(frame)
        if self.others_are_due():  # they go first, so that a change as it starts is planned for
            return env.timeout(env.peek() - env.now)
        self.draw = next(self._draws)
        self.context = self.context_of(frame, self.draw.estimate)
        return env.timeout(0)  # so that a caller can look, and steer

    def _play(self, context: FrameContext) -> Generator[simpy.Event, Any, Turn]:
        assert self.draw is not None
        self.context, steering, self.steering = None, self.steering, Steering()
        self.playing, log = True, self._planner.solver.log
        with log.planning() if log else nullcontext():
            decision = self._planner.decide(context, self._available_w(), steering)
        schedule = lay_out(decision, context.frame)
        self._router.open_frame(decision)
        yield from self._air.play(schedule, self.draw.channels, self.draw.sides)
        routed = self._router.close_frame(context.frame_s)
        self._meter.read(schedule, decision, self.draw, context.min_rate, routed)
        self._warn_of_created_power(context.frame)
        if log:
            levels_j = [device.battery_j for device in self._devices]
            log.close_frame(context.frame, steering, [*self._meter.rate.tolist(), *levels_j])
        self.playing = False
        ended, self.frame_end = self.frame_end, self._air.env.event()
        ended.succeed(context.frame)
        return None if self._meter.complete else self._open_or_play()

    def _available_w(self) -> tuple[float, ...]:
        """The HAP's, and then each beacon's."""
        return tuple(station.available_w for station in (self._hap, *self._beacons))

    def others_are_due(self) -> bool:
        return self._air.env.peek() <= self._air.env.now * (1 + CLOCK_SLACK)

    def context_of(self, frame: int, estimate: Channels) -> FrameContext:
        scenario, frame_s = self._scenario, self._scenario.frame.duration_s
        plan_frames = scenario.frame.replan_every
        plan_s, is_due = plan_frames * frame_s, frame % plan_frames == 0
        expected_w = [device.expected_w(plan_s, is_due=is_due) for device in self._devices]
        load_w, ambient_w = read_only(expected_w).T
        queued, backlog_bits, waited_s, age_s = read_only(list(map(_queue_state, self._devices))).T
        backlog_rate = backlog_bits / (scenario.frame.bandwidth_hz * frame_s)
        sides, ris_store = self.draw and self.draw.sides, self._ris._store
        return FrameContext(
            behind_ris=read_only(sides.devices, bool) if sides else self._given_behind,
            _sides=sides if sides and any(map(any, sides)) else None,
            _ris_store=ris_store.state if ris_store else None,
            queued_packets=queued,
            backlog_bits=backlog_bits,
            waited_s=waited_s,
            age_s=age_s,
            min_rate=read_only(np.minimum(self._planner.min_rate, backlog_rate)),
            last_outage=self._meter.outage,
            last_forecast=self._planner.last.expected if self._planner.last else None,
            _element_amplitude=self._ris.amplitude,
            _neutral=self._planner.neutral,
            _typical=self._planner.poser.typical,
            max_power_w=self._hap.available_w,
            noise_w=dbm_to_watts(scenario.hap.noise_dbm),
            charging_w=self._planner.poser.charging_w,
            load_w=load_w,
            ambient_w=ambient_w,
            leakage_w=read_only([device.hardware.store.leak_w() for device in self._devices]),
            frame=frame,
            frame_s=frame_s,
            channels=attenuated(estimate, self._ris.amplitude),
            battery_j=read_only([device.battery_j for device in self._devices]),
            powered=read_only([device.powered for device in self._devices], bool),
            last_rate=self._meter.rate,
            last_downlink_rate=self._meter.downlink_rate,
            last_harvest_j=read_only([device.ledger.stored_j for device in self._devices]),
            _streams=Streams(scenario.seed, scenario.replication),
            plan_frames=plan_frames,
            beacon_power_w=self._available_w()[1:],
            **self._fixed,
        )

    def _warn_of_created_power(self, frame: int) -> None:
        if self._air.propagation.created_power and not self._warned:
            self._warned = True
            warnings.warn(
                f"frame {frame}: the channels delivered more power than was sent, so the run "
                "creates energy; check their gains or channel.min_distance_m. The result marks "
                "each such frame in created_power",
                SimulationWarning,
                stacklevel=1,
            )
