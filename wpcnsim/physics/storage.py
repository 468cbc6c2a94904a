"""Kinds of energy storage: their limits and their losses."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.base.keys import NOT_NEGATIVE, PerDevice
from wpcnsim.base.parameters import Parameterized, device_lists, for_each_device

_DEFAULT_INITIAL_J = 0.1
_ELECTRICAL = Field(gt=0, le=1e6)


class StorageLimits(NamedTuple):
    """Levels in joules. The device turns off at `off_j`, and on again at `on_j`."""

    capacity_j: float
    initial_j: float
    off_j: float = 0.0
    on_j: float = 0.0


@dataclass(kw_only=True, eq=False)
class Storage(Parameterized, ABC):
    """A store of energy. A subclass gives its `limits`, and may change either loss."""

    _section: ClassVar[str] = "battery"
    _ascending: ClassVar[tuple[tuple[str, str], ...]] = ()  # pairs of keys, the lower first

    charge_efficiency: Annotated[
        PerDevice, Field(gt=0, le=1), "The share of the harvest that reaches the store."
    ] = 1.0

    @abstractmethod
    def limits(self) -> StorageLimits:
        """The capacity, the starting level and the two thresholds."""

    def leak_w(self, level_j: float) -> float:
        """The power that leaks away at a level. It must depend on nothing else."""
        return 0.0

    def stored_w(self, harvested_w: Floats) -> Floats:
        """The power that reaches the store, for each harvested power."""
        stored_w: Floats = self.charge_efficiency * harvested_w
        return stored_w

    def _conflicts(self) -> Iterator[str]:
        lengths = {len(values) for values in device_lists(self).values()}
        if len(lengths) > 1:
            return  # the scenario names each list of the wrong length
        parts = for_each_device(self, max(lengths, default=1))
        for lower, upper in self._ascending:
            for low, high in ((getattr(part, lower), getattr(part, upper)) for part in parts):
                if low is not None and high is not None and low > high:
                    yield (
                        f"{self._key(lower)}: {low:g} is above {self._key(upper)} = {high:g}; "
                        f"lower it, or raise {upper}"
                    )
                    break


@dataclass(kw_only=True)
class Battery(Storage):
    """A store given in joules. With the defaults it loses nothing."""

    _ascending = (
        ("initial_j", "capacity_j"),
        ("off_j", "on_j"),
        ("off_j", "capacity_j"),
        ("on_j", "capacity_j"),
    )

    capacity_j: Annotated[PerDevice, Field(gt=0), "The most that it holds."] = 1.0
    initial_j: Annotated[
        PerDevice, NOT_NEGATIVE, "The starting level; by default 0.1, or the capacity if less."
    ] = None
    leakage_w: Annotated[PerDevice, NOT_NEGATIVE, "A constant leak."] = 0.0
    self_discharge_per_s: Annotated[
        PerDevice, NOT_NEGATIVE, "A leak in proportion to the level."
    ] = 0.0
    off_j: Annotated[PerDevice, NOT_NEGATIVE, "The device browns out at this level."] = 0.0
    on_j: Annotated[PerDevice, NOT_NEGATIVE, "It restarts from this level; by default off_j."] = (
        None
    )

    def limits(self) -> StorageLimits:
        default_j = min(_DEFAULT_INITIAL_J, self.capacity_j)
        return StorageLimits(
            capacity_j=self.capacity_j,
            initial_j=default_j if self.initial_j is None else self.initial_j,
            off_j=self.off_j,
            on_j=self.off_j if self.on_j is None else self.on_j,
        )

    def leak_w(self, level_j: float) -> float:
        return float(self.leakage_w + self.self_discharge_per_s * level_j)


@dataclass(kw_only=True)
class Supercapacitor(Storage):
    """A store of C·V²/2, which leaks V²/R through a parallel resistance."""

    _ascending = (
        ("initial_v", "max_v"),
        ("off_v", "on_v"),
        ("off_v", "max_v"),
        ("on_v", "max_v"),
    )

    capacitance_f: Annotated[PerDevice, _ELECTRICAL, "The capacitance."] = 100e-6
    max_v: Annotated[PerDevice, _ELECTRICAL, "The voltage when full."] = 3.0
    initial_v: Annotated[PerDevice, NOT_NEGATIVE, "The starting voltage; by default max_v."] = None
    off_v: Annotated[PerDevice, NOT_NEGATIVE, "The device browns out at this voltage."] = 0.0
    on_v: Annotated[PerDevice, NOT_NEGATIVE, "It restarts from this one; by default off_v."] = None
    leakage_resistance_ohm: Annotated[
        PerDevice, Field(ge=1e-6), "The parallel resistance; inf is no leak."
    ] = math.inf

    def limits(self) -> StorageLimits:
        initial_v = self.max_v if self.initial_v is None else self.initial_v
        on_v = self.off_v if self.on_v is None else self.on_v
        voltages = (self.max_v, initial_v, self.off_v, on_v)
        return StorageLimits(*(self.capacitance_f * volts**2 / 2 for volts in voltages))

    def leak_w(self, level_j: float) -> float:
        return float(2 * level_j / (self.capacitance_f * self.leakage_resistance_ohm))
