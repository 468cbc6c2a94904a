"""Where the nodes are."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from wpcnsim.base.arrays import Floats

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Positions:
    """Coordinates (x, y) in metres, or (x, y, z) if any node has a height."""

    hap_m: Floats
    ris_m: Floats  # of the first surface
    devices_m: Floats  # (device, coordinate)
    beacons_m: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # (beacon, coordinate)
    eavesdropper_m: Floats | None = None
    further_ris_m: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # (surface, coordinate)

    @property
    def surfaces_m(self) -> Floats:
        """Of all surfaces, shaped (surface, coordinate)."""
        return np.array([self.ris_m, *self.further_ris_m])


def draw_in_disc(
    generator: np.random.Generator, count: int, center_m: Floats, radius_m: float
) -> Floats:
    """Points uniform over a disc's area, shaped (count, 2). More points extend the same draw."""
    area_share, turns = generator.random((count, 2)).T
    direction = np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=1)
    points_m: Floats = center_m + radius_m * np.sqrt(area_share)[:, None] * direction
    return points_m


def topology(positions: Positions, has_ris: bool) -> "nx.DiGraph":
    """The nodes "hap", "ris", 0, 1, …, "ris 1", …, "beacon 0", … and "eavesdropper".

    Nodes have `kind` and `position_m`, and edges have `distance_m`.
    """
    import networkx as nx  # slow to import

    graph = nx.DiGraph()
    graph.add_node("hap", kind="hap", position_m=tuple(positions.hap_m.tolist()))
    for surface, position_m in enumerate(positions.surfaces_m.tolist() if has_ris else ()):
        name = f"ris {surface}" if surface else "ris"
        graph.add_node(name, kind="ris", position_m=tuple(position_m))
    for device, position_m in enumerate(positions.devices_m.tolist()):
        graph.add_node(device, kind="device", position_m=tuple(position_m))
    for beacon, position_m in enumerate(positions.beacons_m.tolist()):
        graph.add_node(f"beacon {beacon}", kind="beacon", position_m=tuple(position_m))
    if positions.eavesdropper_m is not None:
        position_m = positions.eavesdropper_m.tolist()
        graph.add_node("eavesdropper", kind="eavesdropper", position_m=tuple(position_m))
    places = dict(graph.nodes(data="position_m"))
    graph.add_edges_from(
        (source, to, {"distance_m": math.dist(places[source], places[to])})
        for source in places
        for to in places
        if source != to
    )
    return graph
