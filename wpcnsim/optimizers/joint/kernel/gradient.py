"""The gradient of Σ price · total, by going back through the steps of `model`."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import (
    add,
    clear,
    inner,
    power_of,
    scaled,
)
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    COMMON,
    DEMAND,
    DRAIN,
    RADIATED,
    RATE,
    SUPPLY,
    Adjoints,
    FrameData,
    Signals,
    Task,
    is_held,
)
from wpcnsim.optimizers.joint.kernel.model import counted_w, idle_drain, noise_floor, radiates
from wpcnsim.optimizers.joint.kernel.products import add_product
from wpcnsim.optimizers.joint.kernel.receivers import decode_back
from wpcnsim.optimizers.joint.kernel.surface import (
    is_active,
    limit_back,
    noise_back,
    reflections_back,
)


@compiled
def differentiate(
    frame: FrameData,
    task: Task,
    point: Floats,
    signals: Signals,
    price: Floats,
    back: Adjoints,
    gradient: Floats,
) -> None:
    """Fill in `gradient`. `signals` must be those of `point`, and `price` is shaped like totals."""
    for setting in range(len(back.log_reflection)):
        clear(back.log_reflection[setting])
        clear(back.log_signal[setting])
    for i in range(len(task.hap_on)):
        _reset(back, task.beam_rank + signals.sender_count[i])
        budgets_back(task, price, back, i)
        hap_w_back = tally_back(frame, task, signals, price, back, i)
        hap_w_back += harvest_back(frame, task, signals, price, back, i)
        efficiencies_back(frame, signals, back, i)
        hap_w_back += receive_back(frame, task, signals, back, i)
        if is_active(frame):
            cost_per_w = frame.ris_power_weight * signals.fraction[i] * price[RADIATED, 0]
            hap_w_back += limit_back(task, signals, back, cost_per_w, i)
        reflect_back(frame, task, signals, back, i)
        beams_back(signals, back, gradient, i)
        powers_back(frame, task, point, signals, back, hap_w_back, gradient, i)
    reflections_back(frame, point, signals, back, gradient)
    fractions_back(task, signals, back, gradient)
    gradient[signals.at.common] = price[COMMON, 0]


@inlined
def _reset(back: Adjoints, sources: int) -> None:
    for source in range(sources):
        clear(back.wave[source])
    for b in range(len(back.beam)):
        clear(back.beam[b])
    clear(back.log_noise)


@inlined
def budgets_back(task: Task, price: Floats, back: Adjoints, i: int) -> None:
    clear(back.supply)
    clear(back.demand)
    for b in range(len(task.coverage)):
        add(back.supply, task.coverage[b, i], price[SUPPLY + 2 * b])
        add(back.demand, task.coverage[b, i], price[DEMAND + 2 * b])


@inlined
def tally_back(
    frame: FrameData, task: Task, signals: Signals, price: Floats, back: Adjoints, i: int
) -> float:
    """Returns the derivative against the HAP's power, through its own cost."""
    fraction, per_time = signals.fraction[i], price[RADIATED, 0] * counted_w(frame, signals, i)
    for s in range(signals.sender_count[i]):
        device, power_w = signals.senders[i, s], signals.power_w[i, s]
        ambient_w = frame.ambient_w[device]
        draining = price[DRAIN, device] if power_w + frame.sending_w[device] > ambient_w else 0.0
        spending = back.demand[device] + draining
        per_time += (back.supply[device] - draining) * ambient_w
        per_time += price[RATE, device] * signals.efficiency[i, s]
        per_time += spending * (power_w + frame.sending_w[device])
        back.efficiency[s] = fraction * price[RATE, device]
        back.log_power[s] = spending * fraction * power_w
    for h in range(signals.harvester_count[i]):
        device, stored_w = signals.harvesters[i, h], signals.stored_w[i, h]
        idle_w = task.idle_w[device]
        per_time += back.supply[device] * stored_w + back.demand[device] * idle_w
        if price[DRAIN, device] != 0:
            per_time += price[DRAIN, device] * idle_drain(idle_w, stored_w)[0]
    back.log_fraction[i] = fraction * per_time
    return float(fraction * price[RADIATED, 0])


@inlined
def harvest_back(
    frame: FrameData, task: Task, signals: Signals, price: Floats, back: Adjoints, i: int
) -> float:
    """Returns the derivative against the HAP's power."""
    rank, hap_w_back, arriving = task.beam_rank, 0.0, signals.arriving[i]
    peers = signals.sender_count[i] if frame.recycling else 0
    hap_w, power_w, adjoint = signals.hap_w[i], signals.power_w[i], back.arriving
    for source in range(rank + peers):
        clear(adjoint[source])
    for h in range(signals.harvester_count[i]):
        device = signals.harvesters[i, h]
        per_stored = back.supply[device]
        if price[DRAIN, device] != 0:
            relief = idle_drain(task.idle_w[device], signals.stored_w[i, h])[1]
            per_stored -= price[DRAIN, device] * relief
        per_received = signals.fraction[i] * per_stored * signals.stored_slope[i, h]
        for b in range(rank):
            hap_w_back += per_received * power_of(arriving[b, device])
            adjoint[b, device] = scaled(2 * per_received * hap_w, arriving[b, device])
        for s in range(peers):
            per_gain, side = per_received * power_w[s], arriving[rank + s, device]
            back.log_power[s] += per_gain * power_of(side)
            adjoint[rank + s, device] = scaled(2 * per_gain, side)
    for source in range(rank + peers if signals.harvester_count[i] else 0):
        add_product(back.wave[source], adjoint[source], frame.ris_to_device_back)
        if source < rank:
            add_product(back.beam[source], adjoint[source], frame.hap_to_device_back)
    back.log_delivered[i] = hap_w_back * signals.hap_w[i]
    return hap_w_back


@inlined
def efficiencies_back(frame: FrameData, signals: Signals, back: Adjoints, i: int) -> None:
    gram, mixture, sinr = signals.gram[i], signals.mixture[i], signals.sinr[i]
    count = signals.sender_count[i]
    decode_back(frame.receiver, count, gram, mixture, sinr, back.efficiency, back.gram)


@inlined
def receive_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> float:
    """Returns the derivative against the HAP's power, through its self-interference."""
    floor, log_floor_back = noise_floor(frame, signals, i), 0.0
    for s in range(signals.sender_count[i]):
        clear(back.uplink)
        add_product(back.uplink, back.gram[s, : signals.sender_count[i]], signals.weighted[i])
        along = inner(signals.uplink[i, s], back.uplink).real
        back.log_power[s] += along
        if is_active(frame):
            along = inner(signals.weighted[i, s], back.uplink).real
            noise_back(frame, signals, back, floor, i, s)
        log_floor_back -= along
        strength = 2 * math.sqrt(signals.power_w[i, s] / floor)
        for m in range(len(back.uplink)):
            back.uplink[m] = scaled(strength, back.uplink[m])
        add_product(back.wave[task.beam_rank + s], back.uplink, frame.ris_to_hap_back)
    return log_floor_back * frame.self_interference_per_w / floor


@inlined
def reflect_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    setting = task.setting_of[i]
    log_back, reflection = back.log_reflection[setting], signals.reflection[setting]
    for source in range(task.beam_rank + signals.sender_count[i]):
        adjoint, wave = back.wave[source], signals.wave[i, source]
        for n in range(len(log_back)):
            log_back[n] += adjoint[n] * wave[n].conjugate()
    scale = signals.scale[i] if is_active(frame) else 1.0
    for b in range(task.beam_rank):
        adjoint = back.wave[b]
        for n in range(len(adjoint)):
            adjoint[n] *= scaled(scale, reflection[n].conjugate())
        add_product(back.beam[b], adjoint, frame.hap_to_ris_back)


@inlined
def beams_back(signals: Signals, back: Adjoints, gradient: Floats, i: int) -> None:
    """The norm is divided out, so the gradient has no part along the beams themselves."""
    rank, antennas = back.beam.shape
    factor_back = gradient[signals.at.beam + 2 * i * rank * antennas :]
    along, reciprocal = 2 * back.log_delivered[i], 1 / signals.beam_norm[i]
    for b in range(rank):
        for m in range(antennas):
            across = scaled(reciprocal, back.beam[b, m] - scaled(along, signals.beam[i, b, m]))
            n = 2 * (b * antennas + m)
            factor_back[n], factor_back[n + 1] = across.real, across.imag


@inlined
def powers_back(
    frame: FrameData,
    task: Task,
    point: Floats,
    signals: Signals,
    back: Adjoints,
    hap_w_back: float,
    gradient: Floats,
    i: int,
) -> None:
    level, devices = signals.at.level + i, len(task.awake)
    back.hap_share[i] = hap_w_back * frame.max_power_w if radiates(task, signals, i) else 0.0
    gradient[level] = back.hap_share[i] * math.sin(2 * point[level])
    energy_back = gradient[signals.at.energy + i * devices : signals.at.energy + (i + 1) * devices]
    clear(energy_back)
    for s in range(signals.sender_count[i]):
        energy_back[signals.senders[i, s]] = back.log_power[s]
        if not is_held(task, signals.at.energy + i * devices + signals.senders[i, s]):
            back.log_fraction[i] -= back.log_power[s]


@inlined
def fractions_back(task: Task, signals: Signals, back: Adjoints, gradient: Floats) -> None:
    free_time, total = 0.0, 0.0
    for i in range(len(signals.fraction)):
        if task.fixed_fraction[i] == 0:
            free_time += signals.fraction[i]
            total += back.log_fraction[i]
    for i in range(len(signals.fraction)):
        if task.fixed_fraction[i] == 0:
            gradient[i] = back.log_fraction[i] - total * signals.fraction[i] / free_time
        else:
            gradient[i] = 0.0
