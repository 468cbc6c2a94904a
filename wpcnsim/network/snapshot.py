"""A simulation between two frames, as bytes: for `copy.deepcopy`, and for resuming a run.

It is the whole state. While a user's generator is alive, it is the decisions so far instead.
"""

import types
import warnings
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wpcnsim.base.errors import SimulationWarning
from wpcnsim.base.notices import without_notices
from wpcnsim.network.pickling import CannotCarry, Namer, Packer, Unpacker
from wpcnsim.network.replay import DecisionLog, Diverged
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.results.pieces import Piece
from wpcnsim.results.recorder import Recorder
from wpcnsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from wpcnsim.network.simulation import Simulation

_LARGE_BYTES = 2**20


def is_large_constant(value: object) -> bool:
    """Such as the channels of a file, or a trace."""
    return (
        type(value) is np.ndarray
        and value.nbytes >= _LARGE_BYTES
        and not value.flags.writeable
        and value.flags.c_contiguous
        and value.dtype.kind in "biufc"
    )


@dataclass
class _Replay:
    make: type["Simulation"]
    scenario: Scenario
    log: DecisionLog
    optimizer: Optimizer  # it is not asked again, so it needs its state
    recorder: Recorder  # for the timings
    is_open: bool  # whether the next frame is
    generators: list[str]
    signs: list[Any]

    def played(self, scenario: Scenario) -> "Simulation":
        with warnings.catch_warnings(), without_notices():
            warnings.simplefilter("ignore", SimulationWarning)  # all were raised before
            twin = self.make(scenario)
            log, entries = twin._log, self.log.entries()
            assert log is not None
            entry = next(entries, None)
            try:
                while twin.frame < self.recorder.frames and not twin.finished:
                    log.script = deque()
                    if entry and entry[0] == twin.frame:
                        twin._scheduler.steering, log.script = entry[1], deque(entry[2])
                        entry = next(entries, None)
                    twin._play_frame()
            except Diverged:
                raise self._refusal() from None
            if self.is_open:
                twin.next_context()
        if _signs(twin) != self.signs:
            raise self._refusal()
        vars(log).update(vars(self.log))
        vars(twin._recorder).update(vars(self.recorder), _scenario=scenario)
        twin._planner.solver.optimizer = self.optimizer
        return twin

    def _refusal(self) -> CannotCarry:
        return CannotCarry(
            f"the process {_listed(self.generators)} cannot be carried over, since a replay of the "
            "run went another way; draw random numbers from a seed, and change the network only "
            "from the scenario's processes"
        )


def _signs(simulation: "Simulation") -> list[Any]:
    """What was played, and all that a caller can have set since."""
    assert simulation._log is not None
    hap, devices, starts = simulation.hap, simulation.devices, simulation._scheduler.frame_starts
    return [
        (simulation.frame, simulation.env.now, simulation._log.digest),
        (hap.max_power_w, hap.radiating, simulation.ris.amplitude.tolist()),
        [(each.max_power_w, each.radiating) for each in simulation.beacons],
        [(each.load_w, each.ambient_w) for each in devices],
        [each.queue.tally.arrived for each in devices if each.queue is not None],
        simulation.env.generators,
        sorted((entry[0], len(entry[-1].callbacks)) for entry in simulation.env._queue),
        {frame: len(each.callbacks) for frame, each in starts.items() if each.callbacks},
        len(simulation.frame_end().callbacks),
    ]


def _refuse_foreign(names: list[str]) -> None:
    if names:
        raise CannotCarry(
            f"the process {_listed(names)} cannot be carried over, since nothing can copy a "
            "generator; name its function in the scenario's list processes, in place of add_process"
        )


def _listed(names: list[str]) -> str:
    return ", ".join(dict.fromkeys(names))


def packed(simulation: "Simulation", packer: Packer) -> bytes:
    if simulation._broken or simulation._scheduler.playing:
        raise CannotCarry(
            "the simulation is within a frame; copy it after step(), or after its frame_end()"
        )
    state: object = simulation
    if generators := simulation.env.generators:
        _refuse_foreign(simulation.env.foreign_generators)
        if simulation._log is None:  # the scenario lists no process, so no replay has them
            _refuse_foreign(generators)
        if added := [type(each).__name__ for each, run in simulation._added if run.is_alive]:
            raise CannotCarry(
                f"the process {_listed(added)} cannot be carried over, since {generators[0]} needs "
                "a replay; name both in the scenario's list processes"
            )
        assert simulation._log is not None
        state = _Replay(
            make=type(simulation),
            scenario=simulation.scenario,
            log=simulation._log,
            optimizer=simulation._planner.solver.optimizer,
            recorder=simulation._recorder,
            is_open=simulation._scheduler.context is not None,
            generators=generators,
            signs=_signs(simulation),
        )
    try:
        return packer.packed(state)
    except CannotCarry as error:
        name = _culprit(simulation, packer.key_of)
        raise CannotCarry(f"{name} cannot be carried over: {error}") from error.__cause__


def _culprit(simulation: "Simulation", key_of: Namer) -> str:
    def apart(value: Any) -> Hashable:  # a part may hold the simulation, or a piece of it
        return 0 if value is simulation or value is simulation.env else key_of(value)

    for part in simulation._parts():
        try:
            Packer(apart).packed(part)
        except CannotCarry:
            return f"{type(part).__name__} in {part._section}"
    return "the simulation"


def unpacked(state: "Simulation | _Replay", scenario: Scenario | None = None) -> "Simulation":
    """A replay starts from the scenario if it is given, and else from its own copy."""
    return state.played(scenario or state.scenario) if isinstance(state, _Replay) else state


def twin_of(simulation: "Simulation", memo: dict[int, Any]) -> "Simulation":
    """As in any deep copy, classes and plain functions are shared. So is what never changes."""
    shared: list[Any] = []

    def key_of(value: Any) -> Hashable:
        is_plain = isinstance(value, types.FunctionType) and not value.__closure__
        is_fixed = is_plain or isinstance(value, type | Piece) or is_large_constant(value)
        if is_fixed or id(value) in memo:  # the latter was copied before the simulation
            shared.append(memo.get(id(value), value))
            return len(shared) - 1
        return None

    packer = Packer(key_of)
    unpacker = Unpacker(packed(simulation, packer), shared.__getitem__)
    twin = unpacked(unpacker.load())
    # So that whatever is copied along with it, such as a wrapper, points into the twin.
    pairs = list(zip(_members(simulation), _members(twin), strict=True))
    copies = unpacker.memo.copy()
    pairs += [(old, copies[at]) for at, old in packer.memo.copy().values() if at in copies]
    for old, new in pairs:
        memo.setdefault(id(old), new)
    memo.setdefault(id(memo), []).append(pairs)  # as `copy` keeps its originals alive
    return twin


def _members(simulation: "Simulation") -> list[object]:
    """Those that a replay makes anew."""
    devices = simulation.devices
    nodes = simulation.env, simulation.hap, simulation.ris, devices, *simulation.beacons
    return [*nodes, *devices, *(each.queue for each in devices), *simulation._processes]
