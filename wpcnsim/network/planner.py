"""From the state of the network to a checked plan: protocol, policy, optimiser and fallback."""

import copy
import time
import warnings
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.errors import InputError, SimulationWarning, SolverFailure
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.optimizers.equal import Equal
from wpcnsim.physics.links import similarity
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import falls_short, forecast
from wpcnsim.planning.optimizer import Solution, Stop, checked_solution
from wpcnsim.planning.policies import policy_terms
from wpcnsim.planning.problem import ChargingCurves, FrameProblem, require_room, same_problem
from wpcnsim.planning.protocol import offer
from wpcnsim.planning.rules import is_offered
from wpcnsim.scenario.scenario import Scenario

_SIMILAR_CHANNELS = 0.8
_FAILURES_REPORTED = 3


@dataclass(frozen=True, eq=False)
class Decision:
    """A frame's problem and its answer."""

    problem: FrameProblem
    solution: Solution
    planned_rate: Floats
    status: str
    reused: bool = False
    solve_s: float = 0.0


def per_device(setting: float | tuple[float, ...], devices: int) -> Floats:
    """A device setting as an array."""
    return read_only(np.broadcast_to(setting, devices))


def per_device_w(setting_dbm: float | tuple[float, ...], devices: int) -> Floats:
    """A device setting in dBm as an array of watts."""
    return read_only([dbm_to_watts(dbm) for dbm in per_device(setting_dbm, devices).tolist()])


def _still_offered(problem: FrameProblem, last: Decision) -> bool:
    return is_offered(problem, last.solution.plan.layout)


class Planner:
    """Works on its own copies of the scenario's parts, so that they may keep state."""

    def __init__(self, scenario: Scenario, charging_w: ChargingCurves) -> None:
        self.protocol = copy.deepcopy(scenario.protocol)
        self.optimizer = copy.deepcopy(scenario.optimizer)
        self.policy = copy.deepcopy(scenario.policy)
        self.last: Decision | None = None
        self._scenario, self._charging_w = scenario, charging_w
        settings, count = scenario.devices, scenario.sizes.devices
        self.min_rate = per_device(settings.min_rate, count)
        self._aimed_rate = read_only(self.min_rate * (1 + per_device(settings.rate_margin, count)))
        self._weight = per_device(settings.weight, count)
        self._active_w = per_device_w(settings.active_power_dbm, count)
        self._failures, self._warned_of_no_harvest = 0, False

    def decide(self, context: FrameContext, max_power_w: float, leakage_w: Floats) -> Decision:
        """Plan a frame. The last plan is kept if its problem has not changed."""
        started_s = time.perf_counter()
        problem, last = self._problem(context, max_power_w, leakage_w), self.last
        if last is None or last.status == "fallback" or not _still_offered(problem, last):
            decision = self._solve_with_margin(problem, context.frame)
        elif same_problem(replace(last.problem, min_rate=self._aimed_rate), problem):
            decision = replace(last, reused=True)
        else:
            if similarity(last.problem.channels, problem.channels) >= _SIMILAR_CHANNELS:
                problem = replace(problem, previous_plan=last.solution.plan)
            decision = self._solve_with_margin(problem, context.frame)
        self.last = replace(decision, solve_s=time.perf_counter() - started_s)
        return self.last

    def _problem(
        self, context: FrameContext, max_power_w: float, leakage_w: Floats
    ) -> FrameProblem:
        scenario, hap = self._scenario, self._scenario.hap
        layouts, groupings = offer(self.protocol, context)
        terms = policy_terms(self.policy, context)
        problem = FrameProblem(
            layouts=layouts,
            groupings=groupings,
            channels=context.channels,
            frame_s=context.frame_s,
            max_power_w=max_power_w,
            noise_w=dbm_to_watts(hap.noise_dbm),
            self_interference_gain=hap.self_interference_gain,
            phase_bits=scenario.ris.phase_bits,
            recycling=scenario.harvester.recycling,
            charging_w=self._charging_w,
            min_rate=self._aimed_rate,
            weight=self._weight * terms["weight"],
            active_w=self._active_w,
            passive_w=context.circuit_w,
            leakage_w=leakage_w,
            allowance_j=terms["allowance_j"],
            reserve_j=terms["reserve_j"],
            storable_j=context.capacity_j - context.off_j,
            objective=scenario.objective,
            receiver=scenario.receiver,
            usable_j=context.battery_j - context.off_j if scenario.frame.causal else None,
        )
        return self._decodable(problem)

    def _decodable(self, problem: FrameProblem) -> FrameProblem:
        """Without the layouts that have more senders at once than the receiver takes."""
        layouts, antennas = (
            tuple(filter(problem.can_decode, problem.layouts)),
            problem.sizes.rx_antennas,
        )
        if not layouts:
            senders = max(len(interval.senders) for interval in problem.layouts[0].intervals)
            raise InputError(
                f"receiver.kind: {type(problem.receiver).__name__} takes at most "
                f"{problem.receiver.most_senders(antennas)} senders at once with hap.rx_antennas = "
                f"{antennas}, but {type(self.protocol).__name__} has {senders}; add antennas, or "
                "use mmse or sic"
            )
        return problem if layouts == problem.layouts else replace(problem, layouts=layouts)

    def _solve_with_margin(self, problem: FrameProblem, frame: int) -> Decision:
        """A margin that would cost a device its minimum rate is halved, or else given up."""

        def outages(decision: Decision) -> int:
            return int(falls_short(decision.planned_rate, self.min_rate).sum())

        decisions, margin = [self._solve(problem, frame)], self._aimed_rate - self.min_rate
        for share in (0.5, 0.0) if margin.any() else ():
            if decisions[-1].status != "fallback" and outages(decisions[-1]):
                lower = replace(problem, min_rate=self.min_rate + share * margin)
                decisions.append(self._solve(lower, frame))
        best = min(decisions, key=outages)
        lost_margin = best.status == "ok" and best is not decisions[0]
        return replace(best, status="relaxed") if lost_margin else best

    def _solve(self, problem: FrameProblem, frame: int) -> Decision:
        require_room(problem)
        try:
            solution = checked_solution(self.optimizer, problem)
        except SolverFailure as failure:
            self._report(failure, frame)
            fallback = Solution(Equal().solve(problem), stop=Stop.FAILED, failed_solves=1)
            return Decision(problem, fallback, forecast(problem, fallback.plan).rate, "fallback")
        rate = forecast(problem, solution.plan).rate
        if not rate.any():
            self._warn_of_no_harvest(problem, frame)
        status = "relaxed" if falls_short(rate, problem.min_rate).any() else "ok"
        return Decision(problem, solution, rate, status)

    def _warn_of_no_harvest(self, problem: FrameProblem, frame: int) -> None:
        layouts = (each.sending(problem.sizes.devices).all(0) for each in problem.layouts)
        starved = np.all(list(layouts), axis=0) & (problem.allowance_j + problem.reserve_j <= 0)
        if starved.any() and not self._warned_of_no_harvest:
            self._warned_of_no_harvest = True
            warnings.warn(
                f"frame {frame}: device {np.argmax(starved)} never harvests, since "
                f"{type(self.protocol).__name__} has it send in every interval, so it has nothing "
                "to send with; protocol.kind = harvest_then_transmit charges it first",
                SimulationWarning,
                stacklevel=1,
            )

    def _report(self, failure: SolverFailure, frame: int) -> None:
        self._failures += 1
        if self._failures <= _FAILURES_REPORTED:
            last = self._failures == _FAILURES_REPORTED
            warnings.warn(
                f"frame {frame}: {type(self.optimizer).__name__} failed ({failure}), so a fallback "
                f"plan was played{'; the summary counts further failures' if last else ''}",
                SimulationWarning,
                stacklevel=1,
            )
