"""A plan laid out in time."""

from dataclasses import dataclass

from wpcnsim.network.decision import Decision
from wpcnsim.planning.plan import Plan


@dataclass(eq=False, slots=True)
class Period:
    """One interval of the frame being played."""

    row: int  # in the plan
    slot: int
    start_s: float
    end_s: float
    duration_s: float  # free of the clock's rounding


@dataclass(frozen=True, eq=False)
class Schedule:
    """As the scheduler announces it."""

    frame: int
    plan: Plan
    periods: list[Period]
    terms_load_w: list[float]  # by device
    peak_power_w: list[float]  # likewise
    held: bool  # whether the plan is the last frame's, under `frame.replan_every`


def lay_out(decision: Decision, frame: int) -> Schedule:
    """Repeat the plan's intervals over the frame."""
    plan, problem = decision.played, decision.problem
    layout, frame_s, terms = plan.layout, problem.frame_s, problem.posed_terms
    # Scaled, so that a plan within tolerance of the frame's length fills it exactly.
    durations_s = (plan.duration_s * (frame_s / plan.duration_s.sum() / layout.repeats)).tolist()
    slots, periods = layout.slot_of[-1] + 1, []
    start_s, frame_end_s = frame * frame_s, (frame + 1) * frame_s
    for repeat in range(layout.repeats):
        for row, duration_s in enumerate(durations_s):
            end_s = min(start_s + duration_s, frame_end_s)
            slot = repeat * slots + layout.slot_of[row]
            periods.append(Period(row, slot, start_s, end_s, duration_s))
            start_s = end_s
    periods[-1].end_s = frame_end_s
    return Schedule(
        frame=frame,
        plan=plan,
        periods=periods,
        terms_load_w=(terms.load_w(terms.completed(plan.variables)) * ~plan.asleep).tolist(),
        peak_power_w=problem.peak_power_w.tolist(),
        held=decision.held,
    )
