"""Running a user's processes, so that an error names the one that raised it."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import simpy

from wpcnsim.base.errors import ExtensionError, RuleError, WpcnsimError
from wpcnsim.network.air import Steps
from wpcnsim.scenario.processes import Process


class OwnProcess:
    def __init__(self, process: Process, simulation: Any) -> None:
        self._process, self._simulation = process, simulation

    def act(self, _: object) -> simpy.Event | None:
        name = type(self._process).__name__
        with _naming(name):
            answer = self._process.run(self._simulation)
        if isinstance(answer, Generator):
            self._simulation.env.process(named_in_errors(answer, name))
            return None
        if not isinstance(answer, simpy.Event | None):
            raise RuleError(
                f"process {name} returned {answer!r:.60}; yield events, or return one or None"
            )
        return answer


def named_in_errors(steps: Generator[simpy.Event, Any, Any], name: str) -> Steps:
    def named() -> Steps:
        with _naming(name):
            return (yield from steps)  # type: ignore[no-any-return]

    generator: Any = named()
    generator.__name__ = name
    return generator  # type: ignore[no-any-return]


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """SimPy rebuilds an exception from its `args`, which fails for many of a user's own."""
    try:
        yield
    except (WpcnsimError, simpy.Interrupt):
        raise
    except Exception as error:
        raise ExtensionError(f"process {name} raised {type(error).__name__}: {error}") from error
