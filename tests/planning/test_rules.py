from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytest
from support import Fixed, small

import wpcnsim
from wpcnsim import Equal, Groupings, Interval, Layout, RuleError


@dataclass
class Spoilt(wpcnsim.Optimizer):
    field: str
    spoil: Any

    def solve(self, problem):
        plan = Equal().solve(problem)
        return replace(plan, **{self.field: self.spoil(getattr(plan, self.field))})


@pytest.mark.parametrize(
    ("field", "spoil", "rule"),
    [
        ("hap_covariance_w", lambda v: 2 * v, "over its power limit"),
        ("hap_covariance_w", lambda v: -v, "positive semidefinite"),
        ("hap_covariance_w", np.triu, "Hermitian"),
        ("hap_covariance_w", lambda v: v + 1e-3 * np.eye(3) * (v == 0), "layout has it off"),
        ("uplink_power_w", lambda p: p * np.nan, "NaN"),
        ("uplink_power_w", lambda p: -p, "negative"),
        ("uplink_power_w", lambda p: p + 1e-9, "only senders"),
        ("duration_s", lambda t: t / 2, "fill the frame"),
        ("duration_s", lambda t: t[::-1], "fixed fraction"),
        ("ris_phase_rad", lambda phases: phases[:, :1], "shape"),
        ("ris_phase_rad", lambda phases: phases + np.arange(2)[:, None], "share one RIS setting"),
        ("layout", lambda _: Layout([Interval(), Interval([1])]), "not one that the protocol"),
    ],
)
def test_a_broken_plan_names_the_class_and_the_rule(field, spoil, rule):
    layout = Layout(
        [Interval(fraction=0.7, ris_setting=0), Interval([0], hap_on=False, ris_setting=0)]
    )
    with pytest.raises(RuleError, match=f"Spoilt.solve: .*{rule}"):
        wpcnsim.run(small(protocol=Fixed(layout), optimizer=Spoilt(field, spoil)))


@dataclass
class Making(wpcnsim.Protocol):
    make: Any

    def layouts(self, context):
        return self.make()


@pytest.mark.parametrize(
    ("make", "rule"),
    [
        (lambda: Layout([Interval([30])]), "unknown device 30"),
        (lambda: Layout([Interval([-1])]), "unknown device -1"),
        (lambda: Layout([Interval([0, 0])]), "twice"),
        (lambda: Layout([Interval(0)]), "must list device numbers"),
        (lambda: Layout([Interval(fraction=0.5)]), "must add up to 1"),
        (lambda: Layout([Interval(fraction=np.nan)]), "fraction"),
        (lambda: Layout([]), "at least one Interval"),
        (lambda: None, "must be a Layout"),
        (lambda: Groupings(lambda *groups: Layout([Interval([99])])), "unknown device 99"),
        (lambda: Groupings(lambda *groups: None, groups=40), "cannot form 40"),
    ],
)
def test_a_broken_layout_names_the_class_and_the_rule(make, rule):
    with pytest.raises(RuleError, match=f"Making.layouts: .*{rule}"):
        wpcnsim.check_protocol(Making(make))


@pytest.mark.parametrize(
    "protocol", [wpcnsim.UserSwitching(), wpcnsim.GroupSwitching(), wpcnsim.HarvestThenTransmit()]
)
def test_the_built_in_protocols_pass_the_check(protocol):
    assert wpcnsim.check_protocol(protocol) is None


@pytest.mark.parametrize("optimizer", ["equal", "joint", "ao"])
def test_the_built_in_optimisers_pass_the_check(optimizer):
    assert wpcnsim.check_optimizer(small(optimizer=optimizer).optimizer) is None


def test_the_check_finds_overspending_and_failure():
    def fail(_):
        raise wpcnsim.SolverFailure("stuck")

    with pytest.raises(RuleError, match=r"Spoilt.solve: device \d spends .* over its budget"):
        wpcnsim.check_optimizer(Spoilt("uplink_power_w", lambda power_w: 2 * power_w))
    with pytest.raises(wpcnsim.SolverFailure, match="stuck"):
        wpcnsim.check_optimizer(Spoilt("uplink_power_w", fail))


@pytest.mark.parametrize("share", [1.0, 0.01])
def test_the_check_finds_a_needless_draw_on_the_reserve(share):
    class Spendthrift(wpcnsim.Equal):
        def solve(self, problem):
            allowance_j = problem.allowance_j + share * problem.reserve_j
            return super().solve(replace(problem, allowance_j=allowance_j))

    with pytest.raises(RuleError, match=r"Spendthrift.solve: device \d draws .* from its reserve"):
        wpcnsim.check_optimizer(Spendthrift())


def test_a_misspelt_optional_method_is_reported_and_a_helper_is_not():
    with pytest.warns(wpcnsim.SimulationWarning, match="Misspelt.weights; did you mean weight"):
        type("Misspelt", (wpcnsim.Policy,), {"weights": lambda self, context: 2.0})
    type("Helped", (wpcnsim.Policy,), dict.fromkeys(("weight", "weights"), lambda *_: 2.0))


def test_a_field_without_dataclass_is_not_dropped_in_silence():
    class Bare(wpcnsim.UserSwitching):
        share: float = 0.2

    @dataclass
    class Declared(wpcnsim.UserSwitching):
        share: float = 0.2

    with pytest.raises(wpcnsim.InputError, match="put @dataclass above Bare"):
        small(protocol=Declared(share=0.3)).replace({"protocol.kind": Bare})
