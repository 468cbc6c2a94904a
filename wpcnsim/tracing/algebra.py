"""Products of traced arrays, and linear algebra.

A tape cannot choose pivots by their values. That is sound for the positive definite matrices of a
receiver, and any other is caught when the tape is checked against its code.
"""

from functools import partial
from typing import Any

import numpy as np

from wpcnsim.tracing.array import RULES, Traced, lifted
from wpcnsim.tracing.elementwise import rule
from wpcnsim.tracing.reductions import dot
from wpcnsim.tracing.tape import Tape


def _inner(tape: Tape, a: Traced, b: Traced) -> Traced:
    """Σ a · b along the last axis, with broadcasting."""
    if a.shape[-1] != b.shape[-1]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit")
    if a.im is None or b.im is None:
        a, b = (a, b) if b.im is None else (b, a)
        im = None if a.im is None else dot(tape, a.im, b.re)
        return Traced(tape, dot(tape, a.re, b.re), im)
    both, negated = np.concatenate([a.re, a.im], -1), (-b.imag).re
    re = dot(tape, both, np.concatenate([b.re, negated], -1))
    return Traced(tape, re, dot(tape, both, np.concatenate([b.im, b.re], -1)))


@rule(np.matmul)
def _matmul(tape: Tape, first: Any, second: Any) -> Traced:
    a, b = lifted(tape, first), lifted(tape, second)
    if b.ndim == 1:
        return _inner(tape, a, b)
    columns = b.swapaxes(-1, -2)
    if a.ndim == 1:
        return _inner(tape, a, columns)
    return _inner(tape, a[..., :, None, :], columns[..., None, :, :])


@rule(np.dot)
def _dot(tape: Tape, first: Any, second: Any) -> Any:
    a, b = lifted(tape, first), lifted(tape, second)
    if b.ndim > 2:
        raise tape.stopped("it calls dot on a stack of matrices")
    return a @ b if a.ndim and b.ndim else a * b


RULES[np.vdot] = lambda tape, a, b: np.ravel(np.conj(a)) @ np.ravel(b)
RULES[np.outer] = lambda tape, a, b: np.ravel(a)[:, None] * np.ravel(b)
RULES[np.trace] = lambda tape, x, *given, **named: np.diagonal(x, *given, **named).sum(-1)


@rule(np.einsum)
def _einsum(tape: Tape, subscripts: str, *operands: Any) -> Any:
    """NumPy spreads each operand's slots over all the letters."""
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(given) - {","})
    if "." in letters:
        raise tape.stopped("it calls einsum with an ellipsis")
    kept = kept if arrow else "".join(each for each in letters if given.count(each) == 1)
    order = kept + "".join(each for each in letters if each not in kept)
    product: Any = 1.0
    for own, operand in zip(given.split(","), operands, strict=True):
        formula = f"{own}->{''.join(each for each in order if each in own)}"
        spread = tuple(slice(None) if each in own else None for each in order)
        product = product * lifted(tape, operand).moved(partial(np.einsum, formula))[spread]
    return product.sum(tuple(range(len(kept), len(order))))


@rule(np.linalg.norm)
def _norm(tape: Tape, x: Traced, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    is_of_vectors = isinstance(axis, int) or x.ndim == 1
    if ord not in (None, "fro", 2 if is_of_vectors else None):
        raise tape.stopped(f"it takes the norm of order {ord}")
    squares = x * x if x.im is None else x.real**2 + x.imag**2
    return np.sqrt(squares.sum(axis, keepdims=keepdims))


def _eliminated(matrix: Traced, right: Any) -> tuple[Any, Any]:
    """Gauss–Jordan on [matrix, right]. Returns the solution and the pivots."""
    size, pivots = matrix.shape[-1], []
    right = np.broadcast_to(right, (*matrix.shape[:-1], right.shape[-1]))
    rows = np.concatenate([matrix, right], -1)
    for step in range(size):
        pivots.append(rows[..., step, 0])
        own = rows[..., step : step + 1, 1:] * (1 / pivots[-1])[..., None, None]
        rows = rows[..., 1:] - rows[..., :1] * own
        rows[..., step : step + 1, :] = own
    return rows, np.stack(pivots, -1)


@rule(np.linalg.solve)
def _solve(tape: Tape, matrix: Any, right: Any) -> Any:
    matrix, right = lifted(tape, matrix), lifted(tape, right)
    if right.ndim == 1:
        return _eliminated(matrix, right[:, None])[0][..., 0]
    return _eliminated(matrix, right)[0]


@rule(np.linalg.det)
def _det(tape: Tape, matrix: Traced) -> Any:
    return _eliminated(matrix, np.zeros(0))[1].prod(-1)


@rule(np.linalg.slogdet)
def _slogdet(tape: Tape, matrix: Traced) -> Any:
    pivots = _eliminated(matrix, np.zeros(0))[1]
    size = np.sqrt(pivots.real**2 + pivots.imag**2)
    return type(np.linalg.slogdet([[1.0]]))((pivots / size).prod(-1), np.log(size).sum(-1))


RULES[np.linalg.inv] = lambda tape, matrix: _solve(tape, matrix, np.eye(matrix.shape[-1]))
