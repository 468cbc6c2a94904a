"""What a frame looks like: its slots and intervals, who sends, and whether the HAP radiates."""

import copy
import itertools
import numbers
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Bools, Floats, Ints
from wpcnsim.base.errors import RuleError
from wpcnsim.physics.listening import NOBODY
from wpcnsim.planning.stream import (
    Routes,
    Stream,
    faults_of,
    is_whole,
    listeners_of,
    numbered,
    reflectors_of,
)

_ROUNDING = 1e-9
MAX_INTERVALS = 10_000


@dataclass(frozen=True, init=False)
class Interval:
    """A stretch of time with one beam, one RIS setting and one power for each sender.

    Args:
        senders: who transmits. A device's number, counted from 0, stands for its own data to the
            HAP, and a `Stream` for anything else. Whoever neither sends nor listens harvests.
        hap_on: whether the HAP and the beacons may radiate.
        fraction: a fixed share of the frame; by default the optimiser chooses it.
        ris_setting: intervals with the same label share one RIS setting.
        streams: as if they stood among the senders, where their devices may stand too.
        ris_on: if False the surface reflects and draws nothing, and a self-powered one absorbs.
    """

    senders: tuple[int, ...]  # the devices that transmit
    hap_on: bool
    fraction: float | None
    ris_setting: Hashable
    streams: tuple[Stream, ...]  # those that are not plain
    ris_on: bool

    def __init__(
        self,
        senders: Iterable[int | Stream] = (),
        *,
        hap_on: bool = True,
        fraction: float | None = None,
        ris_setting: Hashable = None,
        streams: Iterable[Stream] = (),
        ris_on: bool = True,
    ) -> None:
        listed: list[Any] | None = list(senders) if isinstance(senders, Iterable) else None
        if listed is not None and (apart := list(streams)):
            listed = [each for each in listed if each not in {one.sender for one in apart}] + apart
        is_plain = listed is not None and all(map(is_whole, listed))  # as in most, so it is quick
        if listed is None or not (
            is_plain or all(is_whole(n) or type(n) is Stream for n in listed)
        ):
            raise RuleError(
                "senders must list device numbers, such as [0, 2], or Streams, not "
                f"{listed or senders!r:.60}"
            )
        routed = []
        if not is_plain:
            routed = [each for each in listed if type(each) is Stream and not each.is_plain]
            routed.sort(key=lambda each: (each.is_downlink, each.sender))
            listed = list(filter(is_whole, (getattr(each, "sender", each) for each in listed)))
        if len(set(listed)) < len(listed):
            raise RuleError(f"senders {listed} name a device twice")
        if fraction is not None and not (isinstance(fraction, numbers.Real) and 0 < fraction <= 1):
            raise RuleError(f"an interval's fraction must be above 0 and at most 1, not {fraction}")
        vars(self).update(
            senders=tuple(sorted(map(int, listed))),
            hap_on=bool(hap_on),
            fraction=fraction,
            ris_setting=ris_setting,
            streams=tuple(routed),
            ris_on=bool(ris_on),
        )

    @property
    def all_streams(self) -> list[Stream]:
        """With a plain one for each other sender."""
        routed = {each.sender for each in self.streams}
        return [*(Stream(k) for k in self.senders if k not in routed), *self.streams]


@dataclass(frozen=True, init=False)
class Layout:
    """The intervals of a frame, in order.

    Args:
        slots: each is an interval, or a list of the intervals of one slot.
        repeats: the slots are planned once and played this many times, each time for an equal
            share of their durations.
    """

    intervals: tuple[Interval, ...]
    slot_of: tuple[int, ...]  # each interval's slot
    repeats: int
    groups: tuple[tuple[int, ...], ...] = field(compare=False)  # if made by `Groupings`

    def __init__(self, slots: Iterable[Interval | Sequence[Interval]], *, repeats: int = 1) -> None:
        slotted = [
            (number, interval)
            for number, slot in enumerate(slots if isinstance(slots, Iterable) else [slots])
            for interval in (slot if isinstance(slot, list | tuple) else [slot])
        ]
        if not slotted or not all(isinstance(interval, Interval) for _, interval in slotted):
            raise RuleError("a Layout takes a list of at least one Interval")
        if not is_whole(repeats) or repeats < 1:
            raise RuleError(f"a Layout's repeats must be a whole number from 1, not {repeats!r}")
        if len(slotted) * repeats > MAX_INTERVALS:
            raise RuleError(f"a frame may have at most {MAX_INTERVALS:,} intervals")
        slot_of, intervals = zip(*slotted, strict=True)
        vars(self).update(intervals=intervals, slot_of=slot_of, repeats=int(repeats), groups=())
        self._check_fractions()
        self._check_streams()

    def __hash__(self) -> int:
        """The search looks a layout up many times."""
        return hash((self.sender_bits, self.repeats))

    def sending(self, devices: int) -> Bools:
        """Who transmits when, shaped (interval, device)."""
        sending = np.zeros((len(self.intervals), devices), bool)
        for row, interval in enumerate(self.intervals):
            for device in interval.senders:  # faster than fancy indexing, for so few
                sending[row, device] = True
        return sending

    @cached_property
    def routes(self) -> Routes:
        """Each interval's `streams`. It is empty if all data goes straight to the HAP."""
        routes = tuple(each.streams for each in self.intervals)
        return routes if any(routes) else ()

    @cached_property
    def relays(self) -> bool:
        return any(each.is_relayed for _, each in numbered(self.routes))

    @cached_property
    def relays_in_a_crowd(self) -> bool:
        """Whether a device sends to a relay while another sends too."""
        hops = (row for row, s in numbered(self.routes) if s.to is not None and not s.is_downlink)
        return any(len(self.intervals[row].senders) > 1 for row in hops)

    @cached_property
    def has_downlink(self) -> bool:
        return any(each.is_downlink for _, each in numbered(self.routes))

    @cached_property
    def backscatters(self) -> bool:
        return any(each.backscatter for _, each in numbered(self.routes))

    def backscattering(self, devices: int) -> Bools:
        """Those of the senders that reflect, shaped (interval, device)."""
        return reflectors_of(self.routes or ((),) * len(self.intervals), devices)

    def drawing_to_send(self, devices: int) -> Bools:
        """The other senders, whose stores pay for their signals."""
        sending = self.sending(devices)
        return sending & ~self.backscattering(devices) if self.backscatters else sending

    def splitting(self, devices: int) -> Bools:
        """Who listens or backscatters, and can harvest a share meanwhile."""
        return np.asarray((self.listens_to(devices) != NOBODY) | self.backscattering(devices))

    def listens_to(self, devices: int) -> Ints:
        """The device that each decodes, or -2 for the HAP, or else -1: (interval, device)."""
        return listeners_of(self.routes or ((),) * len(self.intervals), devices)

    def data_of(self, devices: int) -> Ints:
        """The device whose data each sends, or else -1: (interval, device)."""
        owner = np.where(self.sending(devices), np.arange(devices), NOBODY)
        for row, stream in numbered(self.routes):
            if stream.forwards:
                owner[row, int(stream.sender)] = stream.data_of
        return owner

    def busy(self, devices: int) -> Bools:
        """Who sends or listens: (interval, device)."""
        sending = self.sending(devices)
        return sending | (self.listens_to(devices) != NOBODY) if self.routes else sending

    @property
    def hap_on(self) -> Bools:
        """Whether the HAP and the beacons may radiate, shaped (interval,)."""
        return np.array([interval.hap_on for interval in self.intervals])

    @property
    def ris_on(self) -> Bools:
        """Whether the surface is at work, shaped (interval,)."""
        return np.array([interval.ris_on for interval in self.intervals])

    @cached_property
    def ris_rests(self) -> tuple[int, ...]:
        """The intervals in which it is not."""
        return tuple(row for row, each in enumerate(self.intervals) if not each.ris_on)

    @cached_property
    def sender_bits(self) -> tuple[int, ...]:
        """Each interval's senders, as the bits of one number."""
        return tuple(sum(1 << max(device, 0) for device in each.senders) for each in self.intervals)

    @cached_property
    def _crowded(self) -> bool:
        return any(len(each.senders) > 1 for each in self.intervals)

    @cached_property
    def _device_range(self) -> tuple[int, int]:
        named = [device for each in self.intervals for device in _named_in(each)]
        return min(named, default=0), max(named, default=0)

    @property
    def fixed_fraction(self) -> Floats:
        """Each interval's fixed share of the frame, and zero where the optimiser chooses."""
        return np.array([interval.fraction or 0.0 for interval in self.intervals], float)

    @property
    def equal_fraction(self) -> Floats:
        """Shares of the frame in which the intervals that are not fixed last equally long."""
        fixed = self.fixed_fraction
        free = fixed == 0
        return np.where(free, (1 - fixed.sum()) / max(free.sum(), 1), fixed)

    @property
    def setting_of(self) -> Ints:
        """The number of each interval's RIS setting, counted from 0."""
        numbers: dict[Hashable, int] = {}
        labels = (
            object() if interval.ris_setting is None else interval.ris_setting
            for interval in self.intervals
        )
        return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)

    def _check_streams(self) -> None:
        held: set[tuple[int | str, int]] = set()
        for number, interval in enumerate(self.intervals if self.routes else ()):
            for fault in faults_of(interval.all_streams, interval.hap_on, held):
                raise RuleError(f"interval {number} {fault}")
            held |= {
                (each.to, each.data_of)
                for each in interval.streams
                if each.to is not None and not each.is_downlink
            }

    def _check_fractions(self) -> None:
        fixed = [interval.fraction for interval in self.intervals if interval.fraction]
        if len(fixed) == len(self.intervals):
            if abs(sum(fixed) - 1) > _ROUNDING:
                raise RuleError(f"the fractions add up to {sum(fixed):g}; they must add up to 1")
        elif sum(fixed) > 1 - _ROUNDING:
            raise RuleError(
                f"the fixed fractions add up to {sum(fixed):g}, which leaves no time for the other "
                "intervals; they must add up to less than 1"
            )


def _named_in(interval: Interval) -> tuple[int, ...]:
    if not interval.streams:
        return interval.senders
    return *interval.senders, *(each.to for each in interval.streams if each.to is not None)


def _with_intervals(layout: Layout, intervals: Iterable[Interval]) -> Layout:
    """For changes that break no rule, and leave each interval's streams."""
    changed = copy.copy(layout)
    vars(changed)["intervals"] = tuple(intervals)
    vars(changed).pop("ris_rests", None)
    return changed


def with_one_setting(layout: Layout) -> Layout:
    """With the RIS held through the frame."""
    return _with_intervals(layout, (replace(each, ris_setting=0) for each in layout.intervals))


def with_the_ris_off(layout: Layout) -> Layout:
    return _with_intervals(layout, (replace(each, ris_on=False) for each in layout.intervals))


@lru_cache(maxsize=1024)
def with_time_to_absorb(layout: Layout) -> Layout:
    """Each interval of free length first comes with the surface off, unless the layout has such."""
    if layout.ris_rests:
        return layout
    return _with_twins(layout, range(len(layout.intervals)))


@lru_cache(maxsize=1024)
def opening_with_the_ris_on(layout: Layout) -> Layout:
    """No interval is ever quite of length zero, and an empty device may need the RIS to last."""
    return layout if layout.intervals[0].ris_on else _with_twins(layout, [0])


def _with_twins(layout: Layout, rows: Container[int]) -> Layout:
    """Before each of these that has a free length comes the same, with the RIS switched over."""
    slots: list[list[Interval]] = [[] for _ in range(layout.slot_of[-1] + 1)]
    for row, (slot, each) in enumerate(zip(layout.slot_of, layout.intervals, strict=True)):
        has_twin = row in rows and not each.fraction
        slots[slot] += [replace(each, ris_on=not each.ris_on), each] if has_twin else [each]
    return Layout(slots, repeats=layout.repeats)


def without_rests(layout: Layout) -> Layout:
    """With the surface always on, and each pair of twins as one interval."""
    slots: list[list[Interval]] = [[] for _ in range(layout.slot_of[-1] + 1)]
    for slot, each in zip(layout.slot_of, layout.intervals, strict=True):
        working = replace(each, ris_on=True)
        if each.fraction or slots[slot][-1:] != [working]:
            slots[slot].append(working)
    return Layout(slots, repeats=layout.repeats)


def with_fractions(layout: Layout, fraction: Floats) -> Layout:
    """With these shares of the frame fixed, but where they are zero."""
    pairs = zip(layout.intervals, fraction.tolist(), strict=True)
    return _with_intervals(layout, (replace(each, fraction=share or None) for each, share in pairs))


def with_equal_durations(layout: Layout) -> Layout:
    """Of the intervals that it does not fix itself."""
    return with_fractions(layout, layout.equal_fraction)


def check_layout(layout: object, devices: int) -> Layout:
    """Raise a `RuleError` unless this is a layout whose devices all exist."""
    if not isinstance(layout, Layout):
        raise RuleError(
            f"a layout must be a Layout, not {type(layout).__name__}; write Layout([intervals])"
        )
    lowest, highest = layout._device_range
    for number, interval in enumerate(layout.intervals if lowest < 0 or highest >= devices else ()):
        for device in _named_in(interval):
            if not 0 <= device < devices:
                raise RuleError(
                    f"interval {number} names unknown device {device}; "
                    f"the devices are numbered 0 to {devices - 1}"
                )
    return layout


@dataclass(frozen=True)
class Groupings:
    """Every split of the devices into non-empty groups, for the optimiser to search.

    Args:
        build: takes one tuple of devices for each group, and returns that split's layout.
        groups: the number of groups.
        interchangeable: whether the groups' order makes no difference, which saves work.
    """

    build: Callable[..., Layout]
    groups: int = 2
    interchangeable: bool = False

    def layout(self, *groups: Iterable[int]) -> Layout:
        """The layout of one split."""
        split = tuple([tuple(sorted(map(int, group))) for group in groups])
        members = sorted(itertools.chain(*split))
        if len(split) != self.groups or not all(split) or members != list(range(len(members))):
            raise RuleError(f"{split} is no split of the devices into {self.groups} groups")
        return self._layout_of(split, len(members))

    def _layout_of(self, split: tuple[tuple[int, ...], ...], devices: int) -> Layout:
        """For a split that is known to be one, with each group in order."""
        return _labelled(check_layout(self.build(*split), devices), split)


@lru_cache(maxsize=1024)  # one object for a split, frame after frame, compares at once
def _labelled(built: Layout, split: tuple[tuple[int, ...], ...]) -> Layout:
    layout = copy.copy(built)  # `build` may hand out one object twice
    vars(layout)["groups"] = split
    return layout
