"""A STAR surface's ways, from its phases and from one angle for each element; and back."""

import math

from wpcnsim.base.arrays import Floats
from wpcnsim.optimizers.joint.kernel.algebra import power_of, scaled
from wpcnsim.optimizers.joint.kernel.compiling import compiled
from wpcnsim.optimizers.joint.kernel.data import Adjoints, FrameData, Signals


@compiled
def split_sides(frame: FrameData, point: Floats, signals: Signals) -> None:
    settings, phases = signals.coefficient.shape
    elements = phases // 2
    for setting in range(settings):
        own, ways = signals.coefficient[setting], signals.reflection[setting]
        for n in range(elements):
            angle = point[signals.at.backoff + setting * elements + n]
            for place, amplitude in ((n, math.cos(angle)), (n + elements, math.sin(angle))):
                amplitude *= amplitude if frame.side_exponent == 2 else 1.0
                amplitude = amplitude if frame.gains_turn else abs(amplitude)
                ways[place] = ways[place + phases] = scaled(amplitude, own[place])


@compiled
def sides_back(
    frame: FrameData, point: Floats, signals: Signals, back: Adjoints, gradient: Floats
) -> None:
    settings, phases = back.log_coefficient.shape
    elements = phases // 2
    for setting in range(settings):
        own, ways = back.log_coefficient[setting], back.log_reflection[setting]
        for n in range(phases):
            own[n] = ways[n] + ways[n + phases]
        for n in range(elements):
            place = signals.at.backoff + setting * elements + n
            slope = math.tan(point[place])
            by_angle = own[n + elements].real / (slope + 1e-100) - own[n].real * slope
            gradient[place] = frame.side_exponent * by_angle


@compiled
def set_sides_metric(
    frame: FrameData, signals: Signals, back: Adjoints, least: float, metric: Floats, setting: int
) -> None:
    """The cost is about a sinusoid in each angle too."""
    own = back.log_coefficient[setting]
    elements, mean = len(own) // 2, 0.0
    bend = metric[signals.at.backoff + setting * elements :]
    for n in range(elements):
        bend[n] = math.sqrt(power_of(own[n])) + math.sqrt(power_of(own[n + elements]))
        mean += bend[n] / elements
    for n in range(elements):
        bend[n] = 1 / (frame.side_exponent * (bend[n] + mean) + least / elements)
