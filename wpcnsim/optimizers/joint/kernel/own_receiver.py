"""A receiver that is played from a tape, between the signals and the efficiencies.

The tape reads (interval, sender, rx_antenna, part) from its first slots.
"""

import math

from wpcnsim.optimizers.joint.kernel.algebra import clear, scaled
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import Adjoints, Signals, Task
from wpcnsim.optimizers.joint.kernel.playing import play, play_back
from wpcnsim.tracing.tape import FIRST_INPUT


@inlined
def _signal_at(signals: Signals, i: int, s: int) -> int:
    _, most, antennas = signals.uplink.shape
    return int(FIRST_INPUT + 2 * (i * most + s) * antennas)


@compiled
def set_signals(signals: Signals, i: int) -> None:
    """Under an active surface they are whitened by Lᴴ, where L·Lᴴ is the noise's inverse."""
    values, root = signals.receiver.values, signals.whitening[i]
    for row in range(len(root) if signals.sender_count[i] else 0):
        for column in range(row + 1):
            left = signals.inverse[column, row]
            for earlier in range(column):
                left -= root[row, earlier] * root[column, earlier].conjugate()
            pivot = (
                math.sqrt(max(left.real, 1e-300)) if column == row else root[column, column].real
            )
            root[row, column] = scaled(1 / pivot, left)
    for s in range(signals.sender_count[i]):
        at, uplink = _signal_at(signals, i, s), signals.uplink[i, s]
        for m in range(len(uplink)):
            signal = 0j if len(root) else uplink[m]
            for row in range(m, len(root)):
                signal += root[row, m].conjugate() * uplink[row]
            values[at + 2 * m], values[at + 2 * m + 1] = signal.real, signal.imag


@compiled
def set_efficiencies(task: Task, signals: Signals) -> None:
    play(signals.receiver)
    for i in range(len(signals.sender_count)):
        for s in range(signals.sender_count[i]):
            efficiency = signals.receiver.values[task.efficiency_at[i, s]]
            signals.efficiency[i, s], signals.sinr[i, s] = efficiency, 2.0**efficiency - 1


@compiled
def efficiencies_back(task: Task, signals: Signals) -> None:
    adjoints, devices = signals.receiver.adjoints, len(task.awake)
    clear(adjoints)
    for i in range(len(signals.sender_count)):
        for s in range(signals.sender_count[i]):
            at = task.at.efficiency + i * devices + signals.senders[i, s]
            adjoints[task.efficiency_at[i, s]] += signals.program.adjoints[at]
    play_back(signals.receiver, adjoints, False)


@compiled
def signal_back(signals: Signals, back: Adjoints, i: int, s: int) -> None:
    """Add to `back.uplink`, which is half of the derivative against the signal."""
    at, adjoints, root = _signal_at(signals, i, s), signals.receiver.adjoints, signals.whitening[i]
    for m in range(len(back.uplink)):
        half = complex(adjoints[at + 2 * m] / 2, adjoints[at + 2 * m + 1] / 2)
        back.uplink[m] += 0j if len(root) else half
        for row in range(m, len(root)):
            back.uplink[row] += root[row, m] * half
