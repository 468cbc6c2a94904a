"""`joint` against the program that a user would write in CVXPY, on frames that are convex."""

import math
import time
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from wpcnsim.base.errors import InputError
from wpcnsim.benchmarks.models import problems_of
from wpcnsim.optimizers.joint.optimizer import JointOptimizer
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.scenario.scenario import Scenario

_FRAMES = 6  # for each of the scenario's
_CONVEX = {"ris.elements": 0, "hap.cancellation_db": -math.inf, "protocol": "user_switching"}
_UNIT_W = 1e-5


def _by_cvxpy(problem: FrameProblem) -> tuple[float, float]:
    """The sum rate, and the solver's own time. The charging curve is taken as straight."""
    import cvxpy as cp

    links, (devices, antennas, _, _) = problem.channels, problem.sizes
    efficiency = problem.charging_w(np.full(devices, _UNIT_W)) / _UNIT_W
    share, sent = cp.Variable(devices, nonneg=True), cp.Variable(devices, nonneg=True)
    beams = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(devices)]
    snr = (abs(links.device_to_hap) ** 2).sum(0) * _UNIT_W / problem.noise_w
    rate = -cp.rel_entr(share, share + cp.multiply(snr, sent)) / math.log(2)
    rules = [cp.sum(share) == 1, rate >= problem.min_rate]
    for k, down in enumerate(links.hap_to_device * math.sqrt(problem.max_power_w / _UNIT_W)):
        others = sum(beams[:k] + beams[k + 1 :])
        received = cp.real(cp.trace(np.outer(down.conj(), down) @ others))
        received += abs(links.device_to_device[k]) ** 2 * problem.recycling @ sent
        circuit_w = share[k] * problem.active_w[k] + (1 - share[k]) * problem.passive_w[k]
        rules += [sent[k] + circuit_w / _UNIT_W <= efficiency[k] * received]
        rules += [beams[k] >> 0, cp.real(cp.trace(beams[k])) <= share[k]]
    program = cp.Problem(cp.Maximize(cp.sum(rate)), rules)
    program.solve(solver=cp.CLARABEL)
    return float(program.value), float(program.solver_stats.solve_time)


def against_cvxpy(scenario: Scenario) -> Iterator[str]:
    """User switching with no RIS and no self-interference, solved both ways in turn."""
    if not find_spec("cvxpy"):
        raise InputError("benchmark cvxpy needs CVXPY, which is no dependency: pip install cvxpy")
    optimizer, rows = JointOptimizer(), []
    optimizer.prepare(scenario.sizes)
    problems = list(problems_of(scenario.replace(_CONVEX, frames=_FRAMES * scenario.frames)))
    for problem in problems:
        optimizer.solve(problems[0])  # as in a run, it follows another of its solves
        started_s = time.perf_counter()
        plan = optimizer.solve(problem).plan
        between_s = time.perf_counter()
        rate, solver_s = _by_cvxpy(problem)
        times_s = between_s - started_s, time.perf_counter() - between_s, solver_s
        if math.isfinite(rate):
            rows.append((*times_s, forecast(problem, plan).objective / rate))
    if not rows:
        raise InputError("no frame is feasible; lower devices.min_rate")
    (own_s, whole_s, solver_s, _), shares = np.median(rows, 0), np.transpose(rows)[-1]
    yield f"{len(rows)} feasible frames, by their medians: joint takes {1e3 * own_s:.2f} ms"
    yield f"CVXPY with Clarabel takes {1e3 * whole_s:.0f} ms, {whole_s / own_s:.0f} times as long"
    yield f"Clarabel alone takes {1e3 * solver_s:.0f} ms, {solver_s / own_s:.0f} times as long"
    yield f"joint has {shares.min():.4%} to {shares.max():.4%} of its rate"
