"""Where the nodes are, and the energy that the devices recycle."""

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from wpcnsim.base.errors import InputError
from wpcnsim.base.units import readable
from wpcnsim.results.blocks import read
from wpcnsim.results.plots import style
from wpcnsim.results.result import Result
from wpcnsim.results.warmup import require_frames

_NODE_SIZE = 200
_WIDEST = 4.0
_FAINTEST = 0.02  # of the largest flow
_FAR = 2.0  # times the devices' spread
_MARKS = {
    "hap": ("HAP", "^", style.RED),
    "ris": ("RIS", "s", style.GREEN),
    "beacon": ("beacon", "*", style.INDIGO),
    "eavesdropper": ("eavesdropper", "X", style.BLACK),
}


def plot_layout(result: Result, ax: Axes | None = None, *, frame: int = 0) -> Axes:
    """The topology in one frame, with arrows as wide as the energy recycled over the run.

    Another node far from the devices is pointed to from the edge. Devices whose positions are
    unknown are set on a circle.
    """
    if not isinstance(result, Result):
        raise InputError("plot_layout takes one Result; give each its own axes")
    require_frames(result.dataset)
    graph, ax = result.graph(frame), style.axes_or_new(ax)
    places = {node: np.array(place[:2]) for node, place in graph.nodes(data="position_m")}
    devices = [node for node, kind in graph.nodes(data="kind") if kind == "device"]
    known = np.isfinite([places[device] for device in devices]).all()
    places = _drawn_near(ax, places, devices) if known else nx.circular_layout(devices)
    groups = [("device", "o", style.SKY, devices)]
    if "behind_ris" in result.dataset:
        behind = read(result.dataset, "behind_ris", frame)
        groups = [
            ("device in front of the RIS", "o", style.SKY, np.flatnonzero(~behind).tolist()),
            ("device behind the RIS", "D", style.SAND, np.flatnonzero(behind).tolist()),
        ]
    for label, shape, colour, own in groups:
        nx.draw_networkx_nodes(graph, places, own, _NODE_SIZE, colour, shape, ax=ax, label=label)
    nx.draw_networkx_labels(graph, places, {each: each for each in devices}, font_size=8, ax=ax)
    _draw_flows(ax, graph.subgraph(devices), places)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12)
    ax.tick_params(left=known, bottom=known, labelleft=known, labelbottom=known)
    return style.finish(ax, "x (m)" if known else "Positions unknown", "y (m)" if known else "")


def _drawn_near(
    ax: Axes, places: dict[str | int, np.ndarray], devices: list[int]
) -> dict[str | int, np.ndarray]:
    points_m = np.array([places[device] for device in devices])
    center_m, spread_m = points_m.mean(0), np.ptp(points_m, axis=0).max()
    for node in (each for each in places if isinstance(each, str)):
        kind = node.partition(" ")[0]
        title, marker, colour = _MARKS[kind]
        place_m, distance_m = places[node], np.linalg.norm(places[node] - center_m)
        label = f"{node.replace(kind, title)} at ({place_m[0]:g}, {place_m[1]:g}) m"
        if 0 < _FAR * spread_m < distance_m:
            toward_m = (place_m - center_m) / distance_m * spread_m
            tail_m, place_m = center_m + 0.85 * toward_m, center_m + 1.1 * toward_m
            ax.annotate("", place_m, tail_m, arrowprops={"arrowstyle": "-|>", "color": colour})
            ax.update_datalim([place_m])
            ax.plot([], [], color=colour, label=f"towards {'the ' * (node == kind)}{label}")
        else:
            ax.plot(*place_m, marker, color=colour, markersize=10, label=label)
    return places


def _draw_flows(ax: Axes, graph: nx.DiGraph, places: dict[str | int, np.ndarray]) -> None:
    flows_j = nx.get_edge_attributes(graph, "energy_j")
    most_j = max(flows_j.values(), default=0.0)
    shown = {edge: flow_j for edge, flow_j in flows_j.items() if flow_j > _FAINTEST * most_j}
    if not shown:
        return
    nx.draw_networkx_edges(
        graph,
        places,
        list(shown),
        width=[_WIDEST * flow_j / most_j for flow_j in shown.values()],
        edge_color=style.ORANGE,
        connectionstyle="arc3,rad=0.15",
        node_size=_NODE_SIZE,
        ax=ax,
    )
    ax.plot([], [], color=style.ORANGE, lw=_WIDEST, label=f"{readable(most_j, 'J')} recycled")
