"""A class's keys, read from its annotations.

A key's type, bounds and description are its annotation, so that validation, `wpcnsim init` and the
docs' table of keys have one source.
"""

import copy
import dataclasses
import enum
import functools
import inspect
import math
import os
import re
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pydantic

from wpcnsim.base.atomic import user_path
from wpcnsim.base.nesting import TOO_DEEP, is_too_deep
from wpcnsim.base.tables.keys import Picks, Reading, TableRows
from wpcnsim.base.tables.sources import is_data_frame
from wpcnsim.base.tables.table import naming


class _Note(enum.Enum):  # an enum, so that it is still itself in a worker process
    PER_DEVICE = enum.auto()
    OR_FILE = enum.auto()
    PER_BEACON = enum.auto()


PerDevice = Annotated[Any, _Note.PER_DEVICE]
"""One number for all devices, or a list with one for each."""
PerDeviceOrFile = Annotated[PerDevice, _Note.OR_FILE]
"""Likewise, and a file's path may stand in place of any number."""
PerBeacon = Annotated[Any, _Note.PER_BEACON]
"""One number for all beacons, or a list with one for each."""

FINITE = pydantic.Field(allow_inf_nan=False)
NOT_NEGATIVE = pydantic.Field(ge=0, allow_inf_nan=False)
POSITIVE = pydantic.Field(gt=0, allow_inf_nan=False)
FRACTION = pydantic.Field(ge=0, le=1)
POWER_DBM = pydantic.Field(le=100)  # 10 MW; -inf is zero watts
REQUIRED = inspect.Parameter.empty


@dataclasses.dataclass(frozen=True)
class FromTable:
    """Marks a parameter that may also be given as a file or a data frame."""

    read: Callable[[Any, Picks], tuple[Any, Reading]]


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
    def _may_be_listed(self) -> bool:
        return self.per_device or any(note is _Note.PER_BEACON for note in self._notes)

    @property
    def _types(self) -> tuple[Any, ...]:
        plain = self.annotation.__origin__ if self._notes else self.annotation
        return plain, *typing.get_args(plain)

    @property
    def _or_file(self) -> bool:
        return any(note is _Note.OR_FILE for note in self._notes)

    @property
    def is_path(self) -> bool:
        return Path in self._types or self.table is not None or self._or_file

    @property
    def has_entries(self) -> bool:
        return any(typing.get_origin(each) is dict for each in self._types)

    def within(self, folder: Path, value: Any) -> Any:
        """The value, with any relative path in it taken to start from the folder."""
        if self._or_file and isinstance(value, list | tuple):
            return [self.within(folder, entry) for entry in value]
        is_path = self.is_path and isinstance(value, str | os.PathLike)
        return folder / user_path(value) if is_path else value

    @property
    def table(self) -> FromTable | None:
        return next((note for note in self._notes if isinstance(note, FromTable)), None)

    @property
    def description(self) -> str:
        return next((note for note in self._notes if isinstance(note, str)), "")

    @functools.cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        annotation: Any = Annotated[float, *self._notes] if self._may_be_listed else self.annotation
        try:
            return pydantic.TypeAdapter(annotation)
        except pydantic.PydanticSchemaGenerationError:
            return pydantic.TypeAdapter(Any)  # a type of the user's own

    def clean(self, value: Any, folder: Path = Path(), picks: Picks | None = None) -> Any:
        """The value in its proper type. A `ValueError` says what is wrong with it."""
        if value is None and self.default is None:
            return None
        if is_too_deep(value):
            raise ValueError(TOO_DEEP)
        if self.table is not None:
            return self._rows(value, folder, picks or Picks(""), self.table)
        if isinstance(value, np.generic) or (self._may_be_listed and isinstance(value, np.ndarray)):
            value = value.tolist()
        if self._or_file:
            value = self.within(folder.absolute(), value)
        if self._may_be_listed and isinstance(value, list | tuple):
            return tuple(self._clean_one(entry) for entry in value)
        return self._clean_one(value)

    def _rows(self, value: Any, folder: Path, picks: Picks, table: FromTable) -> Any:
        if isinstance(value, TableRows):
            if value.picks == picks:
                return value
            value = value.source
        if isinstance(value, str | os.PathLike):
            value = (folder / user_path(value)).absolute()
        elif not is_data_frame(value):
            return self._clean_one(
                np.asarray(value).tolist() if hasattr(value, "__array__") else value
            )
        with naming(value):
            listed, reading = table.read(value, picks)
        rows = TableRows(self._clean_one(listed))
        rows.source, rows.picks, rows.reading = copy.copy(value), picks, reading
        return rows

    def _clean_one(self, value: Any) -> Any:
        if self._or_file and isinstance(value, Path):
            return value
        if self._or_file and hasattr(value, "to_csv"):
            raise ValueError("takes a file and no pandas object; save that with to_csv")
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
        own = {
            name: hint for name, hint in hints_of(constructor).items() if name not in fields_of(cls)
        }
        cls._parameter_hints = hints_of(cls) | own  # type: ignore[attr-defined]
    hints = vars(cls)["_parameter_hints"]
    arguments = list(inspect.signature(constructor).parameters.values())[1:]
    defaults = {
        argument.name: argument.default
        for argument in arguments
        if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    }
    for name, field in fields_of(cls).items():
        if not isinstance(field.default, type(dataclasses.MISSING)):
            defaults.setdefault(name, field.default)
    return {name: Parameter(name, hints.get(name, Any), value) for name, value in defaults.items()}


def fields_of(cls: type) -> dict[str, dataclasses.Field[Any]]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name: field for field in fields if field.init}


def hints_of(owner: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(owner, include_extras=True)
    except (NameError, TypeError):
        return {}  # annotations that only a type checker can resolve


def lacks_dataclass(cls: type, name: str) -> bool:
    """Whether the class writes `name` as a field, but is no dataclass of its own."""
    return "__dataclass_fields__" not in vars(cls) and name in inspect.get_annotations(cls)
