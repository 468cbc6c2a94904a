"""The starts that lie next to an attempt, each one discrete choice away."""

from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import islice, product
from typing import Any, Generic

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.attempt import Attempt, Method, Start, State
from wpcnsim.optimizers.search.effort import ClimbLimits
from wpcnsim.optimizers.search.favouring import Alignment, alignment, favouring, scrambled
from wpcnsim.optimizers.search.layouts import layouts_of
from wpcnsim.optimizers.search.pricing import PricedPlan, interference
from wpcnsim.optimizers.search.reordering import reorderings
from wpcnsim.optimizers.search.service import (
    Devices,
    Service,
    can_send,
    has_turn,
    has_uplink,
    needs_j,
    viable,
    with_relays,
)
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """The devices among which admission control chooses. A climb may serve one for another."""

    devices: Bools
    drawing: bool = False  # whether they draw on their reserves while they are served


class Neighbours(Generic[State]):
    """What one search knows of its frame.

    Attributes:
        viable: the devices that the HAP alone could keep sending.
        wakeable: those, and any that their peers' signals might.
        rated: the devices that can send, and have a minimum rate.
    """

    def __init__(
        self,
        method: Method[State],
        problem: FrameProblem,
        generator: np.random.Generator,
    ) -> None:
        self.method, self._problem = method, problem
        self.phase_bits = problem.phase_bits if problem.sizes.elements else 0
        self.generator, self._loud_from_w = generator, tuning.LOUD * problem.max_power_w
        self.layouts = layouts_of(problem, self.generator)
        self.can_send = can_send(problem)
        self.viable = self.can_send & viable(problem)
        self.wakeable = self.can_send if problem.recycling else self.viable
        self.rated = self.can_send & has_uplink(problem) & (problem.min_rate > 0)
        none = np.zeros_like(self.can_send)
        self.nobody = Service(awake=none, served=none, drawing=none)
        self._latest: tuple[Attempt[State], PricedPlan] | None = None

    def using(self, method: Method[State]) -> "Neighbours[State]":
        twin = copy(self)
        twin.method = method
        return twin

    def service_of(self, attempt: Attempt[State] | None) -> Service:
        return attempt.service if attempt else self.nobody

    def relays_of(self, service: Service) -> Bools:
        """Those that forward for a served device, and are not served themselves."""
        return with_relays(self._problem, service.served) & self.viable & ~service.served

    def serving(self, service: Service, devices: Devices, drawing: bool) -> Service:
        """With their relays awake, since they may have no other way to the HAP."""
        wider = service.serving(devices, drawing=drawing)
        return wider.waking(self.relays_of(wider)) if self._problem.routed else wider

    @cached_property
    def aligned(self) -> Alignment:
        return alignment(self._problem)

    def strongest_first(self, devices: Bools) -> list[int]:
        return [each for each in self._by_strength if devices[each]] if devices.any() else []

    @cached_property
    def _by_strength(self) -> list[int]:
        down, up = self._problem.peak_amplitudes
        order: list[int] = np.argsort(-down * up, kind="stable").tolist()
        return order

    def loudness(self, attempt: Attempt[State]) -> list[bool]:
        return [hap_w > self._loud_from_w for hap_w in attempt.hap_w.tolist()]

    def key(self, layout: Layout, service: Service, like: Attempt[State]) -> Hashable:
        """A discrete choice: the layout, the service, and the loudness and order in `like`."""
        modes: list[Any] = [True] * len(layout.intervals)
        fits = len(like.hap_w) == len(modes)
        if fits:
            modes = self.loudness(like)
        if fits and self._problem.receiver.successive:
            sending = layout.sending(len(service.awake)) & service.awake
            rows = zip(modes, like.decoding_order, sending, strict=True)
            modes = [(mode, *order[sends[order]].tolist()) for mode, order, sends in rows]
        return self.layouts.key(layout, service, modes)

    def playable(self, start: Start[State]) -> Start[State]:
        """Whoever has no turn that it can pay for sleeps, unless it must be served."""
        if not self._problem.causal:
            return start
        service = start.service
        idle = service.awake & ~service.served & ~has_turn(self._problem, start.layout)
        return start._replace(service=service.sleeping(idle)) if idle.any() else start

    def pricing(self, attempt: Attempt[State]) -> PricedPlan:
        if self._latest is None or self._latest[0] is not attempt:
            method = self.method
            plan, prices = method.plan_of(attempt), method.prices_of(attempt)
            problem = method.narrowed(attempt.service)
            self._latest = attempt, PricedPlan(problem, plan, prices, attempt.expected)
        return self._latest[1]

    def regrouped(self, attempt: Attempt[State]) -> Iterator[Start[State]]:
        for layout in self.layouts.moves(attempt.layout, attempt.service):
            yield Start(layout, attempt.service, parent=attempt)

    def swapped(self, attempt: Attempt[State]) -> Iterator[Start[State]]:
        for layout in self.layouts.swaps(attempt.layout, attempt.service):
            yield Start(layout, attempt.service, parent=attempt)

    def changed(
        self, attempt: Attempt[State], limits: ClimbLimits, candidates: Candidates | None
    ) -> Iterator[Start[State]]:
        """With another order, other sleepers, other powers at the HAP, or another leader."""
        problem, service, most = self._problem, attempt.service, limits.changes
        pricing = cache(partial(self.pricing, attempt))  # a plain frame has no use for one

        def with_plan(plan: Plan) -> Start[State]:
            return Start(attempt.layout, service, parent=attempt, plan=plan)

        if problem.receiver.successive:
            yield from map(with_plan, islice(reorderings(pricing()), most))
        if (service.awake & ~service.served).any():
            yield from islice(self._sleeping(attempt, pricing()), most)
        if interference(problem) >= tuning.NOTABLE_INTERFERENCE and (
            limits.wide or self._may_flip(attempt)
        ):
            yield from map(with_plan, pricing().flips(limits.wide, most))
        if candidates:
            yield from self._exchanged(attempt, candidates, most)
        if attempt.layout._crowded and self._may_lead(attempt):
            yield from map(with_plan, islice(pricing().leads(), most // 2))
        yield from self._waking(attempt, most // 2)

    def afresh(self, attempt: Attempt[State], service: Service) -> Iterator[Start[State]]:
        """The same layout from starts that owe nothing to it: at random, or aimed at one device.

        Those that the attempt serves worst are favoured first, since they lead furthest from it.
        """
        at_random, pricing = self.playable(Start(attempt.layout, service)), self.pricing(attempt)
        service = at_random.service
        yield at_random._replace(plan=scrambled(self._problem, pricing.plan, self.generator))
        worst_first = np.argsort(pricing.prices.rate * pricing.expected.counted_rate, kind="stable")
        for place, device in enumerate(worst_first[service.awake[worst_first]].tolist()):
            yield self._favouring(attempt, service, device)
            if not place:
                yield at_random

    def shaken(self, service: Service) -> Service:
        """With about half of the sleepers awake."""
        lucky = self.generator.random(len(service.awake)) < 0.5
        return service.waking(lucky & self.viable & ~service.awake)

    def joining(
        self, attempt: Attempt[State], service: Service, device: int
    ) -> Iterator[Start[State]]:
        """With a device that may have slept, in each place that it can take."""
        for layout in self.layouts.places(attempt.layout, service, device):
            yield Start(layout, service, parent=attempt)

    def _may_flip(self, attempt: Attempt[State]) -> bool:
        """False if the HAP is loud wherever it hears itself, and worth more there than any quiet.

        Quiet adds at most log2 of the fall in the noise to each sender's efficiency. This takes
        no forecast, which `PricedPlan.flips` does.
        """
        problem, layout, hap_w = self._problem, attempt.layout, attempt.hap_w
        sending = layout.sending(problem.sizes.devices) & attempt.service.awake
        prices, rise = self.method.prices_of(attempt), problem.self_interference_gain * hap_w
        gain = sending @ prices.rate * np.log2(1 + rise / problem.noise_w) + prices.hap * hap_w
        pays = gain > tuning.SURE_WORTH * self.method.beam_worth(attempt)
        return bool((layout.hap_on & sending.any(1) & (pays | (hap_w <= self._loud_from_w))).any())

    def _may_lead(self, attempt: Attempt[State]) -> bool:
        """False if no sender holds back, and the antennas can part them all. Likewise."""
        most = max(bits.bit_count() for bits in attempt.layout.sender_bits)
        return most > self._problem.sizes.rx_antennas or not self.method.spends_all(attempt)

    def _sleeping(self, attempt: Attempt[State], pricing: PricedPlan) -> Iterator[Start[State]]:
        """A device without a minimum may cost the others more beam than its rate is worth."""
        problem, service, prices = self._problem, attempt.service, pricing.prices
        optional = service.awake & ~service.served
        cost = prices.energy.max(0) * (needs_j(problem) / problem.frame_s) * optional
        cost *= ~self.method.merit.essential
        burden = cost / (
            prices.rate * pricing.expected.counted_rate + 1e-4 * service.objective_weight
        )
        burdens = [k for k in np.argsort(-burden).tolist() if burden[k] > tuning.NOTABLE_BURDEN]
        heavy = [device for device in burdens if burden[device] > 1][: service.awake.sum() - 1]
        if len(heavy) > 1:
            yield Start(attempt.layout, service.sleeping(heavy), parent=attempt)
        if problem.receiver.most_senders(problem.sizes.rx_antennas) < np.inf:
            burdens += pricing.obstructing(optional)
        for device in burdens if service.awake.sum() > 1 else ():
            yield Start(attempt.layout, service.sleeping([device]), parent=attempt)

    def _waking(self, attempt: Attempt[State], most: int) -> Iterator[Start[State]]:
        """A sleeper joins the others, or takes the place of one that has no minimum to keep."""
        service = attempt.service
        sleepers = self.strongest_first(self.wakeable & ~service.awake)[:most]
        if not (sleepers and attempt.feasible) or service.feasibility_only:
            return
        for device in sleepers:
            yield from self.joining(attempt, service.waking([device]), device)
        # A sleeper that can barely pay for its circuit may need the frame made over for it.
        yield self._favouring(attempt, service.waking(sleepers[:1]), sleepers[0])
        spare = self.strongest_first(service.awake & ~service.served & self.method.needy)
        for place, (out, device) in enumerate(islice(product(reversed(spare), sleepers), most)):
            exchanged = service.sleeping([out]).waking([device])
            yield from self.joining(attempt, exchanged, device)
            if not place:  # likewise, since the attempt's phases and durations may starve it
                yield self._favouring(attempt, exchanged, device)

    def _favouring(self, attempt: Attempt[State], service: Service, device: int) -> Start[State]:
        """A fresh start that is aimed at one device, in the attempt's layout and order."""
        plan = favouring(self._problem, attempt.layout, service, self.aligned, device)
        plan = replace(plan, decoding_order=attempt.decoding_order)
        return Start(attempt.layout, service, plan=plan)

    def _exchanged(
        self, attempt: Attempt[State], candidates: Candidates, most: int
    ) -> Iterator[Start[State]]:
        """A served device for one that was given up: the worst violator, for the strongest."""
        service = attempt.service
        given_up = self.strongest_first(candidates.devices & ~service.served)
        if not given_up:
            return
        worst_first = np.argsort(-attempt.device_violation, kind="stable")
        served = worst_first[(candidates.devices & service.served)[worst_first]].tolist()
        for out, into in sorted(product(range(len(served)), range(len(given_up))), key=sum)[:most]:
            leaving, device = [served[out]], given_up[into]
            rests = [
                service.waking(leaving) if service.awake[device] else service.sleeping(leaving)
            ]
            if self.method.merit.essential[served[out]] and not service.awake[device]:
                rests.append(service.waking(leaving))
            for rest in rests:
                wider = self.serving(rest, [device], candidates.drawing)
                yield from self.joining(attempt, wider, device)
