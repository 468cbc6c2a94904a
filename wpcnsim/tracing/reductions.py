"""NumPy's functions that rearrange a traced array, or reduce it along axes."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Ints
from wpcnsim.tracing.array import RULES, Traced, joined, lifted
from wpcnsim.tracing.elementwise import greatest, real_slots, rule, truth
from wpcnsim.tracing.tape import DOT, ONE, Tape

Axes = int | tuple[int, ...] | None

_MOVES = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims),
    *(np.broadcast_to, np.flip, np.roll, np.repeat, np.tile, np.take, np.delete, np.copy),
    *(np.diagonal, np.diag, np.triu, np.tril, np.atleast_1d, np.atleast_2d),
)
_JOINS = (np.concatenate, np.stack, np.vstack, np.hstack, np.column_stack)


def _moving(function: Any) -> Callable[..., Traced]:
    return lambda tape, x, *rest, **named: lifted(tape, x).moved(
        lambda slots: function(slots, *rest, **named)
    )


def _joining(function: Any) -> Callable[..., Traced]:
    return lambda tape, arrays, *rest, **named: joined(
        tape, lambda slots: function(slots, *rest, **named), arrays
    )


def _asking(function: Any) -> Callable[..., Any]:
    """For a function that reads the shape and the type alone."""
    return lambda tape, x, *rest, **named: function(np.zeros(x.shape, x.dtype), *rest, **named)


def _filling(function: Any) -> Callable[..., Traced]:
    return lambda tape, *given, **named: lifted(tape, _asking(function)(tape, *given, **named))


RULES.update({function: _moving(function) for function in _MOVES})
RULES.update({function: _joining(function) for function in _JOINS})
RULES.update({each: _asking(each) for each in (np.shape, np.ndim, np.size, np.iscomplexobj)})
RULES.update({each: _filling(each) for each in (np.zeros_like, np.ones_like, np.full_like)})
RULES[np.empty_like] = RULES[np.zeros_like]


@rule(np.append)
def _append(tape: Tape, first: Any, second: Any, axis: int | None = None) -> Traced:
    return joined(tape, lambda slots: np.append(slots[0], slots[1], axis), (first, second))


def _gathered(slots: Ints, axis: Axes, keepdims: bool) -> Ints:
    """With the axes to reduce as one, which comes last."""
    listed = range(slots.ndim) if axis is None else axis if isinstance(axis, tuple) else [axis]
    axes = [range(slots.ndim)[each] for each in listed]
    rest = [each for each in range(slots.ndim) if each not in axes]
    shape = [1 if each in axes else size for each, size in enumerate(slots.shape)]
    shape = shape if keepdims else [slots.shape[each] for each in rest]
    width = math.prod(slots.shape[each] for each in axes)
    return slots.transpose(rest + axes).reshape(*shape, width)


def dot(tape: Tape, first: Ints, second: Ints) -> Ints:
    """Σ first · second along the last axis, with broadcasting."""
    first, second = first + 0 * second, second + 0 * first
    return tape.record(DOT, first.shape[:-1], first, second, width=first.shape[-1])


@rule(np.sum)
def _sum(tape: Tape, x: Traced, axis: Axes = None, *, keepdims: bool = False) -> Traced:
    total = x.moved(lambda slots: dot(tape, _gathered(slots, axis, keepdims), np.array(ONE)))
    total.is_truth = False
    return total


RULES[np.count_nonzero] = lambda tape, x, axis=None: _sum(tape, truth(tape, x), axis)


@rule(np.mean)
def _mean(tape: Tape, x: Traced, axis: Axes = None, *, keepdims: bool = False) -> Any:
    total = _sum(tape, x, axis, keepdims=keepdims)
    return total * (total.size / x.size)


@rule(np.average)
def _average(tape: Tape, x: Any, axis: None = None, weights: Any = None) -> Any:
    if axis is not None:
        raise tape.stopped("it calls average with an axis")
    return np.mean(x) if weights is None else np.sum(x * weights) / np.sum(weights)


@rule(np.var)
def _var(tape: Tape, x: Any, axis: Axes = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    gap = x - _mean(tape, x, axis, keepdims=True)
    total = _sum(tape, (gap * gap.conj()).real, axis, keepdims=keepdims)
    return total / (x.size / total.size - ddof)


RULES[np.std] = lambda *given, **named: np.sqrt(_var(*given, **named))


@rule(np.prod)
def _prod(tape: Tape, x: Traced, axis: Axes = None, *, keepdims: bool = False) -> Any:
    factors = x.moved(lambda slots: np.moveaxis(_gathered(slots, axis, keepdims), -1, 0))
    return functools.reduce(np.multiply, factors, np.ones(factors.shape[1:]))


@rule(np.max, np.amax)
def _max(tape: Tape, x: Any, axis: Axes = None, *, keepdims: bool = False) -> Traced:
    return greatest(tape, _gathered(real_slots(tape, x), axis, keepdims))


@rule(np.min, np.amin)
def _min(tape: Tape, x: Any, axis: Axes = None, *, keepdims: bool = False) -> Any:
    return -_max(tape, -x, axis, keepdims=keepdims)


RULES[np.ptp] = lambda tape, x, axis=None: _max(tape, x, axis) - _min(tape, x, axis)
RULES[np.any] = lambda tape, x, axis=None: np.count_nonzero(x, axis) > 0
RULES[np.all] = lambda tape, x, axis=None: ~np.any(~truth(tape, x), axis)


@rule(np.cumsum)
def _cumsum(tape: Tape, x: Traced, axis: int | None = None) -> Any:
    rows: Any = x.ravel() if axis is None else x.swapaxes(axis, -1)
    sums = np.sum(rows.moved(lambda s: s[..., None, :] * np.tri(s.shape[-1], dtype=int)), -1)
    return sums if axis is None else sums.swapaxes(axis, -1)


@rule(np.diff)
def _diff(tape: Tape, x: Traced, *, axis: int = -1) -> Any:
    rows = x.swapaxes(axis, -1)
    return (rows[..., 1:] - rows[..., :-1]).swapaxes(axis, -1)


@rule(np.sort)
def _sort(tape: Tape, x: Traced, axis: int = -1) -> Any:
    """By odd-even transposition, whose comparisons do not depend on the values."""
    rows = x.swapaxes(axis, 0).copy()
    for sweep in range(len(rows)):
        left = np.arange(sweep % 2, len(rows) - 1, 2)
        higher = np.maximum(rows[left], rows[left + 1])
        rows[left] = np.minimum(rows[left], rows[left + 1])
        rows[left + 1] = higher
    return rows.swapaxes(axis, 0)
