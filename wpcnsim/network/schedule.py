"""A plan laid out in time, and the signals that the nodes put into it."""

from dataclasses import dataclass, field
from itertools import pairwise

from wpcnsim.base.arrays import Complexes
from wpcnsim.planning.plan import Plan


@dataclass(eq=False, slots=True)
class Period:
    """One interval of the frame being played, and the signals that the nodes put into it."""

    row: int  # in the plan
    slot: int
    start_s: float
    end_s: float
    duration_s: float
    power_w: list[float]
    transmitting: list[bool]
    # (time, value): more than one entry if the HAP or the RIS changed part-way
    covariances_w: list[tuple[float, Complexes]] = field(default_factory=list)
    reflections: list[tuple[float, Complexes]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan laid out in time, as the scheduler announces it."""

    frame: int
    plan: Plan
    periods: list[Period]


def lay_out(plan: Plan, frame: int, frame_s: float) -> Schedule:
    """Repeat the plan's intervals over the frame."""
    layout, devices = plan.layout, len(plan.asleep)
    # Scaled, so that a plan within tolerance of the frame's length fills it exactly.
    durations_s = (plan.duration_s * (frame_s / plan.duration_s.sum() / layout.repeats)).tolist()
    slots, periods = layout.slot_of[-1] + 1, []
    start_s, frame_end_s = frame * frame_s, (frame + 1) * frame_s
    for repeat in range(layout.repeats):
        for row, duration_s in enumerate(durations_s):
            slot, end_s = (
                repeat * slots + layout.slot_of[row],
                min(start_s + duration_s, frame_end_s),
            )
            silence = [0.0] * devices, [False] * devices
            periods.append(Period(row, slot, start_s, end_s, duration_s, *silence))
            start_s = end_s
    periods[-1].end_s = frame_end_s
    return Schedule(frame, plan, periods)


def steady_parts(period: Period) -> list[tuple[float, Complexes, Complexes]]:
    """The period cut wherever the HAP or the RIS changed: (seconds, covariance, reflection)."""
    covariances_w, reflections = period.covariances_w, period.reflections
    if len(covariances_w) == len(reflections) == 1 or period.end_s == period.start_s:
        return [(period.duration_s, covariances_w[-1][1], reflections[-1][1])]

    def held(changes: list[tuple[float, Complexes]], time_s: float) -> Complexes:
        return [value for since_s, value in changes if since_s <= time_s][-1]

    times_s = sorted({time_s for time_s, _ in covariances_w + reflections} | {period.end_s})
    scale = period.duration_s / (period.end_s - period.start_s)  # 1, but for the clock's rounding
    return [
        ((end_s - start_s) * scale, held(covariances_w, start_s), held(reflections, start_s))
        for start_s, end_s in pairwise(times_s)
    ]
