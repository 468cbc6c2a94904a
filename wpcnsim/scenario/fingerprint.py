"""A digest of all that decides a point's numbers, so that old results are never mistaken for new.

A user's class counts by its code and by all that this code refers to. So an edit to it is seen, in
a notebook too, while an edit elsewhere in a script changes nothing.
"""

import dataclasses
import dis
import enum
import functools
import hashlib
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from wpcnsim.base.keys import parameters_of
from wpcnsim.base.parameters import Parameterized, pick_keys_of, settings_of
from wpcnsim.base.version import VERSION
from wpcnsim.scenario.kinds import PLUGIN_PREFIX
from wpcnsim.scenario.scenario import RunSettings, Scenario, parts_in

_LIBRARIES = tuple(
    f"{Path(str(folder)).resolve()}{os.sep}"
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        Path(__file__).parents[1],
    )
)
_CONSTANTS = (int, float, complex, str, enum.Enum, type, types.FunctionType, types.ModuleType)
_BOOKKEEPING = {"_abc_impl", "_arguments", "_parameter_hints"}


@functools.cache
def _is_library_file(file: str) -> bool:
    return str(Path(file).resolve()).startswith(_LIBRARIES)


def _is_users(module_name: str) -> bool:
    if module_name == "__main__" or module_name not in sys.modules:
        return True
    file = getattr(sys.modules[module_name], "__file__", None)
    return file is not None and not _is_library_file(file)


class Fingerprinter:
    """Also collects what the workers will need: input files, and the user's modules."""

    def __init__(self, *, files: bool = True, variables: bool = True) -> None:
        """Whether the content of files counts, and that of global objects that can change."""
        self._reads_files, self._reads_variables = files, variables
        self.files: dict[Path, bytes] = {}
        self.modules: set[str] = set()
        self.definitions: dict[int, Any] = {}  # the user's classes and functions, by address
        self._file_digests: dict[Path, str] = {}
        self._open: set[int] = set()

    def of(self, scenario: Scenario) -> str:
        """The same for every replication, and wherever the input files lie."""
        parts = {key: part for key, part in vars(scenario).items() if key != "replication"}
        return _digest(f"{VERSION} {self._describe(parts)}")

    def by_key(self, scenario: Scenario) -> dict[str, str]:
        """A digest for each dotted key. That of a `kind` is of the class's code."""
        values = {key: getattr(scenario, key) for key in parameters_of(RunSettings)}
        for _, name, part in parts_in(vars(scenario)):
            values[f"{name}.kind"] = type(part), self._source_of(type(part).__module__)
            picks = pick_keys_of(type(part))  # the rows that they picked stand for them
            own = settings_of(part).items()
            values |= {f"{name}.{key}": value for key, value in own if key not in picks}
        digests = dict.fromkeys(values, "")
        for key, value in values.items():
            with suppress(Exception):  # a user's object may raise anything when it is looked into
                digests[key] = _digest(self._describe(value))
        return digests

    def _describe(self, value: Any) -> str:
        if value is None or isinstance(value, bool | int | float | complex | str | enum.Enum):
            return repr(value)
        if id(value) in self._open:
            return "cycle"
        self._open.add(id(value))
        try:
            return f"({','.join(self._parts(value))})"
        finally:
            self._open.remove(id(value))

    def _parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, Path):
            yield self._file(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, Mapping):
            yield from sorted(self._describe(entry) for entry in value.items())
        elif isinstance(value, Set):
            yield from sorted(map(self._describe, value))
        elif isinstance(value, list | tuple):
            yield from map(self._describe, value)
        elif isinstance(value, types.ModuleType):
            yield from self._module(value)
        elif isinstance(value, type | types.FunctionType):
            yield from self._definition(value)
        elif isinstance(value, types.CodeType):
            yield from (value.co_code.hex(), *value.co_names, self._describe(value.co_consts))
        elif isinstance(value, Parameterized):
            yield from self._part(value)
        else:
            yield from self._other(value)

    def _part(self, part: Parameterized) -> Iterator[str]:
        settings = settings_of(part)
        yield from (self._describe(type(part)), self._describe(settings | _own(vars(part))))
        yield self._source_of(type(part).__module__)
        known = parameters_of(type(part))
        for name, value in settings.items():  # a file named by plain text is not sent, but counts
            if isinstance(value, str) and name in known and os.path.isfile(value):  # noqa: PTH113
                yield self._file(Path(value))

    def _definition(self, value: Any) -> Iterator[str]:
        yield value.__qualname__
        if not _is_users(value.__module__ or "builtins"):
            return
        self.modules.add(value.__module__)
        self.definitions[id(value)] = value
        if isinstance(value, type):
            yield from (self._describe(value.__bases__), self._describe(_own(vars(value))))
            return
        used = {name: value.__globals__.get(name) for name in _names_in(value.__code__)}
        cells = [cell.cell_contents for cell in value.__closure__ or () if _is_filled(cell)]
        if not self._reads_variables:
            used = {name: each for name, each in used.items() if isinstance(each, _CONSTANTS)}
            cells = [each for each in cells if isinstance(each, _CONSTANTS)]
        yield self._describe(
            (value.__code__, value.__defaults__, value.__kwdefaults__, used, cells)
        )

    def _module(self, module: types.ModuleType) -> Iterator[str]:
        yield module.__name__
        if _is_users(module.__name__):
            self.modules.add(module.__name__)
            yield self._describe(_own(vars(module)))

    def _other(self, value: Any) -> Iterator[str]:
        yield self._describe(type(value))
        inner = ("__func__", "__wrapped__", "fget", "func", "args", "keywords")
        wrapped = [getattr(value, name) for name in inner if hasattr(value, name)]
        if any(map(callable, wrapped)):  # a method, property, partial or decorated function
            yield self._describe([wrapped, getattr(value, "__self__", None)])
        elif _is_users(type(value).__module__) and hasattr(value, "__dict__"):
            yield self._describe(vars(value))
        elif not isinstance(value, type(dataclasses.MISSING)):
            try:
                yield hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
            except Exception:  # a lock or an open file: nothing that decides numbers
                return

    def _source_of(self, module_name: str) -> str:
        """A class in a file of its own, or in an installed package, counts by that whole file."""
        module = sys.modules.get(module_name)
        if module_name.startswith(PLUGIN_PREFIX):
            return str(getattr(module, "__source_digest__", ""))
        file = getattr(module, "__file__", None)
        if file is None or _is_users(module_name) or module_name.startswith("wpcnsim."):
            return ""
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()

    def _file(self, path: Path) -> str:
        path = path.absolute()
        if not self._reads_files:
            return ""
        if path not in self._file_digests:
            if path.is_file():
                self.files[path] = path.read_bytes()
            content = self.files.get(path, bytes(path))
            self._file_digests[path] = hashlib.sha256(content).hexdigest()
        return self._file_digests[path]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _own(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Without what Python and this package add: docstrings, annotations, caches."""
    return {
        name: value
        for name, value in attributes.items()
        if name not in _BOOKKEEPING
        and (not name.startswith("__") or name in ("__init__", "__post_init__", "__call__"))
    }


def _names_in(code: types.CodeType) -> set[str]:
    """The globals that it reads. `co_names` has the names of attributes too."""
    loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    own = {step.argval for step in dis.get_instructions(code) if step.opname in loads}
    nested = (_names_in(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return own.union(*nested)


def _is_filled(cell: types.CellType) -> bool:
    return cell != types.CellType()
