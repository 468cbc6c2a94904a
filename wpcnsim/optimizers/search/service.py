"""What a plan must do for each device: the discrete choice of who is served, sleeps or draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import free_shares
from wpcnsim.planning.stream import numbered

Devices = Bools | Sequence[int]

# Where feasibility or a small draw comes first, the objective only breaks ties.
_FEASIBILITY_WEIGHT, _DRAWING_WEIGHT = 0.1, 0.02
_PROBES = np.geomspace(1e-4, 1, 25)[:, None]  # of the most that a device can receive


@dataclass(frozen=True, eq=False)
class Service:
    """Arrays are shaped (device,)."""

    awake: Bools  # it keeps within its budget, and may send
    served: Bools  # it must stay awake, and reach its minimum rate
    drawing: Bools  # served, and it may draw on its reserve
    feasibility_only: bool = False  # any feasible plan will do

    @cached_property
    def key(self) -> bytes:
        return np.concatenate(
            [self.awake, self.served, self.drawing, [self.feasibility_only]]
        ).tobytes()

    @cached_property
    def awake_bits(self) -> int:
        return sum(1 << device for device in np.flatnonzero(self.awake).tolist())

    @cached_property
    def draws(self) -> bool:
        return bool(self.drawing.any())

    @cached_property
    def objective_weight(self) -> float:
        """The factor on the utility in an attempt's merit."""
        if self.draws:
            return _DRAWING_WEIGHT
        return _FEASIBILITY_WEIGHT if self.feasibility_only else 1.0

    def sleeping(self, devices: Devices) -> "Service":
        return self._with(devices, awake=False, served=False, drawing=False)

    def waking(self, devices: Devices) -> "Service":
        return self._with(devices, awake=True, served=False, drawing=False)

    def serving(self, devices: Devices, *, drawing: bool) -> "Service":
        return self._with(devices, awake=True, served=True, drawing=drawing)

    def _with(self, devices: Devices, **flags: bool) -> "Service":
        arrays = {name: getattr(self, name).copy() for name in flags}
        for name, flag in flags.items():
            arrays[name][devices] = flag
        return Service(feasibility_only=self.feasibility_only, **arrays)

    def narrow(self, problem: FrameProblem) -> FrameProblem:
        """The problem with only these minimum rates and reserves, the latter in the allowances."""
        if self.served.all() and not problem.reserve_j.any():
            return problem
        reserve_j = problem.reserve_j * self.drawing
        return replace(
            problem,
            min_rate=problem.min_rate * self.served,
            allowance_j=problem.allowance_j + reserve_j,
            reserve_j=reserve_j,
        )


def has_turn(problem: FrameProblem, layout: Layout) -> Bools:
    """An empty store cannot open a causal frame, unless it harvests meanwhile."""
    busy = layout.busy(problem.sizes.devices)
    if problem.usable_j is not None:
        busy[0] &= (problem.usable_j > 0) | free_shares(problem, layout)[0, :-1]
    return np.asarray(busy.any(0) | bool(problem.posed_terms.rating))


def can_send(problem: FrameProblem) -> Bools:
    """Who is on, with a link and a turn to send or listen, or a term that may give it a rate."""
    turns = np.full(problem.sizes.devices, problem.groupings is not None)
    for layout in problem.layouts:
        turns |= has_turn(problem, layout)
    # With an empty queue, it is planned for only if it would drain asleep.
    turns &= with_relays(problem, problem.max_rate > 0) | drains_asleep(problem)
    turns &= (problem.peak_amplitudes[1] > 0) | problem.has_downlink
    able: Bools = (turns | bool(problem.posed_terms.rating)) & problem.powered
    return able


def with_relays(problem: FrameProblem, devices: Bools) -> Bools:
    """These, and those who forward their data in a listed layout."""
    wider = devices.copy()
    for _, stream in (each for layout in problem.layouts for each in numbered(layout.routes)):
        if stream.forwards and devices[stream.data_of]:
            wider[int(stream.sender)] = True
    return wider


def has_uplink(problem: FrameProblem) -> Bools:
    """Whose own data has a stream, or a term in its place."""
    devices = problem.sizes.devices
    if not problem.routed or problem.posed_terms.rating:
        return np.ones(devices, bool)
    own = (layout.data_of(devices) == np.arange(devices) for layout in problem.layouts)
    return np.asarray(np.vstack(list(own)).any(0))


def drains_asleep(problem: FrameProblem) -> Bools:
    return upkeep_j(problem) + problem.sleep_w * problem.frame_s > 0


def upkeep_j(problem: FrameProblem) -> Floats:
    """What the radio must give each store beside its circuit: leak, load and savings."""
    steady_w = problem.leakage_w + problem.load_w - problem.ambient_w
    return steady_w * problem.frame_s - problem.allowance_j


def _circuits_w(problem: FrameProblem) -> Floats:
    modes_w = problem.active_w, problem.passive_w, problem.backscatter_w
    return np.array(modes_w[: 2 + problem.backscatters])


def needs_j(problem: FrameProblem) -> Floats:
    """The most that it takes to keep each device awake."""
    circuit_j: Floats = _circuits_w(problem).max(0) * problem.frame_s
    if (terms := problem.posed_terms).loading:
        circuit_j = circuit_j + terms.load_w(terms.completed({})) * problem.frame_s
    return circuit_j + np.maximum(upkeep_j(problem), 0.0)


def viable(problem: FrameProblem) -> Bools:
    """Who would have energy left to send with, if the mains and the RIS served it alone."""
    stored_w = problem.charging_w(_PROBES * problem.peak_received_w).max(0)  # a curve may fall
    spare_w = stored_w - _circuits_w(problem).min(0)
    return np.asarray(spare_w * problem.frame_s > upkeep_j(problem))


def draw_unit_j(problem: FrameProblem) -> Floats:
    """About what each minimum rate takes with the frame to itself. Draws are measured in this."""
    gain = problem.peak_amplitudes[1] ** 2
    sent_w = (
        np.expm1(np.minimum(problem.min_rate, 100) * np.log(2)) * problem.noise_w / (gain + 1e-100)
    )
    unit_j: Floats = (
        np.minimum(sent_w * problem.frame_s + needs_j(problem), problem.reserve_j) + 1e-30
    )
    return unit_j
