"""A plan for one frame."""

from dataclasses import dataclass, field

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, read_only
from wpcnsim.base.errors import RuleError
from wpcnsim.planning.layout import Layout

_TYPES = {
    "duration_s": float,
    "hap_covariance_w": complex,
    "ris_phase_rad": float,
    "uplink_power_w": float,
    "asleep": bool,
}


@dataclass(frozen=True, eq=False)
class Plan:
    """What each node should do in each interval of a layout. Arrays are read-only."""

    layout: Layout
    duration_s: Floats  # (interval,), summed over the layout's repeats
    hap_covariance_w: Complexes  # (interval, tx_antenna, tx_antenna)
    ris_phase_rad: Floats  # (interval, element)
    uplink_power_w: Floats  # (interval, device)
    # (device,): a sleeping device sends and draws nothing, and still charges. By default none.
    asleep: Bools = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if np.size(self.asleep) == 0:
            object.__setattr__(self, "asleep", np.zeros(np.shape(self.uplink_power_w)[-1:]))
        for name, dtype in _TYPES.items():
            values = getattr(self, name)
            if dtype is not complex and np.iscomplexobj(values):
                raise RuleError(f"a plan's {name} must be real")
            object.__setattr__(self, name, read_only(values, dtype))

    @property
    def sending(self) -> Bools:
        """Who transmits when, shaped (interval, device)."""
        return self.layout.sending(len(self.asleep)) & ~self.asleep
