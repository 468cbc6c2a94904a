"""A frame problem as the kernel's plain arrays."""

import functools
import itertools
import operator
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.optimizers.beams import beam_rank
from wpcnsim.optimizers.joint.elements import LIMIT_SHARPNESS, response_tables
from wpcnsim.optimizers.joint.formulas import NO_SLOTS, NO_TAPE, Formulas
from wpcnsim.optimizers.joint.kernel import data
from wpcnsim.optimizers.joint.kernel.data import FrameData, Task
from wpcnsim.optimizers.joint.program import Given, Shape
from wpcnsim.optimizers.joint.taping import Program, built_in_program, traced_program
from wpcnsim.optimizers.search.merit import Merit
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.utility import Aims
from wpcnsim.optimizers.smoothing import efficiency_tables, rounded_room_j
from wpcnsim.physics.receivers import Mmse, Mrc, Sic, ZeroForcing, built_in_receiver
from wpcnsim.physics.surfaces import Amplifier
from wpcnsim.planning.forecast import coverage_of, credit_j, drawn_w
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.objectives import form_of
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import free_shares
from wpcnsim.planning.typical import likely_allowance_j

_RECEIVERS: dict[type | None, int] = {
    Mmse: data.MMSE,
    Sic: data.SIC,
    ZeroForcing: data.ZERO_FORCING,
    Mrc: data.MRC,
}
ADJOINT_LINKS = ("station_to_port", "station_to_ris", "ris_to_port", "ris_to_hap")
_NO_AMPLIFIER = Amplifier(max_gain=1.0, max_output_w=1.0, noise_w=np.zeros(0))
_NONE_HELD = np.zeros(0)
_in_order = operator.itemgetter(*Task._fields)  # far quicker than so many keywords
_UNKNOWN_BEND = 0.5  # between that of a sum and that of a sum of logarithms
_ROUNDING = (4 / np.array(LIMIT_SHARPNESS)) ** 2  # at first wide, so that a lost lead has a slope
_LEAST_DECODER_NOISE = 1e-9  # of the whole, so that a held share of 1 decodes nothing
_RATE_MARGIN = 3e-5  # room for what trimming to the true curves takes away


def frame_data_of(problem: FrameProblem, formulas: Formulas) -> FrameData:
    """Between its modes a STAR element mixes their amplitudes, so nearly all end in one."""
    amplifier, response = problem.amplifier or _NO_AMPLIFIER, response_tables(problem.surface)
    holds_phases = problem.held is not None and any("phase" in name for name in problem.held.given)
    noise_w, own = problem.listener_noise_w + np.zeros(problem.sizes.devices), problem.ris_harvest
    return FrameData(
        **_links(problem),
        max_power_w=np.array([problem.max_power_w, *problem.beacons.max_power_w], float),
        listener_noise_w=noise_w,
        decoder_noise_w=problem.decoder_noise_w + _LEAST_DECODER_NOISE * noise_w,
        backscatter_efficiency=np.array(problem.backscatter_efficiency),
        intake=np.array(problem._intake) if own else np.zeros(0),
        side_exponent=int(problem.sides is not None) + problem._has_modes,
        self_interference_per_w=float(problem.self_interference_gain / problem.noise_w),
        recycling=bool(problem.recycling),
        receiver=data.FROM_TAPE
        if formulas.decodes
        else _RECEIVERS[built_in_receiver(problem.receiver)],
        efficiency=efficiency_tables(problem.charging_w, *(own[:1] if own else ())),
        curve_of=np.append(problem.charging_w.curve_of, len(problem.charging_w.distinct)),
        response=response,
        element_noise_w=np.array(amplifier.noise_w),
        max_gain=amplifier.max_gain,
        gains_turn=not (response.size or holds_phases or problem._has_modes),
        max_output_w=amplifier.max_output_w,
        sharpness=np.array(LIMIT_SHARPNESS),
        rounding=_ROUNDING,
    )


def _links(problem: FrameProblem) -> dict[str, Any]:
    """Copies, since Numba compiles anew for arrays that are read-only or in another order."""
    links, beacons = problem.links, problem.beacons
    at_hap, overheard = problem.noise_w**-0.5, problem.eavesdropper_noise_w**-0.5
    to_devices = np.concatenate([links.hap_to_device, links.beacon_to_device], 1)
    from_hap = np.zeros((len(links.hap_to_eavesdropper), to_devices.shape[1]), complex)
    from_hap[:, : problem.sizes.tx_antennas] = links.hap_to_eavesdropper

    def to_ports(at_devices: Complexes, at_eavesdropper: Complexes) -> Complexes:
        return np.concatenate([at_devices, overheard * at_eavesdropper])

    forward = {
        "station_to_port": to_ports(to_devices, from_hap),
        "station_to_ris": np.concatenate([links.hap_to_ris, links.beacon_to_ris], 1),
        "ris_to_port": to_ports(links.ris_to_device, links.ris_to_eavesdropper),
        "device_to_port": to_ports(links.device_to_device, links.device_to_eavesdropper),
        "device_to_hap": at_hap * links.device_to_hap,
        "device_to_ris": links.device_to_ris,
        "ris_to_hap": at_hap * links.ris_to_hap,
    }
    station_start = np.cumsum([0, problem.sizes.tx_antennas, *beacons.antennas])
    array_start = (
        station_start[[0, 1, -1]] if beacons.coherent and beacons.antennas else station_start
    )
    back = {name: np.ascontiguousarray(forward[name].conj()) for name in ADJOINT_LINKS}
    for name in ADJOINT_LINKS[:2]:
        back[name] = _by_array(back[name], array_start.tolist())
    return (
        {name: link.T.copy() for name, link in forward.items()}
        | {f"{name}_back": link for name, link in back.items()}
        | {"station_start": station_start, "array_start": array_start}
    )


def _by_array(link: Complexes, starts: list[int]) -> Complexes:
    if len(starts) == 2:
        return link[None]
    widest = max(end - first for first, end in itertools.pairwise(starts))
    blocks = np.zeros((len(starts) - 1, len(link), widest), complex)
    for block, (first, end) in zip(blocks, itertools.pairwise(starts), strict=True):
        block[:, : end - first] = link[:, first:end]
    return blocks


def shaded(frame: FrameData, share: Floats) -> FrameData:
    """With each device receiving only this share of the power that reaches it."""
    amplitude = np.ones(frame.ris_to_port.shape[1])
    amplitude[: len(share)] = np.sqrt(share)
    return frame._replace(
        station_to_port=amplitude * frame.station_to_port,
        ris_to_port=amplitude * frame.ris_to_port,
        device_to_port=amplitude * frame.device_to_port,
        station_to_port_back=amplitude[:, None] * frame.station_to_port_back,
        ris_to_port_back=amplitude[:, None] * frame.ris_to_port_back,
    )


class Posed(NamedTuple):
    """What all layouts of one shape share under one service."""

    program: Program
    given: Given
    aims: Aims
    fields: dict[str, Any]  # of a `Task`


class Tasks:
    """Makes one frame's tasks. Splits of one shape differ in their senders alone, and a frame
    tries a hundred.
    """

    def __init__(self, merit: Merit, formulas: Formulas) -> None:
        self._merit, self._formulas = merit, formulas
        self._posed: dict[Hashable, Posed] = {}
        self._problem = problem = merit._problem
        widths = (each.stop - each.start for each in problem.beacons.arrays)
        self._antennas = max((problem.sizes.tx_antennas, *widths))  # of the largest array
        self._programs: dict[Shape, Program] = {}

    def task(self, problem: FrameProblem, layout: Layout, service: Service, order: Ints) -> Task:
        """`problem` is narrowed to the service."""
        own = _layout_fields(layout, problem.sizes.devices, self._antennas)
        receiver, efficiency_at = NO_TAPE, NO_SLOTS
        if self._formulas.decodes:
            senders = (own["sending"] & service.awake).sum(1).tolist()
            receiver, efficiency_at = self._formulas.receiver(tuple(senders))
        fields = self.posed(problem, layout, service).fields | own
        fields["receiver"], fields["efficiency_at"] = receiver, efficiency_at
        fields["decoding_order"] = order if order.flags.writeable else order.copy()
        return Task._make(_in_order(fields))

    def posed(self, problem: FrameProblem, layout: Layout, service: Service) -> Posed:
        key = service.key, len(layout.intervals), layout.repeats, layout.routes, layout.ris_rests
        if key not in self._posed:
            self._posed[key] = self._pose(problem, layout, service)
        return self._posed[key]

    def _pose(self, problem: FrameProblem, layout: Layout, service: Service) -> Posed:
        merit, form, aims = self._merit, form_of(problem.objective), self._merit.aims(service)
        if form and (merit.indifferent or not (aims.assured or aims.weight.any())):
            # If no rate counts, any plan will do, and the sum rate leads to one.
            form, aims = form._replace(order=1.0), aims._replace(weight=aims.weight + 1)
        given, priced = _given(problem, layout, service, merit), problem.energy_price is not None
        shape = Shape(
            intervals=len(layout.intervals),
            devices=problem.sizes.devices,
            repeats=layout.repeats,
            causal=problem.causal,
            form=form and form._replace(static_power_w=0.0),
            priced=priced,
            queued=problem.queued,
            draws=service.draws,
            beacons=len(problem.beacons.antennas),
            overheard=bool(len(problem.channels.device_to_eavesdropper)),
            routes=layout.routes,
            ris_rests=layout.ris_rests,
            ris_draws=problem.ris_mains_w > 0,
            drains=_may_drain(problem, given),
        )
        program = self._program(shape)
        unlikely_w = (problem.allowance_j - likely_allowance_j(problem)) / problem.frame_s
        free = free_shares(problem, layout)
        fields = {
            "share_at": np.where(free, free.cumsum().reshape(free.shape) - 1, -1),
            "share_count": int(free.sum()),
            "held": _NONE_HELD,
            "awake": service.awake,
            "charged": self._problem.worth_charging(service.awake),
            "program": program.tape,
            "at": program.at,
            "given": program.packed(given, aims),
            "given_at": program.given_at,
            "sides_at": program.sides_at,
            "least_multiplier": program.least_multiplier,
            "coverage": np.array(shape.coverage),
            "unlikely_w": np.maximum(unlikely_w, given.reserve_w - given.draw_unit_w),
            "ample_budget": unlikely_w > 0,
            "values_energy": service.drawing | priced,
            "objective_weight": service.objective_weight,
            "rate_bend": _UNKNOWN_BEND
            if form is None
            else 0.0
            if shape.has_common
            else 1 - form.order,
            "has_common": shape.has_common,
            "costs_power": merit.costs_power or bool(program.margin_of),
        }
        return Posed(program=program, given=given, aims=aims, fields=fields)

    def _program(self, shape: Shape) -> Program:
        if not self._formulas.states_program:
            return built_in_program(shape)
        if shape not in self._programs:
            self._programs[shape] = traced_program(shape, self._formulas)
        return self._programs[shape]


def _given(problem: FrameProblem, layout: Layout, service: Service, merit: Merit) -> Given:
    frame_s, asleep = problem.frame_s, ~service.awake
    price = room_j = rounding_j = np.zeros(len(asleep))
    if problem.energy_price is not None:
        price, (room_j, rounding_j) = problem.energy_price / merit.scale, rounded_room_j(problem)
    return Given(
        awake=service.awake,
        drawing=service.drawing,
        downlink_weight=problem.downlink_weight,
        busy_w=drawn_w(problem, service.awake, asleep),
        reflecting_w=drawn_w(problem, service.awake, asleep, service.awake),
        idle_w=drawn_w(problem, np.zeros_like(asleep), asleep),
        ambient_w=problem.ambient_w,
        drain_limit_w=problem.storable_j * (layout.repeats / frame_s),
        min_rate=problem.min_rate * (1 + _RATE_MARGIN),
        ceiling_rate=np.minimum(merit.ceiling, 1e100),
        reserve_w=problem.reserve_j / frame_s,
        draw_unit_w=merit.draw_unit_j / frame_s,
        price=price * frame_s,
        price_span_w=np.minimum(problem.price_span_j, 1e100) / frame_s,
        room_w=room_j / frame_s,
        room_rounding_w=rounding_j / frame_s,
        objective_weight=service.objective_weight,
        ris_power_weight=problem.ris_power_weight,
        ris_circuit_w=problem.ris_circuit_w,
        credit_w=credit_j(problem, len(coverage_of(problem, layout))) / frame_s,
    )


def _may_drain(problem: FrameProblem, given: Given) -> bool:
    """No store gives out more than all that reaches the devices, and all that they may draw."""
    credit_w = np.maximum(given.credit_w[0], 0.0)
    most_w = (problem.peak_received_w + given.ambient_w + credit_w).sum()
    return bool(given.drain_limit_w.min() < 2 * most_w)


@functools.lru_cache(maxsize=512)
def _layout_fields(layout: Layout, devices: int, antennas: int) -> dict[str, Any]:
    return {
        "sending": layout.sending(devices),
        "backscattering": layout.backscattering(devices).copy(),
        "ris_on": layout.ris_on,
        "listens_to": layout.listens_to(devices).copy(),
        "data_of": layout.data_of(devices),
        "hap_on": layout.hap_on,
        "fixed_fraction": layout.fixed_fraction,
        "setting_of": layout.setting_of,
        "beam_rank": beam_rank(layout, devices, antennas),
    }
