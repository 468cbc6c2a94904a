"""A frame problem as the kernel's plain arrays."""

import functools
import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.data import Network, Task
from wpcnsim.optimizers.joint.kernel.model import TABLE_POINTS, TABLE_START, TABLE_STEP
from wpcnsim.optimizers.search.attempt import Service
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.problem import ChargingCurves, FrameProblem

# Widths in ln(watts) by which the curves' kinks and steps are rounded, from the start to the end.
SMOOTHINGS = (0.4, 0.12, 0.03, 0.008)
_GRID_W = np.exp(TABLE_START + TABLE_STEP * np.arange(TABLE_POINTS))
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
            problem.weight + (1.0 if problem.weight.max() == 0 else 0.0),
            _efficiency_tables(problem.charging_w),
            problem.charging_w.curve_of,
        )
    )


def task_of(problem: FrameProblem, layout: Layout, service: Service) -> Task:
    return Task(
        sending=layout.sending(len(service.awake)),
        awake=service.awake,
        hap_on=layout.hap_on,
        fixed_fraction=layout.fixed_fraction,
        setting_of=layout.setting_of,
        min_rate=problem.min_rate * service.served * (1 + _RATE_MARGIN),
        allowance_w=(problem.allowance_j + service.drawn_j) / problem.frame_s,
        drain_limit_w=problem.storable_j * (layout.repeats / problem.frame_s),
        beam_rank=_beam_rank(problem, layout),
    )


def _beam_rank(problem: FrameProblem, layout: Layout) -> int:
    """The squared ranks of some best covariances add up to at most the number of constraints.

    So the intervals share one for each device among them, and a few of them may take it all.
    """
    devices, tx_antennas = problem.channels.hap_to_device.shape
    radiating = sum(interval.hap_on for interval in layout.intervals)
    return min(
        tx_antennas, math.isqrt(devices if radiating <= _FEW_INTERVALS else devices // 4 + 4)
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
    # Below a sensitivity threshold a curve is flat. A faint slope there shows the way up to it.
    below_peak = slice(int(np.argmax(efficiency)))
    for table, faint in zip(tables, (3e-2, 1e-3, 0.0, 0.0), strict=True):
        table[below_peak] = np.maximum(table[below_peak], faint * efficiency.max())
    return tables
