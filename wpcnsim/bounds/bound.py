"""One frame's bound."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.errors import InputError
from wpcnsim.base.threads import one_thread
from wpcnsim.bounds.branching import Highest, highest_case
from wpcnsim.bounds.case import Decided
from wpcnsim.physics.receivers import built_in_receiver
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.objectives import Form, SumRate, form_of
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.splitting import ELEMENT_POWER
from wpcnsim.planning.stream import EAVESDROPPER

_LARGEST = 16_384  # intervals · devices


@dataclass(frozen=True, eq=False)
class Bound:
    """What is proven about the plans that keep their budgets, limits and minimum rates.

    Attributes:
        value: none has a higher objective, with the stores' worth added under energy prices. It is
            minus infinity if there is no such plan, and NaN if it cannot be bounded.
        rate_price: for each device, what a bit/s/Hz is worth, its minimum's multiplier included.
        energy_price: for each device, what a joule more to spend in the frame is worth.
        layout: the one with the highest bound, to which the prices belong.
        conflicting: devices whose minimum rates cannot all be met, even if all others sleep.
        reason: why the value is NaN.
    """

    value: float
    rate_price: Floats
    energy_price: Floats
    layout: Layout | None = None
    conflicting: tuple[int, ...] = ()
    reason: str = ""

    @property
    def proven_infeasible(self) -> bool:
        return bool(self.conflicting)


def bound(problem: FrameProblem) -> Bound:
    """Prove how good a plan for the frame can be, or that none can meet its minimum rates."""
    if not isinstance(problem, FrameProblem):
        raise InputError(f"{problem!r:.60} is no FrameProblem; a Simulation's `problem` is one")
    return bound_with(problem, Decided())


def bound_with(problem: FrameProblem, decided: Decided) -> Bound:
    """Of the plans that agree with what is decided."""
    unknown = read_only(np.full(problem.sizes.devices, np.nan))
    nothing, form = Bound(math.nan, unknown, unknown), form_of(problem.objective)
    if reason := bar_to_any_proof(problem):
        return replace(nothing, reason=reason)
    with one_thread():
        if (reason := bar_to_a_value(problem)) or form is None:
            found = _for_feasibility(problem, decided)
        else:
            found = highest_case(problem, form, decided)
        goal, top, _ = found
        if top.level == -math.inf:
            return replace(nothing, value=-math.inf, conflicting=_conflict(problem, found, decided))
    if reason or not math.isfinite(top.level):
        return replace(nothing, reason=reason or _why_unbounded(problem))
    prices, unit = top.prices, goal.value_per_worth(top.level, top.mix.hap_w if top.mix else 0.0)
    return Bound(
        goal.value(top.level),
        read_only(unit * (prices.rate + prices.min_rate)),
        read_only(unit * (prices.budget[0] + prices.gain) / problem.frame_s),
        top.case.layout,
    )


def bar_to_any_proof(problem: FrameProblem) -> str:
    if built_in_receiver(problem.receiver) is None:
        return f"nothing is known of what the receiver {type(problem.receiver).__name__} can decode"
    if rating := problem.posed_terms.rating:
        return f"nothing is known of how the term {type(rating[0]).__name__} changes the rates"
    if problem.amplifier is not None:
        return "it does not cover an active surface"
    # These only lower the objective, so a bound that ignores them holds.
    harmless = EAVESDROPPER, ELEMENT_POWER
    if beyond := [name for name in problem.model.beyond_one_hap if name not in harmless]:
        return f"it does not cover {' or '.join(beyond)}"
    intervals = max(len(layout.intervals) for layout in problem.layouts)
    if intervals * problem.sizes.devices > _LARGEST:
        return f"the frame's intervals times its devices exceed {_LARGEST:,}"
    return ""


def bar_to_a_value(problem: FrameProblem) -> str:
    form, name = form_of(problem.objective), type(problem.objective).__name__
    if form is None:
        return f"the objective {name} is not known to be concave"
    if form.rate_exponent and form.power_exponent and problem.energy_price is not None:
        return f"{name} plus the worth of stored energy is not concave"
    return ""


def _why_unbounded(problem: FrameProblem) -> str:
    form = form_of(problem.objective)
    if form and form.is_unbounded_in_the_dark:
        return "with no objective.static_power_w, the efficiency may have no limit"
    return "the devices may be able to recycle more power than they send"


def _for_feasibility(
    problem: FrameProblem, decided: Decided, most_rounds: int | None = None
) -> Highest:
    plain = replace(problem, objective=SumRate(), energy_price=None, weight=0 * problem.weight)
    return highest_case(plain, Form(), decided, most_rounds)


def _conflict(problem: FrameProblem, proof: Highest, decided: Decided) -> tuple[int, ...]:
    """The fewest devices, dearest first, for which the proof still succeeds.

    A set that can be served would be split without end, so each gets twice the proof's own rounds.
    """
    case, prices = proof.top.case, proof.top.prices
    burden = prices.min_rate * problem.min_rate + prices.budget[0] * case.drawn_w.max(0).clip(0)
    rated = np.flatnonzero(problem.min_rate > 0)
    order = rated[np.argsort(-burden[rated], kind="stable")]
    too_few, enough = 0, len(order)
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        min_rate = problem.min_rate * np.isin(np.arange(len(burden)), order[:count])
        fewer = replace(problem, min_rate=min_rate)
        if _for_feasibility(fewer, decided, 2 * proof.rounds).top.level == -math.inf:
            enough = count
        else:
            too_few = count
    return tuple(sorted(order[:enough].tolist()))
