"""Writing a run as it goes, and going on from what was written."""

import functools
import types
from collections.abc import Hashable
from pathlib import Path
from time import monotonic
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.interrupts import uninterrupted
from wpcnsim.base.notices import notify
from wpcnsim.base.version import VERSION
from wpcnsim.network.pickling import CannotCarry, Packer, Unpacker
from wpcnsim.network.simulation import Simulation
from wpcnsim.network.snapshot import is_large_constant, packed, unpacked
from wpcnsim.results import lazy
from wpcnsim.results.journal import Entry, Journal
from wpcnsim.results.netcdf import refusing_damage
from wpcnsim.results.pieces import Piece
from wpcnsim.scenario.fingerprint import Fingerprinter
from wpcnsim.scenario.scenario import Scenario, parts_in

# From one writing to the next. The wait is at most the run's age, so an early kill loses little.
SHORTEST_WAIT_S, LONGEST_WAIT_S = 2.0, 10.0


class Checkpoints:
    """Keeps the finished frames beside `out`, with the state to go on from.

    Attributes:
        notes: plain data that is stored with them.
        can_resume: whether the latest writing has such a state.
    """

    def __init__(self, out: Path, scenario: Scenario) -> None:
        self.journal, self._scenario = Journal(out), scenario
        self.notes: dict[str, Any] = {}
        self.can_resume = False
        self._constants: dict[int, tuple[Any, Piece]] = {}  # by address, so as to write each once
        self._started_s = self._written_s = self._looked_s = monotonic()
        self._told: set[str] = set()

    @functools.cached_property
    def _given(self) -> dict[str, Any]:
        """What a resumed run takes from its own scenario, by name.

        A file may lie elsewhere by then, and a class that went by value would have a double.
        """
        finder, given = Fingerprinter(files=False), dict[str, Any]()
        finder.by_key(self._scenario)
        for each in finder.definitions.values():
            name = f"{each.__module__}:{each.__qualname__}"
            given[name] = None if name in given or getattr(each, "__closure__", None) else each
        for _, name, part in parts_in(vars(self._scenario)):
            paths = {f"{name}.{key}": v for key, v in vars(part).items() if isinstance(v, Path)}
            given |= {name: type(part), **paths}
        return given

    @functools.cached_property
    def _name_of(self) -> dict[Any, str]:
        return {value: name for name, value in self._given.items()}

    def write_if_due(self, simulation: Simulation) -> None:
        """After each frame. A failure is told, and the run goes on."""
        now_s, last_look_s = monotonic(), self._looked_s
        wait_s = min(max(self._written_s - self._started_s, SHORTEST_WAIT_S), LONGEST_WAIT_S)
        next_end_s = now_s + (now_s - last_look_s)
        is_due = next_end_s >= self._written_s + wait_s
        is_full = simulation._recorder.pieces.held_bytes > lazy.HELD_BYTES / 2 and not self._told
        self._looked_s = now_s
        if (is_due or is_full) and not simulation.finished:
            try:
                self.write(simulation)
            except OSError as error:
                self._tell(f"cannot write {self.journal.path} as the run goes: {error.strerror}")
            self._written_s = self._looked_s = monotonic()

    def write(self, simulation: Simulation) -> None:
        with uninterrupted():
            simulation._recorder.seal()
            state, refusal = b"", ""
            before, self._constants = self._constants, {}
            try:
                state = packed(simulation, Packer(lambda value: self._key_of(value, before)))
            except CannotCarry as error:
                if isinstance(error.__cause__, OSError):
                    raise error.__cause__ from None
                refusal = str(error)
                self._tell(f"the frames are kept as the run goes, but it cannot resume: {error}")
            notes = self.notes | {"version": VERSION, "refusal": refusal}
            self.journal.write(*simulation._recorder.contents(), notes, state)
            self.can_resume = not refusal

    def read(self) -> Entry:
        with refusing_damage(self.journal.path):
            return self.journal.read()

    def resumed(self, entry: Entry) -> Simulation:
        """The entry must be of this scenario. This runs the code that its state names."""
        cannot = f"cannot resume {self.journal.path}"
        if (version := entry.notes["version"]) != VERSION:
            raise InputError(f"{cannot}: it needs wpcnsim {version}, and this is {VERSION}")
        if entry.notes["refusal"]:
            raise InputError(f"{cannot}: {entry.notes['refusal']}")
        unpacker = Unpacker(entry.state, self._object_of)
        with refusing_damage(self.journal.path):
            state = unpacker.load()
        try:
            simulation = unpacked(state, self._scenario)
        except CannotCarry as error:
            raise InputError(f"{cannot}: {error}") from None
        self.can_resume = True
        self._started_s = self._written_s = self._looked_s = monotonic()
        return simulation

    def _key_of(self, value: Any, before: dict[int, tuple[Any, Piece]]) -> Hashable:
        if isinstance(value, type | types.FunctionType | Path):
            return self._name_of.get(value)
        if isinstance(value, Piece):
            return "piece", self.journal.keep(value)
        if is_large_constant(value):
            kept = self._constants[id(value)] = before.get(id(value), (value, Piece({"": value})))
            return "constant", self.journal.keep(kept[1])
        return None

    def _object_of(self, key: Any) -> Any:
        if isinstance(key, str):
            if self._given.get(key) is None:
                raise InputError(f"cannot resume {self.journal.path}: your code has no {key} now")
            return self._given[key]
        piece = self.journal.piece(*key[1])
        if key[0] == "piece":
            return piece
        values = piece.rows("")
        self._constants[id(values)] = values, piece
        return values

    def _tell(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            notify(f"warning: {message}")
