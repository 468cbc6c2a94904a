"""From the state of the network to the frame problem, by the protocol and the policy."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError, RuleError
from wpcnsim.base.notices import notify
from wpcnsim.base.units import dbm_to_watts
from wpcnsim.network.steering import Steering
from wpcnsim.optimizers.search.service import has_uplink
from wpcnsim.physics.links import Ports, with_fixed_ris
from wpcnsim.physics.streams import Purpose
from wpcnsim.physics.surfaces import response
from wpcnsim.planning.built_in_terms import SurfaceBudget, SurfaceLevel
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import (
    Groupings,
    Layout,
    opening_with_the_ris_on,
    with_equal_durations,
    with_one_setting,
    with_the_ris_off,
    with_time_to_absorb,
)
from wpcnsim.planning.policies import Periodic, checked_term, policy_terms
from wpcnsim.planning.problem import ChargingCurves, FrameProblem, beyond_one_hap
from wpcnsim.planning.protocol import Protocol, Restriction, offer
from wpcnsim.planning.splitting import RESTING
from wpcnsim.planning.staleness import state_of_parts
from wpcnsim.planning.term import Term
from wpcnsim.planning.typical import Typical, typical
from wpcnsim.scenario.per_device import per_device, per_device_w
from wpcnsim.scenario.scenario import Scenario, stream_conflicts


def _may_overdraw(problem: FrameProblem, usable_j: Floats) -> bool:
    """Whether prices might have a device spend a harvest that comes after its turn."""
    if problem.energy_price is None:
        return False
    most_j = (2 * problem.charging_w(problem.peak_received_w) + problem.ambient_w) * problem.frame_s
    return bool((problem.allowance_j + problem.reserve_j + most_j > usable_j).any())


class Poser:
    """Works on its own copies of the protocol and the policy, so that they may keep state."""

    def __init__(self, scenario: Scenario, charging_w: ChargingCurves) -> None:
        self.protocol = copy.deepcopy(scenario.protocol)
        self.policy = copy.deepcopy(scenario.policy)
        self._scenario, self.charging_w = scenario, charging_w
        settings, traffic, count = scenario.devices, scenario.traffic, scenario.sizes.devices
        baselines: dict[Restriction, bool] = {
            with_one_setting: scenario.ris.phases == "static",
            with_equal_durations: scenario.frame.durations == "equal",
            with_time_to_absorb: scenario.ris._drains_a_store,
        }
        self._restrictions = tuple(each for each, is_asked in baselines.items() if is_asked)
        self.min_rate = per_device(settings.min_rate, count)
        self._aim = 1 + per_device(settings.rate_margin, count)
        self._headroom_bits = np.multiply(traffic.headroom_packets, traffic._mean_bits(count))
        self._weight = per_device(settings.weight, count)
        self._active_w = per_device_w(settings.active_power_dbm, count)
        self._sleep_w = per_device_w(settings.sleep_power_dbm, count)
        self._told: set[str] = set()
        self._terms = scenario._all_terms
        self._noise, self._beacons = scenario._noise, scenario.beacons._planned
        self._downlink_weight = per_device(settings.downlink_weight, count)
        self._backscatter: dict[str, Any] = {
            "backscatter_efficiency": per_device(settings.backscatter_efficiency, count),
            "backscatter_w": per_device_w(settings.backscatter_power_dbm, count),
        }
        self._offered: tuple[tuple[float, ...], tuple[Layout, ...], Groupings | None] | None = None

    def problem(
        self, context: FrameContext, limits_w: tuple[float, ...], steering: Steering
    ) -> tuple[FrameProblem, Floats]:
        """The problem, and its weights before those of empty queues were taken out.

        `limits_w` are the HAP's, and then each beacon's.
        """
        self._offered = None
        protocol = steering.protocol or self.protocol
        self._offered = limits_w, *self._offer(protocol, context, is_dark=not any(limits_w))
        terms = policy_terms(self.policy, context, steering.terms)
        weight = terms["weight"] * self._weight
        problem = self._under(terms, context)
        return replace(problem, _state=state_of_parts(problem)), weight

    def _offer(
        self, protocol: Protocol, context: FrameContext, is_dark: bool
    ) -> tuple[tuple[Layout, ...], Groupings | None]:
        """As far as the store of a self-powered surface allows them."""
        store, restrictions = context._ris_store, self._restrictions
        if store and (is_dark or not store.powered):
            return offer(protocol, context, (with_the_ris_off, *restrictions))
        if not (store and self._scenario.frame.causal) or (context.battery_j > context.off_j).all():
            return offer(protocol, context, restrictions)
        if store.usable_j:
            return offer(protocol, context, (*restrictions, opening_with_the_ris_on))
        layouts, groupings = offer(protocol, context, restrictions)
        if store.harvest.by_share and not groupings:  # it may last on its share, or may not
            layouts = tuple(dict.fromkeys((*layouts, *map(opening_with_the_ris_on, layouts))))
        return layouts, groupings

    def neutral_problem(self, context: FrameContext, weight: ArrayLike) -> FrameProblem:
        """As `periodic` would pose it, with these weights."""
        if self._offered is None:
            raise RuleError("neutral_forecast needs the layouts, so only a policy can call it")
        given = {"weight": checked_term("weight", weight, len(context.devices))}
        return self._under(policy_terms(Periodic(), context, given), context)

    def typical(self, context: FrameContext) -> Typical:
        """At the mains' full power, so that a blackout does not change a policy's units."""
        full_w = dbm_to_watts(self._scenario.hap.max_power_dbm), *self._beacons.max_power_w
        layouts = tuple(each for each in self._offered[1] if each.routes) if self._offered else ()
        terms = dict.fromkeys(("allowance_j", "reserve_j", "min_rate"), 0 * self._weight) | {
            "weight": self._weight
        }
        return typical(self._posed(context, full_w, layouts=layouts, groupings=None, **terms))

    def _under(self, terms: dict[str, Any], context: FrameContext) -> FrameProblem:
        """With a policy's terms."""
        assert self._offered is not None
        limits_w, layouts, groupings = self._offered
        bits_per_rate = self._scenario.frame.bandwidth_hz * context.frame_s
        backlog_bits, min_rate = context.backlog_bits, context.min_rate
        if context.plan_frames > 1:  # what waits now says little of the frames to come
            backlog_bits, min_rate = backlog_bits + np.inf, self.min_rate
        terms["max_rate"] = self._aim * (backlog_bits + self._headroom_bits) / bits_per_rate
        terms["weight"] *= self._weight * (terms["max_rate"] > 0)
        terms["min_rate"] = self._aim * min_rate * (terms.pop("keeps_min_rate") > 0)
        problem = self._posed(context, limits_w, layouts=layouts, groupings=groupings, **terms)
        usable_j = context.battery_j - context.off_j
        if self._scenario.frame.causal or _may_overdraw(problem, usable_j):
            problem = replace(problem, usable_j=usable_j)
        _ = problem.ris_power_weight  # refuses an objective that no search could follow
        if problem.routed:
            self._check_streams(problem)
        if self._scenario.ris.phases == "random" and any(each.ris_rests for each in layouts):
            raise InputError(
                f"ris.phases: random cannot go with {RESTING}; use static or optimized"
            )
        ris = self._scenario.ris
        needs_rests = ris._drains_a_store and ris.absorbs_by == "time"
        if needs_rests and not any(each.ris_rests for each in layouts):
            raise InputError(
                "ris.absorbs_by: time needs an interval with the surface off, but every interval "
                "has a fixed length; set share, free the durations, or add Interval(ris_on=False)"
            )
        return self._decodable(problem)

    def _check_streams(self, problem: FrameProblem) -> None:
        """Refuse what cannot go with relays or a downlink."""
        streams = beyond_one_hap(Ports(*problem.sizes), problem.layouts)
        if faults := list(
            stream_conflicts(streams, problem.terms, self._scenario.traffic, self._scenario.surface)
        ):
            raise InputError(*faults)
        if problem.receiver.successive and all(each.relays_in_a_crowd for each in problem.layouts):
            raise InputError(
                f"receiver.kind: {type(problem.receiver).__name__} cannot cancel a stream that is "
                "sent at its relay's rate, and the layout has one beside other senders; use mmse"
            )
        if (~has_uplink(problem) & (self.min_rate > 0)).any():
            self._say_once(
                "warning: the layout leaves a device no uplink, so it misses devices.min_rate; set "
                "that to 0, and devices.min_downlink_rate for the downlink"
            )
        tapped = problem.channels.hap_to_eavesdropper
        if problem.has_downlink and tapped.size and not tapped.any():
            self._say_once("the eavesdropper has no direct link from the HAP, hap_to_eavesdropper")

    def _say_once(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            notify(notice)

    def _posed(
        self, context: FrameContext, limits_w: tuple[float, ...], **terms: Any
    ) -> FrameProblem:
        scenario, hap = self._scenario, self._scenario.hap
        powered = context.powered | (context.battery_j >= context.on_j)
        if "energy_price" in terms or not powered.all():  # or no plan could be reused
            terms["room_j"] = (context.capacity_j - context.battery_j) / context.plan_frames
        return FrameProblem(
            **self._through_the_ris(context),
            frame_s=context.frame_s,
            max_power_w=limits_w[0],
            beacons=self._beacons._replace(max_power_w=limits_w[1:]),
            downlink_weight=self._downlink_weight,
            **self._noise,
            recycling=scenario.harvester.recycling,
            charging_w=self.charging_w,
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
            terms=self._terms + self._surface_terms(context, terms["layouts"]),
            power_splitting=scenario.devices.power_splitting,
            **self._backscatter,
            ris_circuit_w=self._circuit_w(context),
            ris_harvest=context._ris_store and context._ris_store.harvest,
            sides=context._sides,
            bandwidth_hz=scenario.frame.bandwidth_hz,
            beam=hap.beam,
            _told=self._told,
            **terms,
        )

    def _circuit_w(self, context: FrameContext) -> float:
        element_w = dbm_to_watts(self._scenario.ris.element_power_dbm)
        return element_w * int(np.count_nonzero(context._element_amplitude))

    def _surface_terms(
        self, context: FrameContext, layouts: tuple[Layout, ...]
    ) -> tuple[Term, ...]:
        """A self-powered surface's limits. Of two that cannot both be kept, the first stays."""
        store, circuit_w = context._ris_store, self._circuit_w(context)
        if store is None or not (store.powered and circuit_w):
            return ()
        budget, most_j = SurfaceBudget(leakage_w=store.leakage_w), 2 * context.frame_s
        most_j *= circuit_w + store.most_leakage_w
        if store.usable_j > most_j:
            return (budget,)
        repeats = min((each.repeats for each in layouts), default=1)
        level = SurfaceLevel(
            leakage_w=store.most_leakage_w,
            usable_j=repeats * store.usable_j,
            storable_j=repeats * store.storable_j if store.storable_j < most_j else math.inf,
        )
        return level, budget

    def random_rad(self, context: FrameContext) -> Floats | None:
        ris = self._scenario.ris
        if ris.phases != "random":
            return None
        generator = context._streams.generator(Purpose.RANDOM_PHASES, context.frame)
        return generator.uniform(0, 2 * np.pi, ris.elements)

    def _through_the_ris(self, context: FrameContext) -> dict[str, Any]:
        """Random phases leave nothing of it to plan, so they become part of the direct links."""
        surface, channels = self._scenario._planned_surface, context.channels
        bits = surface._phase_bits(self._scenario.ris.phase_bits)
        if (phase_rad := self.random_rad(context)) is not None:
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
