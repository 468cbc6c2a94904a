"""Making a point fit to start from."""

import math

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.kernel.algebra import clear
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined, merged
from wpcnsim.optimizers.joint.kernel.data import (
    BUDGET,
    BY_BEACONS,
    CEILING,
    FAIRNESS,
    MIN_RATE,
    RADIATED,
    RATE,
    STORAGE,
    FrameData,
    Signals,
    Task,
    allowed,
    first_limit,
    hold,
    used,
)
from wpcnsim.optimizers.joint.kernel.lagrangian import Duals, set_adjoints
from wpcnsim.optimizers.joint.kernel.model import best_sinr, evaluate, level_at, rate_per_log_power
from wpcnsim.optimizers.joint.kernel.playing import play
from wpcnsim.optimizers.smoothing import LEAST_BACKOFF

_TINY_W = 1e-30
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.2, 1.4
_QUIET_INTERFERENCE = 0.05  # over the thermal noise
_BEAM_NOISE = 0.1
_ENERGY_NOISE = 0.05  # which also parts devices that are exactly alike
_LOGIT_RANGE, _SHARE_RANGE = 5.0, 3.0
_STARVED = 1e-3  # of what a device has to spend


@merged
def start_anew(
    frame: FrameData,
    task: Task,
    point: Floats,
    duals: Duals,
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
                point[signals.at.energy + i * len(fresh) + k] = math.log(_TINY_W)
    hold(task, point)
    evaluate(frame, task, point, smoothing, signals)
    if _guess_energies(task, point, fresh, noise, signals):
        hold(task, point)
        evaluate(frame, task, point, smoothing, signals)
        _guess_multipliers(task, duals, fresh, signals)
    if task.has_common:
        _guess_common_rate(task, point, duals, signals)


@compiled
def _perturb(frame: FrameData, task: Task, point: Floats, noise: Floats, signals: Signals) -> None:
    """Move off the places where a gradient vanishes.

    These are a short interval, no or full power, gain or share, and a beam's empty column.
    """
    intervals, at, is_star = len(task.hap_on), signals.at, frame.side_exponent > 0
    interference = frame.self_interference_per_w * frame.max_power_w[0] + 1e-100
    lowest = min(_LOWEST_LEVEL, math.sqrt(_QUIET_INTERFERENCE / interference))
    longest, loudest = -math.inf, 0.0
    for i in range(intervals):
        longest = max(longest, point[i])
        for t in range(len(frame.max_power_w) if task.hap_on[i] else 0):
            level = abs(math.sin(point[level_at(signals, t, i)]))
            loudest = max(loudest, level * (frame.max_power_w[t] > 0))
    if task.costs_power:
        lowest = min(lowest, _LOWEST_LEVEL * loudest + 1e-6)
    for n in range(at.backoff, at.beam):
        point[n] = max(point[n], LEAST_BACKOFF)
        point[n] = min(max(point[n], _LOWEST_LEVEL), _HIGHEST_LEVEL) if is_star else point[n]
    for n in range(at.share, at.energy):
        point[n] = min(max(point[n], -_SHARE_RANGE), _SHARE_RANGE)
    for i in range(intervals):
        point[i] = max(point[i], longest - _LOGIT_RANGE)
        for t in range(len(frame.max_power_w)):
            n = level_at(signals, t, i)
            point[n] = min(max(math.asin(abs(math.sin(point[n]))), lowest), _HIGHEST_LEVEL)
            _perturb_beams(frame, point, noise, signals, t, i)


@inlined
def _perturb_beams(
    frame: FrameData, point: Floats, noise: Floats, signals: Signals, t: int, i: int
) -> None:
    _, rank, antennas = signals.beam.shape
    first = signals.at.beam + 2 * (i * rank * antennas + frame.station_start[t])
    width, squares = 2 * (frame.station_start[t + 1] - frame.station_start[t]), 1e-300
    for b in range(rank):
        for n in range(first + 2 * b * antennas, first + 2 * b * antennas + width):
            squares += point[n] ** 2
    for b in range(rank):
        for n in range(first + 2 * b * antennas, first + 2 * b * antennas + width):
            point[n] /= math.sqrt(squares)
            point[n] += _BEAM_NOISE * noise[n] / math.sqrt(rank * width)


@compiled
def _guess_energies(
    task: Task, point: Floats, fresh: Bools, noise: Floats, signals: Signals
) -> bool:
    """Let each fresh device spend about what it has. Returns whether there is one.

    One that spends next to nothing becomes fresh too.
    """
    devices, any_fresh = len(fresh), False
    for k in range(devices):
        time, radiated_w = _turns(task, signals, 0, k)
        has_w = allowed(task, signals, BUDGET, k) - task.unlikely_w[k]
        causal_w = _tightest_causal(task, signals, k)[1]
        fresh[k] = time > 0 and (fresh[k] or radiated_w < _STARVED * min(has_w, causal_w))
        if not fresh[k]:
            continue
        unspent_w, any_fresh = has_w - used(task, signals, BUDGET, k) + radiated_w, True
        spare_w = min(max(unspent_w, 0.3 * has_w), allowed(task, signals, STORAGE, k), causal_w)
        for i in range(len(signals.fraction)):
            n = signals.at.energy + i * devices + k
            energy_w = signals.fraction[i] / time * spare_w
            point[n] = math.log(energy_w + _TINY_W) + _ENERGY_NOISE * noise[n]
    return any_fresh


@compiled
def _sensitivity(task: Task, signals: Signals, duals: Duals) -> float:
    """The cost's slope against a relative change of all that it counts. Leaves its own prices."""
    for row in range(len(duals.next_multiplier)):
        clear(duals.next_multiplier[row])
    set_adjoints(task, signals, duals.next_multiplier, 1.0)
    of_rates = abs(signals.program.adjoints[task.at.common])
    for k in range(len(task.awake)):
        of_rates += abs(duals.price[RATE, k]) * signals.totals[RATE, k]
    mains_w = signals.totals[RADIATED, 0] + signals.totals[BY_BEACONS, 0]
    return float(of_rates or abs(duals.price[RADIATED, 0]) * mains_w)


@compiled
def _guess_multipliers(task: Task, duals: Duals, fresh: Bools, signals: Signals) -> None:
    """Each fresh device's energy gets the price that its rate then gives it."""
    even_share, multiplier = _sensitivity(task, signals, duals) / len(fresh), duals.multiplier
    counts_rates = task.has_common
    for price in duals.price[RATE]:
        counts_rates = counts_rates or price < 0
    rate_price = duals.next_multiplier[MIN_RATE]  # as scratch, until the next cost
    for k in range(len(fresh)):
        rate_price[k] = max(-duals.price[RATE, k], 0.0)
        for row in range(first_limit(task) if fresh[k] else 0):
            multiplier[row, k] = 0.0
        row = FAIRNESS if task.has_common else MIN_RATE
        if (task.has_common or not counts_rates) and used(task, signals, row, k) > 0:
            multiplier[row, k] = even_share if fresh[k] else multiplier[row, k]
            rate_price[k] = even_share / allowed(task, signals, row, k)
    for k in range(len(fresh)):
        if not fresh[k]:
            continue
        if duals.violation[CEILING, k] > 0:  # then that holds it, and not its energy
            multiplier[CEILING, k] = rate_price[k] * used(task, signals, CEILING, k)
            multiplier[MIN_RATE, k] = 0.0
            continue
        radiated_w = _turns(task, signals, 0, k)[1]
        budget, causal_w = _tightest_causal(task, signals, k)
        budget = budget if causal_w < 2 * radiated_w else 0
        outgo_w = used(task, signals, BUDGET + budget, k)
        outgo_share = outgo_w / (_turns(task, signals, budget, k)[1] + _TINY_W)
        if budget or not task.ample_budget[k]:
            multiplier[BUDGET + budget, k] = _worth(task, signals, rate_price, k) * outgo_share


@compiled
def _guess_common_rate(task: Task, point: Floats, duals: Duals, signals: Signals) -> None:
    """The mean of the rates' logarithms, by multipliers that add up as they must at an optimum."""
    total, excess, multiplier = 0.0, 0.0, duals.multiplier[FAIRNESS]
    for k in range(len(multiplier)):
        counts = task.awake[k] and used(task, signals, FAIRNESS, k) > 0
        multiplier[k] = multiplier[k] + 1e-6 if counts else 0.0
        total += multiplier[k]
        excess += multiplier[k] * duals.violation[FAIRNESS, k]
    point[signals.at.common] -= excess / total
    signals.program.values[task.at.common] = point[signals.at.common]
    play(signals.program)
    slope = _sensitivity(task, signals, duals)
    for k in range(len(multiplier)):
        multiplier[k] *= slope / total


@inlined
def _turns(task: Task, signals: Signals, budget: int, device: int) -> tuple[float, float]:
    """Within a budget: the time that it sends, and what it radiates."""
    time = radiated_w = 0.0
    for i in range(len(signals.fraction)):
        for s in range(signals.sender_count[i]):
            if signals.senders[i, s] == device and not task.backscattering[i, device]:
                time += task.coverage[budget, i] * signals.fraction[i]
                radiated_w += task.coverage[budget, i] * signals.fraction[i] * signals.power_w[i, s]
    return time, radiated_w


@inlined
def _worth(task: Task, signals: Signals, rate_price: Floats, device: int) -> float:
    """The slope against ln of its power, with each stream at the price of its owner's rate."""
    worth = 0.0
    for i in range(len(signals.fraction)):
        for s in range(signals.sender_count[i]):
            if signals.senders[i, s] == device and not task.backscattering[i, device]:
                slope = rate_per_log_power(signals, i, best_sinr(task, signals, i, s))
                worth += rate_price[task.data_of[i, device]] * slope
    return worth


@compiled
def _tightest_causal(task: Task, signals: Signals, device: int) -> tuple[int, float]:
    """The causal budget that leaves a device least to radiate in the frame, and about how much."""
    tightest, least_w, whole_time = 0, math.inf, _turns(task, signals, 0, device)[0]
    for b in range(1, len(task.coverage)):
        time, radiated_w = _turns(task, signals, b, device)
        has_w = allowed(task, signals, BUDGET + b, device)
        unspent_w = max(has_w - used(task, signals, BUDGET + b, device) + radiated_w, 0.3 * has_w)
        if time > 0 and unspent_w * whole_time / time < least_w:
            tightest, least_w = b, unspent_w * whole_time / time
    return tightest, least_w
