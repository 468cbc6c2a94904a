"""A frame problem as the kernel's plain arrays."""

import functools
import math
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.beams import beam_rank
from wpcnsim.optimizers.joint.elements import LIMIT_SHARPNESS, response_tables
from wpcnsim.optimizers.joint.kernel import receivers
from wpcnsim.optimizers.joint.kernel.data import FrameData, Task
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.smoothing import efficiency_tables, rounded_room_j
from wpcnsim.physics.links import LINK_AXES
from wpcnsim.physics.receivers import Mmse, Mrc, Sic, ZeroForcing, built_in_receiver
from wpcnsim.physics.surfaces import Amplifier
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
ADJOINT_LINKS = ("hap_to_device", "hap_to_ris", "ris_to_device", "ris_to_hap")
_NO_AMPLIFIER = Amplifier(max_gain=1.0, max_output_w=1.0, noise_w=np.zeros(0))
_NONE_HELD = np.zeros(0)
_RATE_MARGIN = 3e-5  # room for what trimming to the true curves takes away


def frame_data_of(problem: FrameProblem, merit: FormMerit) -> FrameData:
    amplifier, response = problem.amplifier or _NO_AMPLIFIER, response_tables(problem.surface)
    holds_phases = problem.held is not None and "ris_phase_rad" in problem.held.given
    return FrameData(
        **_links(problem),
        max_power_w=float(problem.max_power_w),
        self_interference_per_w=float(problem.self_interference_gain / problem.noise_w),
        recycling=bool(problem.recycling),
        receiver=_RECEIVERS[built_in_receiver(problem.receiver)],
        sending_w=problem.active_w + problem.leakage_w + problem.load_w,
        ambient_w=np.array(problem.ambient_w),
        banking=_banking(problem, merit.scale),
        growth=merit.form.growth,
        reference=merit.reference,
        efficiency=efficiency_tables(problem.charging_w),
        curve_of=problem.charging_w.curve_of,
        response=response,
        element_noise_w=np.array(amplifier.noise_w),
        max_gain=amplifier.max_gain,
        gains_turn=not (response.size or holds_phases),
        max_output_w=amplifier.max_output_w,
        sharpness=np.array(LIMIT_SHARPNESS),
        ris_power_weight=problem.ris_power_weight,
    )


def _links(problem: FrameProblem) -> dict[str, Any]:
    """Copies, since Numba compiles anew for arrays that are read-only or in another order."""
    links = {name: getattr(problem.channels, name) for name in LINK_AXES}
    for name in ("device_to_hap", "ris_to_hap"):
        links[name] = links[name] / math.sqrt(problem.noise_w)
    back = {f"{name}_back": np.ascontiguousarray(links[name].conj()) for name in ADJOINT_LINKS}
    return {name: link.T.copy() for name, link in links.items()} | back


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


def service_terms(merit: FormMerit, problem: FrameProblem, service: Service) -> dict[str, Any]:
    """The fields of a `Task` that follow from its service, to which `problem` is narrowed."""
    weight, assured = merit.terms(service)
    # If no rate counts, any plan will do, and the sum rate leads to one.
    idle = merit.indifferent or not (weight.any() or assured)
    return {
        "awake": service.awake,
        "charged": problem.worth_charging(service.awake),
        "idle_w": drawn_w(problem, np.zeros_like(service.awake), ~service.awake),
        "objective_slope": merit.slope(service) if merit.priced else 0.0,
        "weight": weight + (1.0 if idle else 0.0),
        "assured": assured,
        "mean_order": 1.0 if idle else merit.form.order,
        "objective_weight": service.objective_weight,
        "rate_exponent": merit.form.rate_exponent,
        "power_exponent": merit.form.power_exponent,
        "static_w": merit.static_w,
        "min_rate": problem.min_rate * (1 + _RATE_MARGIN),
        "ceiling_rate": np.minimum(merit.ceiling, 1e100),
        "reserve_w": problem.reserve_j / problem.frame_s,
        "draw_unit_w": merit.draw_unit_j / problem.frame_s,
    }


def budget_terms(problem: FrameProblem, layout: Layout) -> dict[str, Any]:
    """The fields of a `Task` that follow from the numbers of intervals and repeats."""
    coverage = np.array(coverage_of(problem, layout))
    return {
        "coverage": coverage,
        "credit_w": credit_j(problem, len(coverage)) / problem.frame_s,
        "drain_limit_w": problem.storable_j * (layout.repeats / problem.frame_s),
    }


def task_of(problem: FrameProblem, layout: Layout, order: Ints, terms: dict[str, Any]) -> Task:
    """`terms` are the budgets' and the service's."""
    return Task(
        **_layout_terms(layout, *problem.sizes[:2]),
        **terms,
        decoding_order=order if order.flags.writeable else order.copy(),
        held=_NONE_HELD,
    )


@functools.lru_cache(maxsize=512)
def _layout_terms(layout: Layout, devices: int, tx_antennas: int) -> dict[str, Any]:
    return {
        "sending": layout.sending(devices),
        "hap_on": layout.hap_on,
        "fixed_fraction": layout.fixed_fraction,
        "setting_of": layout.setting_of,
        "beam_rank": beam_rank(layout, devices, tx_antennas),
    }
