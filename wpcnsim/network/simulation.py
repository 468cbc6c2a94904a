"""A simulation: the SimPy processes of one scenario, joined."""

import copy
import inspect
import tempfile
from collections.abc import Callable, Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import simpy

from wpcnsim.base.errors import InputError, calling, refusing_exit
from wpcnsim.base.parameters import Parameterized
from wpcnsim.network.air import Air
from wpcnsim.network.decision import Decision
from wpcnsim.network.equipment import charging_curves, make_devices
from wpcnsim.network.hap import Hap
from wpcnsim.network.meter import Meter
from wpcnsim.network.own_processes import OwnProcess, named_in_errors
from wpcnsim.network.planner import Planner
from wpcnsim.network.propagation import Propagation
from wpcnsim.network.ris import Ris
from wpcnsim.network.scheduler import Scheduler
from wpcnsim.network.snapshot import twin_of
from wpcnsim.network.station import BeaconArray
from wpcnsim.network.steering import steering_of
from wpcnsim.network.turns import Environment, Turns
from wpcnsim.physics.geometry import topology
from wpcnsim.physics.links import Channels
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.results.recorder import Recorder
from wpcnsim.results.result import Result
from wpcnsim.results.stores import warn_if_stores_paid
from wpcnsim.scenario.motion import positions_in
from wpcnsim.scenario.per_device import per_device
from wpcnsim.scenario.processes import Process
from wpcnsim.scenario.scenario import Scenario, parts_in

if TYPE_CHECKING:
    import networkx as nx


def checked_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario | None):
        raise InputError(f"{scenario!r:.60} is no Scenario; read a file with load_scenario")
    return Scenario() if scenario is None else scenario


class Simulation:
    """A network to advance frame by frame, inspect, and add processes to.

    Making one checks all that can be checked before the run. Between two frames, `copy.deepcopy`
    gives a twin with the same future.

    Attributes:
        env: the SimPy environment; its time is in seconds.
        hap, ris, devices, beacons: the nodes. A beacon has `max_power_w` and `radiating`.
    """

    @refusing_exit()
    def __init__(self, scenario: Scenario | None = None) -> None:
        self.scenario = scenario = checked_scenario(scenario)
        self.env = Environment(self)
        hap, beacons = scenario.hap, scenario.beacons._planned
        propagation = Propagation(
            **scenario._noise,
            recycling=scenario.harvester.recycling,
            receiver=scenario.receiver,
            amplifier=scenario.surface._amplifier(),
            backscatter_efficiency=per_device(
                scenario.devices.backscatter_efficiency, scenario.sizes.devices
            ),
        )
        air = Air(self.env, propagation, scenario.sizes.devices)
        self.hap = Hap(air, hap, scenario.sizes.devices)
        array = BeaconArray(air, beacons) if beacons.antennas else None
        self.beacons = array.stations if array else ()
        self.ris = Ris(air, scenario)
        self.devices = make_devices(scenario, air)
        stores = [device.hardware.store for device in self.devices]
        self._planner = Planner(scenario, charging_curves(self.devices), stores)
        self._recorder = Recorder(
            scenario,
            min_rate=self._planner.min_rate,
            capacity_j=[device.hardware.store.capacity_j for device in self.devices],
            off_j=[device.hardware.store.off_j for device in self.devices],
            on_j=[device.hardware.store.on_j for device in self.devices],
            **(self.ris._store.limits if self.ris._store else {}),
        )
        nodes = (air, self.hap, self.ris, self.devices)
        min_downlink_rate = per_device(scenario.devices.min_downlink_rate, len(self.devices))
        self._meter = Meter(self._recorder, *nodes, array, min_downlink_rate)
        self._scheduler = Scheduler(scenario, *nodes, self.beacons, self._planner, self._meter)
        self._recorder.channel = self._scheduler.channel
        self._broken, self._log = False, self._planner.solver.log
        self._processes = list(copy.deepcopy(scenario.processes))
        self._added: list[tuple[Process, simpy.Process]] = []
        for process in self._processes:
            self.env.process(Turns(OwnProcess(process, self).act))
        optimizer = self._planner.solver.optimizer
        optimizer._accept(scenario._model)
        try:
            with calling(optimizer, "prepare"):  # last, as it may compile for long
                optimizer.prepare(scenario._planned_sizes)
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["partial_result"] = self.result()
            raise

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        return twin_of(self, memo)

    @property
    def frame(self) -> int:
        """How many frames have been played."""
        return self._recorder.frames

    @property
    def finished(self) -> bool:
        """Whether the scenario's last frame, or the frame that it stops at, has been played."""
        return self._recorder.complete

    @property
    def channels(self) -> Channels:
        """The true channels of the latest frame."""
        self._latest()
        assert self._scheduler.draw is not None
        return self._scheduler.draw.channels

    @property
    def problem(self) -> FrameProblem:
        """What the optimiser was given for the latest frame."""
        return self._latest().problem

    @property
    def plan(self) -> Plan:
        """The latest frame's plan."""
        return self._latest().solution.plan

    def graph(self) -> "nx.DiGraph":
        """Nodes "hap", "ris" and 0, 1, … with `position_m`, and edges with `distance_m`."""
        draw = self._scheduler.draw
        positions = positions_in(self.scenario, 0) if draw is None else draw.positions
        return topology(positions, self.scenario.ris.elements > 0)

    def add_process(self, steps: Generator[simpy.Event, Any, Any] | Process) -> simpy.Process:
        """Start a SimPy process of your own, such as `add_process(watch(simulation))`."""
        if isinstance(steps, Process):
            if inspect.isgeneratorfunction(steps.run):
                return self.env.process(named_in_errors(steps.run(self), type(steps).__name__))
            self._added.append((steps, self.env.process(Turns(OwnProcess(steps, self).act))))
            return self._added[-1][1]
        if not isinstance(steps, Generator):
            raise InputError("add_process takes a generator: call a function that yields events")
        return self.env.process(named_in_errors(steps, getattr(steps, "__name__", "")))

    def frame_start(self, frame: int) -> simpy.Event:
        """An event that fires just before this frame is planned."""
        if frame < self._scheduler.frames_opened:
            raise InputError(f"frame {frame} has already started")
        return self._scheduler.frame_starts.setdefault(frame, self.env.event())

    def frame_end(self) -> simpy.Event:
        """An event that fires when the next frame to end has been recorded, with its number."""
        return self._scheduler.frame_end

    def next_context(self) -> FrameContext:
        """Open the next frame, and give what it will be planned from.

        Once the run has finished, it is the state that was left, on the last frame's channels.
        """
        scheduler = self._scheduler
        if not self.finished:
            self._advance(lambda: scheduler.context is not None)
        elif scheduler.context is None:
            assert scheduler.draw is not None
            self._advance(lambda: not scheduler.others_are_due(), finished=True)
            scheduler.context = scheduler.context_of(self.frame, scheduler.draw.estimate)
        assert scheduler.context is not None
        return scheduler.context

    def step(self, **choices: Any) -> None:
        """Play one frame.

        The choices hold for this frame alone. Any method of `Policy` can be given a value, such as
        `weight=[2, 1]`. A `layout` stands in for the protocol's, and a `plan` for the optimiser's.
        """
        self._scheduler.steering = steering_of(choices, len(self.devices))
        self._play_frame()

    def _play_frame(self) -> None:
        ended = self.frame_end()
        self._advance(lambda: ended.processed)

    def last_frame(self) -> dict[str, Any]:
        """The latest frame's variables by their names, without making a result."""
        self._latest()
        return {name: copy.copy(values) for name, values in self._recorder.last_frame().items()}

    @refusing_exit()
    def _advance(self, done: Callable[[], bool], finished: bool = False) -> None:
        if self._broken or self.finished != finished:
            why = "was interrupted within a frame" if self._broken else "has finished"
            raise InputError(f"the simulation {why}; result() has its {self.frame} frames")
        self._broken = True
        try:
            while not done():
                self.env.step()
        except BaseException as copied:
            # SimPy raises a copy of a process's exception, with the original as its cause.
            original = copied
            while type(original.__cause__) is type(original) and (
                original.__cause__.args == original.args
            ):
                original = original.__cause__
            raise original from original.__cause__
        self._broken = False

    def run(self) -> Result:
        """Play the remaining frames."""
        self._recorder.require_room(Path(tempfile.gettempdir()))
        while not self.finished:
            self.step()
        return self.result()

    def result(self) -> Result:
        """The frames played so far. The result is marked partial until the run has finished.

        After that, it comes with a `SimulationWarning` if its `store_paid_share` is 1% or more.
        """
        result = self._unchecked_result()
        warn_if_stores_paid(result.dataset)
        return result

    def _unchecked_result(self) -> Result:
        return Result(self._recorder.dataset())

    def _parts(self) -> list[Parameterized]:
        """Those that may be a user's, as the run has them."""
        poser, solver = self._planner.poser, self._planner.solver
        own = poser.protocol, poser.policy, solver.optimizer, self._scheduler.channel
        added = (process for process, _ in self._added)
        listed = (part for *_, part in parts_in(vars(self.scenario)))
        return [*self._processes, *added, *own, *listed]

    def _latest(self) -> Decision:
        if self._planner.last is None:
            raise InputError("no frame has been planned yet; call step() first")
        return self._planner.last
