"""The one gradient that is written by hand: from the tape's inputs back through the field."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel import own_receiver
from wpcnsim.optimizers.joint.kernel.algebra import (
    assign,
    clear,
    inner,
    scaled,
)
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    FROM_TAPE,
    Adjoints,
    FrameData,
    Signals,
    Task,
    is_dimmed,
    is_held,
    is_overheard,
    radiates,
    sent_w,
)
from wpcnsim.optimizers.joint.kernel.listening import leak_back, listen_back
from wpcnsim.optimizers.joint.kernel.model import harvested_end, level_at, noise_floor, paid_w
from wpcnsim.optimizers.joint.kernel.products import add_product
from wpcnsim.optimizers.joint.kernel.receivers import decode_back
from wpcnsim.optimizers.joint.kernel.splitting import (
    absorb_back,
    backscatter_back,
    dim_back,
    shares_back,
)
from wpcnsim.optimizers.joint.kernel.surface import (
    is_active,
    limit_back,
    noise_back,
    reflections_back,
)

_DARK_W = 1e-200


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
        _reset(signals, back, i)
        inputs_back(task, signals, back, i)
        harvest_back(frame, task, signals, back, i)
        if signals.listener_count[i]:
            listen_back(frame, task, signals, back, i)
        if is_overheard(frame):
            leak_back(task, signals, back, i)
        if frame.receiver != FROM_TAPE:
            efficiencies_back(frame, signals, back, i)
        hap_w_back = receive_back(frame, signals, back, i)
        powers_at_ports_back(signals, back, i)
        if len(frame.intake) and is_dimmed(task, i):
            absorb_back(frame, task, signals, back, i)
        if task.share_count:
            backscatter_back(task, signals, back, i)
        arrive_back(frame, task, signals, back, i)
        if is_dimmed(task, i):
            dim_back(task, signals, back, i)
        elif is_active(frame):
            limit_back(task, signals, back, adjoints[at.ris_w + i], i)
        reflect_back(frame, task, signals, back, i)
        beams_back(frame, signals, back, gradient, i)
        powers_back(frame, task, point, signals, back, hap_w_back, gradient, i)
    reflections_back(frame, point, signals, back, gradient)
    fractions_back(task, signals, back, gradient)
    gradient[signals.at.common] = adjoints[at.common]
    assign(gradient[signals.at.variable : signals.at.share], adjoints[at.variables :])
    if task.share_count:
        shares_back(task, signals, back, gradient)


@inlined
def _reset(signals: Signals, back: Adjoints, i: int) -> None:
    for source in range(signals.reaching[i, 0], signals.beams + signals.sender_count[i]):
        clear(back.wave[source])
        clear(back.arriving[source])
    for b in range(len(back.beam)):
        clear(back.beam[b])
    clear(back.log_noise)
    back.log_rest[i, back.log_rest.shape[1] - 1] = 0.0


@inlined
def inputs_back(task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    adjoints, at = signals.program.adjoints, task.at
    back.log_fraction[i] = signals.fraction[i] * adjoints[at.fraction + i]
    for s in range(signals.sender_count[i]):
        entry = i * len(task.awake) + signals.senders[i, s]
        back.efficiency[s] = adjoints[at.efficiency + entry]
        back.log_power[s] = adjoints[at.power_w + entry] * paid_w(task, signals, i, s)


@inlined
def harvest_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    arriving = signals.arriving[i]
    per_stored = signals.program.adjoints[task.at.harvested_w + i * len(task.awake) :]
    for h in range(signals.harvester_count[i]):
        device = signals.harvesters[i, h]
        per_received = per_stored[device] * signals.stored_slope[i, h]
        back.log_share[i, device] = per_received * signals.received_w[i, h]
        per_received *= signals.share[i, device]
        for source in range(signals.reaching[i, 0], harvested_end(frame, signals, i)):
            per_gain = per_received * sent_w(signals, i, source)
            back.arriving[source, device] = scaled(2 * per_gain, arriving[source, device])


@inlined
def powers_at_ports_back(signals: Signals, back: Adjoints, i: int) -> None:
    for source in range(signals.beams, signals.reaching[i, 1]):
        along = inner(signals.arriving[i, source], back.arriving[source]).real
        back.log_power[source - signals.beams] += along / 2


@inlined
def arrive_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    rank, adjoint = task.beam_rank, back.arriving
    for source in range(signals.reaching[i, 0], signals.reaching[i, 1]):
        add_product(back.wave[source], adjoint[source], frame.ris_to_port_back)
    for array in range(len(frame.array_start) - 1 if radiates(signals, i) else 0):
        first, end = frame.array_start[array], frame.array_start[array + 1]
        for b in range(rank):
            link = frame.station_to_port_back[array]
            add_product(back.beam[b, first:end], adjoint[array * rank + b], link)


@inlined
def efficiencies_back(frame: FrameData, signals: Signals, back: Adjoints, i: int) -> None:
    gram, mixture, sinr = signals.gram[i], signals.mixture[i], signals.sinr[i]
    count = signals.sender_count[i]
    decode_back(frame.receiver, count, gram, mixture, sinr, back.efficiency, back.gram)


@inlined
def receive_back(frame: FrameData, signals: Signals, back: Adjoints, i: int) -> float:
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
        add_product(back.wave[signals.beams + s], back.uplink, frame.ris_to_hap_back)
    return log_floor_back * frame.self_interference_per_w / floor


@inlined
def reflect_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    setting = task.setting_of[i]
    log_back, reflection = back.log_reflection[setting], signals.reflection[setting]
    for source in range(signals.reaching[i, 0], signals.beams + signals.sender_count[i]):
        adjoint, wave = back.wave[source], signals.wave[i, source]
        for n in range(len(log_back)):
            log_back[n] += adjoint[n] * wave[n].conjugate()
    scale, rank = (
        signals.scale[i] if is_active(frame) or is_dimmed(task, i) else 1.0,
        task.beam_rank,
    )
    for array in range(len(frame.array_start) - 1 if radiates(signals, i) else 0):
        first, end = frame.array_start[array], frame.array_start[array + 1]
        for b in range(rank):
            adjoint = back.wave[array * rank + b]
            for n in range(len(adjoint)):
                adjoint[n] *= scaled(scale, reflection[n].conjugate())
            add_product(back.beam[b, first:end], adjoint, frame.station_to_ris_back[array])


@inlined
def beams_back(
    frame: FrameData, signals: Signals, back: Adjoints, gradient: Floats, i: int
) -> None:
    """A station's norm is divided out, so the part along its beams goes to its power."""
    rank, antennas = back.beam.shape
    factor_back = gradient[signals.at.beam + 2 * i * rank * antennas :]
    if not radiates(signals, i):
        clear(factor_back[: 2 * rank * antennas])
    for t in range(len(frame.max_power_w) if radiates(signals, i) else 0):
        first, end, along = frame.station_start[t], frame.station_start[t + 1], 0.0
        for b in range(rank):
            along += inner(signals.beam[i, b, first:end], back.beam[b, first:end]).real
        back.log_delivered[t, i] = along / 2
        amplitude = math.sqrt(signals.station_w[t, i]) / signals.beam_norm[t, i]
        along /= signals.station_w[t, i] + _DARK_W
        for b in range(rank):
            beam, adjoint = signals.beam[i, b, first:end], back.beam[b, first:end]
            own = factor_back[2 * (b * antennas + first) :]
            for m in range(len(beam)):
                across = scaled(amplitude, adjoint[m] - scaled(along, beam[m]))
                own[2 * m], own[2 * m + 1] = across.real, across.imag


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
    devices, direct = len(task.awake), signals.program.adjoints[task.at.station_w + i :]
    for t in range(len(frame.max_power_w)):
        per_w = back.log_delivered[t, i] / (signals.station_w[t, i] + _DARK_W)
        per_w += direct[t * len(signals.fraction)] + hap_w_back * (t == 0)
        back.power_share[t, i] = per_w * frame.max_power_w[t] if radiates(signals, i) else 0.0
        level = level_at(signals, t, i)
        gradient[level] = back.power_share[t, i] * math.sin(2 * point[level])
    energy_back = gradient[signals.at.energy + i * devices : signals.at.energy + (i + 1) * devices]
    clear(energy_back)
    for s in range(signals.sender_count[i]):
        if task.backscattering[i, signals.senders[i, s]]:
            continue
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
