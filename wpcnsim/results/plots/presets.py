"""Restyling a finished figure for print."""

import copy
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text

# IEEE asks for embedded fonts that are not of Type 3.
IEEE_SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "savefig.dpi": 600, "hatch.linewidth": 0.4}
_COLUMN_IN, _PANEL_HEIGHT_IN, _LEGEND_ROW_IN = 3.5, 2.3, 0.15
_FONT = {"fontfamily": "STIXGeneral", "fontsize": 8}  # like Times, and shipped with Matplotlib
_LEGEND_CHARACTERS = 62  # that fit across the column
_TONES = ("0", "0.45")
_DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 1.5)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (2, 1)),
    (0, (5, 1, 1, 1, 1, 1)),
)
_MARKERS = "osD^vP*X"
_FILLS = ("0.95", "0.6", "0.8", "0.35")
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx")


def for_ieee_column(figure: Figure) -> Figure:
    """A copy that is one column wide, and in which greys, dashes, marks and hatches are the key."""
    manager, figure.canvas.manager = figure.canvas.manager, None  # or pyplot would adopt the copy
    try:
        printed = copy.deepcopy(figure)
    finally:
        figure.canvas.manager = manager
    numbers: dict[tuple[float, ...], int] = {}
    entries: dict[str, Any] = {}
    for ax in printed.axes:
        _to_greys(ax, numbers)
        if legend := ax.get_legend():
            entries |= zip(*reversed(ax.get_legend_handles_labels()), strict=True)
            legend.remove()
        ax.tick_params(labelsize=_FONT["fontsize"], labelfontfamily=_FONT["fontfamily"])
    columns = max(_LEGEND_CHARACTERS // (max(map(len, entries), default=0) + 9), 1)
    if entries:
        where: dict[str, Any] = {
            "loc": "outside lower center",
            "handlelength": 3,
            "columnspacing": 1,
        }
        printed.legend(entries.values(), entries, ncols=columns, fontsize=8, frameon=False, **where)
    for text in printed.findobj(Text):
        text.set(color="black", **_FONT)
    legend_in = _LEGEND_ROW_IN * -(-len(entries) // columns)
    panels = len({ax.get_position(original=True).bounds for ax in printed.axes})  # twins are one
    printed.set_size_inches(_COLUMN_IN, _PANEL_HEIGHT_IN * panels + legend_in)
    printed.set_layout_engine("constrained")
    return printed


def _to_greys(ax: Axes, numbers: dict[tuple[float, ...], int]) -> None:
    def number_of(colour: Any) -> int | None:
        """None for a grey, which is no series' own."""
        rgb = to_rgb(colour)
        return None if len(set(rgb)) == 1 and rgb[0] else numbers.setdefault(rgb, len(numbers))

    for line in ax.lines:
        is_rule = line.get_transform() is not ax.transData
        if not is_rule and (number := number_of(line.get_color())) is not None:
            _restyle_line(line, number)
        elif len(set(to_rgb(line.get_color()))) > 1:
            line.set_color(_TONES[1])
    arrows = (getattr(text, "arrow_patch", None) for text in ax.texts)
    for patch in (*ax.patches, *filter(None, arrows)):
        colour = patch.get_facecolor() if patch.get_fill() else patch.get_edgecolor()
        if (number := number_of(colour)) is not None:
            _restyle_patch(patch, number)
    for collection in ax.collections:
        _restyle_collection(collection, number_of)


def _restyle_line(line: Line2D, number: int) -> None:
    line.set(color=_TONES[number % 2], linewidth=min(line.get_linewidth(), 0.9), markersize=3.5)
    if line.get_linestyle() == "-":
        line.set_linestyle(_DASHES[number % len(_DASHES)])
    if line.get_marker() in ("None", "", None):  # staggered, so that curves that coincide show
        line.set(marker=_MARKERS[number % len(_MARKERS)], markevery=(0.02 * (number % 8), 0.16))


def _restyle_patch(patch: Patch, number: int) -> None:
    if isinstance(patch, Rectangle):
        fill, hatch = _FILLS[number % len(_FILLS)], _HATCHES[number % len(_HATCHES)]
        patch.set(facecolor=fill, edgecolor="black", linewidth=0.4, hatch=hatch)
        return
    patch.set_color(_TONES[number % 2])
    if patch.get_linestyle() in ("-", "solid") and not patch.get_fill():
        patch.set(linestyle=_DASHES[number % len(_DASHES)], linewidth=min(patch.get_linewidth(), 2))


def _restyle_collection(collection: Collection, number_of: Any) -> None:
    is_lines = isinstance(collection, LineCollection)
    colours: Any = collection.get_edgecolor() if is_lines else collection.get_facecolor()
    if len(colours) and (number := number_of(colours[0])) is not None:
        collection.set_color(_TONES[number % 2] if is_lines else "0.6")
