"""A simulation: the SimPy processes of one scenario, joined."""

import copy
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import simpy

from wpcnsim.base.errors import ExtensionError, InputError, WpcnsimError, calling, refusing_exit
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.air import Air, Steps
from wpcnsim.network.decision import Decision
from wpcnsim.network.equipment import charging_curves, make_devices
from wpcnsim.network.hap import Hap
from wpcnsim.network.meter import Meter
from wpcnsim.network.planner import Planner
from wpcnsim.network.propagation import Propagation
from wpcnsim.network.ris import Ris
from wpcnsim.network.scheduler import Scheduler
from wpcnsim.network.steering import steering_of
from wpcnsim.network.turns import Environment
from wpcnsim.physics.geometry import topology
from wpcnsim.physics.links import Channels
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.results.recorder import Recorder
from wpcnsim.results.result import Result
from wpcnsim.results.stores import warn_if_stores_paid
from wpcnsim.scenario.motion import positions_in
from wpcnsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    import networkx as nx


class Simulation:
    """A network to advance frame by frame, inspect, and add processes to.

    Making one checks all that can be checked before the run.

    Attributes:
        env: the SimPy environment; its time is in seconds.
        hap, ris, devices: the nodes.
    """

    @refusing_exit()
    def __init__(self, scenario: Scenario | None = None) -> None:
        scenario = Scenario() if scenario is None else scenario
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r:.60} is no Scenario; read a file with load_scenario")
        self.scenario = scenario
        self.env = Environment()
        hap, recycling = scenario.hap, scenario.harvester.recycling
        noise_w, receiver = dbm_to_watts(hap.noise_dbm), scenario.receiver
        amplifier = scenario.surface._amplifier()
        propagation = Propagation(
            noise_w, hap.self_interference_gain, recycling, receiver, amplifier
        )
        air = Air(self.env, propagation, scenario.sizes.devices)
        self.hap = Hap(air, hap, scenario.sizes.devices)
        self.ris = Ris(air, scenario.ris, scenario.surface)
        self.devices = make_devices(scenario, air)
        stores = [device.hardware.store for device in self.devices]
        self._planner = Planner(scenario, charging_curves(self.devices), stores)
        self._recorder = Recorder(
            scenario,
            min_rate=self._planner.min_rate,
            capacity_j=[device.hardware.store.capacity_j for device in self.devices],
            off_j=[device.hardware.store.off_j for device in self.devices],
            on_j=[device.hardware.store.on_j for device in self.devices],
        )
        nodes = (air, self.hap, self.ris, self.devices)
        self._meter = Meter(self._recorder, *nodes)
        self._scheduler = Scheduler(scenario, *nodes, self._planner, self._meter)
        self._recorder.channel = self._scheduler.channel
        self._broken = False
        optimizer = self._planner.solver.optimizer
        optimizer._accept(scenario._model)
        try:
            with calling(optimizer, "prepare"):  # last, as it may compile for long
                optimizer.prepare(scenario._planned_sizes)
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["partial_result"] = self.result()
            raise

    @property
    def frame(self) -> int:
        """How many frames have been played."""
        return self._recorder.frames

    @property
    def finished(self) -> bool:
        """Whether the scenario's last frame, or the brown-out that it stops at, has been played."""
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

    def add_process(self, steps: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        """Start a SimPy process of your own, such as `add_process(watch(simulation))`."""
        if not isinstance(steps, Generator):
            raise InputError("add_process takes a generator: call a function that yields events")
        return self.env.process(_named_in_errors(steps))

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
        self._scheduler.steering, ended = steering_of(choices, len(self.devices)), self.frame_end()
        self._advance(lambda: ended.processed)

    def last_frame(self) -> dict[str, Any]:
        """The latest frame's variables by their names, without making a result."""
        self._latest()
        return {name: copy.copy(values[-1]) for name, values in self._recorder.so_far().items()}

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

    def _latest(self) -> Decision:
        if self._planner.last is None:
            raise InputError("no frame has been planned yet; call step() first")
        return self._planner.last


def _named_in_errors(steps: Generator[simpy.Event, Any, Any]) -> Steps:
    """SimPy rebuilds an exception from its `args`, which fails for many of a user's own."""
    try:
        return (yield from steps)  # type: ignore[no-any-return]
    except (WpcnsimError, simpy.Interrupt):
        raise
    except Exception as error:
        name = getattr(steps, "__name__", "")
        raise ExtensionError(f"process {name} raised {type(error).__name__}: {error}") from error
