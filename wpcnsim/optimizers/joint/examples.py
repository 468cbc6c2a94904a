"""Arguments at which a part's method is traced and checked, and their form as named arrays."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.planning.nominal import nominal_totals, values_at
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.terms import Limit
from wpcnsim.planning.totals import FIXED_TOTALS, Totals, sealed
from wpcnsim.planning.typical import typical_rate
from wpcnsim.tracing.array import Traced
from wpcnsim.tracing.recording import Arrays

_FIXED = (*FIXED_TOTALS, "variables")  # the last is spelt out by name
_LINEAR_UNDER = 0.03  # of a limit's sides


def uneven(shape: tuple[int, ...], phase: float = 0.0) -> Floats:
    """Factors from 0.6 to 1, so that no two entries tie."""
    return 0.8 + 0.2 * np.cos(phase + 2.4 * np.arange(math.prod(shape))).reshape(shape)


def example_totals(problem: FrameProblem, intervals: int) -> Totals:
    most_j = problem.mains_w * problem.frame_s
    even = nominal_totals(problem, typical_rate(problem), most_j / 2, intervals=intervals)
    arrays = enumerate((arrays_of(even) | arrays_of(problem.affordable_shares)).items())
    changed = sealed({name: each * uneven(np.shape(each), phase) for phase, (name, each) in arrays})
    totals: Totals = rebuilt(even, changed)
    return replace(totals, variables=sealed(values_at(problem.posed_terms, totals.variables)))


def example_signals(shape: tuple[int, ...]) -> Complexes:
    generator = np.random.default_rng(0)
    return generator.normal(0, 3, (*shape[:-1], 2 * shape[-1])).view(complex)


def arrays_of(argument: Any) -> dict[str, Any]:
    """Of totals, of variables or of signals. A variable's name gets a dot in front."""
    if isinstance(argument, Totals):
        own = {
            name: each
            for name, each in vars(argument).items()
            if name not in _FIXED and np.size(each)
        }
        return own | arrays_of(argument.variables)
    if isinstance(argument, Mapping):
        return {f".{name}": each for name, each in argument.items()}
    return {"real": argument.real, "imag": argument.imag}


def rebuilt(like: Any, arrays: Arrays) -> Any:
    """The reverse."""
    variables = sealed({name[1:]: each for name, each in arrays.items() if name[0] == "."})
    if isinstance(like, Totals):
        own = {name: each for name, each in arrays.items() if name[0] != "."}
        return replace(like, **own, variables=variables)
    if isinstance(like, Mapping):
        return variables
    real, imag = arrays["real"], arrays["imag"]
    return (
        Traced(real.tape, real.re.copy(), imag.re.copy())
        if isinstance(real, Traced)
        else real + 1j * imag
    )


def limit_scale(example: Limit) -> Floats:
    """Under this size its sides compare by their difference, and over it by their ratio."""
    sizes = abs(np.array([example.used, example.allowed]))
    either = sizes[np.isfinite(sizes) & (sizes > 0)]
    smaller = _LINEAR_UNDER * sizes.min(0)
    is_sized = np.isfinite(smaller) & (smaller > 0)
    return np.where(is_sized, smaller, either.mean() if len(either) else 1.0)
