"""A problem's terms together: their variables, their load, the rates after them, their limits."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.term import (
    Term,
    Variable,
    fills_in,
    limits_of,
    load_of,
    rate_of,
    variables_of,
)
from wpcnsim.planning.totals import Totals, sealed

TOLERANCE = 1e-6  # relative, for every rule and limit

# Asks a part's method through a function that checks it. A descent has its own, which traces.
Ask = Callable[[Any, str, Callable[[Any, Any], Any], Any], Any]


def directly(part: Any, method: str, checked: Callable[[Any, Any], Any], argument: Any) -> Any:
    return checked(part, argument)


class Limit(NamedTuple):
    name: str
    used: Floats  # (entry,)
    allowed: Floats

    @property
    def excess(self) -> Floats:
        """By which share each entry is over."""
        size = np.maximum(abs(self.used), abs(self.allowed)) + 1e-300
        with np.errstate(invalid="ignore"):
            return np.where(self.used > self.allowed, (self.used - self.allowed) / size, 0.0)

    @property
    def is_broken(self) -> bool:
        return not (self.excess <= TOLERANCE).all()


class Terms:
    """The descent traces `load_w`, `rated` and `limits`, so they must not branch on a value."""

    def __init__(self, parts: Sequence[Term], sizes: Sizes) -> None:
        self.parts, self._devices = parts, sizes.devices
        self.loading, self.rating, self.limiting = (
            [term for term in parts if fills_in(term, method)]
            for method in ("load_w", "rate", "limits")
        )
        self.by_ratio = {type(term).__name__ for term in self.limiting if term._by_ratio}
        self.variables: dict[str, Variable] = {}
        self.owner_of: dict[str, Term] = {}
        for term in parts:
            own = variables_of(term, sizes)
            for name in own.keys() & self.variables.keys():
                with calling(term, "variables"):
                    other = type(self.owner_of[name]).__name__
                    raise RuleError(f"{other} has a variable {name} too; rename one")
            self.variables |= own
            self.owner_of |= dict.fromkeys(own, term)

    def __bool__(self) -> bool:
        return bool(self.parts)

    def completed(self, chosen: Mapping[str, Floats]) -> dict[str, Any]:
        """A variable that a plan leaves out is at its lower bound."""
        return {name: chosen.get(name, each.low) for name, each in self.variables.items()}

    def load_of(self, term: Term, variables: Mapping[str, Floats], ask: Ask = directly) -> Floats:
        checked = partial(load_of, devices=self._devices)
        load_w: Floats = ask(term, "load_w", checked, sealed(dict(variables)))
        return load_w

    def load_w(self, variables: Mapping[str, Floats], ask: Ask = directly) -> Floats:
        """Of each device that is awake."""
        loads_w = (self.load_of(term, variables, ask) for term in self.loading)
        return sum(loads_w, np.zeros(self._devices))

    def rated(self, totals: Totals, awake: Bools, ask: Ask = directly) -> Totals:
        """With each term's rates in turn. A sleeper has none."""
        for term in self.rating:
            rate = np.maximum(ask(term, "rate", rate_of, totals), 0.0)
            totals = replace(totals, rate=sealed(np.where(awake, rate, 0.0)))
        return totals

    def limits(self, totals: Totals, ask: Ask = directly) -> Iterator[Limit]:
        seen = Counter[str]()
        for term in self.limiting:
            seen[name := type(term).__name__] += 1
            name = f"{name} {seen[name]}" if seen[name] > 1 else name
            pairs = ask(term, "limits", limits_of, totals)
            for number, pair in enumerate(pairs, 1):
                yield Limit(f"{name} (limit {number})" if pairs[1:] else name, pair[0], pair[1])

    def broken(self, totals: Totals) -> tuple[str, ...]:
        """The names of the limits that do not hold."""
        return tuple(limit.name for limit in self.limits(totals) if limit.is_broken)
