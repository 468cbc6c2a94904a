"""Vector operations as plain loops: at these sizes a call into BLAS costs more than the work."""

from typing import Any

from numpy.typing import NDArray

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.joint.kernel.compiling import inlined


@inlined
def power_of(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@inlined
def scaled(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)


@inlined
def dot(first: Complexes, second: Complexes) -> complex:
    """Σ first · second."""
    total = 0j
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@inlined
def inner(first: Complexes, second: Complexes) -> complex:
    """Σ conj(first) · second."""
    total = 0j
    for n in range(len(first)):
        total += first[n].conjugate() * second[n]
    return total


@inlined
def real_dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@inlined
def add(target: NDArray[Any], factor: complex, source: NDArray[Any]) -> None:
    """target += factor · source."""
    for n in range(len(target)):
        target[n] += factor * source[n]


@inlined
def add_conjugate(target: Complexes, factor: complex, source: Complexes) -> None:
    """target += factor · conj(source)."""
    for n in range(len(target)):
        target[n] += factor * source[n].conjugate()


@inlined
def clear(target: NDArray[Any]) -> None:
    for n in range(len(target)):
        target[n] = 0


@inlined
def assign(target: Floats, source: Floats) -> None:
    for n in range(len(target)):
        target[n] = source[n]


@inlined
def eliminate(matrix: Complexes, size: int, pivot: int, least: float) -> None:
    """A Gauss–Jordan step in the leading block. The pivots done so far index their own inverse."""
    reciprocal = 1 / max(matrix[pivot, pivot].real, least)
    matrix[pivot, pivot] = 1.0
    for column in range(size):
        matrix[pivot, column] = scaled(reciprocal, matrix[pivot, column])
    for row in range(size):
        if row != pivot:
            factor = matrix[row, pivot]
            matrix[row, pivot] = 0.0
            for column in range(size):
                matrix[row, column] -= factor * matrix[pivot, column]
