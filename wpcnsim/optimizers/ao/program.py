"""A semidefinite program with large variables and few constraints, solved through its dual.

CVXOPT's cost follows the number of scalar variables. A block of `ao` has hundreds, in its
matrices, but only dozens of constraints. So PICOS is given the dual, with one variable for each
constraint, and the block's own variables are read from the dual's multipliers.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import cvxopt
import numpy as np
import picos
from numpy.typing import NDArray

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.errors import SolverFailure
from wpcnsim.optimizers.conic.solving import solve


@dataclass(frozen=True)
class Affine:
    """constant + Σ ⟨coefficients, variable⟩, with the variables by their numbers."""

    terms: dict[int, NDArray[Any]] = field(default_factory=dict)
    constant: float = 0.0
    __array_ufunc__ = None  # so that a NumPy number defers to the operators below

    def __add__(self, other: "Affine | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.terms, self.constant + other)
        terms = dict(self.terms)
        for number, coefficients in other.terms.items():
            terms[number] = terms[number] + coefficients if number in terms else coefficients
        return Affine(terms, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Affine":
        terms = {number: factor * values for number, values in self.terms.items()}
        return Affine(terms, factor * self.constant)

    def __sub__(self, other: "Affine | float") -> "Affine":
        return self + other * -1.0


def total(parts: Iterable[Affine]) -> Affine:
    return sum(parts, Affine())


@dataclass(frozen=True)
class ConeVariable:
    """A vector of numbers from zero up, or a positive semidefinite Hermitian matrix."""

    number: int

    def dot(self, coefficients: NDArray[Any]) -> Affine:
        """Σ c·x for a vector, and tr(C X) for a matrix."""
        return Affine({self.number: coefficients})


class Program:
    """Declare variables and constraints, `maximise`, and then read values and prices."""

    def __init__(self) -> None:
        self._shapes: list[tuple[int, ...]] = []
        self._rows: list[Affine] = []
        self._inequalities: list[int] = []

    def vector(self, size: int) -> ConeVariable:
        self._shapes.append((size,))
        return ConeVariable(len(self._shapes) - 1)

    def scalar(self) -> Affine:
        return self.vector(1).dot(np.ones(1))

    def matrix(self, size: int) -> ConeVariable:
        self._shapes.append((size, size))
        return ConeVariable(len(self._shapes) - 1)

    def require_zero(self, expression: Affine) -> int:
        """Returns the constraint's number."""
        self._rows.append(expression)
        return len(self._rows) - 1

    def require_nonnegative(self, expression: Affine) -> int:
        """Returns the constraint's number."""
        self._inequalities.append(len(self._rows))
        return self.require_zero(expression)

    def maximise(self, objective: Affine, tolerance: float) -> None:
        """Minimise Σ price·constant, so that −objective − Σ price·row is in every cone."""
        slopes, offsets = self._coefficients(objective)
        dual = picos.Problem()
        price = picos.RealVariable("price", len(self._rows))
        dual.minimize = picos.Constant([row.constant for row in self._rows]) | price
        flat = [number for number, shape in enumerate(self._shapes) if shape[1:] in ((), (1,))]
        signs = np.eye(len(self._rows))[self._inequalities]
        slope = np.vstack([*(slopes[number].real for number in flat), signs])
        offset = np.concatenate([*(offsets[number].real for number in flat), np.zeros(len(signs))])
        linear = dual.add_constraint(_affine(slope, price, offset) >= 0) if len(slope) else None
        semidefinite = {
            number: dual.add_constraint(_embedded(slopes[number], price, offsets[number]) >> 0)
            for number in range(len(self._shapes))
            if number not in flat
        }
        solve(dual, tolerance)
        self.prices: Floats = np.ravel(price.value)
        self._values = {number: _complex(lmi.dual) for number, lmi in semidefinite.items()}
        ends = np.cumsum([len(offsets[number]) for number in flat], dtype=int)
        pieces = np.split(np.ravel(linear.dual if linear else []), ends)
        for number, piece in zip(flat, pieces, strict=False):
            self._values[number] = piece.reshape(self._shapes[number])

    def value(self, expression: Affine) -> float:
        parts = (np.vdot(c, self._values[number]).real for number, c in expression.terms.items())
        return float(sum(parts, expression.constant))

    def matrix_value(self, variable: ConeVariable) -> Complexes:
        return self._values[variable.number].astype(complex)

    def _coefficients(self, objective: Affine) -> tuple[list[Complexes], list[Complexes]]:
        """For each variable, the map from the prices to its flattened reduced cost."""
        sizes = [int(np.prod(shape)) for shape in self._shapes]
        slopes = [np.zeros((size, len(self._rows)), complex) for size in sizes]
        offsets = [np.zeros(size, complex) for size in sizes]
        for column, row in enumerate(self._rows):
            for number, coefficients in row.terms.items():
                slopes[number][:, column] = -coefficients.ravel()
        for number, coefficients in objective.terms.items():
            offsets[number][:] = -coefficients.ravel()
        if not all(np.isfinite(values).all() for values in slopes + offsets):
            raise SolverFailure("a coefficient left the range of floating-point numbers")
        return slopes, offsets


def _affine(slope: Floats, price: Any, offset: Floats, shape: tuple[int, int] | None = None) -> Any:
    """slope · price + offset. Made in one step, since each PICOS operator copies the data."""
    coefficients = {(price,): cvxopt.sparse(cvxopt.matrix(slope)), (): cvxopt.matrix(offset)}
    return picos.expressions.AffineExpression("cost", shape or (len(offset), 1), coefficients)


def _embedded(slope: Complexes, price: Any, offset: Complexes) -> Any:
    """[[Re, −Im], [Im, Re]] of a Hermitian matrix, which is semidefinite exactly if that is."""
    size = round(len(offset) ** 0.5)
    stack = np.column_stack([slope, offset]).T.reshape(-1, size, size)
    real = np.block([[stack.real, -stack.imag], [stack.imag, stack.real]])
    columns = ((real + real.swapaxes(1, 2)) / 2).reshape(len(real), -1).T
    return _affine(columns[:, :-1], price, columns[:, -1], (2 * size, 2 * size))


def _complex(multiplier: Any) -> NDArray[Any]:
    """The Hermitian matrix that the multiplier of an embedded constraint stands for."""
    real, size = np.array(multiplier), multiplier.size[0] // 2
    upper, lower = real[:size], real[size:]
    matrix: Complexes = upper[:, :size] + lower[:, size:] + 1j * (lower[:, :size] - upper[:, size:])
    return matrix
