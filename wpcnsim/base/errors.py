"""The errors and warnings that users meet.

SimPy and worker processes rebuild an exception from its `args`, so none has other arguments.
"""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class WpcnsimError(Exception):
    """The base of all errors of this package."""


class InputError(WpcnsimError, ValueError):
    """A scenario, file or argument is wrong. Each of `args` is one problem, on one line."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class RuleError(InputError):
    """A protocol, optimiser or other part returned something that the rules forbid."""


class ExtensionError(WpcnsimError):
    """A pluggable part raised an exception, which is this one's `__cause__`."""


class SolverFailure(WpcnsimError):
    """An optimiser has no plan. The scheduler plays a fallback plan, and the run goes on."""


class SimulationWarning(UserWarning):
    """The run goes on, but its figures need a second look."""


@contextmanager
def refusing_exit() -> Iterator[None]:
    """A `sys.exit(0)` in a user's code would end the program as if its work were done."""
    try:
        yield
    except SystemExit as leaving:
        frames = traceback.extract_tb(leaving.__traceback__)
        caller = [frame for frame in frames if not frame.filename.startswith("<frozen")][-1]
        status = "" if leaving.code is None else repr(leaving.code)
        raise ExtensionError(
            f"{caller.filename}, line {caller.lineno}, in {caller.name} called sys.exit({status}) "
            "before the work was finished"
        ) from leaving


@contextmanager
def calling(part: object, method: str) -> Iterator[None]:
    """Name the class and the method in whatever goes wrong inside."""
    try:
        yield
    except RuleError as error:
        raise RuleError(f"{type(part).__name__}.{method}: {error}") from None
    except WpcnsimError:
        raise
    except MemoryError as error:
        raise InputError(
            f"{type(part).__name__}.{method} ran out of memory; lower devices.count, ris.elements "
            "or the numbers of antennas"
        ) from error
    except Exception as error:
        where = f"{type(part).__name__}.{method}"
        raise ExtensionError(f"{where} raised {type(error).__name__}: {error}") from error
    except SystemExit:
        with refusing_exit():
            raise
