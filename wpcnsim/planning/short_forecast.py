"""The eight arguments that made a `Forecast` in release 0.1. The seventh is no field any more."""

import functools
from typing import Any, NoReturn, TypeVar

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError

Class = TypeVar("Class", bound=type[Any])
_SHORT_COUNT = 8


class _NoProblem:
    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):  # copying and pickling ask for these
            raise AttributeError(name)
        no_totals()


def no_totals() -> NoReturn:
    raise InputError(
        "a Forecast that you made knows no frame problem; take one from wpcnsim.forecast"
    )


def also_in_short_form(cls: Class) -> Class:
    """Let the dataclass take those, and a new `surplus_j` in `dataclasses.replace`."""
    from_fields = cls.__init__

    @functools.wraps(from_fields)
    def initialise(self: Any, *values: Any, **named: Any) -> None:
        if len(values) + len(named) == _SHORT_COUNT:
            values, named = (), _fields_from(*values, **named)
        elif "surplus_j" in named:
            named |= _budget(named.pop("surplus_j"), named["headroom_j"])
        from_fields(self, *values, **named)

    cls.__init__ = initialise
    return cls


def _fields_from(
    rate: Floats,
    received_w: Floats,
    spectral_efficiency: Floats,
    net_w: Floats,
    stored_j: Floats,
    radiated_j: Floats,
    surplus_j: Floats,
    headroom_j: Floats,
) -> dict[str, Any]:
    unknown_w = np.full(np.shape(net_w)[:1], np.nan)
    return _budget(surplus_j, headroom_j) | {
        "rate": rate,
        "received_w": received_w,
        "spectral_efficiency": spectral_efficiency,
        "net_w": net_w,
        "stored_j": stored_j,
        "radiated_j": radiated_j,
        "headroom_j": headroom_j,
        "stored_w": np.full(np.shape(net_w), np.nan),
        "hap_w": unknown_w,
        "hap_radiated_j": np.nan,
        "ris_w": unknown_w,
        "ris_drawn_j": np.nan,
        "_problem": _NoProblem(),
    }


def _budget(surplus_j: Floats, headroom_j: Floats) -> dict[str, Any]:
    """With the whole frame's budget as the only one."""
    return {"balance_j": np.array([surplus_j]), "spare_j": np.minimum(surplus_j, headroom_j)}
