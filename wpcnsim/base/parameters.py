"""The base of every scenario section and every pluggable class."""

import copy
import difflib
import inspect
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Self

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.base.keys import fields_of, parameters_of
from wpcnsim.base.tables.keys import PICK_KEYS, Picks, Reading, TableRows


class Parameterized:
    """An object that knows the arguments it was made with, and checks them if it is a dataclass."""

    _section: ClassVar[str] = ""
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _warn_of_misspelt_methods(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        self = super().__new__(cls)
        # A hand-written __init__ need not keep its arguments, but a result must record them.
        object.__setattr__(self, "_arguments", (args, kwargs))
        return self

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, type(self))
            and type(other) is type(self)
            and settings_of(self) == settings_of(other)
        )

    def __post_init__(self) -> None:
        problems: list[str] = []
        values = {name: getattr(self, name) for name in fields_of(type(self))}
        for name, value in self._cleaned(values, Path(), problems).items():
            object.__setattr__(self, name, value)
        if not problems:
            self._read_files()
            problems = [*self._idle_picks(), *self._conflicts()]
        if problems:
            raise InputError(*problems)

    def _read_files(self) -> None:
        """Those that it keeps by name, once every parameter is valid."""

    def _conflicts(self) -> Iterator[str]:
        """Problems between parameters that are each valid alone."""
        return iter(())

    @classmethod
    def _cleaned(cls, values: dict[str, Any], folder: Path, problems: list[str]) -> dict[str, Any]:
        """Those that are valid. Tables come last, since other keys say how they are read."""
        known, cleaned = parameters_of(cls), dict[str, Any]()
        for name in sorted(values, key=lambda name: known[name].table is not None):
            try:
                picks = Picks.among(cls._section, cleaned) if known[name].table else None
                cleaned[name] = known[name].clean(values[name], folder, picks)
            except ValueError as error:
                problems.append(f"{cls._key(name)}: {error}")
        return cleaned

    def _idle_picks(self) -> Iterator[str]:
        """A key that picks from no table would seem to have an effect."""
        known = parameters_of(type(self))
        tables = [self._key(name) for name, parameter in known.items() if parameter.table]
        if tables and not any(self._tables()):
            for name in pick_keys_of(type(self)):
                if getattr(self, name) is not None:
                    yield f"{self._key(name)}: it needs a file in {' or '.join(tables)}; remove it"

    def _tables(self) -> Iterator[Reading]:
        return (value.reading for value in vars(self).values() if isinstance(value, TableRows))

    def _readings(self) -> Iterator[str]:
        """How its files were read, as lines for a run's summary."""
        return (reading.summary for reading in self._tables())

    @classmethod
    def _key(cls, name: str) -> str:
        return f"{cls._section}.{name}" if cls._section else name


def _warn_of_misspelt_methods(cls: type) -> None:
    """An optional method under a wrong name would leave the default in force, unseen."""
    inherited = {name for base in cls.__mro__[1:] for name in _public_methods(base)}
    own = _public_methods(cls)
    for name in sorted(own - inherited):
        for meant in difflib.get_close_matches(name, inherited - own, n=1, cutoff=0.8):
            warnings.warn(
                f"wpcnsim never calls {cls.__name__}.{name}; did you mean {meant}? "
                "Start a helper's name with _",
                SimulationWarning,
                stacklevel=3,
            )


def _public_methods(cls: type) -> set[str]:
    return {name for name, item in vars(cls).items() if inspect.isfunction(item) and name[0] != "_"}


def definer_of(part: object, method: str) -> type:
    """The class whose formula a part uses. A subclass that overrides it is no built-in any more."""
    return next(cls for cls in type(part).__mro__ if method in vars(cls))


def settings_of(part: Parameterized) -> dict[str, Any]:
    """The keys and values from which an equal object can be made."""
    args, kwargs = part._arguments
    given = dict(zip(parameters_of(type(part)), args, strict=False)) | kwargs
    return given | {name: getattr(part, name) for name in fields_of(type(part))}


def pick_keys_of(cls: type) -> list[str]:
    """Its keys that say how to read a table whose rows it keeps."""
    known = parameters_of(cls)
    has_rows = any(parameter.table for parameter in known.values())
    return [name for name in PICK_KEYS if has_rows and name in known]


def device_lists(part: Parameterized) -> dict[str, tuple[float, ...]]:
    """The parameters that were given as one value for each device."""
    return {
        name: tuple(value)
        for name, parameter in parameters_of(type(part)).items()
        if parameter.per_device and isinstance(value := getattr(part, name, None), tuple | list)
    }


def for_each_device(part: Any, count: int) -> list[Any]:
    """The part as each device has it: the same object, unless some parameter is a list."""
    lists = device_lists(part)
    if not lists:
        return [part] * count
    parts = [copy.copy(part) for _ in range(count)]
    for device, own in enumerate(parts):
        vars(own).update({name: values[device] for name, values in lists.items()})
    return parts
