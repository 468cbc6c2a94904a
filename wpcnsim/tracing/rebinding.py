"""Letting `float(x)`, `max(a, b)`, `math.log(x)` and `np.zeros(n)` pass a traced array on.

NumPy's dispatch never sees these. So the traced method runs as a copy, in whose globals those names
mean stand-ins. The user's own class and module stay as they are.
"""

import builtins
import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from wpcnsim.tracing.array import Traced, holds_traced, lifted
from wpcnsim.tracing.tape import Tape

Part = TypeVar("Part")

_MATH = {"pow": np.power, "asinh": np.arcsinh, "atan": np.arctan, "atan2": np.arctan2} | {
    name: getattr(np, name)
    for name in (
        *("exp", "expm1", "log1p", "log2", "log10", "sqrt", "cbrt", "hypot", "fabs"),
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil"),
    )
}
_OF_LISTS = ("sum", "mean", "prod", "min", "max", "var", "std", "sort")


class _Float(type):
    """The stand-in for `float` must still serve as a dtype, and in `isinstance`."""

    dtype = np.dtype(float)

    def __call__(cls, value: Any = 0.0) -> Any:
        return value.astype(float).item() if isinstance(value, Traced) else float(value)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float) or (isinstance(value, Traced) and not value.ndim)


class _Module:
    def __init__(self, module: ModuleType, stand_in: Callable[[str, Any], Any]) -> None:
        self._module, self._stand_in = module, stand_in

    def __getattr__(self, name: str) -> Any:
        return self._stand_in(name, getattr(self._module, name))


def _if_traced(traced: Callable[..., Any], plain: Any, *given: Any, **named: Any) -> Any:
    given = tuple(list(each) if isinstance(each, Iterator) else each for each in given)
    return (traced if holds_traced(given) else plain)(*given, **named)


def _of_math(tape: Tape, name: str, plain: Any) -> Any:
    others: dict[str, Callable[..., Any]] = {
        "log": lambda x, base=math.e: np.log(x) / np.log(base),
        "fsum": lambda values: lifted(tape, values).sum(),
        "prod": lambda values: lifted(tape, values).prod(),
    }
    traced = _MATH.get(name) or others.get(name)
    return partial(_if_traced, traced, plain) if traced else plain


def _of_numpy(tape: Tape, name: str, plain: Any) -> Any:
    def new(*given: Any, **named: Any) -> Any:
        """It may be filled with traced numbers later."""
        array = (np.zeros if plain is np.empty else plain)(*given, **named)
        return lifted(tape, array) if array.dtype.kind in "fc" else array

    def converted(values: Any, dtype: Any = None) -> Any:
        array = lifted(tape, values)
        array = array.copy() if plain is np.array else array
        return array if dtype is None or np.dtype(dtype) == array.dtype else array.astype(dtype)

    def of_a_list(values: Any, *given: Any, **named: Any) -> Any:
        return plain(lifted(tape, values), *given, **named)

    if name in ("zeros", "ones", "empty"):
        return new
    if name in ("array", "asarray"):
        return partial(_if_traced, converted, plain)
    return partial(_if_traced, of_a_list, plain) if name in _OF_LISTS else plain


def _stand_in(tape: Tape, value: Any) -> Any:
    if value is float:
        return _Float("float", (), {})
    if value is min or value is max:
        reduce = np.min if value is min else np.max
        return partial(_if_traced, lambda *x: reduce(lifted(tape, x if x[1:] else x[0])), value)
    if value is sorted:
        return partial(_if_traced, lambda values: list(np.sort(lifted(tape, values))), value)
    if value is math or value is np:
        return _Module(value, partial(_of_math if value is math else _of_numpy, tape))
    if getattr(value, "__module__", None) == "math":
        return _of_math(tape, value.__name__, value)
    return value


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _rebound(tape: Tape, function: Any, callers: tuple[Any, ...] = ()) -> Any:
    """So are the helpers that it calls in its own module."""
    own = dict(function.__globals__)
    for name in _names_in(function.__code__):
        value = own.get(name, getattr(builtins, name, None))
        is_helper = isinstance(value, FunctionType) and value.__globals__ is function.__globals__
        if is_helper and value not in callers:
            own[name] = _rebound(tape, value, (*callers, value))
        elif value is not None:
            own[name] = _stand_in(tape, value)
    rebound = FunctionType(
        function.__code__, own, None, function.__defaults__, function.__closure__
    )
    rebound.__kwdefaults__ = function.__kwdefaults__
    return rebound


def for_tracing(tape: Tape, part: Part, method: str) -> Part:
    """A copy of the part, with that method and those that it calls rebound."""
    twin, waiting, done = copy.copy(part), {method}, set()
    while waiting:
        done.add(name := waiting.pop())
        function = getattr(getattr(part, name), "__func__", None)
        if isinstance(function, FunctionType):
            vars(twin)[name] = _rebound(tape, function).__get__(twin)
            names = _names_in(function.__code__) - done
            waiting |= {each for each in names if _is_method(type(part), each)}
    return twin


def _is_method(cls: type, name: str) -> bool:
    return any(isinstance(vars(each).get(name), FunctionType) for each in cls.__mro__)
