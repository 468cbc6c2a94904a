"""Streams of data: who sends, who listens, and whose data it is."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np

from wpcnsim.base.arrays import Bools, Ints, read_only
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.listening import FROM_HAP, NOBODY

HAP: Final = "hap"
RELAYING, DOWNLINK = "relaying", "downlink data"  # as messages call the streams that are not plain
BACKSCATTER, EAVESDROPPER = "backscatter", "an eavesdropper"


def is_whole(value: object) -> bool:
    return type(value) is int or isinstance(value, np.integer)


@dataclass(frozen=True, init=False)
class Stream:
    """One sender's data in one interval. The HAP listens to every device.

    Args:
        sender: a device's number, or "hap" for downlink data.
        to: the device that decodes it. It relays a device's data, and keeps the HAP's.
        data_of: the device whose data a relay forwards. By default a device sends its own.
        backscatter: whether the sender modulates what reaches it from the HAP and the beacons,
            in place of sending from its store.
    """

    sender: int | Literal["hap"]
    to: int | None
    data_of: int  # on the downlink, its listener
    backscatter: bool

    def __init__(
        self,
        sender: int | Literal["hap"],
        *,
        to: int | None = None,
        data_of: int | None = None,
        backscatter: bool = False,
    ) -> None:
        is_downlink = isinstance(sender, str) and sender == HAP
        if not (is_downlink or is_whole(sender)):
            raise RuleError(f'a Stream\'s sender is a device number or "hap", not {sender!r:.40}')
        for name, device in (("to", to), ("data_of", data_of)):
            if not (device is None or is_whole(device)):
                raise RuleError(f"a Stream's {name} is one device's number, not {device!r:.40}")
        if is_downlink and (to is None or data_of not in (None, to)):
            raise RuleError('the HAP sends a device its own data; write Stream("hap", to=device)')
        if is_downlink and backscatter:
            raise RuleError("only a device can backscatter")
        owner = to if is_downlink else sender if data_of is None else data_of
        assert owner is not None
        vars(self).update(
            sender=HAP if is_downlink else int(sender),
            to=None if to is None else int(to),
            data_of=int(owner),
            backscatter=bool(backscatter),
        )

    @property
    def is_downlink(self) -> bool:
        return self.sender == HAP

    @property
    def forwards(self) -> bool:
        return not self.is_downlink and self.sender != self.data_of

    @property
    def is_relayed(self) -> bool:
        """Whether it goes to a relay, or comes from one."""
        return self.forwards or (self.to is not None and not self.is_downlink)

    @property
    def is_plain(self) -> bool:
        """Whether its sender's number says all of it."""
        return self.to is None and not (self.forwards or self.backscatter)


Routes = tuple[tuple[Stream, ...], ...]  # each interval's streams that are not plain


def numbered(routes: Routes) -> Iterator[tuple[int, Stream]]:
    """Each stream with its interval's number."""
    return ((row, stream) for row, streams in enumerate(routes) for stream in streams)


@functools.lru_cache(maxsize=64)
def listeners_of(routes: Routes, devices: int) -> Ints:
    """What each device listens to, shaped (interval, device)."""
    sender = np.full((len(routes), devices), NOBODY)
    for row, stream in numbered(routes):
        if stream.to is not None:
            sender[row, stream.to] = FROM_HAP if stream.is_downlink else stream.sender
    return read_only(sender, np.int64)


@functools.lru_cache(maxsize=64)
def reflectors_of(routes: Routes, devices: int) -> Bools:
    """Who backscatters, shaped (interval, device)."""
    reflecting = np.zeros((len(routes), devices), bool)
    for row, stream in numbered(routes):
        if stream.backscatter:
            reflecting[row, int(stream.sender)] = True
    return read_only(reflecting, bool)


def faults_of(
    streams: Sequence[Stream], hap_on: bool, held: set[tuple[int | str, int]]
) -> Iterator[str]:
    """Of all the streams of one interval. `held` has the earlier ones' (listener, data_of)."""
    senders, listeners = [each.sender for each in streams], [each.to for each in streams]
    owners = [each.data_of for each in streams if not each.is_downlink]
    for stream in streams:
        if stream.to in senders:
            yield f"has device {stream.to} send and listen at once"
        if stream.to is not None and listeners.count(stream.to) > 1:
            yield f"has device {stream.to} listen to two streams at once"
        if stream.backscatter and not hap_on:
            yield f"has device {stream.sender} backscatter, but hap_on is False"
        if stream.is_downlink:
            if senders.count(HAP) > 1:
                yield "has two streams of the HAP; give each an interval"
            if not hap_on:
                yield "has a stream of the HAP, but hap_on is False"
        elif stream.to == stream.data_of:
            yield f"sends the data of device {stream.to} back to it"
        elif stream.forwards and (stream.sender, stream.data_of) not in held:
            yield (
                f"has device {stream.sender} forward data of device {stream.data_of}, which nobody "
                f"sent to it; put Stream({stream.data_of}, to={stream.sender}) in an earlier one"
            )
        elif owners.count(stream.data_of) > 1:
            yield f"has the data of device {stream.data_of} on two streams; give each an interval"
