"""The kernel's inputs and scratch space.

Energies are divided by the frame's length, so they are mean powers in watts. Uplink channels are
divided by the thermal noise's amplitude, so that noise is 1.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.joint.kernel.compiling import allocating, inlined
from wpcnsim.optimizers.joint.kernel.playing import Player, new_player, play_fixed
from wpcnsim.tracing.tape import Playable

# The rows of the totals, and of the prices on them; the columns are the devices. The HAP's mean
# power takes column 0. Budget b is at HARVEST + 2b and DEMAND + 2b.
RATE, DRAIN, RADIATED, HARVEST, DEMAND = range(5)
# The rows of the constraints, and of their multipliers. Budget b is at BUDGET + b, and the terms'
# limits follow the budgets.
MIN_RATE, STORAGE, FAIRNESS, CEILING, BUDGET = range(5)
MMSE, SIC, ZERO_FORCING, MRC, FROM_TAPE = range(5)  # the receivers

BITS_PER_NAT = 1 / math.log(2)


class FrameData(NamedTuple):
    """What holds for the whole frame. A link is shaped (from, to), and one back is its adjoint."""

    hap_to_device: Complexes
    hap_to_ris: Complexes
    ris_to_device: Complexes
    device_to_hap: Complexes
    device_to_ris: Complexes
    ris_to_hap: Complexes
    device_to_device: Complexes
    hap_to_device_back: Complexes
    hap_to_ris_back: Complexes
    ris_to_device_back: Complexes
    ris_to_hap_back: Complexes
    max_power_w: float
    self_interference_per_w: float  # over the thermal noise
    recycling: bool
    receiver: int
    efficiency: Floats  # (smoothing, curve, point): stored over received, against ln(received)
    curve_of: Ints  # (device,)
    response: Complexes  # (smoothing, point): see `elements.response_tables`
    element_noise_w: Floats  # (element,); empty unless the surface is active
    max_gain: float
    gains_turn: bool  # whether a gain may pass through zero, and so turn its phase about
    max_output_w: float
    sharpness: Floats  # (smoothing,): of the corner at that limit


class Places(NamedTuple):
    """The slots at which a program's inputs and outputs start."""

    fraction: int  # (interval,), as are the next two
    hap_w: int
    ris_w: int
    power_w: int  # (interval, device), as are the next three
    harvested_w: int
    efficiency: int
    sending: int
    common: int
    variables: int
    variable_count: int
    totals: int  # (row, device)
    violation: int  # (constraint row, device): ln(used / allowed)
    cost: int
    watched: int  # (device + 1,): what the trace records


class Task(NamedTuple):
    """One layout and one service."""

    sending: Bools  # (interval, device)
    hap_on: Bools  # (interval,)
    fixed_fraction: Floats  # (interval,); zero where it is free
    setting_of: Ints  # (interval,)
    beam_rank: int
    decoding_order: Ints  # (interval, device)
    awake: Bools  # (device,)
    charged: Bools  # (device,): whether its harvest matters
    program: Playable  # from the field to the cost and the constraints
    at: Places
    given: Floats  # the program's inputs that do not vary
    given_at: Ints  # their slots
    receiver: Playable  # empty unless it is played from a tape
    efficiency_at: Ints  # (interval, sender): the slots of that tape's results
    # These only guide the start and the scaling.
    sides_at: Ints  # (2, constraint row, device): the slots of what is used and what is allowed
    least_multiplier: Floats  # (constraint row,)
    coverage: Floats  # (budget, interval): the share of the interval that the budget counts
    unlikely_w: Floats  # (device,): credit that it will hardly spend
    ample_budget: Bools  # (device,): whether a price holds it long before its budget does
    values_energy: Bools  # (device,): whether what it spends enters the cost
    objective_weight: float  # on the utility in the cost
    rate_bend: float  # the utility's curvature against ln of a rate, over its slope
    has_common: bool
    costs_power: bool  # so that the HAP may do best far under its limit
    # Shaped like a point, with NaN where it is free; empty if all is. A held energy is a power.
    held: Floats


class Offsets(NamedTuple):
    """Where each kind of variable starts in a point, after the durations' logits (interval,)."""

    level: int  # (interval,): the HAP radiates max_power_w · sin²(level)
    common: int  # under max-min, ln of a rate that each device must reach, times its weight
    variable: int  # the logit of each of the terms' variables within its range
    energy: int  # (interval, device): ln of the sender's energy
    phase: int  # (setting, element)
    backoff: int  # (setting, element) if active: the gain is max_gain · cos(backoff)
    beam: int  # (interval, beam, tx_antenna, 2): B, for the covariance B·Bᴴ/‖B‖²
    end: int


class Signals(NamedTuple):
    """What a pass through the model leaves for its gradient."""

    at: Offsets
    program: Player
    receiver: Player
    senders: Ints  # (interval, sender): their device numbers
    sender_count: Ints  # (interval,)
    harvesters: Ints  # (interval, harvester)
    harvester_count: Ints  # (interval,)
    fraction: Floats  # (interval,)
    hap_w: Floats  # (interval,)
    power_w: Floats  # (interval, sender)
    reflection: Complexes  # (setting, element)
    phasors: Complexes  # the same memory, flat
    beam: Complexes  # (interval, beam, tx_antenna), of unit norm together
    beam_norm: Floats  # (interval,)
    wave: Complexes  # (interval, source, element): leaving the RIS; the beams, then the senders
    arriving: Complexes  # (interval, source, device): amplitude for one watt sent
    stored_w: Floats  # (interval, harvester)
    stored_slope: Floats  # (interval, harvester): against the received power
    uplink: Complexes  # (interval, sender, rx_antenna): with the power, over the noise floor
    gram: Complexes  # (interval, sender, sender): UᴴU, which a receiver may invert in place
    mixture: Complexes  # (interval, sender, sender): see `receivers`
    sinr: Floats  # (interval, sender)
    efficiency: Floats  # (interval, sender): bit/s/Hz
    totals: Floats  # (row, device)
    log_slope: Complexes  # (setting, element): of ln(reflection) against the phase
    # An active surface's:
    scale: Floats  # (interval,): by which its limit lowers all amplitudes
    limiting: Floats  # (interval,): minus the slope of ln(scale²) against ln(output)
    ris_w: Floats  # (interval,)
    noise_w: Floats  # (interval, element): leaving it
    weighted: Complexes  # like `uplink`: that over the noise's covariance
    inverse: Complexes  # (rx_antenna, rx_antenna): room for that covariance
    by_element: Complexes  # (2, element): room for two vectors
    whitening: Complexes  # (interval, rx_antenna, rx_antenna), for a receiver from a tape


class Adjoints(NamedTuple):
    """Derivatives of the cost; for a complex z, ∂/∂Re z + j·∂/∂Im z."""

    probe: Floats  # by the program's slots: see `curvature`
    arriving: Complexes  # (source, device)
    wave: Complexes  # (source, element)
    beam: Complexes  # (beam, tx_antenna)
    efficiency: Floats  # (sender,)
    gram: Complexes  # (sender, sender), transposed
    uplink: Complexes  # (rx_antenna,)
    log_power: Floats  # (sender,)
    log_fraction: Floats  # (interval,)
    log_reflection: Complexes  # (setting, element): its imaginary part is against the phase
    log_delivered: Floats  # (interval,): against ln of the power that the beams deliver
    hap_share: Floats  # (interval,): against sin²(level)
    log_noise: Floats  # (element,): against ln of what it adds in the present interval
    log_signal: Complexes  # as `log_reflection`, but for an active surface's noise and limit


def offsets(
    intervals: int, devices: int, variables: int, phases: int, gains: int, beam_entries: int
) -> Offsets:
    """`phases` and `gains` are those of all settings, and `beam_entries` those of one interval."""
    energy = 2 * intervals + 1 + variables
    phase = energy + intervals * devices
    beam = phase + phases + gains
    end = beam + 2 * intervals * beam_entries
    return Offsets(
        level=intervals,
        common=2 * intervals,
        variable=2 * intervals + 1,
        energy=energy,
        phase=phase,
        backoff=phase + phases,
        beam=beam,
        end=end,
    )


_offsets = allocating(offsets)


@inlined
def is_held(task: Task, variable: int) -> bool:
    return len(task.held) > 0 and not math.isnan(task.held[variable])


@inlined
def first_limit(task: Task) -> int:
    return BUDGET + len(task.coverage)


@inlined
def used(task: Task, signals: Signals, row: int, device: int) -> float:
    return float(signals.program.values[task.sides_at[0, row, device]])


@inlined
def allowed(task: Task, signals: Signals, row: int, device: int) -> float:
    return float(signals.program.values[task.sides_at[1, row, device]])


@inlined
def hold(task: Task, point: Floats) -> None:
    for n in range(len(task.held)):
        if is_held(task, n):
            point[n] = task.held[n]


@allocating
def scratch(frame: FrameData, task: Task, kinks: Floats) -> tuple[Signals, Adjoints]:
    intervals, devices = task.sending.shape
    tx_antennas, elements = frame.hap_to_ris.shape
    rx_antennas, rank = frame.device_to_hap.shape[1], task.beam_rank
    senders = np.zeros((intervals, devices), np.int64)
    harvesters = np.zeros((intervals, devices), np.int64)
    sender_count = np.zeros(intervals, np.int64)
    harvester_count = np.zeros(intervals, np.int64)
    most = settings = 0
    for i in range(intervals):
        for device in task.decoding_order[i]:
            if task.awake[device] and task.sending[i, device]:
                senders[i, sender_count[i]] = device
                sender_count[i] += 1
            elif task.charged[device]:
                harvesters[i, harvester_count[i]] = device
                harvester_count[i] += 1
        most, settings = max(most, sender_count[i]), max(settings, task.setting_of[i] + 1)
    active, at, own = len(frame.element_noise_w), task.at, task.program.kink_state
    program, receiver = (
        new_player(task.program, kinks[:own]),
        new_player(task.receiver, kinks[own:]),
    )
    values, rows = program.values, HARVEST + 2 * len(task.coverage)
    for n in range(len(task.given)):
        values[task.given_at[n]] = task.given[n]
    for i in range(intervals):
        for device in senders[i, : sender_count[i]]:
            values[at.sending + i * devices + device] = 1.0
    play_fixed(task.program, program)
    play_fixed(task.receiver, receiver)
    whitened = rx_antennas * (active > 0) * (frame.receiver == FROM_TAPE)
    phases, entries = settings * elements, rank * tx_antennas
    uplink = np.zeros((intervals, most, rx_antennas), np.complex128)
    log_reflection = np.zeros((settings, elements), np.complex128)
    reflection = np.zeros((settings, elements), np.complex128)
    # Numba takes no branch among so many keywords.
    shaped, noisy = elements * (frame.response.shape[1] > 0), rx_antennas * (active > 0)
    weighted = np.zeros((intervals, most, rx_antennas), np.complex128) if active else uplink
    log_signal = np.zeros((settings, elements), np.complex128) if active else log_reflection
    signals = Signals(
        at=_offsets(intervals, devices, at.variable_count, phases, settings * active, entries),
        program=program,
        receiver=receiver,
        senders=senders,
        sender_count=sender_count,
        harvesters=harvesters,
        harvester_count=harvester_count,
        fraction=values[at.fraction : at.fraction + intervals],
        hap_w=values[at.hap_w : at.hap_w + intervals],
        power_w=np.zeros((intervals, most)),
        reflection=reflection,
        phasors=reflection.ravel(),
        beam=np.zeros((intervals, rank, tx_antennas), np.complex128),
        beam_norm=np.zeros(intervals),
        wave=np.zeros((intervals, rank + most, elements), np.complex128),
        arriving=np.zeros((intervals, rank + most, devices), np.complex128),
        stored_w=np.zeros((intervals, devices)),
        stored_slope=np.zeros((intervals, devices)),
        uplink=uplink,
        gram=np.zeros((intervals, most, most), np.complex128),
        mixture=np.zeros((intervals, most, most), np.complex128),
        sinr=np.zeros((intervals, most)),
        efficiency=np.zeros((intervals, most)),
        totals=values[at.totals : at.totals + rows * devices].reshape((rows, devices)),
        log_slope=np.zeros((settings, shaped), np.complex128),
        scale=np.zeros(intervals),
        limiting=np.zeros(intervals),
        ris_w=values[at.ris_w : at.ris_w + intervals],
        noise_w=np.zeros((intervals, active)),
        weighted=weighted,
        inverse=np.zeros((rx_antennas, noisy), np.complex128),
        by_element=np.zeros((2, active), np.complex128),
        whitening=np.zeros((intervals, whitened, whitened), np.complex128),
    )
    adjoints = Adjoints(
        probe=np.zeros(len(values)),
        arriving=np.zeros((rank + most, devices), np.complex128),
        wave=np.zeros((rank + most, elements), np.complex128),
        beam=np.zeros((rank, tx_antennas), np.complex128),
        efficiency=np.zeros(most),
        gram=np.zeros((most, most), np.complex128),
        uplink=np.zeros(rx_antennas, np.complex128),
        log_power=np.zeros(most),
        log_fraction=np.zeros(intervals),
        log_reflection=log_reflection,
        log_delivered=np.zeros(intervals),
        hap_share=np.zeros(intervals),
        log_noise=np.zeros(active),
        log_signal=log_signal,
    )
    return signals, adjoints
