"""The built-in terms. Each is written as a user would write it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.base.keys import POSITIVE, PerDevice
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.term import Term, Variable
from wpcnsim.planning.totals import Totals

Limits = Iterator[tuple[ArrayLike, ArrayLike]]
_SURFACE_MARGIN = 1 + 2e-6  # a limit counts as kept within 1e-6, which would be a brown-out


@dataclass(kw_only=True)
class PeakPower(Term):
    """What `devices.max_power_dbm` adds."""

    max_power_w: PerDevice

    def limits(self, totals: Totals) -> Limits:
        yield totals.uplink_power_w, self.max_power_w


@dataclass(kw_only=True)
class MeanPower(Term):
    """What `hap.mean_power_dbm` adds."""

    mean_power_w: float

    def limits(self, totals: Totals) -> Limits:
        yield totals.hap_radiated_j / totals.frame_s, self.mean_power_w


@dataclass(kw_only=True)
class MinDownlinkRate(Term):
    """What `devices.min_downlink_rate` adds. Each device has a limit, to be given up alone."""

    min_rate: PerDevice

    def limits(self, totals: Totals) -> Limits:
        yield from _at_least(self.min_rate, totals.downlink_rate)


@dataclass(kw_only=True)
class MinHarvest(Term):
    """What `devices.min_harvest_dbm` adds, likewise."""

    min_power_w: PerDevice

    def limits(self, totals: Totals) -> Limits:
        yield from _at_least(self.min_power_w, totals.harvested_j / totals.frame_s)


@dataclass(kw_only=True)
class SurfaceBudget(Term):
    """What `ris.self_powered` adds: the surface replaces what it uses in each frame."""

    leakage_w: float
    _by_ratio = True

    def limits(self, totals: Totals) -> Limits:
        used_w = _SURFACE_MARGIN * totals.ris_circuit_w + self.leakage_w
        yield totals.duration_s @ used_w, totals.duration_s @ totals.ris_harvested_w


@dataclass(kw_only=True)
class SurfaceLevel(SurfaceBudget):
    """It adds this too while the store could run out: it must last to each interval's end.

    The energies are those for all of the layout's repeats.
    """

    usable_j: float
    storable_j: float

    def limits(self, totals: Totals) -> Limits:
        used_j = totals.duration_s * (_SURFACE_MARGIN * totals.ris_circuit_w + self.leakage_w)
        used_j, has_j = np.cumsum(used_j), np.cumsum(totals.duration_s * totals.ris_harvested_w)
        used, allowed = [used_j], [self.usable_j + has_j]
        if math.isfinite(self.storable_j):  # it may have been full at any earlier interval's end
            later, earlier = np.tril_indices(len(used_j), -1)
            used.append(used_j[later] - used_j[earlier])
            allowed.append(self.storable_j + has_j[later] - has_j[earlier])
        yield np.concatenate(used), np.concatenate(allowed)


def _at_least(least: Sequence[float], values: Any) -> Limits:
    return ((each, values[device]) for device, each in enumerate(least) if each)


@dataclass(kw_only=True)
class LocalComputing(Term):
    """Each device's processor runs all through the frame, and its bits add to the rate.

    The model is that of Bi and Zhang.
    """

    cycles_per_bit: Annotated[PerDevice, POSITIVE, "What one bit of its task takes."] = 100.0
    capacitance: Annotated[PerDevice, POSITIVE, "At f Hz it draws this times f^3 watts."] = 1e-26
    max_cpu_hz: Annotated[PerDevice, Field(ge=0), "The processor's greatest speed."] = math.inf
    offloading: Annotated[
        Literal["partial", "binary"], "partial: it may compute and send; binary: only one of them."
    ] = "partial"

    def variables(self, sizes: Sizes) -> Mapping[str, Variable]:
        megawatt_hz = np.cbrt(1e6 / np.asarray(self.capacitance))  # a bound must be finite
        own = {"cpu_hz": Variable(0, np.minimum(self.max_cpu_hz, megawatt_hz), sizes.devices)}
        if self.offloading == "binary":
            own["computes_locally"] = Variable(0, 1, sizes.devices, binary=True)
        return own

    def load_w(self, variables: Mapping[str, Floats]) -> ArrayLike:
        return np.multiply(self.capacitance, variables["cpu_hz"] ** 3)

    def rate(self, totals: Totals) -> ArrayLike:
        computed: Floats = totals.variables["cpu_hz"] / self.cycles_per_bit / totals.bandwidth_hz
        if self.offloading == "partial":
            return totals.rate + computed
        local = totals.variables["computes_locally"]
        return (1 - local) * totals.rate + local * computed


@dataclass(kw_only=True)
class ShortPackets(Term):
    """Each turn is one codeword, which falls short of Shannon's rate by its dispersion.

    This is the normal approximation of Polyanskiy, Poor and Verdú.
    """

    error_probability: Annotated[
        PerDevice, Field(gt=0, le=0.5), "The chance that a codeword is decoded wrongly."
    ] = 1e-5

    def rate(self, totals: Totals) -> ArrayLike:
        deviations = np.vectorize(NormalDist().inv_cdf)(self.error_probability)
        symbols = totals.bandwidth_hz * totals.duration_s[:, None]
        dispersion = -np.expm1(-2 * math.log(2) * totals.spectral_efficiency)
        lost_bits = -deviations * np.sqrt(symbols * dispersion) / math.log(2)
        lost_bits = np.minimum(lost_bits, symbols * totals.spectral_efficiency)
        lost: Floats = lost_bits.sum(0) / (totals.bandwidth_hz * totals.frame_s)
        return totals.rate - lost * (1 + 1e-14)  # so that losing all leaves no rounding error


TERM_KINDS = {"local_computing": LocalComputing, "short_packets": ShortPackets}
POWER_LIMITS = (PeakPower, MeanPower)  # that every optimiser but `published` takes, and the bound
