"""The field: from a point to the powers and efficiencies, which the program's tape then reads.

`gradient` undoes these steps in reverse.

`i` is an interval, `s` a sender in it, `h` a harvester in it, and `t` a station.
"""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel import own_receiver
from wpcnsim.optimizers.joint.kernel.algebra import assign, clear, power_of, scaled
from wpcnsim.optimizers.joint.kernel.charging import charging
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    BITS_PER_NAT,
    FROM_TAPE,
    FrameData,
    Signals,
    Task,
    is_dimmed,
    is_held,
    is_overheard,
    radiates,
    sent_w,
)
from wpcnsim.optimizers.joint.kernel.listening import leak, listen
from wpcnsim.optimizers.joint.kernel.playing import play
from wpcnsim.optimizers.joint.kernel.products import add_product
from wpcnsim.optimizers.joint.kernel.receivers import decode
from wpcnsim.optimizers.joint.kernel.splitting import absorb, backscatter, dim, set_shares
from wpcnsim.optimizers.joint.kernel.surface import (
    is_active,
    limit_output,
    set_reflections,
    weigh_by_noise,
)


@compiled
def evaluate(frame: FrameData, task: Task, point: Floats, smoothing: int, signals: Signals) -> None:
    """Fill in `signals`, and play the program."""
    set_fractions(task, point, signals)
    set_reflections(frame, point, smoothing, signals)
    if task.share_count:
        set_shares(task, point, signals)
    for i in range(len(task.hap_on)):
        set_powers(frame, task, point, signals, i)
        set_beams(frame, point, signals, i)
        reflect(frame, task, signals, i)
        if is_dimmed(task, i):
            dim(task, signals, i)
        elif is_active(frame):
            limit_output(frame, task, smoothing, signals, i)
        arrive(frame, task, signals, i)
        if task.share_count:
            backscatter(frame, task, signals, i)
        if len(frame.intake) and is_dimmed(task, i):
            absorb(frame, task, smoothing, signals, i)
        harvest(frame, smoothing, signals, i)
        if signals.listener_count[i]:
            listen(frame, task, signals, i)
        if is_overheard(frame):
            leak(task, signals, i)
        receive(frame, signals, i)
        if is_active(frame):
            weigh_by_noise(frame, signals, noise_floor(frame, signals, i), i)
        if frame.receiver == FROM_TAPE:
            own_receiver.set_signals(signals, i)
        else:
            set_efficiencies(frame, signals, i)
    if frame.receiver == FROM_TAPE:
        own_receiver.set_efficiencies(task, signals)
    set_inputs(task, point, signals)
    signals.program.values[task.at.rounding] = frame.rounding[smoothing]
    play(signals.program)


@inlined
def set_fractions(task: Task, point: Floats, signals: Signals) -> None:
    """A softmax shares out the time that the fixed intervals leave."""
    fixed, fraction = task.fixed_fraction, signals.fraction
    highest, free_time, total = -math.inf, 1.0, 0.0
    for i in range(len(fixed)):
        free_time -= fixed[i]
        if fixed[i] == 0:
            highest = max(highest, point[i])
    for i in range(len(fixed)):
        if fixed[i] == 0:
            fraction[i] = math.exp(max(point[i] - highest, -30.0))
            total += fraction[i]
    for i in range(len(fixed)):
        fraction[i] = fixed[i] if fixed[i] > 0 else fraction[i] * free_time / total


@inlined
def level_at(signals: Signals, t: int, i: int) -> int:
    return int(signals.at.level + t * len(signals.fraction) + i)


@inlined
def set_powers(frame: FrameData, task: Task, point: Floats, signals: Signals, i: int) -> None:
    for t in range(len(frame.max_power_w) if radiates(signals, i) else 0):
        share = math.sin(point[level_at(signals, t, i)]) ** 2
        signals.station_w[t, i] = share * frame.max_power_w[t]
    for s in range(signals.sender_count[i]):
        n = signals.at.energy + i * len(task.awake) + signals.senders[i, s]
        spread_over = 1.0 if is_held(task, n) else signals.fraction[i]
        signals.power_w[i, s] = math.exp(point[n]) / spread_over


@inlined
def set_beams(frame: FrameData, point: Floats, signals: Signals, i: int) -> None:
    _, rank, antennas = signals.beam.shape
    factor = point[signals.at.beam + 2 * i * rank * antennas :]
    for t in range(len(frame.max_power_w) if radiates(signals, i) else 0):
        first, end, squares = frame.station_start[t], frame.station_start[t + 1], 0.0
        for b in range(rank):
            for part in factor[2 * (b * antennas + first) : 2 * (b * antennas + end)]:
                squares += part * part
        signals.beam_norm[t, i] = math.sqrt(squares)
        amplitude = math.sqrt(signals.station_w[t, i] / squares)
        for b in range(rank):
            beam, own = signals.beam[i, b, first:end], factor[2 * (b * antennas + first) :]
            for m in range(len(beam)):
                beam[m] = scaled(amplitude, complex(own[2 * m], own[2 * m + 1]))


@inlined
def reflect(frame: FrameData, task: Task, signals: Signals, i: int) -> None:
    """The wave that leaves the RIS for each source."""
    reflection, rank = signals.reflection[task.setting_of[i]], task.beam_rank
    for array in range(len(frame.array_start) - 1 if radiates(signals, i) else 0):
        first, end = frame.array_start[array], frame.array_start[array + 1]
        for b in range(rank):
            wave = signals.wave[i, array * rank + b]
            clear(wave)
            add_product(wave, signals.beam[i, b, first:end], frame.station_to_ris[first:])
            for n in range(len(wave)):
                wave[n] *= reflection[n]
    for s in range(signals.sender_count[i]):
        wave = signals.wave[i, signals.beams + s]
        incident = frame.device_to_ris[signals.senders[i, s]]
        for n in range(len(wave)):
            wave[n] = incident[n] * reflection[n]


@inlined
def arrive(frame: FrameData, task: Task, signals: Signals, i: int) -> None:
    """Each source's amplitude at each port."""
    rank, arriving = task.beam_rank, signals.arriving[i]
    for array in range(len(frame.array_start) - 1 if radiates(signals, i) else 0):
        first, end = frame.array_start[array], frame.array_start[array + 1]
        for b in range(rank):
            own = arriving[array * rank + b]
            clear(own)
            add_product(own, signals.beam[i, b, first:end], frame.station_to_port[first:])
    for source in range(signals.beams, signals.reaching[i, 1]):
        assign(arriving[source], frame.device_to_port[signals.speaker[i, source]])
    for source in range(signals.reaching[i, 0], signals.reaching[i, 1]):
        add_product(arriving[source], signals.wave[i, source], frame.ris_to_port)
    for source in range(signals.beams, signals.reaching[i, 1]):
        arriving[source, signals.speaker[i, source]] = 0j  # none harvests its own echo


@inlined
def harvested_end(frame: FrameData, signals: Signals, i: int) -> int:
    """Where the sources end whose power a harvester takes."""
    return int(signals.reaching[i, 1] if frame.recycling else signals.beams)


@inlined
def harvest(frame: FrameData, smoothing: int, signals: Signals, i: int) -> None:
    """What each harvester receives from the stations and from the senders, and stores."""
    arriving = signals.arriving[i]
    for h in range(signals.harvester_count[i]):
        device, received_w = signals.harvesters[i, h], 0.0
        for source in range(signals.reaching[i, 0], harvested_end(frame, signals, i)):
            received_w += sent_w(signals, i, source) * power_of(arriving[source, device])
        received_w = signals.received_w[i, h] = received_w * signals.share[i, device]
        table = frame.efficiency[smoothing, frame.curve_of[device]]
        signals.stored_w[i, h], signals.stored_slope[i, h] = charging(table, received_w)


@inlined
def noise_floor(frame: FrameData, signals: Signals, i: int) -> float:
    return float(1 + frame.self_interference_per_w * signals.station_w[0, i])


@inlined
def receive(frame: FrameData, signals: Signals, i: int) -> None:
    """Each sender's signal at the HAP's antennas, over the noise floor."""
    for s in range(signals.sender_count[i]):
        strength = math.sqrt(signals.power_w[i, s] / noise_floor(frame, signals, i))
        direct = frame.device_to_hap[signals.senders[i, s]]
        wave = signals.wave[i, signals.beams + s]
        uplink = signals.uplink[i, s]
        clear(uplink)
        add_product(uplink, wave, frame.ris_to_hap)
        for m in range(len(direct)):
            uplink[m] = scaled(strength, direct[m] + uplink[m])


@inlined
def set_efficiencies(frame: FrameData, signals: Signals, i: int) -> None:
    count, sinr = signals.sender_count[i], signals.sinr[i]
    uplink, weighted = signals.uplink[i], signals.weighted[i]
    decode(frame.receiver, uplink, weighted, count, signals.gram[i], signals.mixture[i], sinr)
    for s in range(count):
        signals.efficiency[i, s] = BITS_PER_NAT * math.log(1 + sinr[s])


@inlined
def rate_per_log_power(signals: Signals, i: int, sinr: float) -> float:
    """The slope of a stream's rate against ln of its own power."""
    return float(BITS_PER_NAT * signals.fraction[i] * sinr / (1 + sinr))


@inlined
def best_sinr(task: Task, signals: Signals, i: int, s: int) -> float:
    """A sender's: at the HAP, or at its relay."""
    sinr = signals.sinr[i, s]
    for device in signals.listeners[i, : signals.listener_count[i]]:
        if task.listens_to[i, device] == signals.senders[i, s]:
            sinr = max(sinr, signals.heard_sinr[i, device])
    return float(sinr)


@inlined
def paid_w(task: Task, signals: Signals, i: int, s: int) -> float:
    """What a sender's store gives to its signal."""
    return 0.0 if task.backscattering[i, signals.senders[i, s]] else float(signals.power_w[i, s])


@inlined
def set_inputs(task: Task, point: Floats, signals: Signals) -> None:
    """The durations and the stations' and the surface's powers lie in their slots already."""
    values, at = signals.program.values, task.at
    for i in range(len(signals.fraction)):
        row = i * len(task.awake)
        for s in range(signals.sender_count[i]):
            values[at.power_w + row + signals.senders[i, s]] = paid_w(task, signals, i, s)
            values[at.efficiency + row + signals.senders[i, s]] = signals.efficiency[i, s]
        for h in range(signals.harvester_count[i]):
            values[at.harvested_w + row + signals.harvesters[i, h]] = signals.stored_w[i, h]
    values[at.common] = point[signals.at.common]
    assign(values[at.variables : at.variables + at.variable_count], point[signals.at.variable :])
