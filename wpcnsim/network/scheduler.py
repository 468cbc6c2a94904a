"""The process that opens each frame, has it planned, announces it, and closes it."""

import warnings
from collections.abc import Callable, Sequence

import simpy

from wpcnsim.base.arrays import read_only
from wpcnsim.base.errors import SimulationWarning
from wpcnsim.network.air import Air, Steps
from wpcnsim.network.device import Device
from wpcnsim.network.hap import Hap
from wpcnsim.network.planner import Decision, Planner
from wpcnsim.network.ris import Ris
from wpcnsim.network.schedule import Schedule, lay_out
from wpcnsim.physics.links import Channels, attenuated
from wpcnsim.physics.streams import Streams
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import falls_short
from wpcnsim.scenario.draws import Draw, draws
from wpcnsim.scenario.scenario import Scenario

# Events of one instant can differ in their time's last bits; those this close count as earlier.
_CLOCK_SLACK = 1e-14


class Scheduler:
    """Plans each frame on the estimated channels, and leaves the playing to the nodes."""

    def __init__(
        self,
        scenario: Scenario,
        air: Air,
        hap: Hap,
        ris: Ris,
        devices: Sequence[Device],
        planner: Planner,
        record: Callable[[Schedule, Decision, Draw], None],
    ) -> None:
        self._scenario, self._air, self._planner, self._record = scenario, air, planner, record
        self._hap, self._ris, self._devices = hap, ris, devices
        self._draws = draws(scenario)
        self._fixed = {
            "min_rate": planner.min_rate,
            "initial_j": read_only([device.battery_j for device in devices]),
            "capacity_j": read_only([device.hardware.store.capacity_j for device in devices]),
            "off_j": read_only([device.hardware.store.off_j for device in devices]),
            "circuit_w": read_only([device.hardware.passive_w for device in devices]),
            "on_j": read_only([device.hardware.store.on_j for device in devices]),
        }
        self._warned = False
        self.draw: Draw | None = None
        self.frames_opened = 0
        self.frame_starts: dict[int, simpy.Event] = {}
        self.frame_end = air.env.event()
        air.env.process(self._live())

    def _live(self) -> Steps:
        env, frame_s = self._air.env, self._scenario.frame.duration_s
        for frame in range(self._scenario.frames):
            yield from self._let_others_go_first()
            self.frames_opened += 1
            if frame in self.frame_starts:
                self.frame_starts.pop(frame).succeed(frame)
                yield from self._let_others_go_first()
            draw = self.draw = next(self._draws)
            context = self._context(frame, draw.estimate)
            decision = self._planner.decide(context, self._hap.available_w)
            schedule = lay_out(decision.played, frame, frame_s)
            yield from self._air.play(schedule, draw.channels)
            self._record(schedule, decision, draw)
            self._warn_of_created_power(frame)
            ended, self.frame_end = self.frame_end, env.event()
            ended.succeed(frame)

    def _let_others_go_first(self) -> Steps:
        """Wait out all that is due now, so that a change at a frame's start is planned for."""
        env = self._air.env
        while env.peek() <= env.now * (1 + _CLOCK_SLACK):
            yield env.timeout(env.peek() - env.now)

    def _context(self, frame: int, estimate: Channels) -> FrameContext:
        scenario, frame_s = self._scenario, self._scenario.frame.duration_s
        expected_w = [device.expected_w(frame_s) for device in self._devices]
        load_w, ambient_w = read_only(expected_w).T
        last_rate = read_only(self._hap.bits_per_hz / frame_s)
        return FrameContext(
            last_outage=read_only(
                falls_short(last_rate, self._planner.min_rate) & (frame > 0), bool
            ),
            last_forecast=self._planner.last.expected if self._planner.last else None,
            _element_amplitude=self._ris.amplitude,
            _neutral=self._planner.neutral,
            _typical=self._planner.typical,
            load_w=load_w,
            ambient_w=ambient_w,
            leakage_w=read_only([device.hardware.store.leak_w() for device in self._devices]),
            frame=frame,
            frame_s=frame_s,
            channels=attenuated(estimate, self._ris.amplitude),
            battery_j=read_only([device.battery_j for device in self._devices]),
            powered=read_only([device.powered for device in self._devices], bool),
            last_rate=last_rate,
            last_harvest_j=read_only([device.ledger.stored_j for device in self._devices]),
            _streams=Streams(scenario.seed, scenario.replication),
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
