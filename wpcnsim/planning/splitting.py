"""A plan's shares: how a device or the surface divides the power that reaches it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.harvesters.model import Curve
from wpcnsim.physics.sides import by_way
from wpcnsim.physics.surfaces import Star
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import SHARES, Plan

if TYPE_CHECKING:
    from wpcnsim.planning.problem import FrameProblem

STAR, SELF_POWERED = "a STAR surface", "a self-powered surface"  # as messages call them
RESTING, ELEMENT_POWER = "intervals with the RIS off", "ris.element_power_dbm in the objective"


class SurfaceHarvest(NamedTuple):
    """How a self-powered surface charges."""

    charging_w: Curve  # from what all its elements absorb to what reaches its store
    by_share: bool  # whether it can absorb a share while it is on


class SurfaceState(NamedTuple):
    """Of its store, as a frame starts."""

    harvest: SurfaceHarvest
    powered: bool  # False while it waits for its on threshold
    usable_j: float
    storable_j: float
    leakage_w: float
    most_leakage_w: float  # with a frame's draw more in it, which is all that it could need


def coefficients(
    plan: Plan, response_to: Callable[[Floats], Complexes], is_two_sided: bool
) -> Complexes:
    """Of each element, or each way through one, after what the surface absorbs."""
    found = response_to(plan.ris_phase_rad)
    if is_two_sided:
        passed = response_to(plan._or_default("ris_passed_phase_rad"))
        found = by_way(found, passed, plan._or_default("ris_passed_share"))
    elif plan.ris_passed_share is not None:  # to a side where nobody is
        found = found * np.sqrt(1 - plan.ris_passed_share)
    if plan.layout.ris_rests or plan.ris_harvest_share is not None:
        found = found * np.sqrt(1 - plan._absorbed_share)[:, None]
    return found


def free_shares(problem: "FrameProblem", layout: Layout) -> Bools:
    """Where a share is chosen, shaped (interval, device + 1). The last column is the surface's."""
    devices, own = problem.sizes.devices, problem.ris_harvest
    splits: Any = problem.power_splitting
    if splits is None:  # with no noise after the split, it would cost no rate
        splits = np.greater(problem.decoder_noise_w, 0)
    at_devices = layout.backscattering(devices) | (layout.splitting(devices) & splits)
    return np.column_stack([at_devices, layout.ris_on & bool(own and own.by_share)])


def check_shares(
    problem: "FrameProblem", layout: Layout, arrays: Mapping[str, Any], whose: str = ""
) -> None:
    """Raise a `RuleError` if a share is one that the hardware cannot take. NaN is free."""
    given = {name: np.nan_to_num(arrays[name]) for name in SHARES if arrays[name] is not None}
    if not any(each.any() for each in given.values()):
        return
    free, splitting = free_shares(problem, layout), layout.splitting(problem.sizes.devices)
    barred = {
        "harvest_share": (splitting & ~free[:, :-1], "devices.power_splitting = true"),
        "ris_harvest_share": (layout.ris_on & ~free[:, -1], "a surface that absorbs by share"),
        "ris_passed_share": (not isinstance(problem.surface, Star), "surface.kind = star"),
    }
    for name, share in given.items():
        if not ((share >= 0) & (share <= 1)).all():
            raise RuleError(f"{whose}{name} must be from 0 to 1")
        if (share * barred[name][0]).any():
            raise RuleError(f"{whose}{name} above 0 needs {barred[name][1]}")
    if problem.surface._switches_modes() and np.any(given.get("ris_passed_share", 0) % 1):
        raise RuleError(f"{whose}ris_passed_share must be 0 or 1 under mode_switching")


def even_shares(problem: "FrameProblem", layout: Layout, favour: Floats) -> dict[str, Any]:
    """A plan's, by name. Who backscatters harvests half of what arrives.

    A STAR surface serves each side by the `favour` of the devices there that are busy, or else of
    all. That broadcasts to (interval, device).
    """
    devices, elements = problem.sizes.devices, problem.sizes.elements
    shares = {}
    if layout.backscatters:
        shares["harvest_share"] = layout.backscattering(devices) / 2
    if problem.sides is not None:
        busy, setting_of = layout.busy(devices), layout.setting_of
        served = favour * (busy | ~busy.any(1, keepdims=True))
        served = np.equal.outer(setting_of, setting_of) @ served
        behind = served @ problem.sides.devices / (served.sum(1) + 1e-100)
        passed = np.tile(behind[:, None], elements)
        if problem.surface._switches_modes():
            passed = 1.0 * (np.arange(elements) + 0.5 < passed * elements)
        shares["ris_passed_share"] = passed
    return shares


def harvesting_more(plan: Plan, splitting: Bools, kept: Floats | float) -> Plan:
    """These decode or reflect only the share `kept` of what they did."""
    share = plan._or_default("harvest_share")
    return replace(plan, harvest_share=np.where(splitting, 1 - kept * (1 - share), share))
