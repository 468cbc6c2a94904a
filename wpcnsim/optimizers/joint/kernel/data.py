"""The kernel's inputs and scratch space.

Energies are divided by the frame's length, so they are mean powers in watts. The links to the HAP
and to the eavesdropper are divided by the amplitude of their noise, so that it is 1.

A station is the HAP, or after it a beacon. An array is a run of their antennas that forms beams
together. A source is one of those beams, or after them a sender. A port is a device, or after them
one of the eavesdropper's antennas. Under a STAR surface the links' elements are the ways through
the true ones, as in `physics.sides`.
"""

import math
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.joint.kernel.compiling import allocating, inlined
from wpcnsim.optimizers.joint.kernel.playing import Player, new_player, play_fixed
from wpcnsim.physics.listening import FROM_HAP, NOBODY
from wpcnsim.tracing.tape import Playable

# The rows of the totals, and of the prices on them; the columns are the devices. The mean powers
# of the HAP and of the beacons take column 0. Budget b is at HARVEST + 2b and DEMAND + 2b.
RATE, DRAIN, RADIATED, BY_BEACONS, HARVEST, DEMAND = range(6)
# The rows of the constraints, and of their multipliers. Budget b is at BUDGET + b, and the terms'
# limits follow the budgets.
MIN_RATE, STORAGE, FAIRNESS, CEILING, BUDGET = range(5)
MMSE, SIC, ZERO_FORCING, MRC, FROM_TAPE = range(5)  # the receivers

BITS_PER_NAT = 1 / math.log(2)


class FrameData(NamedTuple):
    """What holds for the whole frame. A link is shaped (from, to), and one back is its adjoint."""

    station_to_port: Complexes
    station_to_ris: Complexes
    ris_to_port: Complexes
    device_to_hap: Complexes
    device_to_ris: Complexes
    ris_to_hap: Complexes
    device_to_port: Complexes
    station_to_port_back: Complexes  # for each array, with its own antennas first
    station_to_ris_back: Complexes  # likewise
    ris_to_port_back: Complexes
    ris_to_hap_back: Complexes
    max_power_w: Floats  # (station,)
    station_start: Ints  # (station + 1,): its first antenna
    array_start: Ints  # (array + 1,): likewise
    listener_noise_w: Floats  # (device,)
    decoder_noise_w: Floats  # (device,): the part of it that comes after a split
    backscatter_efficiency: Floats  # (device,)
    intake: Floats  # (element,): see `FrameProblem._intake`; empty unless it is self-powered
    side_exponent: int  # a STAR element's amplitudes are cos and sin to this power; else 0
    self_interference_per_w: float  # over the thermal noise
    recycling: bool
    receiver: int
    efficiency: Floats  # (smoothing, curve, point): stored over received, against ln(received)
    curve_of: Ints  # (device + 1,): the last is the surface's
    response: Complexes  # (smoothing, point): see `elements.response_tables`
    element_noise_w: Floats  # (element,); empty unless the surface is active
    max_gain: float
    gains_turn: bool  # whether a gain may pass through zero, and so turn its phase about
    max_output_w: float
    sharpness: Floats  # (smoothing,): of the corner at that limit
    rounding: Floats  # (smoothing,): see `listening.excess`


class Places(NamedTuple):
    """The slots at which a program's inputs and outputs start."""

    fraction: int  # (interval,), as are the next two
    ris_w: int
    ris_harvested_w: int
    station_w: int  # (station, interval)
    power_w: int  # (interval, device), as are the next four
    harvested_w: int
    efficiency: int  # of a sender at the HAP, and at a listener
    leaked: int  # if there is an eavesdropper
    busy: int
    rounding: int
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
    backscattering: Bools  # (interval, device): those of the senders that reflect
    listens_to: Ints  # (interval, device)
    share_at: Ints  # (interval, device + 1): its place among the shares, or -1; see `free_shares`
    share_count: int
    ris_on: Bools  # (interval,)
    data_of: Ints  # (interval, device)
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
    costs_power: bool  # so that a station may do best far under its limit
    # Shaped like a point, with NaN where it is free; empty if all is. A held energy is a power.
    held: Floats


class Offsets(NamedTuple):
    """Where each kind of variable starts in a point, after the durations' logits (interval,)."""

    level: int  # (station, interval): it radiates max_power_w · sin²(level)
    common: int  # under max-min, ln of a rate that each device must reach, times its weight
    variable: int  # the logit of each of the terms' variables within its range
    share: int  # the logit of each harvested share that is free
    energy: int  # (interval, device): ln of the sender's energy
    phase: int  # (setting, element); a STAR surface has those that reflect, then those that pass
    backoff: int  # (setting, element): an active one's gain is max_gain · cos of it; see `sides`
    beam: int  # (interval, beam, antenna, 2): B for B·Bᴴ, with each station's part over its norm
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
    listeners: Ints  # (interval, listener)
    listener_count: Ints  # (interval,)
    speaker: Ints  # (interval, source): whose stream it carries, as in `listens_to`
    beams: int  # so many sources come before the senders
    reaching: Ints  # (interval, 2): the run of sources whose amplitudes at the ports matter
    fraction: Floats  # (interval,)
    station_w: Floats  # (station, interval)
    power_w: Floats  # (interval, sender)
    reflection: Complexes  # (setting, element)
    coefficient: Complexes  # (setting, phase): the same memory, unless it is a STAR surface
    phasors: Complexes  # that again, flat
    share: Floats  # (interval, device + 1): what is harvested
    rest: Floats  # 1 less that, to full accuracy
    incident: Complexes  # (interval, beam, element), at a self-powered surface
    absorbed_slope: Floats  # (interval,): of what it stores, against what it absorbs
    absorbed_w: Floats  # (interval,)
    received_w: Floats  # (interval, harvester)
    beam: Complexes  # (interval, beam, antenna), in √W
    beam_norm: Floats  # (station, interval)
    wave: Complexes  # (interval, source, element): leaving the RIS; a sender's for one watt
    arriving: Complexes  # (interval, source, port); likewise
    heard_sinr: Floats  # (interval, device)
    unwanted_w: Floats  # (interval, device): noise and interference at a listener
    leak: Complexes  # (beam, beam): room for the eavesdropper's Gram matrix
    stored_w: Floats  # (interval, harvester)
    stored_slope: Floats  # (interval, harvester): against the received power
    uplink: Complexes  # (interval, sender, rx_antenna): with the power, over the noise floor
    gram: Complexes  # (interval, sender, sender): UᴴU, which a receiver may invert in place
    mixture: Complexes  # (interval, sender, sender): see `receivers`
    sinr: Floats  # (interval, sender)
    efficiency: Floats  # (interval, sender): bit/s/Hz
    totals: Floats  # (row, device)
    log_slope: Complexes  # (setting, element): of ln(reflection) against the phase
    scale: Floats  # (interval,): by which absorbing or a limit lowers all amplitudes
    # An active surface's:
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
    arriving: Complexes  # (source, port)
    wave: Complexes  # (source, element)
    beam: Complexes  # (beam, antenna)
    efficiency: Floats  # (sender,)
    gram: Complexes  # (sender, sender), transposed
    uplink: Complexes  # (rx_antenna,)
    log_power: Floats  # (sender,)
    log_fraction: Floats  # (interval,)
    log_reflection: Complexes  # (setting, element): its imaginary part is against the phase
    log_coefficient: Complexes  # (setting, phase), likewise
    log_share: Floats  # (interval, device + 1)
    log_rest: Floats  # likewise
    incident: Complexes  # (element,)
    log_delivered: Floats  # (station, interval): against ln of the power that its beams deliver
    power_share: Floats  # (station, interval): against sin²(level)
    log_noise: Floats  # (element,): against ln of what it adds in the present interval
    log_signal: Complexes  # as `log_coefficient`, but for an active surface's noise and limit


def offsets(
    intervals: int,
    stations: int,
    devices: int,
    variables: int,
    shares: int,
    phases: int,
    gains: int,
    beam_entries: int,
) -> Offsets:
    """`phases` and `gains` are those of all settings, and `beam_entries` those of one interval."""
    common = (1 + stations) * intervals
    energy = common + 1 + variables + shares
    phase = energy + intervals * devices
    beam = phase + phases + gains
    end = beam + 2 * intervals * beam_entries
    return Offsets(
        level=intervals,
        common=common,
        variable=common + 1,
        share=energy - shares,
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
def radiates(signals: Signals, i: int) -> bool:
    return bool(signals.reaching[i, 0] == 0)


@inlined
def is_dimmed(task: Task, i: int) -> bool:
    """Whether the surface is off, or absorbs a share."""
    return bool(task.share_at[i, len(task.awake)] >= 0 or not task.ris_on[i])


@inlined
def sent_w(signals: Signals, i: int, source: int) -> float:
    """The factor on the power of a source's wave."""
    return 1.0 if source < signals.beams else float(signals.power_w[i, source - signals.beams])


@inlined
def is_overheard(frame: FrameData) -> bool:
    return bool(frame.ris_to_port.shape[1] > len(frame.listener_noise_w))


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
    (antennas, elements), ports = frame.station_to_ris.shape, frame.ris_to_port.shape[1]
    rx_antennas, rank, stations = (
        frame.device_to_hap.shape[1],
        task.beam_rank,
        len(frame.max_power_w),
    )
    beams = rank * (len(frame.array_start) - 1)
    senders = np.zeros((intervals, devices), np.int64)
    harvesters = np.zeros((intervals, devices), np.int64)
    listeners = np.zeros((intervals, devices), np.int64)
    sender_count = np.zeros(intervals, np.int64)
    harvester_count = np.zeros(intervals, np.int64)
    listener_count = np.zeros(intervals, np.int64)
    speaker = np.zeros((intervals, beams + devices), np.int64)
    reaching = np.zeros((intervals, 2), np.int64)
    most = settings = 0
    for i in range(intervals):
        has_downlink = False
        for device in task.decoding_order[i]:
            is_busy = task.sending[i, device] or task.listens_to[i, device] != NOBODY
            is_idle = not (is_busy and task.awake[device])
            if task.charged[device] and (is_idle or task.share_at[i, device] >= 0):
                harvesters[i, harvester_count[i]] = device
                harvester_count[i] += 1
            if task.awake[device] and task.sending[i, device]:
                senders[i, sender_count[i]] = speaker[i, beams + sender_count[i]] = device
                sender_count[i] += 1
            elif task.awake[device] and task.listens_to[i, device] != NOBODY:
                listeners[i, listener_count[i]] = device
                listener_count[i] += 1
                has_downlink = has_downlink or task.listens_to[i, device] == FROM_HAP
        for source in range(beams):
            speaker[i, source] = FROM_HAP if has_downlink and source < rank else NOBODY
        absorbs = len(frame.intake) > 0 and is_dimmed(task, i)
        is_of_use = task.hap_on[i] and (harvester_count[i] > 0 or has_downlink or absorbs)
        is_heard = listener_count[i] > 0 or ports > devices
        is_recycled = frame.recycling and harvester_count[i] > 0
        reaching[i, 0] = 0 if is_of_use or is_held(task, intervals + i) else beams
        reaching[i, 1] = beams + sender_count[i] * (is_heard or is_recycled)
        most, settings = max(most, sender_count[i]), max(settings, task.setting_of[i] + 1)
    active, at, own = len(frame.element_noise_w), task.at, task.program.kink_state
    program, receiver = (
        new_player(task.program, kinks[:own]),
        new_player(task.receiver, kinks[own:]),
    )
    values, rows = program.values, HARVEST + 2 * len(task.coverage)
    for n in range(len(task.given)):
        values[task.given_at[n]] = task.given[n]
    share, rest = np.zeros((intervals, devices + 1)), np.zeros((intervals, devices + 1))
    for i in range(intervals):
        for device in range(devices):
            is_busy = task.sending[i, device] or task.listens_to[i, device] != NOBODY
            values[at.busy + i * devices + device] = rest[i, device] = (
                is_busy and task.awake[device]
            )
        rest[i, devices] = task.ris_on[i]
        for node in range(devices + 1):
            share[i, node] = 1 - rest[i, node]
    play_fixed(task.program, program)
    play_fixed(task.receiver, receiver)
    whitened = rx_antennas * (active > 0) * (frame.receiver == FROM_TAPE)
    is_star = frame.side_exponent > 0
    phases, angles = elements // (1 + is_star), active + is_star * (elements // 4)
    uplink = np.zeros((intervals, most, rx_antennas), np.complex128)
    log_reflection = np.zeros((settings, elements), np.complex128)
    reflection = np.zeros((settings, elements), np.complex128)
    # Numba takes no branch among so many keywords.
    coefficient = np.zeros((settings, phases), np.complex128) if is_star else reflection
    log_coefficient = np.zeros((settings, phases), np.complex128) if is_star else log_reflection
    shaped, noisy = phases * (frame.response.shape[1] > 0), rx_antennas * (active > 0)
    weighted = np.zeros((intervals, most, rx_antennas), np.complex128) if active else uplink
    log_signal = np.zeros((settings, elements), np.complex128) if active else log_coefficient
    signals = Signals(
        at=_offsets(
            intervals,
            stations,
            devices,
            at.variable_count,
            task.share_count,
            settings * phases,
            settings * angles,
            rank * antennas,
        ),
        program=program,
        receiver=receiver,
        senders=senders,
        sender_count=sender_count,
        harvesters=harvesters,
        harvester_count=harvester_count,
        listeners=listeners,
        listener_count=listener_count,
        speaker=speaker,
        beams=beams,
        reaching=reaching,
        fraction=values[at.fraction : at.fraction + intervals],
        station_w=values[at.station_w : at.station_w + stations * intervals].reshape(
            (stations, intervals)
        ),
        power_w=np.zeros((intervals, most)),
        reflection=reflection,
        coefficient=coefficient,
        phasors=coefficient.ravel(),
        share=share,
        rest=rest,
        incident=np.zeros((intervals, beams, len(frame.intake)), np.complex128),
        absorbed_slope=np.zeros(intervals),
        absorbed_w=np.zeros(intervals),
        received_w=np.zeros((intervals, devices)),
        beam=np.zeros((intervals, rank, antennas), np.complex128),
        beam_norm=np.zeros((stations, intervals)),
        wave=np.zeros((intervals, beams + most, elements), np.complex128),
        arriving=np.zeros((intervals, beams + most, ports), np.complex128),
        heard_sinr=np.zeros((intervals, devices)),
        unwanted_w=np.zeros((intervals, devices)),
        leak=np.zeros((rank, rank), np.complex128),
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
        arriving=np.zeros((beams + most, ports), np.complex128),
        wave=np.zeros((beams + most, elements), np.complex128),
        beam=np.zeros((rank, antennas), np.complex128),
        efficiency=np.zeros(most),
        gram=np.zeros((most, most), np.complex128),
        uplink=np.zeros(rx_antennas, np.complex128),
        log_power=np.zeros(most),
        log_fraction=np.zeros(intervals),
        log_reflection=log_reflection,
        log_coefficient=log_coefficient,
        log_share=np.zeros((intervals, devices + 1)),
        log_rest=np.zeros((intervals, devices + 1)),
        incident=np.zeros(len(frame.intake), np.complex128),
        log_delivered=np.zeros((stations, intervals)),
        power_share=np.zeros((stations, intervals)),
        log_noise=np.zeros(active),
        log_signal=log_signal,
    )
    return signals, adjoints
