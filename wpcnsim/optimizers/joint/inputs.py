"""A frame problem as the kernel's plain arrays."""

import functools
import math
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.data import Network, Task
from wpcnsim.optimizers.joint.kernel.model import TABLE_POINTS, TABLE_START, TABLE_STEP
from wpcnsim.optimizers.search.attempt import Method
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import ChargingCurves, FrameProblem

# Widths in ln(watts) by which the curves' kinks and steps are rounded, from the start to the end.
SMOOTHINGS = (0.1, 0.07, 0.03, 0.015, 0.006)
_STEEPEST_POWERS = (1, 3, 10, 40, 400)  # by which each table's efficiency may rise with its input
_GRID_W = np.exp(TABLE_START + TABLE_STEP * np.arange(TABLE_POINTS))
_NONE_HELD = np.zeros(0, bool)
_FEW_INTERVALS = 8
_RATE_MARGIN = 3e-5  # room for what trimming to the true curves takes away


def network_of(problem: FrameProblem) -> Network:
    channels, noise_amplitude = problem.channels, math.sqrt(problem.noise_w)
    links = (
        channels.hap_to_device,
        channels.hap_to_ris.T,
        channels.ris_to_device,
        channels.device_to_hap.T / noise_amplitude,
        channels.device_to_ris.T,
        channels.ris_to_hap / noise_amplitude,
        channels.device_to_device,
    )
    # Copies, since Numba compiles anew for arrays that are read-only or in another order.
    return Network._make(
        (
            *(np.array(link, order="C") for link in links),
            float(problem.max_power_w),
            float(problem.self_interference_gain / problem.noise_w),
            bool(problem.recycling),
            problem.active_w + problem.leakage_w,
            problem.passive_w + problem.leakage_w,
            _efficiency_tables(problem.charging_w),
            problem.charging_w.curve_of,
        )
    )


def shaded(network: Network, share: Floats) -> Network:
    """With each device receiving only this share of the power that reaches it."""
    amplitude = np.sqrt(share)[:, None]
    return network._replace(
        hap_to_device=amplitude * network.hap_to_device,
        ris_to_device=amplitude * network.ris_to_device,
        device_to_device=amplitude * network.device_to_device,
    )


def service_terms(method: Method[Any], service: Service) -> tuple[Any, ...]:
    """The fields of a `Task` that follow from its service."""
    problem = method.narrowed(service)
    indifferent = not method.problem.weight.any()
    return (
        service.awake,
        problem.weight + (1.0 if indifferent else 0.0),
        method.assured_objective(service),
        service.objective_weight,
        problem.min_rate * (1 + _RATE_MARGIN),
        problem.allowance_j / problem.frame_s,
        problem.reserve_j / problem.frame_s,
        method.draw_unit_j / problem.frame_s,
    )


def task_of(problem: FrameProblem, layout: Layout, terms: tuple[Any, ...]) -> Task:
    drain_limit_w = problem.storable_j * (layout.repeats / problem.frame_s)
    sizes = problem.sizes
    return Task._make(
        (
            *_layout_terms(layout, sizes.devices, sizes.tx_antennas),
            drain_limit_w,
            *terms,
            _NONE_HELD,
        )
    )


@functools.lru_cache(maxsize=512)
def _layout_terms(layout: Layout, devices: int, tx_antennas: int) -> tuple[Any, ...]:
    # The squared ranks of some best covariances add up to at most the number of constraints.
    # So the intervals share one for each device among them, and a few of them may take it all.
    few = layout.hap_on.sum() <= _FEW_INTERVALS
    beam_rank = min(tx_antennas, math.isqrt(devices if few else devices // 4 + 4))
    return (
        layout.sending(devices),
        layout.hap_on,
        layout.fixed_fraction,
        layout.setting_of,
        beam_rank,
    )


@functools.lru_cache(maxsize=4)
def _efficiency_tables(curves: ChargingCurves) -> Floats:
    tables = [_smoothed((curve(_GRID_W) / _GRID_W).tobytes()) for curve in curves.distinct]
    return np.stack(tables, axis=1)


@functools.lru_cache(maxsize=64)  # by content, so that the runs of a sweep share the work
def _smoothed(efficiency_bytes: bytes) -> Floats:
    efficiency = np.frombuffer(efficiency_bytes)
    tables = np.array(
        [gaussian_filter1d(efficiency, width / TABLE_STEP, mode="nearest") for width in SMOOTHINGS]
    )
    # Below a sensitivity threshold a curve is flat. A power law there shows the way up to it.
    tilt = np.outer(_STEEPEST_POWERS, TABLE_STEP * np.arange(TABLE_POINTS))
    tilted = np.log(tables + 1e-300) - tilt
    tails = np.exp(np.maximum.accumulate(tilted[:, ::-1], axis=1)[:, ::-1] + tilt)
    smoothed: Floats = np.maximum(tables, tails)
    return smoothed
