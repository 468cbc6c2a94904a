"""A KKT solver for CVXOPT that uses how few variables each cone touches.

CVXOPT's own scales the whole constraint matrix as one dense array. In an SDP of many intervals,
that takes nine tenths of the time. The interface and the scalings are those of the section
"Exploiting Structure" in CVXOPT's user's guide.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import cvxopt
import numpy as np
import scipy.linalg

from wpcnsim.base.arrays import Floats, Ints

_Scaling = Callable[[Floats], Floats]  # W⁻ᵀ on each column


class _Cone(NamedTuple):
    rows: slice
    variables: Ints
    coefficients: Floats  # (row, variable)


def blockwise_kkt_solver(problem: Any) -> Callable[[Any], Any]:
    """For the PICOS option `cvxopt_kktsolver`. Every variable must stand in some inequality."""
    cones: list[_Cone] = []

    def factor(scalings: Mapping[str, Any]) -> Callable[[Any, Any, Any], None]:
        data = problem.strategy.solver.internal_problem()
        if not cones:
            cones.extend(_cones([data["Gl"], *data["Gq"], *data["Gs"]]))
        equalities = np.array(cvxopt.matrix(data["A"]))
        return _factor(cones, list(_inverse_scalings(scalings)), equalities[equalities.any(1)])

    return factor


def _cones(matrices: list[Any]) -> Iterator[_Cone]:
    start = 0
    for matrix in matrices:
        dense = np.array(cvxopt.matrix(matrix))
        variables = np.flatnonzero(dense.any(0))
        yield _Cone(slice(start, start + len(dense)), variables, dense[:, variables])
        start += len(dense)


def _inverse_scalings(scalings: Mapping[str, Any]) -> Iterator[_Scaling]:
    inverse = np.array(scalings["di"])
    yield lambda columns: inverse * columns
    for beta, axis in zip(scalings["beta"], scalings["v"], strict=True):
        yield _second_order(beta, np.array(axis))
    for root in scalings["rti"]:
        yield _semidefinite(np.array(root))


def _second_order(beta: float, axis: Floats) -> _Scaling:
    signs = -np.ones_like(axis)
    signs[0] = 1.0
    mirrored = signs * axis
    return lambda columns: (2 * mirrored @ (mirrored.T @ columns) - signs * columns) / beta


def _semidefinite(root: Floats) -> _Scaling:
    valid = np.triu(np.ones(root.shape, bool))  # CVXOPT keeps one triangle, column by column

    def scale(columns: Floats) -> Floats:
        matrices = columns.T.reshape(-1, *root.shape)
        scaled: Floats = root.T @ np.where(valid, matrices, matrices.swapaxes(1, 2)) @ root
        return scaled.reshape(-1, len(columns)).T

    return scale


def _factor(
    cones: list[_Cone], scalings: list[_Scaling], equalities: Floats
) -> Callable[[Any, Any, Any], None]:
    scaled = [scale(cone.coefficients) for cone, scale in zip(cones, scalings, strict=True)]
    normal = np.zeros((equalities.shape[1],) * 2)
    for cone, block in zip(cones, scaled, strict=True):
        normal[np.ix_(cone.variables, cone.variables)] += block.T @ block
    try:
        root = scipy.linalg.cho_factor(normal, overwrite_a=True, check_finite=False)
        response = scipy.linalg.cho_solve(root, equalities.T, check_finite=False)
        reduced = scipy.linalg.cho_factor(equalities @ response)
    except np.linalg.LinAlgError as error:
        raise ArithmeticError(str(error)) from error  # how CVXOPT expects to hear of it

    def solve(x_matrix: Any, y_matrix: Any, z_matrix: Any) -> None:
        x, y, z = map(np.asarray, (x_matrix, y_matrix, z_matrix))  # views: CVXOPT reads them back
        for cone, scale, block in zip(cones, scalings, scaled, strict=True):
            z[cone.rows] = scale(z[cone.rows])
            x[cone.variables] += block.T @ z[cone.rows]
        x[:] = scipy.linalg.cho_solve(root, x, check_finite=False)
        y[:] = scipy.linalg.cho_solve(reduced, equalities @ x - y)
        x -= response @ y
        for cone, block in zip(cones, scaled, strict=True):
            z[cone.rows] = block @ x[cone.variables] - z[cone.rows]

    return solve
