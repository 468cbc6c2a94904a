"""The array that traced code computes with. It holds slots, and NumPy hands it its calls."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from wpcnsim.base.arrays import Ints
from wpcnsim.tracing.tape import Tape

# What stands in for each of NumPy's functions and ufuncs. It takes the tape, and then their own.
RULES: dict[Any, Callable[..., Any]] = {}
_METHODS = {  # that a function of the same name does
    *("sum", "mean", "prod", "min", "max", "var", "std", "cumsum", "any", "all", "clip", "dot"),
    *("ravel", "squeeze", "swapaxes", "diagonal", "trace", "repeat", "take", "copy"),
    *("conj", "conjugate"),
}
_REDUCTIONS = {np.add: np.sum, np.multiply: np.prod, np.maximum: np.max, np.minimum: np.min}


class Traced(NDArrayOperatorsMixin):
    """A complex one has slots for both of its parts, and a truth is 0 or 1."""

    __slots__ = ("im", "is_truth", "re", "tape")

    def __init__(self, tape: Tape, re: Any, im: Any = None, is_truth: bool = False) -> None:
        self.tape, self.is_truth = tape, is_truth
        self.re: Ints = np.asarray(re)
        self.im: Ints | None = None if im is None else np.asarray(im)

    def moved(self, move: Callable[[Ints], Any]) -> "Traced":
        """With its entries in other places."""
        im = None if self.im is None else move(self.im)
        return Traced(self.tape, move(self.re), im, self.is_truth)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.re.shape

    @property
    def ndim(self) -> int:
        return self.re.ndim

    @property
    def size(self) -> int:
        return self.re.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.is_truth else float if self.im is None else complex)

    @property
    def real(self) -> "Traced":
        return Traced(self.tape, self.re)

    @property
    def imag(self) -> "Traced":
        return Traced(self.tape, 0 * self.re if self.im is None else self.im)

    @property
    def T(self) -> "Traced":
        return self.moved(np.transpose)

    def transpose(self, *axes: Any) -> "Traced":
        return self.moved(lambda slots: slots.transpose(*axes))

    def reshape(self, *shape: Any) -> "Traced":
        return self.moved(lambda slots: slots.reshape(*shape))

    def flatten(self) -> "Traced":
        return self.moved(np.ndarray.flatten)

    def astype(self, dtype: Any) -> "Traced":
        if np.dtype(dtype) == complex:
            return Traced(self.tape, self.re.copy(), self.imag.re.copy())
        if np.dtype(dtype) != float or self.im is not None:
            raise self.tape.stopped(f"it converts to {np.dtype(dtype)}")
        return Traced(self.tape, self.re.copy())

    def item(self) -> "Traced":
        return self.reshape(())

    def tolist(self) -> Any:
        return [each.tolist() for each in self] if self.ndim else self

    def __getattr__(self, name: str) -> Any:
        if name not in _METHODS:
            raise AttributeError(f"a traced array has no {name}")
        return partial(getattr(np, name), self)

    def __len__(self) -> int:
        return len(self.re)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> "Traced":
        return self.moved(lambda slots: slots[index])

    def __setitem__(self, index: Any, values: Any) -> None:
        given = lifted(self.tape, values)
        if given.im is not None and self.im is None:
            raise self.tape.stopped("it puts complex numbers into a real array")
        self.re[index] = given.re
        if self.im is not None:
            self.im[index] = given.imag.re

    def __bool__(self) -> NoReturn:
        raise self.tape.stopped("it branches on a value")

    def _as_plain(self, *_: Any, **__: Any) -> NoReturn:
        raise self.tape.stopped("it needs plain numbers")

    __float__ = __int__ = __complex__ = __index__ = __array__ = _as_plain

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        if function not in RULES:
            raise self.tape.stopped(f"it calls {function.__name__}")
        return RULES[function](self.tape, *arguments, **named)

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **named: Any) -> Any:
        if method == "reduce" and ufunc in _REDUCTIONS:
            return RULES[_REDUCTIONS[ufunc]](self.tape, *arguments, **{"axis": 0} | named)
        [target] = named.pop("out", [None])
        if ufunc not in RULES or method != "__call__" or named:
            raise self.tape.stopped(f"it calls {ufunc.__name__}")
        result = RULES[ufunc](self.tape, *arguments)
        if isinstance(target, Traced) and target.ndim:  # a number is never changed in place
            target[...] = result
            return target
        if target is not None and target is not arguments[0]:
            raise self.tape.stopped("it writes into a plain array")
        return result


def lifted(tape: Tape, values: Any) -> Traced:
    """As a traced array, from that, from numbers, or from lists of either."""
    if isinstance(values, Traced):
        return values
    if isinstance(values, float):
        return Traced(tape, tape.constant(values))
    if holds_traced(values):
        return joined(tape, np.stack, values)
    array = np.asarray(values)
    if array.dtype.kind == "c":
        return Traced(tape, tape.constant(array.real), tape.constant(array.imag))
    plain = array if array.ndim else float(array)
    return Traced(tape, tape.constant(plain), is_truth=array.dtype.kind == "b")


def holds_traced(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(map(holds_traced, values))
    return isinstance(values, Traced)


def joined(tape: Tape, join: Callable[[list[Ints]], Ints], arrays: Any) -> Traced:
    parts = [lifted(tape, each) for each in arrays]
    is_complex = any(each.im is not None for each in parts)
    im = join([each.imag.re for each in parts]) if is_complex else None
    return Traced(tape, join([each.re for each in parts]), im, all(p.is_truth for p in parts))
