"""The layouts that a protocol offers, as a space to move in."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.splits import Split, Splitter, groups_of, split_of
from wpcnsim.planning.layout import Groupings, Layout
from wpcnsim.planning.problem import FrameProblem


class Layouts:
    """A list of layouts, each next to all the others."""

    def __init__(self, problem: FrameProblem) -> None:
        self._listed = problem.layouts

    def seeds(self, service: Service) -> Iterable[Layout]:
        """Where to start."""
        return self._listed

    def speculative_seeds(self, service: Service, most: int) -> Iterable[Layout]:
        """Further starts, the likeliest first. `most` is a hint."""
        return ()

    def at_random(self, service: Service, count: int) -> Iterable[Layout]:
        return self._listed

    def moves(self, layout: Layout, service: Service) -> Iterable[Layout]:
        """The nearest layouts, the likeliest gains first."""
        return (other for other in self._listed if other is not layout)

    def swaps(self, layout: Layout, service: Service) -> Iterable[Layout]:
        """The next nearest."""
        return ()

    def places(self, layout: Layout, service: Service, device: int) -> Iterable[Layout]:
        """The layout with each place that a device can take as it wakes."""
        return (layout,)

    def key(self, layout: Layout, service: Service, modes: list[Any]) -> Hashable:
        """The same for equal choices. `modes` has one entry for each interval."""
        return layout, service.key, *modes


class GroupedLayouts(Layouts):
    """The layouts of all splits. Where a sleeper stands counts for nothing but to fill a group."""

    def __init__(
        self, problem: FrameProblem, groupings: Groupings, generator: np.random.Generator
    ) -> None:
        super().__init__(problem)
        self._groupings, self._generator = groupings, generator
        self._ordered = problem.causal or problem.held is not None
        self._interchangeable = groupings.interchangeable and not self._ordered
        self._can_decode = problem.can_decode
        self._takes_any = problem.receiver.most_senders(problem.sizes.rx_antennas) == np.inf
        self._splitter = Splitter(problem.channels, groupings.groups)
        self._built: dict[Split, Layout] = {}

    def seeds(self, service: Service) -> Iterable[Layout]:
        splits = self._in_both_orders(self._splitter.seeds(service.awake))
        return list(self._layouts(splits, service)) or self._listed

    def speculative_seeds(self, service: Service, most: int) -> Iterable[Layout]:
        splits = islice(self._splitter.singletons(service.awake), most)
        return self._layouts(self._in_both_orders(splits), service)

    def _in_both_orders(self, splits: Iterable[Split]) -> Iterator[Split]:
        """Causality makes the groups' order matter, and so does what is held in an interval."""
        for split in splits:
            yield split
            if self._ordered:
                yield tuple(self._groupings.groups - 1 - group for group in split)

    def at_random(self, service: Service, count: int) -> Iterable[Layout]:
        groups, devices = self._groupings.groups, len(service.awake)
        shares = self._generator.dirichlet(np.full(groups, 3.0), count)
        splits = (tuple(self._generator.choice(groups, devices, p=p).tolist()) for p in shares)
        return chain(self._layouts(splits, service), self._listed)

    def moves(self, layout: Layout, service: Service) -> Iterable[Layout]:
        return self._layouts(self._splitter.moves(split_of(layout.groups), service.awake), service)

    def swaps(self, layout: Layout, service: Service) -> Iterable[Layout]:
        return self._layouts(self._splitter.swaps(split_of(layout.groups), service.awake), service)

    def places(self, layout: Layout, service: Service, device: int) -> Iterable[Layout]:
        split, groups = split_of(layout.groups), range(self._groupings.groups)
        return self._layouts(
            ((*split[:device], to, *split[device + 1 :]) for to in groups), service
        )

    def key(self, layout: Layout, service: Service, modes: list[Any]) -> Hashable:
        awake = service.awake_bits
        turns = zip(map(awake.__and__, layout.sender_bits), modes, strict=True)
        return service.key, *(sorted(turns) if self._interchangeable else turns)

    def _layouts(self, splits: Iterable[Split], service: Service) -> Iterator[Layout]:
        count = self._groupings.groups
        for split in splits:
            filled = split if len(set(split)) == count else _filled(split, count, service)
            if filled is None:
                continue
            if (layout := self._built.get(filled)) is None:
                layout = self._groupings._layout_of(groups_of(filled, count), len(filled))
                self._built[filled] = layout
            if self._takes_any or self._can_decode(layout):
                yield layout


def _filled(split: Split, groups: int, service: Service) -> Split | None:
    """With a sleeper in each empty group, if there are enough."""
    filled = list(split)
    for group in set(range(groups)) - set(split):
        sleepers = np.flatnonzero(~service.awake).tolist()
        spare = next((device for device in sleepers if filled.count(filled[device]) > 1), None)
        if spare is None:
            return None
        filled[spare] = group
    return tuple(filled)


def layouts_of(problem: FrameProblem, generator: np.random.Generator) -> Layouts:
    if problem.groupings is None:
        return Layouts(problem)
    return GroupedLayouts(problem, problem.groupings, generator)
