"""A rough inverse curvature for each variable: the metric in which L-BFGS starts.

Without it the phases of a weak RIS and the beams of short intervals barely move.
"""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import clear, power_of
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.curvature import probe, set_variables_metric
from wpcnsim.optimizers.joint.kernel.data import (
    BITS_PER_NAT,
    BUDGET,
    BY_BEACONS,
    CEILING,
    DEMAND,
    FAIRNESS,
    MIN_RATE,
    RADIATED,
    RATE,
    STORAGE,
    Adjoints,
    FrameData,
    Signals,
    Task,
    allowed,
    is_held,
    radiates,
    used,
)
from wpcnsim.optimizers.joint.kernel.lagrangian import Duals, penalty_if_near
from wpcnsim.optimizers.joint.kernel.model import best_sinr, level_at, paid_w, rate_per_log_power
from wpcnsim.optimizers.joint.kernel.sides import set_sides_metric
from wpcnsim.optimizers.joint.kernel.splitting import is_chosen
from wpcnsim.physics.listening import FROM_HAP

# The numerical factors below are rough: they change how fast a descent is, not where it ends.


@compiled
def set_metric(
    frame: FrameData,
    task: Task,
    point: Floats,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    least: float,
    free_levels: bool,
    metric: Floats,
) -> None:
    """`signals`, `back` and `duals` are those of the present point, and `least` a curvature.

    A variable that is held gets zero.
    """
    clear(metric)
    probe(task, signals, back, duals)
    set_variables_metric(task, signals, duals, least, metric)
    at = signals.at
    for i in range(len(signals.fraction)):
        harvest = _harvest_curvature(task, signals, back, duals, metric, i)
        time, reflected = _set_senders(task, signals, back, duals, least, metric, i)
        downlink, of_downlink = _downlink_curvature(task, signals, back, duals, i)
        if task.share_count:
            _set_shares(task, signals, back, least, metric, i)
        harvest += reflected
        time += 0.2 * task.objective_weight * signals.fraction[i] + of_downlink
        for t in range(len(frame.max_power_w)):
            time += 0.5 * _power_cost(signals, duals, t, i)
        metric[i] = 1 / (time + 0.5 * harvest + least)
        if radiates(signals, i):
            bends = harvest, downlink, least
            _set_stations(frame, task, signals, back, duals, bends, free_levels, metric, i)
    if task.has_common:
        common = 0.5 * task.objective_weight
        for k in range(len(task.awake)):
            common += penalty_if_near(duals, FAIRNESS, k)
        metric[at.common] = 1 / common
    _set_elements(frame, point, signals, back, least, metric)
    for n in range(len(task.held)):
        if is_held(task, n):
            metric[n] = 0.0


@inlined
def _power_cost(signals: Signals, duals: Duals, t: int, i: int) -> float:
    price = duals.price[BY_BEACONS if t else RADIATED, 0]
    return float(abs(price) * signals.fraction[i] * signals.station_w[t, i])


@inlined
def _set_stations(
    frame: FrameData,
    task: Task,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    bends: tuple[float, float, float],
    free_levels: bool,
    metric: Floats,
    i: int,
) -> None:
    """`bends` are curvatures: the harvests', which they share, the downlink's, the least."""
    (harvest, downlink, least), (rank, antennas) = bends, back.beam.shape
    stations, total = len(frame.max_power_w), 1e-200
    for t in range(stations):
        total += abs(back.log_delivered[t, i])
    for t in range(stations):
        delivered, power_w = abs(back.log_delivered[t, i]), signals.station_w[t, i]
        bend = harvest * (delivered + 1e-200) / total + downlink * (t == 0)
        if free_levels:
            level = 2 * abs(back.power_share[t, i]) + 0.3 * (delivered + bend)
            if task.costs_power:
                share = power_w / (frame.max_power_w[t] + 1e-100) + 1e-30
                limits = back.probe[task.at.station_w + t * len(signals.fraction) + i] * power_w
                costs = 0.5 * bend + _power_cost(signals, duals, t, i) ** 2 + limits**2
                level += 4 * (1 - share) / share * costs
            metric[level_at(signals, t, i)] = 1 / (level + least)
        beam = signals.beam_norm[t, i] ** 2 / (2 * delivered + 0.5 * bend + least)
        for b in range(rank):
            row = metric[signals.at.beam + 2 * (i * rank + b) * antennas :]
            for n in range(2 * frame.station_start[t], 2 * frame.station_start[t + 1]):
                row[n] = beam


@inlined
def _per_log_rate(task: Task, signals: Signals, duals: Duals, device: int) -> float:
    """The curvature against ln of its rate."""
    bend = (
        task.rate_bend * abs(duals.price[RATE, device]) * allowed(task, signals, MIN_RATE, device)
    )
    bend += penalty_if_near(duals, MIN_RATE, device) + penalty_if_near(duals, FAIRNESS, device)
    return float(bend + penalty_if_near(duals, CEILING, device))


@inlined
def _downlink_curvature(
    task: Task, signals: Signals, back: Adjoints, duals: Duals, i: int
) -> tuple[float, float]:
    """Against a relative change in the power that its listener gets, and in the duration."""
    for device in signals.listeners[i, : signals.listener_count[i]]:
        if task.listens_to[i, device] == FROM_HAP:
            slot = task.at.efficiency + i * len(task.awake) + device
            efficiency, sinr = signals.program.values[slot] + 1e-100, signals.heard_sinr[i, device]
            bend = task.rate_bend * abs(signals.program.adjoints[slot]) * efficiency
            bend += penalty_if_near(duals, FAIRNESS, device) + (back.probe[slot] * efficiency) ** 2
            return bend * (BITS_PER_NAT * sinr / (1 + sinr) / efficiency) ** 2, bend
    return 0.0, 0.0


@inlined
def _harvest_curvature(
    task: Task, signals: Signals, back: Adjoints, duals: Duals, metric: Floats, i: int
) -> float:
    """That of the budgets' penalties, against a relative change in the interval's harvest."""
    slot = task.at.ris_harvested_w + i
    total = (back.probe[slot] * signals.program.values[slot]) ** 2
    _bend_share(task, signals, metric, i, len(task.awake), total, 0.0)
    for h in range(signals.harvester_count[i]):
        device = signals.harvesters[i, h]
        slot = task.at.harvested_w + i * len(task.awake) + device
        own = (back.probe[slot] * signals.stored_w[i, h]) ** 2
        stored_w = signals.fraction[i] * signals.stored_w[i, h]
        for b in range(len(task.coverage)):
            share = task.coverage[b, i] * stored_w / allowed(task, signals, BUDGET + b, device)
            own += penalty_if_near(duals, BUDGET + b, device) * share**2
        _bend_share(task, signals, metric, i, device, own, 0.0)
        total += own
    return float(total)


@inlined
def _bend_share(
    task: Task, signals: Signals, metric: Floats, i: int, node: int, share: float, rest: float
) -> None:
    """Gather a logit's curvature, from those against ln of its share and ln of the rest."""
    if is_chosen(task, i, node):
        bend = share * signals.rest[i, node] ** 2 + rest * signals.share[i, node] ** 2
        metric[signals.at.share + task.share_at[i, node]] += bend


@compiled
def _set_shares(
    task: Task, signals: Signals, back: Adjoints, least: float, metric: Floats, i: int
) -> None:
    for node in range(len(task.awake) + 1):
        pulls = abs(back.log_share[i, node]), abs(back.log_rest[i, node])
        _bend_share(task, signals, metric, i, node, pulls[0], pulls[1])
        if task.share_at[i, node] >= 0:
            n = signals.at.share + task.share_at[i, node]
            metric[n] = 1 / (metric[n] + least)


@inlined
def _set_senders(
    task: Task,
    signals: Signals,
    back: Adjoints,
    duals: Duals,
    least: float,
    metric: Floats,
    i: int,
) -> tuple[float, float]:
    """Set the energies' metric.

    Returns the curvature that the rates give the duration, and the carrier of those who reflect.
    """
    fraction, time, reflected = signals.fraction[i], 0.0, 0.0
    probed_time = back.probe[task.at.fraction + i] * fraction
    for s in range(signals.sender_count[i]):
        device, radiated_w = signals.senders[i, s], fraction * paid_w(task, signals, i, s)
        owner, slope = (
            task.data_of[i, device],
            rate_per_log_power(signals, i, best_sinr(task, signals, i, s)),
        )
        rate, rate_price = allowed(task, signals, MIN_RATE, owner), abs(duals.price[RATE, owner])
        per_log_rate = _per_log_rate(task, signals, duals, owner)
        own_rate = fraction * signals.efficiency[i, s]
        # An eavesdropper or a relay's other hop can leave far less than the stream could carry.
        rate = max(rate, 0.1 * slope)
        per_log_outgo = duals.penalty[BUDGET, device] + penalty_if_near(duals, STORAGE, device)
        curvature = per_log_outgo * (radiated_w / used(task, signals, BUDGET, device)) ** 2
        curvature += per_log_rate * (slope / rate) ** 2 + rate_price * slope
        for b in range(1, len(task.coverage)):
            share = task.coverage[b, i] * radiated_w / used(task, signals, BUDGET + b, device)
            curvature += penalty_if_near(duals, BUDGET + b, device) * share**2
        if task.values_energy[device]:
            curvature += abs(duals.price[DEMAND, device]) * radiated_w
        entry = i * len(task.awake) + device
        probed = back.probe[task.at.power_w + entry] * paid_w(task, signals, i, s)
        probed += _probed_efficiency(task, signals, back, i, device) * slope / fraction
        time += per_log_rate * (min(own_rate, rate) / rate) ** 2
        if task.backscattering[i, device]:
            _bend_share(task, signals, metric, i, device, 0.0, curvature + probed**2)
            reflected += curvature + probed**2
            continue
        energy = signals.at.energy + entry
        metric[energy] = 1 / (curvature + probed**2 + least)
        probed_time -= 0.0 if is_held(task, energy) else probed
        time += curvature if is_held(task, energy) else 0.0  # its energy then follows the duration
    return float(time + probed_time**2), float(reflected)


@inlined
def _probed_efficiency(task: Task, signals: Signals, back: Adjoints, i: int, sender: int) -> float:
    """At the HAP and at its relay."""
    probed = back.probe[task.at.efficiency + i * len(task.awake) :]
    total = probed[sender]
    for device in signals.listeners[i, : signals.listener_count[i]]:
        total += probed[device] * (task.listens_to[i, device] == sender)
    return float(total)


@inlined
def _set_elements(
    frame: FrameData, point: Floats, signals: Signals, back: Adjoints, least: float, metric: Floats
) -> None:
    """The cost is about a sinusoid in each phase, whose amplitude is its curvature at the best."""
    settings, elements = back.log_signal.shape
    for setting in range(settings):
        phase, mean = metric[signals.at.phase + setting * elements :], 0.0
        for n in range(elements):
            phase[n] = math.sqrt(power_of(back.log_signal[setting, n]))
            mean += phase[n] / elements
        if frame.side_exponent:
            set_sides_metric(frame, signals, back, least, metric, setting)
        elif signals.at.backoff < signals.at.beam:
            _set_gains(point, signals, back, least, metric, setting)
        for n in range(elements):
            phase[n] = 1 / (phase[n] + 0.5 * mean + least / elements)


@inlined
def _set_gains(
    point: Floats, signals: Signals, back: Adjoints, least: float, metric: Floats, setting: int
) -> None:
    """A gain bends the cost about as a typical element's phase does, over a typical gain."""
    elements = back.log_signal.shape[1]
    first, pull, typical = signals.at.backoff + setting * elements, 0.0, 1e-100
    for n in range(elements):
        pull += math.sqrt(power_of(back.log_signal[setting, n])) / elements
        typical += math.cos(point[first + n]) ** 2 / elements
    for n in range(elements):
        own = math.sqrt(power_of(back.log_signal[setting, n]))
        reach = math.sin(point[first + n]) ** 2 / typical + 0.05
        at_limit = abs(back.log_reflection[setting, n].real)
        metric[first + n] = 1 / ((own + pull) * reach + at_limit + least / elements)
