"""Each device's energy by source and by sink."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Floats
from wpcnsim.base.units import readable_unit
from wpcnsim.results.blocks import mean, read
from wpcnsim.results.parts import Frames, part_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, chosen_devices, joined, labelled

# Sources to the right of zero and sinks to the left, so that the two sides are equally long.
_FLOWS = {
    "harvested_hap_j": ("from the HAP", 1, style.BLUE),
    "from_beacons_j": ("from the beacons", 1, style.INDIGO),
    "harvested_recycled_j": ("recycled", 1, style.GREEN),
    "absorbed_j": ("harvest of the RIS", 1, style.TEAL),
    "ambient_j": ("ambient", 1, style.YELLOW),
    "drawn_j": ("from the store", 1, style.SKY),
    "radiated_j": ("radiated", -1, style.RED),
    "circuit_j": ("circuits", -1, style.ORANGE),
    "listening_j": ("listening", -1, style.SAND),
    "load_j": ("load", -1, style.BROWN),
    "charging_loss_j": ("charging loss", -1, style.OLIVE),
    "leaked_j": ("leaked", -1, style.PURPLE),
    "overflow_j": ("overflow", -1, style.BLACK),
    "turned_away_j": ("overflow and charging loss", -1, style.SLATE),
    "saved_j": ("into the store", -1, style.GREY),
}


def plot_budget(
    results: Results,
    ax: Axes | None = None,
    *,
    devices: int | Iterable[int] | None = None,
    frames: Frames = None,
) -> Axes:
    """Mean energy in a frame: sinks to the left, and sources to the right.

    A self-powered surface has a row too, unless `devices` are chosen.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    rows = {}
    for label, result in named.items():
        part = part_of(result.dataset, frames)
        flows_j = _flows_j(part)
        for device in chosen_devices(result.dataset, devices):
            rows[joined(label, f"device {device}")] = flows_j[:, device]
        if "ris_battery_j" in part and devices is None:
            rows[joined(label, "RIS")] = _surface_flows_j(part)
    table_j, ax = np.array(list(rows.values())), style.axes_or_new(ax)
    unit, size_j = readable_unit(table_j.sum(1).max() / 2, "J")
    edge = {1: np.zeros(len(rows)), -1: np.zeros(len(rows))}
    for (label, side, colour), flow_j in zip(_FLOWS.values(), table_j.T, strict=True):
        if flow_j.max() > 1e-4 * table_j.max():
            width = side * flow_j / size_j
            ax.barh(range(len(rows)), width, left=edge[side], color=colour, label=label)
            edge[side] = edge[side] + width
    _note_recycling(ax, table_j, edge[1])
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(rows)), list(rows))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.xaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    return style.finish(ax, f"←  sinks      Energy per frame ({unit})      sources  →", "")


def _note_recycling(ax: Axes, table_j: Floats, bar_ends: Floats) -> None:
    """In words, since its bar is often too thin to see."""
    for row, (*sent_j, recycled_j) in enumerate(table_j[:, :3]):
        if recycled_j > 0:
            text = f" {100 * recycled_j / (sum(sent_j) + recycled_j):.2g}% recycled"
            ax.text(bar_ends[row], row, text, va="center", fontsize="x-small")
            ax.update_datalim([(1.3 * bar_ends[row], row)])


def _flows_j(part: xr.Dataset) -> Floats:
    """Shaped (flow, device)."""
    flows_j = _of_the_store(part, "battery")
    flows_j |= {name: mean(part, name) for name in _FLOWS if name in part}
    for whole, own in (("harvested_hap_j", "from_beacons_j"), ("circuit_j", "listening_j")):
        flows_j[whole] = flows_j[whole] - flows_j[own]
    return np.array(list(flows_j.values()))


def _surface_flows_j(part: xr.Dataset) -> Floats:
    flows_j = _of_the_store(part, "ris_battery")
    flows_j |= {name: mean(part, f"ris_{name}") for name in ("circuit_j", "leaked_j")}
    flows_j["absorbed_j"] = mean(part, "ris_harvested_j")
    flows_j["turned_away_j"] = mean(part, "ris_lost_j") - flows_j["leaked_j"]
    return np.array(list(flows_j.values()))


def _of_the_store(part: xr.Dataset, store: str) -> dict[str, Floats]:
    """What it gave or took, and zero for each other flow."""
    end_j = read(part, f"{store}_j", -1)[-1]
    gain_j = (end_j - read(part, f"{store}_start_j", 0)) / part.sizes["frame"]
    flows_j = dict.fromkeys(_FLOWS, 0 * gain_j)
    return flows_j | {"drawn_j": np.maximum(-gain_j, 0), "saved_j": np.maximum(gain_j, 0)}
