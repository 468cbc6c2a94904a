"""Checking a part against the rules, from a user's own tests."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError, SimulationWarning, SolverFailure, calling
from wpcnsim.base.notices import without_notices
from wpcnsim.network.simulation import Simulation
from wpcnsim.physics.receivers import Receiver, decoded
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.forecast import falls_short, forecast
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.nominal import nominal_totals, values_at
from wpcnsim.planning.objectives import Objective, checked_value
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.policies import Saving
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.term import Term, limits_of, load_of, rate_of
from wpcnsim.planning.terms import TOLERANCE
from wpcnsim.planning.totals import Totals, sealed
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.scenario.sections import MAX_DEVICES

_SPLITS = 10
_AMPLITUDES = np.logspace(-3, 3, 7)  # over the noise
_NEEDLESS_SHARE = 0.02  # of a device's energy: it must not keep its minimum rate with so much less
_SMALL = {"frames": 3, "hap.tx_antennas": 3, "hap.rx_antennas": 2, "ris.elements": 4}


class _EveryFeature(Protocol):
    """A fixed duration, a silent HAP, a shared setting, a device with two turns, one with none."""

    def layouts(self, context: FrameContext) -> Layout:
        return Layout(
            [
                Interval(fraction=0.25, ris_setting="shared"),
                [Interval([0, 1], ris_setting="shared"), Interval([0], hap_on=False)],
            ],
            repeats=2,
        )


@without_notices()
def check_protocol(protocol: Protocol, scenario: Scenario | None = None) -> None:
    """Raise a `RuleError` that names the rule, if the protocol breaks one.

    It is played on `scenario`, or else on networks of several sizes with full and empty batteries.
    """
    fitting = (
        n for n in range(protocol.min_devices, MAX_DEVICES) if not any(protocol._conflicts_with(n))
    )
    least = next(fitting, protocol.min_devices)
    counts = sorted({max(least, count) for count in (2, 3, 8)})
    defaults = (
        Scenario().replace({**_SMALL, "devices.count": count, "battery.initial_j": level_j})
        for count in counts
        for level_j in (0.0, 0.1)
    )
    generator = np.random.default_rng(0)
    for case in defaults if scenario is None else [scenario]:
        simulation = Simulation(case.replace(protocol=protocol, optimizer="equal"))
        while not simulation.finished:
            simulation.step()
            groupings = simulation.problem.groupings
            for _ in range(_SPLITS):
                if groupings is not None:
                    order = generator.permutation(case.sizes.devices)
                    cuts = generator.permutation(np.arange(1, len(order)))[: groupings.groups - 1]
                    groupings.layout(*np.split(order, np.sort(cuts)))


def check_objective(objective: Objective, scenario: Scenario | None = None) -> None:
    """Raise a `RuleError` unless it gives one number, from its totals alone.

    It is tried at random totals, at zero rates and with a dark HAP, for the devices and weights of
    `scenario`, or else for several numbers of devices.
    """
    generator = np.random.default_rng(0)
    defaults = (Scenario(devices={"count": count}) for count in (1, 2, 3, 8))
    for case in defaults if scenario is None else [scenario]:
        objective, count = case.replace(objective=objective).objective, case.sizes.devices
        problem = _first_problem(case)
        most_j = problem.mains_w * problem.frame_s
        for silent, radiated_j in itertools.product((0, 1, count), (most_j, most_j / 100, 0.0)):
            rate = generator.exponential(size=count) * (np.arange(count) >= silent)
            totals = nominal_totals(problem, rate, radiated_j)
            _require_same(objective, "value", partial(checked_value, objective, totals))


def _first_problem(scenario: Scenario) -> FrameProblem:
    simulation = Simulation(scenario.replace({"record.bound": False}, optimizer="equal"))
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        simulation.step()
    return simulation.problem


def check_term(term: Term, scenario: Scenario | None = None) -> None:
    """Raise a `RuleError` unless each method gives numbers of the right shape, from its argument.

    It is tried at both bounds of its variables and between them, in frames with and without rates
    and with a dark HAP, on `scenario` or else on networks of several sizes.
    """
    generator = np.random.default_rng(0)
    defaults = (Scenario().replace({**_SMALL, "devices.count": count}) for count in (2, 3, 8))
    for case in defaults if scenario is None else [scenario]:
        others = [each for each in case.terms if type(each) is not type(term)]
        problem = _first_problem(case.replace(terms=[*others, term]))
        terms, count = problem.posed_terms, case.sizes.devices
        most_j = problem.mains_w * problem.frame_s
        for silent, share, place in itertools.product((0, 1, count), (1, 0), (0, None, 1)):
            shares = {
                name: generator.random(each.shape) if place is None else np.full(each.shape, place)
                for name, each in terms.variables.items()
            }
            rate = generator.exponential(size=count) * (np.arange(count) >= silent)
            variables = sealed(values_at(terms, shares))
            totals = replace(nominal_totals(problem, rate, share * most_j), variables=variables)
            _require_same(term, "load_w", partial(load_of, term, variables, count))
            _require_same(term, "rate", partial(rate_of, term, totals))
            _require_same(term, "limits", partial(_all_sides, term, totals))


def _all_sides(term: Term, totals: Totals) -> Floats:
    return np.hstack([np.zeros((2, 0)), *limits_of(term, totals)])


def check_receiver(receiver: Receiver, scenario: Scenario | None = None) -> None:
    """Raise a `RuleError` unless it gives each sender an efficiency, from the signals alone.

    It is tried on random signals from faint to strong, for the antennas and devices of `scenario`,
    or else for several sizes. Unless it is `successive`, the senders' order must not matter.
    """
    generator = np.random.default_rng(0)
    receiver = (scenario or Scenario()).replace(receiver=receiver).receiver
    antennas = (1, 2, 8) if scenario is None else (scenario.sizes.rx_antennas,)
    most = 4 if scenario is None else scenario.sizes.devices
    for rx_antennas, senders in itertools.product(antennas, sorted({1, min(2, most), most})):
        if senders > receiver.most_senders(rx_antennas):
            continue
        gains = generator.standard_normal((len(_AMPLITUDES), rx_antennas, 2 * senders))
        signals = _AMPLITUDES[:, None, None] * gains.view(complex)
        _require_same(receiver, "efficiency", partial(decoded, receiver, signals))
        backwards = decoded(receiver, signals[..., ::-1])[:, ::-1]
        if not (receiver.successive or np.allclose(decoded(receiver, signals), backwards, 1e-4)):
            with calling(receiver, "efficiency"):
                raise RuleError(
                    "depends on the senders' order; set successive = True in the class, so that "
                    "the optimiser chooses it"
                )


def _require_same(part: object, method: str, answer: Callable[[], ArrayLike]) -> None:
    if not np.array_equal(answer(), answer()):
        with calling(part, method):
            raise RuleError(
                "gave two answers to one question; it must depend on its argument alone"
            )


def check_optimizer(optimizer: Optimizer, scenario: Scenario | None = None) -> None:
    """Raise a `RuleError` if a plan breaks a rule or a device's budget, or `SolverFailure`.

    A reserve is part of the budget only as far as its device's minimum rate needs it.
    It plans `scenario`, or else small networks with every kind of layout, feasible and not.
    """
    small = Scenario().replace({**_SMALL, "frames": 1, "devices.count": 3})
    defaults = (
        small,
        small.replace(protocol="group_switching"),
        small.replace({"ris.elements": 0}, protocol="harvest_then_transmit"),
        small.replace(protocol=_EveryFeature()),
        small.replace({"devices.min_rate": 50.0}),
        small.replace({"devices.min_rate": [0.0, 0.25, 50.0]}, policy=Saving(draw_j=1e-3)),
    )
    name = type(optimizer).__name__
    for case in defaults if scenario is None else [scenario]:
        simulation = Simulation(case.replace(optimizer=optimizer))
        while not simulation.finished:
            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("always", SimulationWarning)
                simulation.step()
            if simulation._latest().status == "fallback":
                raise SolverFailure(next(str(w.message) for w in raised if name in str(w.message)))
            for fault in _overspending(simulation.problem, simulation.plan):
                raise RuleError(f"{name}.solve: {fault}")


def _overspending(problem: FrameProblem, plan: Plan) -> Iterator[str]:
    expected = forecast(problem, plan)
    handled_j, drawn_j = expected.stored_j + expected.radiated_j, -expected.surplus_j
    over_j = np.max(
        [drawn_j - problem.reserve_j, -expected.headroom_j, *-expected.balance_j[1:]], 0
    )
    for device in np.flatnonzero((over_j > TOLERANCE * handled_j) & ~plan.asleep):
        yield (
            f"device {device} spends {over_j[device]:.3g} J over its budget; lower its power, or "
            "have it sleep"
        )
    missing = falls_short(expected.rate, problem.min_rate) | (problem.min_rate == 0)
    for device in np.flatnonzero((drawn_j > TOLERANCE * handled_j) & ~plan.asleep):
        power_w, cut_j = plan.uplink_power_w.copy(), _NEEDLESS_SHARE * handled_j[device]
        power_w[:, device] *= max(1 - cut_j / (expected.radiated_j[device] + 1e-100), 0.0)
        thrifty = forecast(problem, replace(plan, uplink_power_w=power_w))
        if missing[device] or thrifty.rate[device] >= problem.min_rate[device]:
            yield (
                f"device {device} draws {drawn_j[device]:.3g} J from its reserve, which is only "
                "for keeping its minimum rate, and only as far as that needs"
            )
