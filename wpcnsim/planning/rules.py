"""The rules that every plan must keep before the network plays it."""

from collections.abc import Iterator

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.beams import rule_directions
from wpcnsim.planning.layout import Layout, without_rests
from wpcnsim.planning.plan import OF_A_SETTING, Plan, shapes_by_interval
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import check_shares
from wpcnsim.planning.terms import TOLERANCE


def check_plan(problem: FrameProblem, plan: Plan) -> None:
    """Raise a `RuleError` that names the first rule that the plan breaks.

    A plan may ask a device for more energy than it has: the device then lowers its power.
    """
    if not isinstance(plan, Plan):
        raise RuleError(f"must return a Plan or a Solution, not {type(plan).__name__}")
    if not (is_offered(problem, plan.layout) or _is_offered_but_for_rests(problem, plan.layout)):
        raise RuleError("the plan's layout is not one that the protocol offers")
    _check_arrays(problem, plan)
    _check_durations(problem, plan)
    _check_covariances(problem, plan)
    if plan.uplink_power_w.min() < 0:
        raise RuleError("uplink_power_w must not be negative")
    for interval, device in np.argwhere((plan.uplink_power_w > 0) & ~plan.sending):
        who = "it backscatters" if plan.backscattering[interval, device] else "only senders may"
        raise RuleError(f"device {device} has power in interval {interval}, but {who}")
    check_shares(problem, plan.layout, vars(plan))
    _check_gains(problem, plan)
    _check_shared_settings(plan)
    _check_variables(problem, plan)
    _check_directions(problem, plan)
    if (np.sort(plan.decoding_order) != np.arange(problem.sizes.devices)).any():
        raise RuleError("each row of decoding_order must list every device's number once")


def is_offered(problem: FrameProblem, layout: Layout) -> bool:
    """Whether an optimiser may choose this layout."""
    return isinstance(layout, Layout) and layout in _offered_like(problem, layout)


def _is_offered_but_for_rests(problem: FrameProblem, layout: Layout) -> bool:
    """When a self-powered surface rests is for the plan to say."""
    if not (problem.ris_harvest and isinstance(layout, Layout)):
        return False
    return without_rests(layout) in map(without_rests, _offered_like(problem, layout))


def _offered_like(problem: FrameProblem, layout: Layout) -> Iterator[Layout]:
    """The listed layouts, and the one for the same groups."""
    yield from problem.layouts
    if (
        (groupings := problem.groupings) is not None
        and problem.can_decode(layout)
        and len(layout.groups) == groupings.groups
        and sum(map(len, layout.groups)) == problem.sizes.devices
    ):
        yield groupings.layout(*layout.groups)


def _check_arrays(problem: FrameProblem, plan: Plan) -> None:
    intervals, sizes = len(plan.layout.intervals), problem.sizes
    shapes = shapes_by_interval(sizes) | {
        "beacon_covariance_w": (sum(problem.beacons.antennas),) * 2
    }
    shapes = {name: (intervals, *each) for name, each in shapes.items()}
    for name, shape in (shapes | {"asleep": (sizes.devices,)}).items():
        if (values := getattr(plan, name)) is None:
            continue
        if values.shape != shape:
            raise RuleError(f"{name} has shape {values.shape}; it must be {shape}")
        if not np.isfinite(values).all():
            raise RuleError(f"{name} holds NaN or infinity; every value must be finite")


def _check_durations(problem: FrameProblem, plan: Plan) -> None:
    fraction, fixed = plan.duration_s / problem.frame_s, plan.layout.fixed_fraction
    if fraction.min() < 0:
        raise RuleError("duration_s must not be negative")
    if abs(fraction.sum() - 1) > TOLERANCE:
        raise RuleError(
            f"the durations add up to {plan.duration_s.sum():g} s; "
            f"they must fill the frame of {problem.frame_s:g} s"
        )
    for interval in np.flatnonzero((fixed > 0) & (abs(fraction - fixed) > TOLERANCE)):
        raise RuleError(f"interval {interval} must last its fixed fraction, {fixed[interval]:g}")


def _check_covariances(problem: FrameProblem, plan: Plan) -> None:
    hap_w, beacons = hap_power_w(plan.hap_covariance_w), problem.beacons
    _check_power(plan, "the HAP", hap_w, problem.max_power_w)
    _check_beams(plan, "hap_covariance_w", problem.max_power_w)
    if (covariance_w := plan.beacon_covariance_w) is None:
        return
    most_w = sum(beacons.max_power_w)
    for beacon, power_w in enumerate(beacons.power_w(covariance_w).T):
        _check_power(plan, f"beacon {beacon}", power_w, beacons.max_power_w[beacon])
    _check_beams(plan, "beacon_covariance_w", most_w)
    if (abs(covariance_w * ~beacons.coupled) > TOLERANCE * most_w).any():
        raise RuleError("beacon_covariance_w must be zero between beacons that are not coherent")


def _check_beams(plan: Plan, name: str, most_w: float) -> None:
    covariance_w, slack_w = getattr(plan, name), TOLERANCE * most_w
    if (abs(covariance_w - covariance_w.conj().swapaxes(1, 2)) > slack_w).any():
        raise RuleError(f"{name} must be Hermitian")
    if (np.linalg.eigvalsh(covariance_w) < -slack_w).any():
        raise RuleError(f"{name} must be positive semidefinite")


def _check_power(plan: Plan, node: str, power_w: Floats, most_w: float) -> None:
    for interval in np.flatnonzero(power_w > most_w * (1 + TOLERANCE)):
        raise RuleError(
            f"{node} radiates {power_w[interval]:g} W in interval {interval}, "
            f"over its power limit of {most_w:g} W"
        )
    for interval in np.flatnonzero(~plan.layout.hap_on & (power_w > 0)):
        raise RuleError(f"{node} radiates in interval {interval}, where the layout has it off")


def _check_directions(problem: FrameProblem, plan: Plan) -> None:
    if problem.beam == "optimized":
        return
    hap_w = hap_power_w(plan.hap_covariance_w)[:, None, None]
    ruled_w = hap_w * rule_directions(problem, plan.ris_phase_rad, plan.layout)
    if abs(plan.hap_covariance_w - ruled_w).max() > TOLERANCE * problem.max_power_w:
        raise RuleError(f"hap_covariance_w must have the direction of hap.beam = {problem.beam}")


def _check_variables(problem: FrameProblem, plan: Plan) -> None:
    for name, values in plan.variables.items():
        if (own := problem.posed_terms.variables.get(name)) is None:
            raise RuleError(f"the plan has a variable {name}, which no term declares")
        if values.shape != own.shape:
            raise RuleError(f"the variable {name} has shape {values.shape}; it must be {own.shape}")
        if not ((own.low <= values) & (values <= own.high)).all():
            raise RuleError(f"the variable {name} must lie within its bounds")
        if own.binary and not ((values == own.low) | (values == own.high)).all():
            raise RuleError(f"the variable {name} is binary, so it must be at one of its bounds")


def _check_gains(problem: FrameProblem, plan: Plan) -> None:
    if plan.ris_gain is None:
        return
    if problem.amplifier is None:
        raise RuleError("ris_gain is for an active surface; leave it out")
    most = problem.amplifier.max_gain
    if ((plan.ris_gain < 0) | (plan.ris_gain > most * (1 + TOLERANCE))).any():
        raise RuleError(f"ris_gain must be from 0 to the surface's greatest amplitude, {most:g}")


def _check_shared_settings(plan: Plan) -> None:
    first_with: dict[int, int] = {}
    for interval, setting in enumerate(plan.layout.setting_of.tolist()):
        first = first_with.setdefault(setting, interval)
        if first != interval:
            arrays = np.array([plan._or_default(name) for name in OF_A_SETTING])
            turn = np.exp(1j * (arrays[:, interval] - arrays[:, first]))
            gain = plan.ris_gain
            same_gain = gain is None or np.allclose(gain[interval], gain[first], TOLERANCE, 0)
            if (abs(turn - 1) > TOLERANCE).any() or not same_gain:
                raise RuleError(f"intervals {first} and {interval} must share one RIS setting")
