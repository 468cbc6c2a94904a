"""Optima under other objectives and receivers, and of the causal frame, for one charging antenna.

There is no RIS and no recycling, and the harvester is linear. Most come down to a search over the
charging time, in which they have a single peak.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import lambertw, logsumexp, softmax

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate, round_trip_snr, uplink_snr_per_w
from wpcnsim.benchmarks.quality.programs import subsets
from wpcnsim.planning.problem import FrameProblem


def peak(value: Callable[[float], float], least: float = 0.0) -> tuple[float, float]:
    """The best charging time from `least` to 1, and its value. Both ends are searched finely."""

    def time_at(logit: float) -> float:
        return least + (1 - least) / (1 + math.exp(-logit))

    grid = np.linspace(-24, 24, 49)
    near = grid[np.argmax([value(time_at(logit)) for logit in grid])]
    found = minimize_scalar(
        lambda logit: -value(time_at(logit)), bounds=(near - 1, near + 1), options={"xatol": 1e-8}
    )
    return time_at(found.x), -float(found.fun)


def _turns(energy: Floats, rate: Floats) -> Floats:
    """The times τ with τ·log2(1 + energy/τ) = rate, or infinity where none is long enough."""
    ratio = np.minimum(rate * math.log(2) / energy, 1 - 1e-7)
    snr = -lambertw(-ratio * np.exp(-ratio), -1).real / ratio - 1
    return np.where(ratio < 1 - 1e-7, energy / snr, np.inf)


def max_min_in_turns(problem: FrameProblem) -> Answer:
    """Ju and Zhang's common rate."""
    snr, weight = round_trip_snr(problem), problem.weight

    def common(charging: float) -> float:
        def excess(share: float) -> float:
            return min(charging + float(_turns(snr * charging, weight * share * most).sum()), 9) - 1

        most = float((snr * charging / weight).min()) / math.log(2)
        return most * float(brentq(excess, 1e-30, 1, xtol=1e-300, rtol=1e-10, maxiter=500))

    return Answer(peak(common)[1])


def least_energy_in_turns(problem: FrameProblem) -> Answer:
    """One over the least mean power that serves as many as can be."""
    snr, answers = round_trip_snr(problem), [Answer(0.0, problem.sizes.devices)]

    def spare(served: Bools, charging: float) -> float:
        turns = _turns(snr[served] * charging, problem.min_rate[served])
        return 1 - charging - min(float(turns.sum()), 1e9)

    for served in (each for each in subsets(problem.min_rate > 0) if each.any()):
        least = float((problem.min_rate / snr)[served].max()) * math.log(2)
        roomiest, room = peak(partial(spare, served), least) if least < 1 else (1.0, -1.0)
        if room > 0:
            charging = brentq(partial(spare, served), least, roomiest, xtol=1e-300, rtol=1e-10)
            answers.append(Answer(1 / (charging * problem.max_power_w), int((~served).sum())))
    return max(answers, key=lambda answer: (-answer.outages, answer.objective))


def power_mean(rate: Floats, weight: Floats, order: float) -> float:
    """It rises with the alpha-fair utility of alpha = 1 − order."""
    share, log_rate = weight / weight.sum(), np.log(rate + 1e-300)
    return math.exp(logsumexp(order * log_rate, b=share) / order if order else share @ log_rate)


def alpha_fair_in_turns(problem: FrameProblem, alpha: float) -> Answer:
    """Concave in the durations."""
    snr = round_trip_snr(problem)

    def loss(logits: Floats) -> float:
        time = softmax(np.append(0.0, logits))
        rate = time[1:] * np.log1p(snr * time[0] / time[1:]) / math.log(2)
        return -math.log(power_mean(rate, problem.weight, 1 - alpha))

    bounds, options = [(-40, 40)] * len(snr), {"ftol": 1e-14, "maxiter": 1000}
    found = minimize(
        loss, np.log(snr / (1 + snr)) / 2, method="SLSQP", bounds=bounds, options=options
    )
    return Answer(math.exp(-found.fun))


def efficiency_in_turns(problem: FrameProblem, static_w: float) -> Answer:
    """With each second weighed by the power drawn in it, this is the sum rate's problem again."""
    snr = round_trip_snr(problem) * static_w / (problem.max_power_w + static_w)
    return Answer(best_rate(snr, problem.weight) / static_w)


def priced_in_turns(problem: FrameProblem, price_per_j: float) -> Answer:
    """The sum rate, less a price on the HAP's energy."""
    snr, cost = round_trip_snr(problem).sum(), price_per_j * problem.max_power_w * problem.frame_s
    value = peak(lambda time: (1 - time) * math.log2(1 + snr * time / (1 - time)) - cost * time)[1]
    return Answer(max(value, 0.0))


def causal_in_turns(problem: FrameProblem) -> Answer:
    """Kang, Ho and Sun's recursion, from empty stores, with the HAP on throughout."""

    def excess(snr: float, value: float, z: float) -> float:
        return z * math.log(z) - z + 1 - snr - value * z

    value = 0.0
    for snr in round_trip_snr(problem).tolist():
        value += snr / brentq(partial(excess, snr, value), 1, 1e18, xtol=1e-14, maxiter=500)
    return Answer(value / math.log(2))


def sic_at_once(problem: FrameProblem) -> Answer:
    """The lowest weight is decoded first, and whoever is awake spends all that it can."""
    up, snr = problem.channels.device_to_hap, round_trip_snr(problem)
    circuit = problem.active_w * uplink_snr_per_w(problem)
    direction = up / np.linalg.norm(up, axis=0)

    def value(senders: list[int], charging: float) -> float:
        sent = np.maximum(snr * charging / (1 - charging) - circuit, 0.0)
        heard, total, below = np.eye(len(up), dtype=complex), 0.0, 0.0
        for k in reversed(senders):
            heard += sent[k] * np.outer(direction[:, k], direction[:, k].conj())
            capacity = np.linalg.slogdet(heard)[1] / math.log(2)
            total, below = total + problem.weight[k] * (capacity - below), capacity
        return (1 - charging) * total

    best = 0.0
    for asleep in (each for each in subsets(circuit > 0) if not each.all()):
        senders = [k for k in np.argsort(problem.weight).tolist() if not asleep[k]]
        least = float((circuit / (snr + circuit))[senders].max())
        best = max(best, peak(partial(value, senders), least)[1])
    return Answer(best)


def max_min_at_once(problem: FrameProblem) -> Answer:
    """One receive antenna, and time shared between orders: the m weakest limit m rates."""
    weakest = np.sort(round_trip_snr(problem)).cumsum()
    counts = np.arange(1, len(weakest) + 1)

    def common(time: float) -> float:
        return float(((1 - time) * np.log1p(weakest * time / (1 - time)) / counts).min())

    return Answer(peak(common)[1] / math.log(2))


def max_min_in_one_order(problem: FrameProblem) -> Answer:
    """The weakest goes last. For a common 1 + SINR of z, the m-th weakest needs (z − 1)·z^m."""
    snr = np.sort(round_trip_snr(problem))

    def common(time: float) -> float:
        def excess(nats: float) -> float:
            needed = math.log(math.expm1(nats)) + nats * np.arange(len(snr))
            return float((needed - np.log(snr * time / (1 - time))).max())

        return (1 - time) * float(brentq(excess, 1e-100, 100, xtol=1e-300, rtol=1e-11, maxiter=999))

    return Answer(peak(common)[1] / math.log(2))


def zero_forcing_at_once(problem: FrameProblem) -> Answer:
    """Each set of senders keeps what is left of each channel across the others'."""
    up, best = problem.channels.device_to_hap, 0.0

    def value(snr: Floats, weight: Floats, time: float) -> float:
        return float((1 - time) * weight @ np.log1p(snr * time / (1 - time))) / math.log(2)

    for senders in (each for each in subsets(problem.weight > 0) if each.any()):
        direction = (up / np.linalg.norm(up, axis=0))[:, senders]
        kept = 1 / (abs(np.linalg.pinv(direction)) ** 2).sum(1)
        snr = round_trip_snr(problem)[senders] * kept
        best = max(best, peak(partial(value, snr, problem.weight[senders]))[1])
    return Answer(best)


def mrc_of_two(problem: FrameProblem) -> Answer:
    """One of two senders spends all, since raising both powers raises both SINRs."""
    direction = problem.channels.device_to_hap / np.linalg.norm(
        problem.channels.device_to_hap, axis=0
    )
    overlap, snr = abs(np.vdot(*direction.T)) ** 2, round_trip_snr(problem)
    shares = np.append(0.0, np.geomspace(1e-4, 1, 60)).tolist()

    def value(spent: tuple[float, float], time: float) -> float:
        sent = snr * spent * time / (1 - time)
        nats = np.log1p(sent / (1 + overlap * sent[::-1])) @ problem.weight
        return float((1 - time) * nats) / math.log(2)

    options = [*itertools.product([1.0], shares), *itertools.product(shares, [1.0])]
    return Answer(max(peak(partial(value, spent))[1] for spent in options))
