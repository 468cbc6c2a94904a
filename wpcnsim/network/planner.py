"""From the state of the network to a checked plan: protocol, policy, optimiser and fallback."""

import copy
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.errors import InputError, RuleError, SimulationWarning, SolverFailure
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.steering import Steering
from wpcnsim.optimizers.equal import Equal
from wpcnsim.physics.links import similarity, with_fixed_ris
from wpcnsim.physics.store import Store
from wpcnsim.physics.streams import Purpose
from wpcnsim.physics.surfaces import response
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import Forecast, falls_short, forecast
from wpcnsim.planning.layout import Groupings, Layout
from wpcnsim.planning.leaks import allowing_for_leaks
from wpcnsim.planning.optimizer import Optimizer, Solution, Stop, checked_solution
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.policies import Periodic, checked_term, policy_terms
from wpcnsim.planning.problem import ChargingCurves, FrameProblem, require_room, same_problem
from wpcnsim.planning.protocol import offer
from wpcnsim.planning.rules import is_offered
from wpcnsim.planning.typical import Typical, typical
from wpcnsim.scenario.scenario import Scenario

_SIMILAR_CHANNELS = 0.8
_LONG_QUEUE = 2.0  # frames of its planned rate
_FAILURES_REPORTED = 3


@dataclass(frozen=True, eq=False)
class Decision:
    """A frame's problem and its answer."""

    problem: FrameProblem
    solution: Solution
    expected: Forecast
    status: str
    asked: FrameProblem | None = None  # with the whole margins
    reused: bool = False
    solve_s: float = 0.0
    random_rad: Floats | None = None  # the RIS's phases, if the problem has them in its channels
    steering: Steering = field(default_factory=Steering)
    weight: Floats | float = 1.0  # with the devices whose queues were empty

    @property
    def played(self) -> Plan:
        plan = self.solution.plan
        if self.random_rad is None:
            return plan
        return replace(plan, ris_phase_rad=np.tile(self.random_rad, (len(plan.duration_s), 1)))


def per_device(setting: float | tuple[float, ...], devices: int) -> Floats:
    """A device setting as an array."""
    return read_only(np.broadcast_to(setting, devices))


def per_device_w(setting_dbm: float | tuple[float, ...], devices: int) -> Floats:
    """A device setting in dBm as an array of watts."""
    return read_only([dbm_to_watts(dbm) for dbm in per_device(setting_dbm, devices).tolist()])


def _is_a_guide(last: Decision, problem: FrameProblem) -> bool:
    solved = last.status != "fallback" and last.steering.optimizer is None
    return solved and is_offered(problem, last.solution.plan.layout)


def _answers(last: Decision, problem: FrameProblem) -> bool:
    """Queues that the plan comes nowhere near to emptying may have any length."""
    assert last.asked is not None
    long = np.minimum(last.asked.max_rate, problem.max_rate) > _LONG_QUEUE * last.expected.rate
    if problem.queued and long.all() and last.expected.rate.any():
        problem = replace(problem, max_rate=last.asked.max_rate)
    return same_problem(last.asked, problem)


def _may_overdraw(problem: FrameProblem, usable_j: Floats) -> bool:
    """Whether prices might have a device spend a harvest that comes after its turn."""
    if problem.energy_price is None:
        return False
    received_w = problem.max_power_w * problem.peak_amplitudes[0] ** 2
    most_j = (2 * problem.charging_w(received_w) + problem.ambient_w) * problem.frame_s
    return bool((problem.allowance_j + problem.reserve_j + most_j > usable_j).any())


class Planner:
    """Works on its own copies of the scenario's parts, so that they may keep state."""

    def __init__(
        self, scenario: Scenario, charging_w: ChargingCurves, stores: Sequence[Store]
    ) -> None:
        self.protocol = copy.deepcopy(scenario.protocol)
        self.optimizer = copy.deepcopy(scenario.optimizer)
        self.policy = copy.deepcopy(scenario.policy)
        self.last: Decision | None = None
        self._scenario, self._charging_w, self._stores = scenario, charging_w, stores
        settings, count = scenario.devices, scenario.sizes.devices
        self.min_rate = per_device(settings.min_rate, count)
        self._aim = 1 + per_device(settings.rate_margin, count)
        traffic, self._steering = scenario.traffic, Steering()
        self._headroom_bits = np.multiply(traffic.headroom_packets, traffic._mean_bits(count))
        self._weight = per_device(settings.weight, count)
        self._active_w = per_device_w(settings.active_power_dbm, count)
        self._sleep_w = per_device_w(settings.sleep_power_dbm, count)
        self._offered: tuple[float, tuple[Layout, ...], Groupings | None] | None = None
        self._failures, self._warned_of_no_harvest, self._warned_of_a_stall = 0, False, False

    def decide(self, context: FrameContext, max_power_w: float, steering: Steering) -> Decision:
        """Plan a frame. The last plan is kept if its problem has not changed."""
        started_s, self._steering = time.perf_counter(), steering
        (problem, weight), last = self._problem(context, max_power_w), self.last
        if last is None or steering.optimizer or not _is_a_guide(last, problem):
            decision = self._solve_with_margin(problem, context)
        elif _answers(last, problem):
            decision = replace(last, reused=True)
        else:
            if similarity(last.problem.channels, problem.channels) >= _SIMILAR_CHANNELS:
                problem = replace(problem, previous_plan=last.solution.plan)
            decision = self._solve_with_margin(problem, context)
        solve_s, random_rad = time.perf_counter() - started_s, self._random_rad(context)
        self.last = replace(
            decision,
            asked=problem,
            solve_s=solve_s,
            random_rad=random_rad,
            steering=steering,
            weight=weight,
        )
        return self.last

    def typical(self, context: FrameContext) -> Typical:
        """At the HAP's full power, so that a blackout does not change a policy's units."""
        full_w = dbm_to_watts(self._scenario.hap.max_power_dbm)
        terms = dict.fromkeys(("allowance_j", "reserve_j", "min_rate"), 0 * self._weight) | {
            "weight": self._weight
        }
        return typical(self._posed(context, full_w, layouts=(), groupings=None, **terms))

    def _problem(self, context: FrameContext, max_power_w: float) -> tuple[FrameProblem, Floats]:
        self._offered = None
        static = self._scenario.ris.phases == "static"
        protocol = self._steering.protocol or self.protocol
        self._offered = max_power_w, *offer(protocol, context, static)
        terms = policy_terms(self.policy, context, self._steering.terms)
        weight = terms["weight"] * self._weight
        return self._under(terms, context), weight

    def neutral(self, context: FrameContext, weight: ArrayLike) -> Forecast:
        if self._offered is None:
            raise RuleError("neutral_forecast needs the layouts, so only a policy can call it")
        given = {"weight": checked_term("weight", weight, len(context.devices))}
        problem = self._under(policy_terms(Periodic(), context, given), context)
        try:
            return forecast(problem, self._solution(self.optimizer, problem).plan)
        except SolverFailure:
            return forecast(problem, self._solution(Equal(), problem).plan)

    def _under(self, terms: dict[str, Any], context: FrameContext) -> FrameProblem:
        """With a policy's terms."""
        assert self._offered is not None
        max_power_w, layouts, groupings = self._offered
        bits_per_rate = self._scenario.frame.bandwidth_hz * context.frame_s
        terms["max_rate"] = self._aim * (context.backlog_bits + self._headroom_bits) / bits_per_rate
        terms["weight"] *= self._weight * (terms["max_rate"] > 0)
        terms["min_rate"] = self._aim * context.min_rate * (terms.pop("keeps_min_rate") > 0)
        problem = self._posed(context, max_power_w, layouts=layouts, groupings=groupings, **terms)
        usable_j = context.battery_j - context.off_j
        if self._scenario.frame.causal or _may_overdraw(problem, usable_j):
            problem = replace(problem, usable_j=usable_j)
        _ = problem.ris_power_weight  # refuses an objective that no search could follow
        return self._decodable(problem)

    def _posed(self, context: FrameContext, max_power_w: float, **terms: Any) -> FrameProblem:
        scenario, hap = self._scenario, self._scenario.hap
        powered = context.powered | (context.battery_j >= context.on_j)
        if "energy_price" in terms or not powered.all():  # or no plan could be reused
            terms["room_j"] = context.capacity_j - context.battery_j
        return FrameProblem(
            **self._through_the_ris(context),
            frame_s=context.frame_s,
            max_power_w=max_power_w,
            noise_w=dbm_to_watts(hap.noise_dbm),
            self_interference_gain=hap.self_interference_gain,
            recycling=scenario.harvester.recycling,
            charging_w=self._charging_w,
            active_w=self._active_w,
            passive_w=context.circuit_w,
            sleep_w=self._sleep_w * powered,
            load_w=context.load_w * powered,
            ambient_w=context.ambient_w,
            leakage_w=context.leakage_w,
            powered=powered,
            storable_j=context.capacity_j - context.off_j,
            objective=scenario.objective,
            receiver=scenario.receiver,
            **terms,
        )

    def _random_rad(self, context: FrameContext) -> Floats | None:
        ris = self._scenario.ris
        if ris.phases != "random":
            return None
        generator = context._streams.generator(Purpose.RANDOM_PHASES, context.frame)
        return generator.uniform(0, 2 * np.pi, ris.elements)

    def _through_the_ris(self, context: FrameContext) -> dict[str, Any]:
        """Random phases leave nothing of it to plan, so they become part of the direct links."""
        surface, channels = self._scenario._planned_surface, context.channels
        bits = surface._phase_bits(self._scenario.ris.phase_bits)
        if (phase_rad := self._random_rad(context)) is not None:
            reflection = response(surface, surface._rounded_rad(phase_rad, bits))
            return {"channels": with_fixed_ris(channels, reflection), "phase_bits": 0}
        terms = {"channels": channels, "phase_bits": bits}
        if not channels.sizes.elements:
            return terms
        return terms | {"surface": surface, "element_amplitude": context._element_amplitude}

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

    def _solve_with_margin(self, problem: FrameProblem, context: FrameContext) -> Decision:
        """A margin that would cost a device its minimum rate is halved, or else given up."""

        least = np.minimum(problem.min_rate, context.min_rate)

        def outages(decision: Decision) -> int:
            return int(falls_short(decision.expected.rate, least).sum())

        decisions, margin = [self._solve(problem, context)], problem.min_rate - least
        for share in (0.5, 0.0) if margin.any() else ():
            if decisions[-1].status != "fallback" and outages(decisions[-1]):
                lower = replace(problem, min_rate=least + share * margin)
                decisions.append(self._solve(lower, context))
        best = min(decisions, key=outages)
        lost_margin = best.status == "ok" and best is not decisions[0]
        return replace(best, status="relaxed") if lost_margin else best

    def _solve(self, problem: FrameProblem, context: FrameContext) -> Decision:
        require_room(problem)
        optimizer, frame = self._steering.optimizer or self.optimizer, context.frame
        try:
            solution = self._solution(optimizer, problem)
        except SolverFailure as failure:
            self._report(failure, frame)
            fallback = replace(self._solution(Equal(), problem), stop=Stop.FAILED, failed_solves=1)
            return Decision(problem, fallback, forecast(problem, fallback.plan), "fallback")
        expected = forecast(problem, solution.plan)
        if solution.stop is Stop.STALLED:
            self._warn_of_a_stall(frame)
        if not (expected.rate.any() or solution.plan.uplink_power_w.any()):
            self._warn_of_no_harvest(problem, frame)
        short = falls_short(expected.rate, np.maximum(problem.min_rate, context.min_rate))
        return Decision(problem, solution, expected, "relaxed" if short.any() else "ok")

    def _solution(self, optimizer: Optimizer, problem: FrameProblem) -> Solution:
        """A plan that the caller gave is played as it is."""
        stores = () if optimizer is self._steering.optimizer else self._stores
        return allowing_for_leaks(problem, stores, partial(checked_solution, optimizer))

    def _warn_of_no_harvest(self, problem: FrameProblem, frame: int) -> None:
        layouts = (each.sending(problem.sizes.devices).all(0) for each in problem.layouts)
        starved = (
            np.all(list(layouts), axis=0)
            & (problem.max_rate > 0)
            & (problem.allowance_j + problem.reserve_j + problem.ambient_w <= 0)
        )
        if starved.any() and not self._warned_of_no_harvest:
            self._warned_of_no_harvest = True
            warnings.warn(
                f"frame {frame}: device {np.argmax(starved)} never harvests, since "
                f"{type(self.protocol).__name__} has it send in every interval, so it has nothing "
                "to send with; protocol.kind = harvest_then_transmit charges it first",
                SimulationWarning,
                stacklevel=1,
            )

    def _warn_of_a_stall(self, frame: int) -> None:
        if not self._warned_of_a_stall:
            self._warned_of_a_stall = True
            warnings.warn(
                f"frame {frame}: {type(self.optimizer).__name__} stalled short of an optimum, "
                "so its figures are too low; the summary counts such frames",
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
