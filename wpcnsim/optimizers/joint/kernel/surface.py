"""The surface's coefficients, and an active one's limit and noise, each with its gradient."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import clear, eliminate, phasor, power_of, scaled
from wpcnsim.optimizers.joint.kernel.compiling import compiled, inlined
from wpcnsim.optimizers.joint.kernel.data import Adjoints, FrameData, Signals, Task, sent_w
from wpcnsim.optimizers.joint.kernel.products import add_product
from wpcnsim.optimizers.joint.kernel.sides import sides_back, split_sides


@inlined
def is_active(frame: FrameData) -> bool:
    return len(frame.element_noise_w) > 0


@compiled
def set_reflections(frame: FrameData, point: Floats, smoothing: int, signals: Signals) -> None:
    settings, elements = signals.coefficient.shape
    table = frame.response[smoothing]
    per_rad = (len(table) - 1) / (2 * math.pi)
    phasors, phase_rad = signals.phasors, point[signals.at.phase :]
    for n in range(len(phasors)):
        phasors[n] = phasor(phase_rad[n])
    for setting in range(settings):
        phase_rad = point[signals.at.phase + setting * elements :]
        reflection = signals.coefficient[setting]
        for n in range(elements if len(table) else 0):
            place = phase_rad[n] % (2 * math.pi) * per_rad
            below = min(int(place), len(table) - 2) if place > 0 else 0
            rise = table[below + 1] - table[below]
            here = table[below] + scaled(place - below, rise)
            reflection[n] *= here
            slope = scaled(per_rad / (power_of(here) + 1e-30), rise * here.conjugate())
            signals.log_slope[setting, n] = slope + 1j
        for n in range(len(frame.element_noise_w)):
            # Through zero, a gain can turn its phase about, where a logarithm would be stuck.
            share = math.cos(point[signals.at.backoff + setting * elements + n])
            share = share if frame.gains_turn else abs(share)
            reflection[n] = scaled(frame.max_gain * share, reflection[n])
    if frame.side_exponent:
        split_sides(frame, point, signals)


@compiled
def reflections_back(
    frame: FrameData, point: Floats, signals: Signals, back: Adjoints, gradient: Floats
) -> None:
    settings, elements = back.log_coefficient.shape
    if frame.side_exponent:
        sides_back(frame, point, signals, back, gradient)
    for setting in range(settings):
        for n in range(elements):
            place, log_back = setting * elements + n, back.log_coefficient[setting, n]
            slope = signals.log_slope[setting, n] if frame.response.shape[1] else 1j
            gradient[signals.at.phase + place] = (log_back * slope.conjugate()).real
            if is_active(frame):
                backoff = point[signals.at.backoff + place]
                gradient[signals.at.backoff + place] = -math.tan(backoff) * log_back.real


@compiled
def limit_output(frame: FrameData, task: Task, smoothing: int, signals: Signals, i: int) -> None:
    """Scale the waves by a smooth min(1, limit / output)."""
    sources, noise_w = signals.beams + signals.sender_count[i], signals.noise_w[i]
    reflection, output_w = signals.reflection[task.setting_of[i]], 1e-200
    for n in range(len(noise_w)):
        noise_w[n] = frame.element_noise_w[n] * power_of(reflection[n])
        output_w += noise_w[n]
    for source in range(sources):
        for amplitude in signals.wave[i, source]:
            output_w += sent_w(signals, i, source) * power_of(amplitude)
    excess = frame.sharpness[smoothing] * math.log(output_w / frame.max_output_w)
    softened = max(excess, 0.0) + math.log1p(math.exp(-abs(excess)))
    share = math.exp(-softened / frame.sharpness[smoothing])
    signals.scale[i], signals.ris_w[i] = math.sqrt(share), share * output_w
    signals.limiting[i] = math.exp(excess - softened)
    for n in range(len(noise_w)):
        noise_w[n] *= share
        for source in range(sources):
            signals.wave[i, source, n] = scaled(signals.scale[i], signals.wave[i, source, n])


@compiled
def limit_back(task: Task, signals: Signals, back: Adjoints, cost_per_w: float, i: int) -> None:
    """Add what the output's size changes."""
    setting, log_scale_back = task.setting_of[i], 0.0
    first, end = signals.reaching[i, 0], signals.beams + signals.sender_count[i]
    for n in range(len(back.log_noise)):
        log_scale_back += 2 * back.log_noise[n]
        for source in range(first, end):
            own = back.wave[source, n] * signals.wave[i, source, n].conjugate()
            back.log_signal[setting, n] += own
            log_scale_back += own.real
    limiting = signals.limiting[i]
    per_w = (1 - limiting) * cost_per_w - limiting * log_scale_back / (2 * signals.ris_w[i])
    for n in range(len(back.log_noise)):
        back.log_reflection[setting, n] += 2 * (back.log_noise[n] + per_w * signals.noise_w[i, n])
    for source in range(first, end):
        wave, per_gain, gain = signals.wave[i, source], per_w * sent_w(signals, i, source), 0.0
        for n in range(len(wave)):
            gain += power_of(wave[n])
            back.wave[source, n] += scaled(2 * per_gain, wave[n])
        if source >= signals.beams:
            back.log_power[source - signals.beams] += per_gain * gain


@compiled
def weigh_by_noise(frame: FrameData, signals: Signals, floor: float, i: int) -> None:
    """weighted = (I + R·diag(noise)·Rᴴ / floor)⁻¹ · uplink."""
    transposed, returning, noise_w = signals.inverse, frame.ris_to_hap_back, signals.noise_w[i]
    antennas, noisy = len(transposed) if signals.sender_count[i] else 0, signals.by_element[0]
    for row in range(antennas):
        for n in range(len(noise_w)):
            noisy[n] = scaled(noise_w[n] / floor, returning[row, n])
        clear(transposed[row])
        transposed[row, row] = 1.0
        add_product(transposed[row], noisy, frame.ris_to_hap)
    for pivot in range(antennas):
        eliminate(transposed, antennas, pivot, 1.0)
    for s in range(signals.sender_count[i]):
        clear(signals.weighted[i, s])
        add_product(signals.weighted[i, s], signals.uplink[i, s], transposed)


@compiled
def noise_back(
    frame: FrameData, signals: Signals, back: Adjoints, floor: float, i: int, s: int
) -> None:
    """One sender's part. `back.uplink` must be that sender's."""
    own, mixed = signals.by_element[0], signals.by_element[1]
    clear(own)
    clear(mixed)
    add_product(own, signals.weighted[i, s], frame.ris_to_hap_back)
    add_product(mixed, back.uplink, frame.ris_to_hap_back)
    for n in range(len(back.log_noise)):
        back.log_noise[n] -= signals.noise_w[i, n] / floor * (own[n].conjugate() * mixed[n]).real
