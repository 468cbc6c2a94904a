"""The base class of terms, and the checks on what one returns."""

import keyword
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.parameters import Parameterized, definer_of
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.totals import Totals


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers from `low` to `high` that the optimiser chooses. A binary one takes only those two.

    The bounds are finite, and may be arrays that broadcast to the shape.
    """

    low: Floats | float
    high: Floats | float
    shape: int | tuple[int, ...] = ()
    binary: bool = False


@dataclass(kw_only=True, eq=False)
class Term(Parameterized):
    """A part of the frame problem. A subclass fills in any of its methods, in NumPy."""

    _section: ClassVar[str] = "terms"
    _by_ratio: ClassVar[bool] = False  # its limits' sides are energies, which may be of any size

    def variables(self, sizes: Sizes) -> Mapping[str, Variable]:
        """What the optimiser chooses beside the plan, by name."""
        return {}

    def load_w(self, variables: Mapping[str, Floats]) -> ArrayLike:
        """What each device draws for it all through the frame, unless it sleeps or is off."""
        return 0.0

    def rate(self, totals: Totals) -> ArrayLike:
        """Each device's new rate, where `totals.rate` has the rates so far. Under zero is zero."""
        return totals.rate

    def limits(self, totals: Totals) -> Iterable[tuple[ArrayLike, ArrayLike]]:
        """Yield pairs (used, allowed), of any shapes that broadcast. No `used` may be greater."""
        return ()


def fills_in(term: Term, method: str) -> bool:
    return definer_of(term, method) is not Term


def variables_of(term: Term, sizes: Sizes) -> dict[str, Variable]:
    """With both bounds as arrays of the whole shape."""
    with calling(term, "variables"):
        declared = term.variables(sizes)
        if not isinstance(declared, Mapping):
            raise RuleError(f"must return a dict of Variables by name, not {declared!r:.40}")
        return {name: _checked_variable(name, each) for name, each in declared.items()}


def _checked_variable(name: object, given: object) -> Variable:
    is_word = isinstance(name, str) and name.isascii() and name.isidentifier()
    if not (is_word and isinstance(name, str) and name[0] != "_" and not keyword.iskeyword(name)):
        raise RuleError(f"{name!r:.40} is no name for a variable; write one such as cpu_hz")
    if not isinstance(given, Variable):
        raise RuleError(f"{name} must be a Variable, not {given!r:.40}")
    try:
        bounds = (np.asarray(each, float) for each in (given.low, given.high))
        low, high = (read_only(np.broadcast_to(each, given.shape)) for each in bounds)
    except (TypeError, ValueError):
        raise RuleError(
            f"the bounds of {name} must be real numbers that broadcast to its shape {given.shape}"
        ) from None
    if not np.isfinite(high - low).all():
        raise RuleError(f"the bounds of {name} must be finite")
    for at in np.flatnonzero(low > high)[:1]:
        raise RuleError(f"{name} has empty bounds, from {low.flat[at]:g} to {high.flat[at]:g}")
    return Variable(low, high, low.shape, bool(given.binary))


def load_of(term: Term, variables: Mapping[str, Floats], devices: int) -> Floats:
    with calling(term, "load_w"), np.errstate(all="ignore"):
        load_w = _real(term.load_w(variables))
        if load_w.shape not in ((), (devices,)):
            raise RuleError(f"must return 1 number or {devices}, not shape {load_w.shape}")
        if _is_plain(load_w) and not (np.isfinite(load_w) & (load_w >= 0)).all():
            raise RuleError(f"returned {_shown(load_w)}; a load is finite, and zero or more")
        return np.broadcast_to(load_w, devices)


def rate_of(term: Term, totals: Totals) -> Floats:
    with calling(term, "rate"), np.errstate(all="ignore"):
        rate = _real(term.rate(totals))
        if rate.shape != totals.rate.shape:
            raise RuleError(f"returned shape {rate.shape}; it must return a rate for each device")
        if _is_plain(rate) and not np.isfinite(rate).all():
            raise RuleError(
                f"returned NaN or infinity at the rates {_shown(totals.rate)}; every rate must "
                "be finite, also for a device that sends nothing"
            )
        return rate


def limits_of(term: Term, totals: Totals) -> list[Floats]:
    """Each is shaped (2, entry): what is used, and what is allowed."""
    with calling(term, "limits"), np.errstate(all="ignore"):
        pairs = term.limits(totals)
        if not isinstance(pairs, Iterable):
            raise RuleError(f"must yield pairs (used, allowed), not {pairs!r:.40}")
        return list(map(_checked_limit, pairs))


def _checked_limit(pair: object) -> Floats:
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise RuleError("must yield pairs (used, allowed); write yield used, allowed")
    used, allowed = map(_real, pair)
    try:
        shape = np.broadcast_shapes(used.shape, allowed.shape)
    except ValueError:
        raise RuleError(
            f"yielded the shapes {used.shape} and {allowed.shape}, which do not broadcast"
        ) from None
    both: Floats = np.stack([np.broadcast_to(each, shape).ravel() for each in (used, allowed)])
    if _is_plain(both) and np.isnan(both).any():
        raise RuleError("yielded NaN; both sides of a limit must be numbers")
    return both


def _is_plain(values: Floats) -> bool:
    """While it is traced, an array has a shape but no values to check."""
    return isinstance(values, np.ndarray)


def _real(answer: Any) -> Floats:
    try:
        values = answer if hasattr(answer, "__array_function__") else np.asarray(answer)
    except ValueError:  # its rows differ in length
        values = np.asarray(None)
    if values.dtype.kind not in "fiub":
        raise RuleError(f"must give real numbers, not {answer!r:.40}")
    real: Floats = values.astype(float)
    return real


def _shown(values: Floats) -> str:
    return np.array2string(values, precision=3, threshold=16, max_line_width=999).replace(
        "nan", "NaN"
    )
