"""NumPy's ufuncs on traced arrays."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Ints
from wpcnsim.tracing import tape as codes
from wpcnsim.tracing.array import RULES, Traced, lifted
from wpcnsim.tracing.tape import Tape


def rule(*functions: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(stand_in: Callable[..., Any]) -> Callable[..., Any]:
        RULES.update(dict.fromkeys(functions, stand_in))
        return stand_in

    return register


def real_slots(tape: Tape, values: Any) -> Ints:
    array = lifted(tape, values)
    if array.im is not None:
        raise tape.stopped("it takes a real function of complex numbers")
    return array.re


def greatest(tape: Tape, slots: Ints) -> Traced:
    """Along the last axis."""
    code = codes.KINK if tape.rounds_kinks else codes.MAX
    if not slots.shape[-1]:
        raise tape.stopped("it takes the greatest of nothing")
    if slots.shape[-1] == 1:
        return Traced(tape, slots[..., 0])
    return Traced(tape, tape.record(code, slots.shape[:-1], slots, width=slots.shape[-1]))


def complex_of(re: Traced, im: Traced) -> Traced:
    return Traced(re.tape, re.re + 0 * im.re, im.re + 0 * re.re)


def _real_operation(code: int) -> Callable[..., Traced]:
    return lambda tape, *given: Traced(tape, tape.each(code, *(real_slots(tape, x) for x in given)))


def _linear(code: int) -> Callable[[Tape, Any, Any], Traced]:
    def stand_in(tape: Tape, first: Any, second: Any) -> Traced:
        a, b = lifted(tape, first), lifted(tape, second)
        if a.is_truth and b.is_truth:  # NumPy takes their sum for an "or"
            raise tape.stopped("it adds truths")
        re = tape.each(code, a.re, b.re)
        is_real = a.im is None and b.im is None
        return Traced(tape, re, None if is_real else tape.each(code, a.imag.re, b.imag.re))

    return stand_in


@rule(np.multiply)
def _multiply(tape: Tape, first: Any, second: Any) -> Any:
    a, b = lifted(tape, first), lifted(tape, second)
    if a.im is not None and b.im is not None:
        return complex_of(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)
    a, b = (a, b) if b.im is None else (b, a)
    product = a.moved(lambda slots: tape.each(codes.MULTIPLY, slots, b.re))
    product.is_truth = a.is_truth and b.is_truth
    return product


@rule(np.divide)
def _divide(tape: Tape, first: Any, second: Any) -> Any:
    a, b = lifted(tape, first), lifted(tape, second)
    if b.im is not None:
        return a * b.conj() / (b.real**2 + b.imag**2)
    quotient = a.moved(lambda slots: tape.each(codes.DIVIDE, slots, b.re))
    quotient.is_truth = False
    return quotient


@rule(np.power, np.float_power)
def _power(tape: Tape, base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int | float) and exponent in (2, 3):
        return base * base if exponent == 2 else base * base * base
    return _real_operation(codes.POWER)(tape, base, exponent)


@rule(np.exp)
def _exp(tape: Tape, x: Traced) -> Any:
    size = _real_operation(codes.EXP)(tape, x.real)
    return size if x.im is None else complex_of(size * np.cos(x.imag), size * np.sin(x.imag))


@rule(np.absolute, np.fabs)
def _absolute(tape: Tape, x: Any) -> Any:
    return np.maximum(x, -x) if x.im is None else np.hypot(x.real, x.imag)


@rule(np.maximum)
def _maximum(tape: Tape, first: Any, second: Any) -> Traced:
    a, b = real_slots(tape, first), real_slots(tape, second)
    return greatest(tape, np.stack([a + 0 * b, b + 0 * a], axis=-1))


@rule(np.less)
def _less(tape: Tape, first: Any, second: Any) -> Traced:
    slots = tape.each(codes.LESS, real_slots(tape, first), real_slots(tape, second))
    return Traced(tape, slots, is_truth=True)


def truth(tape: Tape, values: Any) -> Any:
    array = lifted(tape, values)
    return array if array.is_truth else np.not_equal(array, 0.0)


@rule(np.logical_not, np.invert)
def _not(tape: Tape, values: Any) -> Traced:
    return Traced(tape, (1.0 - truth(tape, values)).re, is_truth=True)


@rule(np.where)
def _where(tape: Tape, condition: Any, chosen: Any, otherwise: Any) -> Traced:
    def select(if_so: Ints, if_not: Ints) -> Ints:
        test, *options = np.broadcast_arrays(real_slots(tape, condition), if_so, if_not)
        return tape.record(codes.WHERE, test.shape, test, np.stack(options, axis=-1))

    a, b = lifted(tape, chosen), lifted(tape, otherwise)
    im = None if a.im is None and b.im is None else select(a.imag.re, b.imag.re)
    return Traced(tape, select(a.re, b.re), im, a.is_truth and b.is_truth)


@rule(np.clip)
def _clip(tape: Tape, x: Any, *bounds: Any, **named: Any) -> Any:
    low, high = (*bounds, None, None)[:2]
    low, high = (
        named.pop(side, named.pop(f"a_{side}", given))
        for side, given in (("min", low), ("max", high))
    )
    if named:
        raise tape.stopped(f"it calls clip with {', '.join(named)}")
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


@rule(np.logaddexp)
def _logaddexp(tape: Tape, first: Any, second: Any) -> Any:
    gap = np.subtract(first, second)
    return np.where(gap > 0, first, second) + np.log1p(np.exp(np.where(gap > 0, -gap, gap)))


def _composed(formula: Callable[..., Any]) -> Callable[..., Any]:
    return lambda tape, *given: formula(*(lifted(tape, each) for each in given))


_CODES = {
    np.expm1: codes.EXPM1,
    np.log: codes.LOG,
    np.log1p: codes.LOG1P,
    np.sqrt: codes.SQRT,
    np.sin: codes.SIN,
    np.cos: codes.COS,
    np.tanh: codes.TANH,
    np.arcsinh: codes.ARCSINH,
    np.floor: codes.FLOOR,
    np.arctan2: codes.ARCTAN2,
}
_FORMULAS: dict[Any, Callable[..., Any]] = {
    np.negative: lambda x: 0.0 - x,
    np.positive: lambda x: x.moved(partial(x.tape.each, codes.COPY)),  # into one run of slots
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1.0 / x,
    np.cbrt: lambda x: np.sign(x) * (np.sign(x) * x) ** (1 / 3),
    np.hypot: lambda x, y: np.sqrt(x * x + y * y),
    np.exp2: lambda x: np.exp(x * math.log(2)),
    np.log2: lambda x: np.log(x) * (1 / math.log(2)),
    np.log10: lambda x: np.log(x) * (1 / math.log(10)),
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.arctan: lambda x: np.arctan2(x, 1.0),
    np.sinh: lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.ceil: lambda x: -np.floor(-x),
    np.sign: lambda x: np.where(x < 0, -1.0, x > 0),
    np.minimum: lambda x, y: -np.maximum(-x, -y),
    np.greater: lambda x, y: y < x,
    np.less_equal: lambda x, y: ~(y < x),
    np.greater_equal: lambda x, y: ~(x < y),
    np.not_equal: lambda x, y: (x < y) | (y < x),
    np.equal: lambda x, y: ~(x != y),
    np.conjugate: lambda z: z if z.im is None else complex_of(z.real, -z.imag),
    np.real: lambda z: z.real,
    np.imag: lambda z: z.imag,
    np.angle: lambda z: np.arctan2(z.imag, z.real),
    **dict.fromkeys(
        (np.logical_and, np.bitwise_and), lambda x, y: truth(x.tape, x) * truth(y.tape, y)
    ),
    **dict.fromkeys((np.logical_or, np.bitwise_or), lambda x, y: ~(~x & ~y)),
}
RULES.update({np.add: _linear(codes.ADD), np.subtract: _linear(codes.SUBTRACT)})
RULES.update({ufunc: _real_operation(code) for ufunc, code in _CODES.items()})
RULES.update({ufunc: _composed(formula) for ufunc, formula in _FORMULAS.items()})
