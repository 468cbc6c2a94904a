"""The base class of harvesters, and the rule that none creates energy."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.parameters import Parameterized

Curve = Callable[[Floats], Floats]
MOST_CHECKED_W = 100.0
_PROBE_W = np.concatenate([[0.0], np.geomspace(1e-12, MOST_CHECKED_W, 1401)])
_ROUNDING = 1e-9


@dataclass(kw_only=True, eq=False)
class Harvester(Parameterized, ABC):
    """A curve from received to harvested power. A subclass fills in `output_w`."""

    _section: ClassVar[str] = "harvester"

    recycling: Annotated[bool, "Whether devices harvest each other's uplink signals."] = True

    @abstractmethod
    def output_w(self, received_w: Floats) -> Floats:
        """The harvested power for each received power. It must depend on nothing else."""


def checked_curve(part: object, method: str) -> Curve:
    """A method from power in to power out, as a function of arrays that refuses to create energy.

    The whole range is probed now, so that a bad curve is refused before the run.
    """
    function: Callable[[Any], Any] = getattr(part, method)
    with calling(part, method):
        try:
            if np.shape(function(_PROBE_W.copy())) != _PROBE_W.shape:
                raise TypeError
        except (TypeError, ValueError):  # written for one number at a time
            function = np.vectorize(function, otypes=[float])
        check_passive(_PROBE_W, np.asarray(function(_PROBE_W.copy()), float))

    def curve(input_w: Floats) -> Floats:
        try:
            output_w = np.asarray(function(input_w.copy()), float)
            check_passive(input_w, output_w)
        except Exception:
            with calling(part, method):  # entered only on failure: this is a hot path
                raise
        passive_w: Floats = np.minimum(output_w, input_w)
        return passive_w

    return curve


def check_passive(input_w: Floats, output_w: Floats) -> None:
    """Raise a `RuleError` that names the power at which a curve is worst, if it is not passive."""
    if ((output_w >= 0) & (output_w <= input_w * (1 + _ROUNDING) + 1e-18)).all():
        return
    input_w, output_w = input_w.ravel(), output_w.ravel()
    invalid = ~(output_w >= 0)
    at = np.argmax(invalid if invalid.any() else output_w / (input_w + 1e-18))
    dbm = 10 * math.log10(input_w[at] / 1e-3) if input_w[at] > 0 else -math.inf
    rule = "must be a number of zero or more" if invalid.any() else "cannot exceed its input"
    raise RuleError(
        f"puts out {output_w[at] * 1e3:.4g} mW at an input of {input_w[at] * 1e3:.4g} mW "
        f"({dbm:.1f} dBm); a curve's output {rule}"
    )
