"""A user's SimPy processes, as parts of a scenario."""

import dataclasses
import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import hints_of
from wpcnsim.base.parameters import Parameterized


@dataclass(kw_only=True, eq=False)
class Process(Parameterized, ABC):
    """Acts on the network while it runs. A subclass fills in `run`, and its fields are its keys."""

    _section: ClassVar[str] = "processes"

    @abstractmethod
    def run(self, simulation: Any) -> Any:
        """Called as the run starts. It may yield events, as any SimPy process does.

        Or it returns one event, and is called again when that fires; None ends it. Its attributes
        are then all its state, so a copy or a resumed run has no frames to replay.
        """


@functools.cache
def process_class(function: Callable[..., Any]) -> type[Process]:
    """A function's arguments after the simulation become the keys of a class of its name."""
    arguments, hints = list(inspect.signature(function).parameters.values()), hints_of(function)
    keys = [
        each for each in arguments[1:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    if not arguments or {"kind", "run"} & {each.name for each in keys}:
        raise InputError(
            f"processes.kind: {function.__name__} must take the simulation first, and then its "
            "keys, of which none is named kind or run"
        )
    names = [each.name for each in keys]

    def run(self: Process, simulation: Any) -> Any:
        return function(simulation, **{name: getattr(self, name) for name in names})

    fields = [(each.name, hints.get(each.name, Any), _field(each.default)) for each in keys]
    made: type[Process] = dataclasses.make_dataclass(
        function.__name__, fields, bases=(Process,), namespace={"run": run}, kw_only=True
    )
    made.__module__, made.__qualname__ = function.__module__, function.__qualname__
    run.__module__ = function.__module__  # so that a fingerprint looks into it
    return made


def _field(default: Any) -> Any:
    if default is inspect.Parameter.empty:
        return dataclasses.field()
    if type(default).__hash__ is None:  # a dataclass refuses a list as a default
        return dataclasses.field(default_factory=lambda: default)
    return dataclasses.field(default=default)
