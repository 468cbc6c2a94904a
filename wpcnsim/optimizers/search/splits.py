"""Splits of the devices into groups: where to start, and what lies next to a split."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.physics.links import Channels

Split = tuple[int, ...]  # each device's group


@lru_cache(maxsize=1024)
def groups_of(split: Split, groups: int) -> tuple[tuple[int, ...], ...]:
    return tuple(
        tuple(device for device, own in enumerate(split) if own == group) for group in range(groups)
    )


@lru_cache(maxsize=1024)
def split_of(groups: tuple[tuple[int, ...], ...]) -> Split:
    group_of = {device: number for number, group in enumerate(groups) for device in group}
    return tuple(group_of[device] for device in range(len(group_of)))


@lru_cache(maxsize=1024)
def _membership(split: Split, groups: int) -> tuple[Floats, Floats]:
    """By device and group: whether it is in it, and how many others are."""
    member = np.eye(groups)[list(split)]
    return member, np.maximum(member.sum(0) - member, 1)


def _correlation(rows: Complexes) -> Floats:
    direction = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-150)
    correlation: Floats = abs(direction @ direction.conj().T) ** 2
    return correlation


class Splitter:
    """Proposes splits from one frame's channels."""

    def __init__(self, channels: Channels, groups: int) -> None:
        reflection = np.ones(channels.sizes.elements, complex)
        down, up = channels.down(reflection), channels.up(reflection).T
        # Alike downlinks share an energy beam, and alike uplinks interfere.
        self._affinity = 1 + _correlation(down) - _correlation(up)
        np.fill_diagonal(self._affinity, 0.0)
        round_trip = np.linalg.norm(down, axis=1) * np.linalg.norm(up, axis=1)
        self.strongest_first = np.argsort(-round_trip, kind="stable")
        self._groups, self._rx_antennas = groups, up.shape[1]

    def seeds(self, awake: Bools) -> Iterator[Split]:
        """A partition of the correlation graph, and some by strength.

        Strong devices tend to send for long, while weak ones charge for a short burst.
        """
        yield self._partition
        if self._groups == 1:
            return
        ranked = self.strongest_first[np.argsort(~awake[self.strongest_first], kind="stable")]
        senders = int(awake.sum())
        most = min(max(senders, 1), len(awake) - self._groups + 1)
        for leading in (max(senders // self._groups, 1), min(self._rx_antennas, most)):
            others = np.array_split(ranked[leading:], self._groups - 1)
            yield split_of(tuple(tuple(group.tolist()) for group in (ranked[:leading], *others)))

    def singletons(self, awake: Bools) -> Iterator[Split]:
        """Two groups, one of them a single device.

        The HAP can then be quiet for the crowd. Such a split may be the best although all of its
        neighbours are poor, so that no chain of moves leads to it.
        """
        devices = range(len(awake))
        for alone in self.strongest_first.tolist() if self._groups == 2 else ():
            yield tuple(int(device != alone) for device in devices)

    def moves(self, split: Split, awake: Bools) -> list[Split]:
        """One device changes group. The likeliest gains come first."""
        affinity = self._mean_affinity(split)
        options = [
            (affinity[device][own] - affinity[device][group], device, group)
            for device, own in enumerate(split)
            for group in range(self._groups)
            if group != own and awake[device]
        ]
        return [(*split[:device], to, *split[device + 1 :]) for _, device, to in sorted(options)]

    def swaps(self, split: Split, awake: Bools) -> Iterator[Split]:
        """Two devices trade groups. The likeliest gains come first."""
        affinity = self._mean_affinity(split)

        def loss(pair: tuple[int, int]) -> float:
            one, other = pair
            stay = affinity[one][split[one]] + affinity[other][split[other]]
            return float(stay - affinity[one][split[other]] - affinity[other][split[one]])

        devices = np.flatnonzero(awake).tolist()
        pairs = [(a, b) for a, b in combinations(devices, 2) if split[a] != split[b]]
        for one, other in sorted(pairs, key=loss):
            swapped = list(split)
            swapped[one], swapped[other] = split[other], split[one]
            yield tuple(swapped)

    def _mean_affinity(self, split: Split) -> list[list[float]]:
        """Each device's mean affinity to the other members of each group."""
        member, others = _membership(split, self._groups)
        affinity: list[list[float]] = (self._affinity @ member / others).tolist()
        return affinity

    @cached_property
    def _partition(self) -> Split:
        import networkx as nx  # slow to import

        graph, affinity = nx.empty_graph(len(self._affinity)), self._affinity.tolist()
        graph.add_weighted_edges_from((a, b, affinity[a][b]) for a, b in combinations(graph, 2))
        parts = [set(graph)]
        while len(parts) < self._groups:
            largest = max(parts, key=len)
            parts.remove(largest)
            within = graph if len(largest) == len(graph) else graph.subgraph(largest)
            parts += nx.community.kernighan_lin_bisection(within, seed=0)
        return split_of(tuple(map(tuple, parts)))
