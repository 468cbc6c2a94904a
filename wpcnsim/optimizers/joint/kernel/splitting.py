"""The shares, and what follows from them at a device that reflects and at the surface; and back."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import clear, inner, power_of, scaled
from wpcnsim.optimizers.joint.kernel.charging import charging
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import Adjoints, FrameData, Signals, Task, radiates
from wpcnsim.optimizers.joint.kernel.products import add_product


@inlined
def is_chosen(task: Task, i: int, node: int) -> bool:
    """A sleeper harvests all."""
    return bool(task.share_at[i, node] >= 0 and (node == len(task.awake) or task.awake[node]))


@compiled
def set_shares(task: Task, point: Floats, signals: Signals) -> None:
    for i in range(len(task.share_at)):
        for node in range(len(task.awake) + 1):
            if is_chosen(task, i, node):
                odds = math.exp(min(point[signals.at.share + task.share_at[i, node]], 200.0))
                signals.share[i, node], signals.rest[i, node] = odds / (1 + odds), 1 / (1 + odds)


@compiled
def shares_back(task: Task, signals: Signals, back: Adjoints, gradient: Floats) -> None:
    clear(gradient[signals.at.share : signals.at.energy])
    for i in range(len(task.share_at)):
        for node in range(len(task.awake) + 1):
            if is_chosen(task, i, node):
                rising = back.log_share[i, node] * signals.rest[i, node]
                falling = back.log_rest[i, node] * signals.share[i, node]
                gradient[signals.at.share + task.share_at[i, node]] = rising - falling


@compiled
def backscatter(frame: FrameData, task: Task, signals: Signals, i: int) -> None:
    for s in range(signals.sender_count[i]):
        device = signals.senders[i, s]
        if task.backscattering[i, device]:
            gain = frame.backscatter_efficiency[device] * signals.rest[i, device]
            signals.power_w[i, s] = gain * _carrier_w(signals, i, device)


@compiled
def backscatter_back(task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    for s in range(signals.sender_count[i]):
        device = signals.senders[i, s]
        if task.backscattering[i, device]:
            back.log_rest[i, device] = back.log_power[s]
            per_w = back.log_power[s] / (_carrier_w(signals, i, device) + 1e-200)
            for source in range(signals.reaching[i, 0], signals.beams):
                arriving = signals.arriving[i, source, device]
                back.arriving[source, device] += scaled(2 * per_w, arriving)


@inlined
def _carrier_w(signals: Signals, i: int, device: int) -> float:
    carrier_w = 0.0
    for source in range(signals.reaching[i, 0], signals.beams):
        carrier_w += power_of(signals.arriving[i, source, device])
    return carrier_w


@compiled
def dim(task: Task, signals: Signals, i: int) -> None:
    """The waves lack what the surface absorbs."""
    signals.scale[i] = math.sqrt(signals.rest[i, len(task.awake)])
    for source in range(signals.reaching[i, 0], signals.beams + signals.sender_count[i]):
        wave = signals.wave[i, source]
        for n in range(len(wave)):
            wave[n] = scaled(signals.scale[i], wave[n])


@compiled
def dim_back(task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    for source in range(signals.reaching[i, 0], signals.beams + signals.sender_count[i]):
        along = inner(signals.wave[i, source], back.wave[source]).real
        back.log_rest[i, len(task.awake)] += along / 2


@compiled
def absorb(frame: FrameData, task: Task, smoothing: int, signals: Signals, i: int) -> None:
    rank, surface, arriving_w = task.beam_rank, len(task.awake), 0.0
    for source in range(signals.beams if radiates(signals, i) else 0):
        first, end = frame.array_start[source // rank], frame.array_start[source // rank + 1]
        incident = signals.incident[i, source]
        clear(incident)
        add_product(
            incident, signals.beam[i, source % rank, first:end], frame.station_to_ris[first:]
        )
        for n in range(len(incident)):
            arriving_w += frame.intake[n] * power_of(incident[n])
    for s in range(signals.sender_count[i] if frame.recycling else 0):
        arriving_w += _from_sender_w(frame, signals, i, s)
    signals.absorbed_w[i] = signals.share[i, surface] * arriving_w
    table = frame.efficiency[smoothing, frame.curve_of[surface]]
    stored_w, signals.absorbed_slope[i] = charging(table, signals.absorbed_w[i])
    signals.program.values[task.at.ris_harvested_w + i] = stored_w


@compiled
def absorb_back(frame: FrameData, task: Task, signals: Signals, back: Adjoints, i: int) -> None:
    rank, surface = task.beam_rank, len(task.awake)
    per_absorbed = signals.program.adjoints[task.at.ris_harvested_w + i] * signals.absorbed_slope[i]
    back.log_share[i, surface] = per_absorbed * signals.absorbed_w[i]
    per_w = per_absorbed * signals.share[i, surface]
    for source in range(signals.beams if radiates(signals, i) else 0):
        array = source // rank
        first, end = frame.array_start[array], frame.array_start[array + 1]
        for n in range(len(frame.intake)):
            back.incident[n] = scaled(2 * per_w * frame.intake[n], signals.incident[i, source, n])
        link = frame.station_to_ris_back[array]
        add_product(back.beam[source % rank, first:end], back.incident, link)
    for s in range(signals.sender_count[i] if frame.recycling else 0):
        back.log_power[s] += per_w * _from_sender_w(frame, signals, i, s)


@inlined
def _from_sender_w(frame: FrameData, signals: Signals, i: int, s: int) -> float:
    link, gain = frame.device_to_ris[signals.senders[i, s]], 0.0
    for n in range(len(link)):
        gain += frame.intake[n] * power_of(link[n])
    return float(gain * signals.power_w[i, s])
