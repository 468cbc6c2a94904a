"""A frame problem as the kernel's plain arrays."""

import functools
import math
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.optimizers.beams import beam_rank
from wpcnsim.optimizers.joint.elements import LIMIT_SHARPNESS, response_tables
from wpcnsim.optimizers.joint.kernel import receivers
from wpcnsim.optimizers.joint.kernel.data import FrameData, Task
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.smoothing import efficiency_tables, rounded_room_j
from wpcnsim.physics.links import LINK_AXES
from wpcnsim.physics.receivers import Mmse, Mrc, Sic, ZeroForcing, built_in_receiver
from wpcnsim.planning.forecast import coverage_of, credit_j, drawn_w
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.typical import likely_allowance_j

_RECEIVERS: dict[type | None, int] = {
    Mmse: receivers.MMSE,
    Sic: receivers.SIC,
    ZeroForcing: receivers.ZERO_FORCING,
    Mrc: receivers.MRC,
}
_NONE_HELD = np.zeros(0, bool)
_RATE_MARGIN = 3e-5  # room for what trimming to the true curves takes away


def frame_data_of(problem: FrameProblem, merit: FormMerit) -> FrameData:
    return FrameData._make(
        (
            *_links(problem),
            float(problem.max_power_w),
            float(problem.self_interference_gain / problem.noise_w),
            bool(problem.recycling),
            _RECEIVERS[built_in_receiver(problem.receiver)],
            problem.active_w + problem.leakage_w + problem.load_w,
            np.array(problem.ambient_w),
            _banking(problem, merit.scale),
            merit.form.growth,
            merit.reference,
            efficiency_tables(problem.charging_w),
            problem.charging_w.curve_of,
            response_tables(problem.surface),
            *_amplifier(problem),
            np.array(LIMIT_SHARPNESS),
            problem.ris_power_weight,
        )
    )


def _links(problem: FrameProblem) -> list[Complexes]:
    """Copies, since Numba compiles anew for arrays that are read-only or in another order."""
    links = {name: getattr(problem.channels, name) for name in LINK_AXES}
    for name in ("device_to_hap", "ris_to_hap"):
        links[name] = links[name] / math.sqrt(problem.noise_w)
    back = (
        links[name].conj()
        for name in ("hap_to_device", "hap_to_ris", "ris_to_device", "ris_to_hap")
    )
    return [*(link.T.copy() for link in links.values()), *map(np.ascontiguousarray, back)]


def _amplifier(problem: FrameProblem) -> tuple[Floats, float, float]:
    if (own := problem.amplifier) is None:
        return np.zeros(0), 1.0, 1.0
    return np.array(own.noise_w), own.max_gain, own.max_output_w


def _banking(problem: FrameProblem, scale: float) -> Floats:
    if problem.energy_price is None:
        return np.zeros((0, problem.sizes.devices))
    room_j, rounding_j = rounded_room_j(problem)
    unlikely_j = problem.allowance_j - likely_allowance_j(problem)
    energies_j = np.array([np.minimum(problem.price_span_j, 1e100), room_j, rounding_j, unlikely_j])
    return np.vstack([problem.energy_price * problem.frame_s / scale, energies_j / problem.frame_s])


def shaded(frame: FrameData, share: Floats) -> FrameData:
    """With each device receiving only this share of the power that reaches it."""
    amplitude = np.sqrt(share)
    return frame._replace(
        hap_to_device=amplitude * frame.hap_to_device,
        ris_to_device=amplitude * frame.ris_to_device,
        device_to_device=amplitude * frame.device_to_device,
        hap_to_device_back=amplitude[:, None] * frame.hap_to_device_back,
        ris_to_device_back=amplitude[:, None] * frame.ris_to_device_back,
    )


def service_terms(merit: FormMerit, problem: FrameProblem, service: Service) -> tuple[Any, ...]:
    """The fields of a `Task` that follow from its service, to which `problem` is narrowed."""
    weight, assured = merit.terms(service)
    # If no rate counts, any plan will do, and the sum rate leads to one.
    idle = merit.indifferent or not (weight.any() or assured)
    return (
        service.awake,
        problem.worth_charging(service.awake),
        drawn_w(problem, np.zeros_like(service.awake), ~service.awake),
        merit.slope(service) if merit.priced else 0.0,
        weight + (1.0 if idle else 0.0),
        assured,
        1.0 if idle else merit.form.order,
        service.objective_weight,
        merit.form.rate_exponent,
        merit.form.power_exponent,
        merit.static_w,
        problem.min_rate * (1 + _RATE_MARGIN),
        np.minimum(merit.ceiling, 1e100),
        problem.reserve_j / problem.frame_s,
        merit.draw_unit_j / problem.frame_s,
    )


def budget_terms(problem: FrameProblem, layout: Layout) -> tuple[Floats, ...]:
    """The fields of a `Task` that follow from the numbers of intervals and repeats."""
    coverage = np.array(coverage_of(problem, layout))
    credit_w = credit_j(problem, len(coverage)) / problem.frame_s
    return coverage, credit_w, problem.storable_j * (layout.repeats / problem.frame_s)


def task_of(problem: FrameProblem, layout: Layout, order: Ints, terms: tuple[Any, ...]) -> Task:
    """`terms` are the budgets' and then the service's."""
    of_layout = _layout_terms(layout, *problem.sizes[:2])
    return Task._make(
        (*of_layout, order if order.flags.writeable else order.copy(), *terms, _NONE_HELD)
    )


@functools.lru_cache(maxsize=512)
def _layout_terms(layout: Layout, devices: int, tx_antennas: int) -> tuple[Any, ...]:
    return (
        layout.sending(devices),
        layout.hap_on,
        layout.fixed_fraction,
        layout.setting_of,
        beam_rank(layout, devices, tx_antennas),
    )
