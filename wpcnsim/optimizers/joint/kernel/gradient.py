"""The one gradient that is written by hand: from the tape's inputs back through the field."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel import own_receiver
from wpcnsim.optimizers.joint.kernel.algebra import (
    assign,
    clear,
    inner,
    power_of,
    scaled,
)
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    FROM_TAPE,
    Adjoints,
    FrameData,
    Signals,
    Task,
    is_held,
)
from wpcnsim.optimizers.joint.kernel.model import noise_floor, radiates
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
    back: Adjoints,
    gradient: Floats,
) -> None:
    """Fill in `gradient`. `signals` must be those of `point`, with its program played back."""
    adjoints, at = signals.program.adjoints, task.at
    if frame.receiver == FROM_TAPE:
        own_receiver.efficiencies_back(task, signals)
    for setting in range(len(back.log_reflection)):
        clear(back.log_reflection[setting])
        clear(back.log_signal[setting])
    for i in range(len(task.hap_on)):
        _reset(back, task.beam_rank + signals.sender_count[i])
        inputs_back(task, signals, back, i)
        hap_w_back = adjoints[at.hap_w + i] + harvest_back(frame, task, signals, back, i)
        if frame.receiver != FROM_TAPE:
            efficiencies_back(frame, signals, back, i)
        hap_w_back += receive_back(frame, task, signals, back, i)
        if is_active(frame):
            hap_w_back += limit_back(task, signals, back, adjoints[at.ris_w + i], i)
        reflect_back(frame, task, signals, back, i)
        beams_back(signals, back, gradient, i)
        powers_back(frame, task, point, signals, back, hap_w_back, gradient, i)
    reflections_back(frame, point, signals, back, gradient)
    fractions_back(task, signals, back, gradient)
    gradient[signals.at.common] = adjoints[at.common]
    assign(gradient[signals.at.variable : signals.at.energy], adjoints[at.variables :])


@inlined
def _reset(back: Adjoints, sources: int) -> None:
    for source in range(sources):
        clear(back.wave[source])
    for b in range(len(back.beam)):
        clear(back.beam[b])
    clear(back.log_noise)


@inlined
def inputs_back(task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    adjoints, at = signals.program.adjoints, task.at
    back.log_fraction[i] = signals.fraction[i] * adjoints[at.fraction + i]
    for s in range(signals.sender_count[i]):
        entry = i * len(task.awake) + signals.senders[i, s]
        back.efficiency[s] = adjoints[at.efficiency + entry]
        back.log_power[s] = adjoints[at.power_w + entry] * signals.power_w[i, s]


@inlined
def harvest_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> float:
    """Returns the derivative against the HAP's power."""
    rank, hap_w_back, arriving = task.beam_rank, 0.0, signals.arriving[i]
    peers = signals.sender_count[i] if frame.recycling else 0
    hap_w, power_w, adjoint = signals.hap_w[i], signals.power_w[i], back.arriving
    per_stored = signals.program.adjoints[task.at.harvested_w + i * len(task.awake) :]
    for source in range(rank + peers):
        clear(adjoint[source])
    for h in range(signals.harvester_count[i]):
        device = signals.harvesters[i, h]
        per_received = per_stored[device] * signals.stored_slope[i, h]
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
        if frame.receiver == FROM_TAPE:
            own_receiver.signal_back(signals, back, i, s)
        else:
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
