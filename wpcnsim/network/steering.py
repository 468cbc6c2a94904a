"""What a caller decides for one frame, in place of the policy, the protocol or the optimiser."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Layout, check_layout
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.policies import TERMS, checked_term
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.protocol import Protocol

_NAMES = (*TERMS, "layout", "plan")


@dataclass(eq=False)
class GivenLayout(Protocol):
    layout: Any

    def layouts(self, context: FrameContext) -> Any:
        return self.layout


@dataclass(eq=False)
class GivenPlan(Optimizer):
    plan: Any

    def solve(self, problem: FrameProblem) -> Any:
        return self.plan


@dataclass(frozen=True)
class Steering:
    terms: Mapping[str, Floats] = field(default_factory=dict)  # by the policy's method
    protocol: Protocol | None = None
    optimizer: Optimizer | None = None

    def __bool__(self) -> bool:
        return bool(self.terms) or self.protocol is not None


def steering_of(choices: Mapping[str, Any], devices: int) -> Steering:
    """Checked as far as can be before the frame."""
    choices = {name: value for name, value in choices.items() if value is not None}
    for name in choices.keys() - set(_NAMES):
        raise InputError(f"step: unknown choice {name!r}; {suggestion(name, _NAMES)}")
    plan, layout, terms = choices.pop("plan", None), choices.pop("layout", None), {}
    if plan is not None and (layout is not None or not isinstance(plan, Plan)):
        raise InputError("step: plan must be a Plan, which brings its own layout")
    layout = layout if plan is None else plan.layout
    name = "layout"
    try:
        if isinstance(layout, Layout):
            check_layout(layout, devices)
        for name, value in choices.items():
            terms[name] = checked_term(name, value, devices)
    except (ValueError, TypeError) as error:
        cause = str(error).replace("must return", "must be").replace("returned", "holds")
        raise InputError(f"step: {name}: {cause}") from None
    protocol = None if layout is None else GivenLayout(layout)
    return Steering(terms, protocol, None if plan is None else GivenPlan(plan))
