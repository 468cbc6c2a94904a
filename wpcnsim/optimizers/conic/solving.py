"""Solving a PICOS problem with CVXOPT, so that no failure passes unseen."""

import functools
from typing import Any

import picos
from threadpoolctl import ThreadpoolController

from wpcnsim.base.errors import SolverFailure

_MAX_ITERATIONS = 80  # PICOS's default is a million


@functools.cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def solve(problem: Any, tolerance: float, kkt_solver: Any = None) -> None:
    """Leave the solution in the problem's variables and duals, or raise `SolverFailure`."""
    try:
        # Threads only slow these small matrices, and would make the last digits vary.
        with _thread_pools().limit(limits=1):
            problem.solve(
                solver="cvxopt",
                max_iterations=_MAX_ITERATIONS,
                cvxopt_kktsolver=kkt_solver,
                abs_prim_fsb_tol=tolerance,
                rel_prim_fsb_tol=tolerance,
                abs_dual_fsb_tol=tolerance,
                rel_dual_fsb_tol=tolerance,
                abs_ipm_opt_tol=tolerance,
                rel_ipm_opt_tol=tolerance,
            )
    except (picos.SolutionFailure, ArithmeticError, ValueError) as error:
        raise SolverFailure(f"CVXOPT found no solution: {error}") from error
