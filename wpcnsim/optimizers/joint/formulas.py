"""A frame's objective, receiver and terms as pieces of tape: traced if possible, else differenced.

They are traced anew for each frame, so no tape outlives a change in what they read.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.joint.examples import (
    arrays_of,
    example_signals,
    example_totals,
    limit_scale,
    rebuilt,
)
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.minima import with_its_minimum
from wpcnsim.optimizers.search.utility import log_power_mean
from wpcnsim.physics.receivers import built_in_receiver, decoded
from wpcnsim.planning.accounts import Flows, Sums, link_totals
from wpcnsim.planning.objectives import checked_value
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.terms import Ask, Limit, directly
from wpcnsim.planning.totals import Totals, sealed
from wpcnsim.tracing.array import Traced
from wpcnsim.tracing.differencing import Calls
from wpcnsim.tracing.rebinding import for_tracing
from wpcnsim.tracing.recording import Arrays, Recording, differenced, flat, recorded, stop_of
from wpcnsim.tracing.tape import FIRST_INPUT, ZERO, Playable, Tape, Untraceable

NO_TAPE = Tape().playable(np.zeros(0, int), np.zeros(0, int))[0]
NO_SLOTS = np.zeros((0, 0), np.int64)
_TRACE, _FAR_UNDER = 1e-3, 1e-6  # of a limit's scale

Checked = Callable[[Any, Any], Any]  # asks a part, given its argument


class Formulas:
    """
    Attributes:
        stops: for each method that could not be traced, where and why.
    """

    def __init__(self, problem: FrameProblem, differences_all: bool = False) -> None:
        self._problem, self.terms, self.stops = problem, problem.posed_terms, dict[str, str]()
        self.differences_all = differences_all
        self.states_program = differences_all or bool(self.terms) or not problem._has_form
        self.decodes = differences_all or not built_in_receiver(problem.receiver)
        self._recordings: dict[tuple[int, str, int], Recording] = {}
        self._receivers: dict[tuple[int, ...], tuple[Playable, Ints]] = {}
        self._examples: dict[int, Totals] = {}
        self._calls: list[Calls] = []

    def playable(self, tape: Tape, varying: Ints, wanted: Ints) -> Playable:
        playable, calls = tape.playable(varying, wanted)
        if not calls:
            return playable
        self._calls.append(Calls(calls, tape.size))
        return playable._replace(callback=self._calls[-1].address)

    def raise_any_error(self) -> None:
        """What a differenced part raised while the kernel ran."""
        for calls in self._calls:
            calls.raise_any_error()

    # Parts of the program.

    def load_w(self, variables: Mapping[str, Floats]) -> Floats:
        return self.terms.load_w(variables, self._ask)

    def totals(
        self, flows: Flows, sums: Sums, variables: Mapping[str, Floats], awake: Any
    ) -> Totals:
        problem = self._problem
        totals = link_totals(flows, sums, problem.leakage_w, variables, **problem._fixed_totals)
        return self.terms.rated(totals, awake, self._ask)

    def value(self, totals: Totals) -> float:
        value: float = self._ask(self._problem.objective, "value", checked_value, totals)
        return value

    def log_power_mean(self, order: float, weight: Floats, assured: float, rate: Any) -> Any:
        if not self.differences_all:
            return log_power_mean(order, weight, assured, rate)
        arrays = {"weight": weight, "assured": assured, "rate": rate}
        example = {name: np.ones(np.shape(each)) for name, each in arrays.items()}
        return differenced(lambda own: [log_power_mean(order, **own)], example)(rate.tape, arrays)[
            0
        ]

    def violations(self, totals: Totals) -> dict[str, Floats]:
        """Nothing that moves by factors reaches zero, so a limit of zero allows a trace."""
        return {
            name: np.arcsinh(used) - np.arcsinh(allowed) - _TRACE * (abs(allowed) < _TRACE**3)
            for name, used, allowed in self._scaled_limits(totals, self._ask)
        }

    def excesses(self, totals: Totals) -> dict[str, Floats]:
        """By how much a plan's own totals are over, in the unit of `violations`."""
        return {
            name: np.maximum(np.arcsinh(used) - np.arcsinh(allowed), 0.0)
            for name, used, allowed in self._scaled_limits(totals, directly)
        }

    def _scaled_limits(self, totals: Totals, ask: Ask) -> Iterator[Limit]:
        """Their asinh is like ln where they are well over zero, but takes numbers of any sign."""
        if self.terms.limiting:
            examples = self.terms.limits(self._example(len(totals.duration_s)))
            for limit, example in zip(self.terms.limits(totals, ask), examples, strict=True):
                if limit.name not in self._problem._given_up:
                    scale = limit_scale(example) * _FAR_UNDER ** (limit.name in self.terms.by_ratio)
                    yield Limit(limit.name, limit.used / scale, limit.allowed / scale)

    def receiver(self, senders: tuple[int, ...]) -> tuple[Playable, Ints]:
        """For intervals with so many senders, with the slots of their efficiencies."""
        if senders not in self._receivers:
            tape, shape = Tape(), (len(senders), max(senders))
            signals = tape.slots((*shape, self._problem.sizes.rx_antennas, 2))
            efficiency_at = np.full(shape, ZERO)
            for interval, count in enumerate(senders):
                own = signals[interval, :count].T
                if count:
                    found = self._ask_receiver(Traced(tape, own[0], own[1]))
                    efficiency_at[interval, :count] = np.maximum(found, 0.0).re
            self._receivers[senders] = self.playable(tape, signals, efficiency_at), efficiency_at
        return self._receivers[senders]

    # From a method to a recording.

    def _example(self, intervals: int) -> Totals:
        if intervals not in self._examples:
            self._examples[intervals] = example_totals(self._problem, intervals)
        return self._examples[intervals]

    def _ask_receiver(self, signals: Traced) -> Any:
        def checked(receiver: Any, own: Any) -> Floats:
            stack = own.reshape(-1, *signals.shape)
            return decoded(receiver, stack).reshape(*own.shape[:-2], -1)

        return self._ask(self._problem.receiver, "efficiency", checked, signals)

    def _ask(self, part: Any, method: str, checked: Checked, argument: Any) -> Any:
        arrays = arrays_of(argument)
        if not arrays:  # a load with no variables
            return checked(part, argument)
        if isinstance(argument, Totals):
            size = len(argument.duration_s)
            example: Any = self._example(size)
        elif isinstance(argument, Traced):
            size, example = argument.shape[1], example_signals(argument.shape)
        else:
            size, example = 0, self._example(len(self._problem.layouts[0].intervals)).variables
        if (key := (id(part), method, size)) not in self._recordings:
            self._recordings[key] = self._recording(part, method, checked, example)
        results = self._recordings[key](next(iter(arrays.values())).tape, arrays)
        return results if method == "limits" else results[0]

    def _recording(self, part: Any, method: str, checked: Checked, example: Any) -> Recording:
        def listed(answer: Any) -> list[Any]:
            return answer if method == "limits" else [answer]

        def plainly(arrays: Arrays) -> list[Any]:
            return listed(checked(part, rebuilt(example, sealed(dict(arrays)))))

        def tracing(tape: Tape, arrays: Arrays) -> list[Any]:
            twin, argument = for_tracing(tape, part, method), rebuilt(example, arrays)
            has_own_checks = method in ("value", "efficiency")
            return listed(
                getattr(twin, method)(argument) if has_own_checks else checked(twin, argument)
            )

        arrays, name = arrays_of(example), f"{type(part).__name__}.{method}"
        expected = plainly(arrays)  # so that a mistake is an error, and no reason to difference
        if not (self.differences_all or name in self.stops):
            try:
                return _verified(recorded(tracing, arrays), arrays, expected)
            except Exception as error:
                self.stops[name] = stop_of(error, inspect.unwrap(getattr(part, method)))
        if method == "value":
            return with_its_minimum(plainly, arrays, self._problem.weight)
        return differenced(plainly, arrays, takes_stacks=method == "efficiency")


def _verified(recording: Recording, arrays: Arrays, expected: list[Any]) -> Recording:
    """Code can do much that a tape never sees, such as drawing random numbers."""
    inputs, outputs = flat(recording.inputs.values()), flat(recording.outputs)
    playable, _ = recording.tape.playable(inputs, outputs)
    assert inputs[0] == FIRST_INPUT
    values = entry.play(playable, flat(arrays.values()), np.zeros(recording.tape.size))[0]
    for slots, wanted in zip(recording.outputs, map(np.asarray, expected), strict=True):
        rounding = 1e-9 * abs(wanted[np.isfinite(wanted)]).max(initial=0.0)
        with np.errstate(invalid="ignore"):
            close = abs(values[slots] - wanted) <= 1e-6 * abs(wanted) + rounding
        if slots.shape != wanted.shape or not (close | (values[slots] == wanted)).all():
            raise Untraceable("its tape gives other numbers than it does itself")
    return recording
