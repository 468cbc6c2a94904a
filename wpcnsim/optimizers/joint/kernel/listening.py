"""What the listeners and the eavesdropper decode, each with its gradient."""

import math

from wpcnsim.optimizers.joint.kernel.algebra import add, eliminate, inner, power_of, scaled
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import (
    BITS_PER_NAT,
    Adjoints,
    FrameData,
    Signals,
    Task,
    sent_w,
)
from wpcnsim.physics.listening import FROM_HAP, NOBODY


@compiled
def listen(frame: FrameData, task: Task, signals: Signals, i: int) -> None:
    """All other streams are noise to a listener, and so is what an active surface adds."""
    for device in signals.listeners[i, : signals.listener_count[i]]:
        wanted_w, unwanted_w = 0.0, frame.listener_noise_w[device]
        unwanted_w += frame.decoder_noise_w[device] * _odds(signals, i, device)
        for source in range(signals.reaching[i, 0], signals.reaching[i, 1]):
            power_w = sent_w(signals, i, source) * power_of(signals.arriving[i, source, device])
            if signals.speaker[i, source] == task.listens_to[i, device]:
                wanted_w += power_w
            elif signals.speaker[i, source] != NOBODY:
                unwanted_w += power_w
        for n in range(len(frame.element_noise_w)):
            unwanted_w += signals.noise_w[i, n] * power_of(frame.ris_to_port[n, device])
        signals.heard_sinr[i, device] = wanted_w / unwanted_w
        signals.unwanted_w[i, device] = unwanted_w
        slot = task.at.efficiency + i * len(task.awake) + device
        signals.program.values[slot] = BITS_PER_NAT * math.log1p(wanted_w / unwanted_w)


@inlined
def _odds(signals: Signals, i: int, device: int) -> float:
    return float(signals.share[i, device] / signals.rest[i, device])


@compiled
def listen_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    for device in signals.listeners[i, : signals.listener_count[i]]:
        per_bit = signals.program.adjoints[task.at.efficiency + i * len(task.awake) + device]
        sinr = signals.heard_sinr[i, device]
        per_wanted = BITS_PER_NAT * per_bit / ((1 + sinr) * signals.unwanted_w[i, device])
        # So much of the noise falls as the decoded share rises.
        after_split_w = frame.decoder_noise_w[device] / signals.rest[i, device]
        back.log_rest[i, device] = per_wanted * sinr * after_split_w
        for source in range(signals.reaching[i, 0], signals.reaching[i, 1]):
            if signals.speaker[i, source] != NOBODY:
                is_wanted = signals.speaker[i, source] == task.listens_to[i, device]
                per_gain = per_wanted * (1.0 if is_wanted else -sinr) * sent_w(signals, i, source)
                arriving = signals.arriving[i, source, device]
                back.arriving[source, device] += scaled(2 * per_gain, arriving)
        for n in range(len(frame.element_noise_w)):
            passed_w = signals.noise_w[i, n] * power_of(frame.ris_to_port[n, device])
            back.log_noise[n] -= per_wanted * sinr * passed_w


@compiled
def leak(task: Task, signals: Signals, i: int) -> None:
    for stream in range(signals.sender_count[i] + signals.listener_count[i]):
        device, first, count = _overheard(task, signals, i, stream)
        nats = _log_determinant(task, signals, i, first, count)
        signals.program.values[task.at.leaked + i * len(task.awake) + device] = BITS_PER_NAT * nats


@compiled
def leak_back(task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    devices = len(task.awake)
    for stream in range(signals.sender_count[i] + signals.listener_count[i]):
        device, first, count = _overheard(task, signals, i, stream)
        per_nat = BITS_PER_NAT * signals.program.adjoints[task.at.leaked + i * devices + device]
        _log_determinant(task, signals, i, first, count)
        for b in range(count):
            for c in range(count):
                factor = scaled(2 * per_nat * sent_w(signals, i, first), signals.leak[c, b])
                overheard = signals.arriving[i, first + c, devices:]
                add(back.arriving[first + b, devices:], factor, overheard)


@inlined
def _overheard(task: Task, signals: Signals, i: int, stream: int) -> tuple[int, int, int]:
    """For each sender and then each listener: its number, and the run of sources that leak."""
    if stream < signals.sender_count[i]:
        return signals.senders[i, stream], signals.beams + stream, 1
    device = signals.listeners[i, stream - signals.sender_count[i]]
    return device, 0, task.beam_rank * (task.listens_to[i, device] == FROM_HAP)


@compiled
def _log_determinant(task: Task, signals: Signals, i: int, first: int, count: int) -> float:
    """Of I + AᴴA, for the sources' amplitudes A at the eavesdropper. Leaves the inverse."""
    devices, matrix, nats = len(task.awake), signals.leak, 0.0
    for b in range(count):
        for c in range(count):
            own, other = signals.arriving[i, first + b], signals.arriving[i, first + c]
            gain = inner(own[devices:], other[devices:])
            matrix[b, c] = scaled(sent_w(signals, i, first), gain)
        matrix[b, b] += 1.0
    for pivot in range(count):
        nats += math.log(max(matrix[pivot, pivot].real, 1.0))
        eliminate(matrix, count, pivot, 1.0)
    return nats
