"""Vector operations as plain loops: at these sizes a call into BLAS costs more than the work."""

import math
from typing import Any

import numpy as np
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
def phasor(phase_rad: float) -> complex:
    """exp(j·phase) to 1e-13, as the square of a series, since a loop of sines is not vectorised."""
    half_rad = phase_rad / 2 - math.pi * np.rint(phase_rad / (2 * math.pi))
    square, sine, cosine = half_rad * half_rad, 1.0, 1.0
    for order in range(18, 0, -2):
        sine = 1 - square * sine * (1 / (order * (order + 1)))
        cosine = 1 - square * cosine * (1 / (order * (order - 1)))
    sine *= half_rad
    return complex(cosine * cosine - sine * sine, 2 * sine * cosine)


@inlined
def clear(target: NDArray[Any]) -> None:
    for n in range(len(target)):
        target[n] = 0


@inlined
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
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
            add(matrix[row, :size], -factor, matrix[pivot])
