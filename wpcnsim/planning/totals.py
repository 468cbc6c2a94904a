"""What a frame gives, as objectives and terms see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, cast

import numpy as np

from wpcnsim.base.arrays import Floats, read_only

_UNKNOWN = read_only(np.nan)


def _unknown() -> Floats:
    return _UNKNOWN


@dataclass(frozen=True, eq=False)
class Totals:
    """What one frame gives. Arrays are read-only, and shaped (device,) unless it says otherwise.

    An interval counts once, over all of its layout's repeats. If you make one yourself, the arrays
    that you leave out are NaN, but there is no downlink.
    """

    rate: Floats  # bit/s/Hz over the frame
    weight: Floats  # the scenario's, times the policy's
    hap_radiated_j: float
    frame_s: float
    ris_drawn_j: float = 0.0  # from the mains: an active surface's output, and the elements' power
    harvested_j: Floats = field(
        default_factory=_unknown
    )  # from the radio, after the harvester and the charging loss
    radiated_j: Floats = field(default_factory=_unknown)
    consumed_j: Floats = field(default_factory=_unknown)  # radio, circuits and loads
    duration_s: Floats = field(default_factory=_unknown)  # (interval,)
    hap_power_w: Floats = field(default_factory=_unknown)  # (interval,)
    uplink_power_w: Floats = field(default_factory=_unknown)  # (interval, device)
    spectral_efficiency: Floats = field(default_factory=_unknown)  # (interval, device), in bit/s/Hz
    variables: Mapping[str, Floats] = field(default_factory=dict)  # the terms', by name
    bandwidth_hz: float = np.nan
    downlink_rate: Floats | float = 0.0  # bit/s/Hz over the frame
    downlink_weight: Floats | float = 1.0
    beacon_radiated_j: float = 0.0  # by all of them
    beacon_power_w: Floats = field(default_factory=_unknown)  # (interval, beacon)
    ris_circuit_w: Floats = field(default_factory=_unknown)  # (interval,): the elements' power
    ris_harvested_w: Floats = field(default_factory=_unknown)  # (interval,), if it is self-powered

    @property
    def counted_rate(self) -> Floats:
        """What the built-in objectives see: rate + downlink_weight · downlink_rate."""
        return self.rate + self.downlink_weight * self.downlink_rate

    @property
    def mains_radiated_j(self) -> float:
        """By the HAP and the beacons."""
        return self.hap_radiated_j + self.beacon_radiated_j


FIXED_TOTALS = ("weight", "downlink_weight", "frame_s", "bandwidth_hz")  # that no plan changes


def sealed(values: Any) -> Any:
    """Safe to hand to a user: nothing can be changed, and dividing by zero raises nothing."""
    if isinstance(values, np.ndarray) and values.ndim:
        return read_only(values) if values.flags.writeable else values
    if isinstance(values, dict):
        return MappingProxyType({name: sealed(each) for name, each in values.items()})
    return np.float64(values) if isinstance(values, float | np.ndarray) else values


def number(value: Any) -> float:
    """As `float`, but a traced number stays traced."""
    return float(value) if isinstance(value, np.ndarray | np.generic) else cast(float, value)


def totals_of(**values: Any) -> Totals:
    return Totals(**{name: sealed(each) for name, each in values.items()})
