"""SimPy processes that can be copied.

A generator cannot be copied while it waits. So the network's own processes act in turns, and keep
what they must remember in attributes.
"""

import copy
import itertools
from collections.abc import Callable, Generator
from typing import Any, TypeAlias

import simpy

# What to wait for before the next turn; None for the end; or a generator that returns either.
Turn: TypeAlias = "simpy.Event | Generator[simpy.Event, Any, Any] | None"


class Turns(Generator[simpy.Event, Any, Any]):
    """What SimPy takes for a generator. A turn gets the value of the event that it waited for."""

    def __init__(self, turn: Callable[[Any], Turn]) -> None:
        self._turn, self.__name__ = turn, turn.__name__
        self._steps: Generator[simpy.Event, Any, Any] | None = None

    def send(self, value: Any) -> simpy.Event:
        if self._steps is None:
            return self._waiting_for(self._turn(value))
        return self._stepped(self._steps.send, value)

    def throw(self, error: Any, *_: Any) -> simpy.Event:
        if self._steps is None:
            raise error
        return self._stepped(self._steps.throw, error)

    def _stepped(self, step: Callable[[Any], simpy.Event], value: Any) -> simpy.Event:
        try:
            return step(value)
        except StopIteration as end:
            turn, self._steps = end.value, None
        return self._waiting_for(turn)

    def _waiting_for(self, turn: Turn) -> simpy.Event:
        if isinstance(turn, simpy.Event):
            return turn
        if turn is None:
            raise StopIteration
        self._steps = turn
        return self.send(None)


def copy_of_part(part: object, env: Any, memo: dict[int, Any]) -> Any:
    """A part of a simulation has no life apart, so its copy is that part of the twin."""
    copy.deepcopy(env.owner, memo)
    return memo[id(part)]


class Environment(simpy.Environment):
    """It can be copied, and knows which of its processes cannot."""

    def __init__(self, owner: object) -> None:
        super().__init__()
        self.owner = owner
        self._generators: dict[simpy.Event, tuple[str, bool]] = {}  # name, and whether foreign

    @property
    def generators(self) -> list[str]:
        """The names of the live processes that are generators."""
        return [name for each, (name, _) in self._generators.items() if not each.triggered]

    @property
    def foreign_generators(self) -> list[str]:
        """Of those, the ones that a caller started from outside any process."""
        live = (entry for each, entry in self._generators.items() if not each.triggered)
        return [name for name, is_foreign in live if is_foreign]

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        process = simpy.Process(self, generator)
        if not isinstance(generator, Turns):
            name = getattr(generator, "__name__", "")
            self._generators[process] = name, self.active_process is None
            process.callbacks.append(self._forget)
        return process

    def _forget(self, process: simpy.Event) -> None:
        del self._generators[process]

    def timeout(self, delay: float = 0, value: Any = None) -> simpy.Timeout:
        return simpy.Timeout(self, delay, value)

    def event(self) -> simpy.Event:
        return simpy.Event(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy_of_part(self, self, memo)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_eid": next(self._eid)}  # newer Pythons cannot copy a counter

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _eid=itertools.count(state["_eid"]))
