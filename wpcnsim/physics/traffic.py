"""Traffic: when the devices get packets to send."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from wpcnsim.base.arrays import Floats
from wpcnsim.base.keys import NOT_NEGATIVE, POSITIVE, PerDevice
from wpcnsim.base.parameters import Parameterized

_MOST_PACKETS_PER_S = 1e7  # each arrival is an event, so more would take for ever
_BLOCK = 256


@dataclass(kw_only=True, eq=False)
class Traffic(Parameterized, ABC):
    """Packets, which wait in a queue. A subclass fills in `arrivals`."""

    _section: ClassVar[str] = "traffic"
    _has_packets: ClassVar[bool] = True
    _endless: ClassVar[bool] = False  # a device can use any rate

    packet_bits: Annotated[PerDevice, POSITIVE, "A packet's size, unless a trace has sizes."] = 1000
    queue_packets: Annotated[
        PerDevice, Field(ge=1), "The queue's size, with the packet being sent. More are dropped."
    ] = 100_000
    deadline_s: Annotated[
        PerDevice, Field(ge=1e-12), "A packet that is not delivered within this is dropped."
    ] = np.inf
    headroom_packets: Annotated[
        PerDevice, NOT_NEGATIVE, "Plans leave room for so many beyond those that are waiting."
    ] = 0.0

    @abstractmethod
    def arrivals(self, device: int, random: np.random.Generator) -> Iterable[float]:
        """The times at which the device gets a packet, in seconds and in order."""

    def _conflicts(self) -> Iterator[str]:
        if (np.floor(self.queue_packets) != np.array(self.queue_packets)).any():
            yield "traffic.queue_packets: should be a whole number, or inf"

    def _conflicts_with(self, devices: int) -> Iterator[str]:
        return iter(())

    def _prepare(self, duration_s: float) -> None:
        """Called once before a run of this length."""

    def _sizes_bits(self, device: int) -> Floats | None:
        """Of each of the device's arrivals in turn, unless all have `packet_bits`."""
        return None

    def _mean_bits(self, devices: int) -> Floats:
        """Each device's mean size of a packet."""
        mean_bits = np.full(devices, self.packet_bits, float)
        for device in range(devices):
            if (sizes_bits := self._sizes_bits(device)) is not None and len(sizes_bits):
                mean_bits[device] = sizes_bits.mean()
        return mean_bits


@dataclass(kw_only=True)
class Saturated(Traffic):
    """Every device always has data, and there are no packets."""

    _has_packets, _endless = False, True

    packet_bits: float = field(default=1.0, init=False, repr=False)
    queue_packets: float = field(default=np.inf, init=False, repr=False)
    deadline_s: float = field(default=np.inf, init=False, repr=False)
    headroom_packets: float = field(default=0.0, init=False, repr=False)

    def arrivals(self, device: int, random: np.random.Generator) -> Iterable[float]:
        return ()


@dataclass(kw_only=True)
class PoissonTraffic(Traffic):
    """The gaps are exponential. Another rate stretches the same draws."""

    packets_per_s: Annotated[
        PerDevice, Field(ge=0, le=_MOST_PACKETS_PER_S), "The mean rate of arrivals."
    ] = 100.0

    def arrivals(self, device: int, random: np.random.Generator) -> Iterator[float]:
        time_s = 0.0
        while self.packets_per_s:
            times_s = time_s + random.standard_exponential(_BLOCK).cumsum() / self.packets_per_s
            yield from times_s.tolist()
            time_s = times_s[-1]


@dataclass(kw_only=True)
class PeriodicTraffic(Traffic):
    """One packet in each period."""

    period_s: Annotated[
        PerDevice,
        Field(ge=1 / _MOST_PACKETS_PER_S, allow_inf_nan=False),
        "From one arrival to the next.",
    ] = 1.0
    offset_s: Annotated[PerDevice, NOT_NEGATIVE, "When the first arrives."] = 0.0

    def arrivals(self, device: int, random: np.random.Generator) -> Iterator[float]:
        return (self.offset_s + count * self.period_s for count in itertools.count())


@dataclass(kw_only=True)
class AtWill(Traffic):
    """A device makes a fresh packet at the instant when it can start to send one."""

    _endless = True

    def arrivals(self, device: int, random: np.random.Generator) -> Iterable[float]:
        return ()
