"""Making a point fit to start from."""

import math

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.constraints import (
    TINY_W,
    income_w,
    log_rate_per_weight,
    outgo_w,
    padded_rate,
)
from wpcnsim.optimizers.joint.kernel.data import (
    BUDGET,
    CEILING,
    FAIRNESS,
    MIN_RATE,
    RATE,
    UNLIKELY,
    FrameData,
    Signals,
    Task,
    hold,
)
from wpcnsim.optimizers.joint.kernel.model import evaluate, rate_per_log_power
from wpcnsim.optimizers.joint.kernel.objective import is_max_min, log_mean, mean_slope, utility
from wpcnsim.optimizers.smoothing import LEAST_BACKOFF

_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.2, 1.4
_QUIET_INTERFERENCE = 0.05  # over the thermal noise
_BEAM_NOISE = 0.1
_ENERGY_NOISE = 0.05  # which also parts devices that are exactly alike
_LOGIT_RANGE = 5.0
_STARVED = 1e-3  # of what a device has to spend


@compiled
def start_anew(
    frame: FrameData,
    task: Task,
    point: Floats,
    multiplier: Floats,
    fresh: Bools,
    noise: Floats,
    smoothing: int,
    signals: Signals,
) -> None:
    """The `fresh` devices get new energies and multipliers."""
    _perturb(frame, task, point, noise, signals)
    for i in range(len(signals.fraction)):
        for k in range(len(fresh)):
            if fresh[k]:
                point[signals.at.energy + i * len(fresh) + k] = math.log(TINY_W)
    hold(task, point)
    evaluate(frame, task, point, smoothing, signals)
    if _guess_energies(frame, task, point, fresh, noise, signals):
        hold(task, point)
        evaluate(frame, task, point, smoothing, signals)
        _guess_multipliers(frame, task, multiplier, fresh, signals)
    if is_max_min(task):
        _guess_common_rate(frame, task, point, multiplier, signals)


@compiled
def _perturb(frame: FrameData, task: Task, point: Floats, noise: Floats, signals: Signals) -> None:
    """Move off the places where a gradient vanishes.

    These are a short interval, no or full power, the greatest gain, and a beam's empty column.
    """
    intervals, at = len(task.hap_on), signals.at
    interference = frame.self_interference_per_w * frame.max_power_w + 1e-100
    lowest = min(_LOWEST_LEVEL, math.sqrt(_QUIET_INTERFERENCE / interference))
    longest, entries = -math.inf, (at.end - at.beam) // intervals
    loudest = 0.0
    for i in range(intervals):
        longest = max(longest, point[i])
        loudest = max(loudest, abs(math.sin(point[at.level + i])) if task.hap_on[i] else 0.0)
    if task.power_exponent > 0:  # the best power may be far under the limit
        lowest = min(lowest, _LOWEST_LEVEL * loudest + 1e-6)
    for n in range(at.backoff, at.beam):
        point[n] = max(point[n], LEAST_BACKOFF)
    for i in range(intervals):
        point[i] = max(point[i], longest - _LOGIT_RANGE)
        level = math.asin(abs(math.sin(point[at.level + i])))
        point[at.level + i] = min(max(level, lowest), _HIGHEST_LEVEL)
        first, squares = at.beam + i * entries, 1e-300
        for n in range(first, first + entries):
            squares += point[n] ** 2
        for n in range(first, first + entries):
            point[n] = point[n] / math.sqrt(squares) + _BEAM_NOISE * noise[n] / math.sqrt(entries)


@compiled
def _guess_energies(
    frame: FrameData, task: Task, point: Floats, fresh: Bools, noise: Floats, signals: Signals
) -> bool:
    """Let each fresh device spend about what it has. Returns whether there is one.

    One that spends next to nothing becomes fresh too.
    """
    totals, devices, any_fresh = signals.totals, len(fresh), False
    for k in range(devices):
        time, radiated_w, _ = _turns(task, signals, 0, k)
        has_w = income_w(task, totals, 0, k) - task.reserve_w[k]
        has_w += min(task.reserve_w[k], task.draw_unit_w[k])
        has_w -= frame.banking[UNLIKELY, k] if len(frame.banking) else 0.0
        causal_w = _tightest_causal(task, signals, k)[1]
        fresh[k] = time > 0 and (fresh[k] or radiated_w < _STARVED * min(has_w, causal_w))
        if not fresh[k]:
            continue
        unspent_w, any_fresh = has_w - outgo_w(task, totals, 0, k) + radiated_w, True
        spare_w = min(max(unspent_w, 0.3 * has_w), task.drain_limit_w[k], causal_w)
        for i in range(len(signals.fraction)):
            n = signals.at.energy + i * devices + k
            energy_w = signals.fraction[i] / time * spare_w
            point[n] = math.log(energy_w + TINY_W) + _ENERGY_NOISE * noise[n]
    return any_fresh


@compiled
def _guess_multipliers(
    frame: FrameData, task: Task, multiplier: Floats, fresh: Bools, signals: Signals
) -> None:
    """Each fresh device's energy gets the price that its rate then gives it."""
    totals, log_of_mean = signals.totals, log_mean(task, signals.totals)
    weight = task.objective_weight * utility(frame, task, totals, log_of_mean)[1]
    even_share = weight / len(fresh)
    for k in range(len(fresh)):
        if not fresh[k]:
            continue
        for row in range(len(multiplier)):
            multiplier[row, k] = 0.0
        rate_price = weight * mean_slope(task, totals, log_of_mean, k)
        if is_max_min(task) and task.weight[k] > 0:
            multiplier[FAIRNESS, k] = even_share
            rate_price = even_share / padded_rate(task, totals, k)
        if task.rate_exponent == 0:
            multiplier[MIN_RATE, k] = even_share if task.min_rate[k] > 0 else 0.0
            rate_price = multiplier[MIN_RATE, k] / padded_rate(task, totals, k)
        if totals[RATE, k] > task.ceiling_rate[k]:  # then that holds it, and not its energy
            multiplier[CEILING, k], multiplier[MIN_RATE, k] = rate_price * totals[RATE, k], 0.0
            continue
        _, radiated_w, slope = _turns(task, signals, 0, k)
        budget, causal_w = _tightest_causal(task, signals, k)
        budget = budget if causal_w < 2 * radiated_w else 0
        outgo_share = outgo_w(task, totals, budget, k) / (
            _turns(task, signals, budget, k)[1] + TINY_W
        )
        if budget or not (len(frame.banking) and frame.banking[UNLIKELY, k] > 0):
            multiplier[BUDGET + budget, k] = rate_price * slope * outgo_share


@compiled
def _guess_common_rate(
    frame: FrameData, task: Task, point: Floats, multiplier: Floats, signals: Signals
) -> None:
    """The mean of the rates' logarithms, by multipliers that add up as they must at an optimum."""
    total, weighted = 0.0, 0.0
    for k in range(len(task.weight)):
        multiplier[FAIRNESS, k] = multiplier[FAIRNESS, k] + 1e-6 if task.weight[k] > 0 else 0.0
        if task.weight[k] > 0:
            total += multiplier[FAIRNESS, k]
            weighted += multiplier[FAIRNESS, k] * log_rate_per_weight(task, signals.totals, k)
    point[signals.at.common] = weighted / total
    slope = utility(frame, task, signals.totals, weighted / total)[1]
    for k in range(len(task.weight)):
        multiplier[FAIRNESS, k] *= task.objective_weight * slope / total


@inlined
def _turns(task: Task, signals: Signals, budget: int, device: int) -> tuple[float, float, float]:
    """Within a budget: the time that it sends, what it radiates, and `rate_per_log_power`."""
    time = radiated_w = slope = 0.0
    for i in range(len(signals.fraction)):
        for s in range(signals.sender_count[i]):
            if signals.senders[i, s] == device:
                time += task.coverage[budget, i] * signals.fraction[i]
                radiated_w += task.coverage[budget, i] * signals.fraction[i] * signals.power_w[i, s]
                slope += rate_per_log_power(signals, i, s)
    return time, radiated_w, slope


@compiled
def _tightest_causal(task: Task, signals: Signals, device: int) -> tuple[int, float]:
    """The causal budget that leaves a device least to radiate in the frame, and about how much."""
    tightest, least_w, whole_time = 0, math.inf, _turns(task, signals, 0, device)[0]
    for b in range(1, len(task.coverage)):
        time, radiated_w, _ = _turns(task, signals, b, device)
        has_w = income_w(task, signals.totals, b, device)
        unspent_w = max(has_w - outgo_w(task, signals.totals, b, device) + radiated_w, 0.3 * has_w)
        if time > 0 and unspent_w * whole_time / time < least_w:
            tightest, least_w = b, unspent_w * whole_time / time
    return tightest, least_w
