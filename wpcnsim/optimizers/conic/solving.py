"""Solving a PICOS problem with CVXOPT, so that no failure passes unseen."""

from typing import Any

import picos

from wpcnsim.base.errors import SolverFailure
from wpcnsim.base.threads import one_thread

_MAX_ITERATIONS = 80  # PICOS's default is a million


def solve(problem: Any, tolerance: float, kkt_solver: Any = None) -> None:
    """Leave the solution in the problem's variables and duals, or raise `SolverFailure`."""
    try:
        with one_thread():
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
