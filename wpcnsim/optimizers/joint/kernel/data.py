"""The kernel's inputs and scratch space.

Energies are divided by the frame's length, so they are mean powers in watts. Uplink channels are
divided by the thermal noise's amplitude, so that noise is 1.
"""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.joint.kernel.compiling import allocating

# The rows of the totals, and of the prices on them.
RATE, SUPPLY, DEMAND, DRAIN = range(4)
# The rows of the constraints, and of their multipliers.
MIN_RATE, NEUTRALITY, STORAGE = range(3)


class Network(NamedTuple):
    """What holds for the whole frame. Each link has the axis that is summed over last."""

    hap_to_device: Complexes  # (device, tx_antenna)
    hap_to_ris: Complexes  # (tx_antenna, element)
    ris_to_device: Complexes  # (device, element)
    device_to_hap: Complexes  # (device, rx_antenna)
    device_to_ris: Complexes  # (device, element)
    ris_to_hap: Complexes  # (rx_antenna, element)
    device_to_device: Complexes  # (to, from)
    max_power_w: float
    self_interference_per_w: float  # over the thermal noise
    recycling: bool
    sending_w: Floats  # (device,): circuit and leak while it sends
    idle_w: Floats  # (device,): circuit and leak while it harvests
    efficiency: Floats  # (smoothing, curve, point): stored over received, against ln(received)
    curve_of: Ints  # (device,)


class Task(NamedTuple):
    """One layout and one service."""

    sending: Bools  # (interval, device)
    hap_on: Bools  # (interval,)
    fixed_fraction: Floats  # (interval,); zero where it is free
    setting_of: Ints  # (interval,)
    beam_rank: int
    drain_limit_w: Floats  # (device,)
    awake: Bools  # (device,)
    weight: Floats  # (device,)
    assured_objective: float  # from the rates that are held at their minimum
    objective_weight: float  # on ln(objective) in the cost
    min_rate: Floats  # (device,)
    allowance_w: Floats  # (device,), with the reserve
    reserve_w: Floats  # (device,); zero unless it may draw
    draw_unit_w: Floats  # (device,)
    held_phases: Bools  # (setting · element,); empty if none is


class Offsets(NamedTuple):
    """Where each kind of variable starts in a point, after the durations' logits (interval,)."""

    level: int  # (interval,): the HAP radiates max_power_w · sin²(level)
    energy: int  # (interval, device): ln of the sender's energy
    phase: int  # (setting, element)
    beam: int  # (interval, beam, tx_antenna, 2): B, for the covariance B·Bᴴ/‖B‖²
    end: int


class Signals(NamedTuple):
    """What a pass through the model leaves for its gradient."""

    at: Offsets
    senders: Ints  # (interval, sender): their device numbers
    sender_count: Ints  # (interval,)
    harvesters: Ints  # (interval, harvester)
    harvester_count: Ints  # (interval,)
    fraction: Floats  # (interval,)
    hap_w: Floats  # (interval,)
    power_w: Floats  # (interval, sender)
    reflection: Complexes  # (setting, element)
    beam: Complexes  # (interval, beam, tx_antenna), of unit norm together
    beam_norm: Floats  # (interval,)
    wave: Complexes  # (interval, source, element): leaving the RIS; the beams, then the senders
    arriving: Complexes  # (interval, harvester, source): amplitude for one watt sent
    stored_w: Floats  # (interval, harvester)
    stored_slope: Floats  # (interval, harvester): against the received power
    uplink: Complexes  # (interval, sender, rx_antenna): with the power, over the noise floor
    error: Complexes  # (interval, sender, sender): the MMSE receiver's error covariance
    efficiency: Floats  # (interval, sender): bit/s/Hz
    totals: Floats  # (4, device)


class Adjoints(NamedTuple):
    """Derivatives of the cost; for a complex z, ∂/∂Re z + j·∂/∂Im z."""

    wave: Complexes  # (source, element)
    beam: Complexes  # (beam, tx_antenna)
    gram: Complexes  # (sender, sender)
    uplink: Complexes  # (rx_antenna,)
    log_power: Floats  # (sender,)
    log_fraction: Floats  # (interval,)
    torque: Complexes  # (setting, element): imaginary part the gradient, modulus the curvature
    beam_pull: Floats  # (interval,): against ln of the power that the beams deliver
    level_pull: Floats  # (interval,): against sin²(level)


def offsets(intervals: int, devices: int, phases: int, beam_entries: int) -> Offsets:
    """`phases` counts those of all settings, and `beam_entries` those of one interval."""
    phase = intervals * (2 + devices)
    beam = phase + phases
    return Offsets(intervals, 2 * intervals, phase, beam, beam + 2 * intervals * beam_entries)


_offsets = allocating(offsets)


@allocating
def scratch(network: Network, task: Task) -> tuple[Signals, Adjoints]:
    intervals, devices = task.sending.shape
    tx_antennas, elements = network.hap_to_ris.shape
    rx_antennas, rank = network.device_to_hap.shape[1], task.beam_rank
    senders = np.zeros((intervals, devices), np.int64)
    harvesters = np.zeros((intervals, devices), np.int64)
    sender_count = np.zeros(intervals, np.int64)
    harvester_count = np.zeros(intervals, np.int64)
    most = settings = 0
    for i in range(intervals):
        for device in range(devices):
            if task.awake[device] and task.sending[i, device]:
                senders[i, sender_count[i]] = device
                sender_count[i] += 1
            elif task.awake[device]:
                harvesters[i, harvester_count[i]] = device
                harvester_count[i] += 1
        most, settings = max(most, sender_count[i]), max(settings, task.setting_of[i] + 1)
    signals = Signals(
        _offsets(intervals, devices, settings * elements, rank * tx_antennas),
        senders,
        sender_count,
        harvesters,
        harvester_count,
        np.zeros(intervals),
        np.zeros(intervals),
        np.zeros((intervals, most)),
        np.zeros((settings, elements), np.complex128),
        np.zeros((intervals, rank, tx_antennas), np.complex128),
        np.zeros(intervals),
        np.zeros((intervals, rank + most, elements), np.complex128),
        np.zeros((intervals, devices, rank + most), np.complex128),
        np.zeros((intervals, devices)),
        np.zeros((intervals, devices)),
        np.zeros((intervals, most, rx_antennas), np.complex128),
        np.zeros((intervals, most, most), np.complex128),
        np.zeros((intervals, most)),
        np.zeros((4, devices)),
    )
    adjoints = Adjoints(
        np.zeros((rank + most, elements), np.complex128),
        np.zeros((rank, tx_antennas), np.complex128),
        np.zeros((most, most), np.complex128),
        np.zeros(rx_antennas, np.complex128),
        np.zeros(most),
        np.zeros(intervals),
        np.zeros((settings, elements), np.complex128),
        np.zeros(intervals),
        np.zeros(intervals),
    )
    return signals, adjoints
