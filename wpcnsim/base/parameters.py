"""Checked parameters: the base of every scenario section and every pluggable class.

A parameter's type, bounds and description are its annotation, so that validation, `wpcnsim init`
and the docs' table of keys have one source.
"""

import copy
import dataclasses
import difflib
import enum
import functools
import inspect
import math
import os
import re
import typing
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pydantic

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError, SimulationWarning


class _Note(enum.Enum):  # an enum, so that it is still itself in a worker process
    PER_DEVICE = enum.auto()


PerDevice = Annotated[Any, _Note.PER_DEVICE]
"""One number for all devices, or a list with one for each."""

FINITE = pydantic.Field(allow_inf_nan=False)
NOT_NEGATIVE = pydantic.Field(ge=0, allow_inf_nan=False)
POSITIVE = pydantic.Field(gt=0, allow_inf_nan=False)
FRACTION = pydantic.Field(ge=0, le=1)
POWER_DBM = pydantic.Field(le=100)  # 10 MW; -inf is zero watts
REQUIRED = inspect.Parameter.empty


@dataclasses.dataclass(frozen=True)
class FromTable:
    """Marks a parameter that may also be given as a file, an array or a data frame."""

    read: Callable[[Any], Any]


@dataclasses.dataclass
class Parameter:
    """One key of a section."""

    name: str
    annotation: Any
    default: Any

    @property
    def _notes(self) -> tuple[Any, ...]:
        return getattr(self.annotation, "__metadata__", ())

    @property
    def per_device(self) -> bool:
        return any(note is _Note.PER_DEVICE for note in self._notes)

    @property
    def is_path(self) -> bool:
        plain = self.annotation.__origin__ if self._notes else self.annotation
        return Path in (plain, *typing.get_args(plain)) or self._table is not None

    @property
    def _table(self) -> FromTable | None:
        return next((note for note in self._notes if isinstance(note, FromTable)), None)

    @property
    def description(self) -> str:
        return next((note for note in self._notes if isinstance(note, str)), "")

    @functools.cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        annotation: Any = Annotated[float, *self._notes] if self.per_device else self.annotation
        try:
            return pydantic.TypeAdapter(annotation)
        except pydantic.PydanticSchemaGenerationError:
            return pydantic.TypeAdapter(Any)  # a type of the user's own

    def clean(self, value: Any, folder: Path = Path()) -> Any:
        """The value in its proper type. A `ValueError` says what is wrong with it."""
        if value is None and self.default is None:
            return None
        if self._table is not None and not isinstance(value, list | tuple):
            is_file = isinstance(value, str | os.PathLike)
            value = self._table.read(folder / user_path(value) if is_file else value)
        if isinstance(value, np.generic) or (self.per_device and isinstance(value, np.ndarray)):
            value = value.tolist()
        if self.per_device and isinstance(value, list | tuple):
            return tuple(self._clean_one(entry) for entry in value)
        return self._clean_one(value)

    def _clean_one(self, value: Any) -> Any:
        if isinstance(value, float) and math.isnan(value):
            raise ValueError("should be a number, not nan")
        try:
            cleaned = self._adapter.validate_python(value)
        except pydantic.ValidationError as error:
            message = error.errors()[0]["msg"].removeprefix("Input ")
            rule = re.split(", (?:unable to|got a)", message)[0]
            raise ValueError(f"{rule[0].lower()}{rule[1:]}, not {value!r:.60}") from None
        if isinstance(value, bool) and not isinstance(cleaned, bool):
            raise ValueError(f"should be a number, not {str(value).lower()}")
        return user_path(cleaned) if isinstance(cleaned, Path) else cleaned


def parameters_of(cls: type) -> dict[str, Parameter]:
    """The keys that a class takes: its constructor's arguments and its dataclass fields."""
    return _read_parameters(cls)


@functools.cache
def _read_parameters(cls: type) -> dict[str, Parameter]:
    constructor = inspect.getattr_static(cls, "__init__")
    if "_parameter_hints" not in vars(cls):  # kept on the class: a worker lacks its module
        own = {name: hint for name, hint in _hints(constructor).items() if name not in _fields(cls)}
        cls._parameter_hints = _hints(cls) | own  # type: ignore[attr-defined]
    hints = vars(cls)["_parameter_hints"]
    arguments = list(inspect.signature(constructor).parameters.values())[1:]
    defaults = {
        argument.name: argument.default
        for argument in arguments
        if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    }
    for name, field in _fields(cls).items():
        if not isinstance(field.default, type(dataclasses.MISSING)):
            defaults.setdefault(name, field.default)
    return {name: Parameter(name, hints.get(name, Any), value) for name, value in defaults.items()}


def _fields(cls: type) -> dict[str, dataclasses.Field[Any]]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name: field for field in fields if field.init}


def _hints(owner: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(owner, include_extras=True)
    except (NameError, TypeError):
        return {}  # annotations that only a type checker can resolve


def normal_name(name: str) -> str:
    """A key or a kind as the code spells it, whatever its letter case and separators."""
    name = unicodedata.normalize("NFKC", name)
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    if nearest:
        return f"did you mean {nearest[0]}?"
    return f"choose from {', '.join(choices)}" if choices else "there are none to choose from"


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
        problems = []
        known = parameters_of(type(self))
        for name in _fields(type(self)):
            try:
                object.__setattr__(self, name, known[name].clean(getattr(self, name)))
            except ValueError as error:
                problems.append(f"{self._key(name)}: {error}")
        problems = problems or list(self._conflicts())
        if problems:
            raise InputError(*problems)

    def _conflicts(self) -> Iterator[str]:
        """Problems between parameters that are each valid alone."""
        return iter(())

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


def lacks_dataclass(cls: type, name: str) -> bool:
    """Whether the class writes `name` as a field, but is no dataclass of its own."""
    return "__dataclass_fields__" not in vars(cls) and name in inspect.get_annotations(cls)


def settings_of(part: Parameterized) -> dict[str, Any]:
    """The keys and values from which an equal object can be made."""
    args, kwargs = part._arguments
    given = dict(zip(parameters_of(type(part)), args, strict=False)) | kwargs
    return given | {name: getattr(part, name) for name in _fields(type(part))}


def build(
    cls: type[Any],
    values: Mapping[str, Any],
    folder: Path,
    mend: Callable[[str], str] | None = None,
) -> Any:
    """Make an object from a section's keys, or raise one `InputError` with all their problems.

    `mend` says what to do about an unknown key; by default the nearest known one is offered.
    """
    known = parameters_of(cls)
    accepted = inspect.signature(cls.__init__).parameters
    takes_any = cls.__init__ is not object.__init__ and any(
        argument.kind is argument.VAR_KEYWORD for argument in accepted.values()
    )
    spelling = {normal_name(name): name for name in known}
    cleaned, problems = {}, []
    for written, value in values.items():
        name = spelling.get(normal_name(written), written)
        if name in known:
            try:
                cleaned[name] = _anchored(known[name].clean(value, folder), folder)
            except ValueError as error:
                problems.append(f"{cls._key(name)}: {error}")
        elif takes_any:
            cleaned[name] = value
        else:
            key = normal_name(written)
            advice = mend(key) if mend else suggestion(key, known)
            problems.append(f"{cls._key(written)}: unknown key; {advice}")
    given = {normal_name(written) for written in values}
    problems += [
        f"{cls._key(name)}: missing; {cls.__name__} needs it"
        for name, parameter in known.items()
        if parameter.default is REQUIRED and normal_name(name) not in given
    ]
    if problems:
        raise InputError(*problems)
    # Keys of the base class, such as `recycling`, apply even if a subclass's __init__ omits them.
    inherited = {name: cleaned.pop(name) for name in known if name in cleaned.keys() - accepted}
    part = cls(**cleaned)
    vars(part).update(inherited)
    return part


def _anchored(value: Any, folder: Path) -> Any:
    return (folder / value).absolute() if isinstance(value, Path) else value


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
